"""Doppler ambiguity resolution from the range rate.

speed = reported + k · span,   k = round(slope of (range − ∫ reported dt) / span)
"""

import math

from .kalman import SIGMAS

# An echo wanders along its target, which must not be taken for speed.
_WANDER_CELLS = 0.3


class AmbiguityResolver:
    """Fits a line to the range less the distance that the track's speed accounts for.

    Manoeuvres cancel, so the slope is the error of the speed: a whole number of spans.

    Attributes:
        speed_std_m_s: How wrong the speed may still be; 0 once it is known to be right.
    """

    def __init__(self, span_m_s: float, cell_m: float, spread_m_s: float) -> None:
        self._span_m_s, self._wander_m = span_m_s, _WANDER_CELLS * cell_m
        self.speed_std_m_s = self._spread_m_s = spread_m_s
        self._time_s = self._travel_m = 0.0
        self._weight = self._mean_s = self._mean_m = self._spread = self._covariance = 0.0

    def advance(self, step_s: float, travel_m: float) -> None:
        self._time_s += step_s
        self._travel_m += travel_m

    def correction_m_s(self, range_m: float, variance: float) -> float:
        """Take one more range. Returns what to add to the speed, which is nearly always 0."""
        weight = 1 / (variance + self._wander_m**2)
        late_s, far_m = self._time_s - self._mean_s, range_m - self._travel_m - self._mean_m
        self._weight += weight
        share = weight / self._weight
        self._mean_s += share * late_s
        self._mean_m += share * far_m
        self._spread += weight * (1 - share) * late_s**2
        self._covariance += weight * (1 - share) * late_s * far_m
        if self._spread == 0:
            return 0.0
        slope_m_s, deviation_m_s = self._covariance / self._spread, self._spread**-0.5
        margin_m_s = abs(slope_m_s) - self._span_m_s / 2
        if margin_m_s < -SIGMAS * deviation_m_s:
            self.speed_std_m_s = 0.0
            return 0.0
        self.speed_std_m_s = math.hypot(slope_m_s, deviation_m_s)
        if margin_m_s < SIGMAS * deviation_m_s:
            self.speed_std_m_s = min(self.speed_std_m_s, self._spread_m_s)
            return 0.0
        correction_m_s = self._span_m_s * round(slope_m_s / self._span_m_s)
        self._covariance -= correction_m_s * self._spread
        self._travel_m += correction_m_s * (self._time_s - self._mean_s)
        return correction_m_s

    def shift(self, distance_m: float) -> None:
        """Ranges will be longer by this from now on."""
        self._travel_m += distance_m
