"""Receive antennas on a line, and how their channels differ."""

import cmath
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import ScefmError, finite
from ..limits import MAX_ANTENNAS


def checked_antennas(positions_m: Any) -> tuple[float, ...] | None:
    """Their positions in the channels' order. None or nothing at all stands for one antenna."""
    if positions_m is None:
        return None
    if isinstance(positions_m, str) or not hasattr(positions_m, "__len__"):
        raise ScefmError(
            f"give the antennas' positions in metres, such as [0, 0.061], not {positions_m!r:.40}"
        )
    if len(positions_m) == 0:
        return None
    if not 2 <= len(positions_m) <= MAX_ANTENNAS:
        raise ScefmError(f"an angle needs 2 to {MAX_ANTENNAS} antennas, not {len(positions_m)}")
    positions = tuple(finite("an antenna's position in m", each, -1e6, 1e6) for each in positions_m)
    if min(positions) == max(positions):
        raise ScefmError("the antennas all stand in one place, and so show no angle")
    return positions


def angles_deg(sines: ArrayLike, sine_stds: ArrayLike) -> tuple[Array, Array]:
    """And their standard deviations, which stay finite along the antennas' line."""
    spread = np.multiply.outer((-1, 0, 1), sine_stds) + sines
    low, middle, high = np.degrees(np.arcsin(spread.clip(-1, 1)))
    return middle, (high - low) / 2


@dataclass(frozen=True)
class ChannelCalibration:
    """What each channel does to an echo from broadside, against the first.

    Attributes:
        gains: Complex, at the pulse's mean frequency.
        delays_s: Of the envelope.
    """

    gains: tuple[complex, ...]
    delays_s: tuple[float, ...]

    def __post_init__(self) -> None:
        try:
            gains, delays_s = tuple(map(complex, self.gains)), tuple(self.delays_s)
        except (TypeError, ValueError):
            raise ScefmError("give the channels' gains and delays as lists of numbers") from None
        if not len(gains) == len(delays_s) <= MAX_ANTENNAS:
            raise ScefmError(f"each of up to {MAX_ANTENNAS} channels needs a gain and a delay")
        if not all(cmath.isfinite(gain) and 1e-9 < abs(gain) < 1e9 for gain in gains):
            raise ScefmError("a channel's gain must lie within 180 dB of 1")
        object.__setattr__(self, "gains", gains)
        delays_s = tuple(finite("a channel's delay", each) for each in delays_s)
        object.__setattr__(self, "delays_s", delays_s)
