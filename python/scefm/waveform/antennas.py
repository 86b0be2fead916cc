"""Receive antennas on a line, and how their channels differ."""

import cmath
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import ScefmError, finite
from ..limits import MAX_ANTENNAS
from ..options import named
from ..options.kinds import Kind
from ..units import parse_quantity


class Positions(Kind):
    """Antennas' positions in the channels' order. An empty list stands for one antenna."""

    unit = "m"

    def checked(self, name: str, value: Any) -> tuple[float, ...] | None:
        if isinstance(value, str) or not hasattr(value, "__len__"):
            raise ScefmError(
                f"{name} must be positions in metres, such as [0, 0.061], not {value!r:.40}"
            )
        if len(value) == 0:
            return None
        if not 2 <= len(value) <= MAX_ANTENNAS:
            raise ScefmError(
                f"{name}: an angle needs 2 to {MAX_ANTENNAS} antennas, not {len(value)}"
            )
        positions = tuple(finite(f"{name}: an antenna's position", x, -1e6, 1e6) for x in value)
        if min(positions) == max(positions):
            raise ScefmError(f"{name}: the antennas all stand in one place, and so show no angle")
        return positions

    def parsed(self, text: str) -> tuple[float, ...] | None:
        return checked_antennas([parse_quantity(word, "m") for word in text.split(",")])

    @property
    def metavar(self) -> str:
        return "X0,X1,…"


def checked_antennas(positions_m: Any) -> tuple[float, ...] | None:
    return None if positions_m is None else Positions().checked(named("antennas_m"), positions_m)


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
