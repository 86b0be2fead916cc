"""A pulse as a radio's filters have bent it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, Floats
from .sweep import Sweep

if TYPE_CHECKING:
    from .reference import Reference

_MOST_POINTS = 2**18


@dataclass(frozen=True, eq=False)
class ShapedPulse:
    """A sum of delayed copies of a pulse. It stands in for a `Reference`, and is exact at any
    delay although its taps may have been measured under the Nyquist rate. It keeps the plain
    pulse's edges, where the fit leaves out what does not match.
    """

    plain: "Sweep | Reference"
    delays_s: Floats
    taps: Array
    image: complex = 0j  # The transmitter adds so much of its conjugate.

    def value_and_slope(self, time_s: Floats) -> tuple[Array, Array]:
        total = np.zeros((2, len(time_s)), complex)
        at_once = max(1, _MOST_POINTS // max(1, len(time_s)))
        for first in range(0, len(self.taps), at_once):
            copies = slice(first, first + at_once)
            values = self.plain.value_and_slope(time_s - self.delays_s[copies, None])
            total += np.einsum("c,vct->vt", self.taps[copies], values)
        value, slope = total + self.image * total.conj()
        return value, slope

    def spectrum(self) -> tuple[Floats, Floats]:
        frequency_hz, shares = self.plain.spectrum()
        gain = np.exp(-2j * np.pi * frequency_hz[:, None] * self.delays_s) @ self.taps
        shares = shares * np.abs(gain) ** 2
        return frequency_hz, shares / shares.sum()

    def analytic(self) -> "ShapedPulse":
        return self

    @property
    def bandwidth_hz(self) -> float:
        return self.plain.bandwidth_hz

    @property
    def span_s(self) -> tuple[float, float]:
        return self.plain.span_s

    @property
    def edges_s(self) -> tuple[float, float]:
        return self.plain.edges_s
