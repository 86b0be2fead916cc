"""The receive antennas: what each one's place, cable and receiver do to a plane wave."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from ..errors import ScefmError
from ..options import named
from ..waveform.antennas import checked_antennas
from ..waveform.radar import Radar
from .faults import Faults

# Each channel's share of the errors. No seed changes them, so that a calibration stays true.
_ERROR_SHARES = (0.0, 1.0, -0.6, 0.35, -0.9, 0.7, -0.25, 0.5)
# Clutter and stations lie within an ordinary antenna's beam.
_WIDEST_RAD = math.radians(60)


class Antenna(NamedTuple):
    """`along_m` counts from the antennas' mean, and `late_m` is its channel's delay as a range."""

    along_m: float
    late_m: float
    gain: complex
    cycles_per_m: float  # Of the carrier, there and back.

    def heard(self, range_m: Any, gain: Any, sine: Any) -> tuple[Any, Any]:
        """The range and gain here, of echoes that have these at the antennas' mean."""
        nearer_m = self.along_m * sine / 2  # Only the way back is shorter.
        turn = np.exp(2j * np.pi * self.cycles_per_m * nearer_m)
        return range_m + self.late_m - nearer_m, gain * self.gain * turn


def antennas_at(positions_m: Any, radar: Radar, carrier_hz: float, faults: Faults) -> list[Antenna]:
    """With no positions there is one, which changes nothing."""
    positions_m = checked_antennas(positions_m) or (0.0,)
    if faults.dead_channel is not None and len(positions_m) == 1:
        raise ScefmError(
            f"a dead channel is one of several; give their antennas ({named('antennas_m')})"
        )
    if faults.dead_channel is not None and faults.dead_channel >= len(positions_m):
        raise ScefmError(
            f"there is no channel {faults.dead_channel:g} to be dead; they count from 0"
        )
    return [
        Antenna(
            position_m - sum(positions_m) / len(positions_m),
            share * faults.channel_delay_samples * radar.bin_m / radar.decimation,
            cmath.rect(
                10 ** (share * faults.channel_gain_db / 20), share * faults.channel_phase_rad
            )
            * (index != faults.dead_channel),
            carrier_hz * radar.delay_of(1.0),
        )
        for index, (position_m, share) in enumerate(zip(positions_m, _ERROR_SHARES, strict=False))
    ]


def sine_of(angle_deg: float | None, antennas: list[Antenna]) -> float:
    if angle_deg is not None and len(antennas) == 1:
        raise ScefmError(
            "an angle shows only at several antennas; give their positions "
            f"({named('antennas_m')}), or leave it out"
        )
    return math.sin(math.radians(angle_deg or 0.0))


def random_sines(rng: np.random.Generator, count: int) -> Any:
    return np.sin(rng.uniform(-_WIDEST_RAD, _WIDEST_RAD, count))
