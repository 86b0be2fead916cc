"""Pulses that follow one another so closely that their echoes wrap round the PRI."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Floats


@dataclass(frozen=True, eq=False)
class RepeatedPulse:
    """A pulse, the one before it, and `margin_s` more at each end; it stands in for the pulse.

    At any delay within a PRI it fills a whole row, so the fit needs to know nothing of wrapping.
    """

    single: Any
    pri_s: float
    margin_s: float

    def value_and_slope(self, time_s: Floats) -> tuple[Array, Array]:
        start_s, end_s = self.single.span_s
        # Rounding must not decide to which pulse a sample on the joint belongs.
        nudge_s = 1e-12 * self.pri_s
        own_s = start_s + (time_s - start_s + nudge_s) % self.pri_s
        parts = np.array(self.single.value_and_slope(own_s - nudge_s)) * (own_s < end_s)
        # A sampled pulse rings on into the next.
        if (rings := own_s + self.pri_s < end_s - nudge_s).any():
            parts[:, rings] += self.single.value_and_slope(own_s[rings] + self.pri_s - nudge_s)
        return parts[0], parts[1]

    def spectrum(self) -> tuple[Floats, Floats]:
        return self.single.spectrum()

    @property
    def bandwidth_hz(self) -> float:
        return self.single.bandwidth_hz

    @property
    def span_s(self) -> tuple[float, float]:
        return -self.pri_s - self.margin_s, self.pri_s + self.margin_s

    @property
    def edges_s(self) -> tuple[float, float]:
        """Where the pulse in its middle switches on and off."""
        return self.single.edges_s
