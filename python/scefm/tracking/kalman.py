"""A Kalman filter of range, speed and acceleration, with white jerk and a manoeuvre detector.

    x ← Fx,  P ← FPFᵀ + Q;    ν = z − Hx,  S = HPHᵀ + R,  x ← x + PHᵀν/S,  P ← P − PHᵀHP/S

It is written out in scalars: for three states that is several times faster than NumPy.
"""

import math

# In steady motion the acceleration wanders by this share of the greatest in a second.
# A sharper change is noticed by its innovations, and followed as a manoeuvre.
_WANDER_SHARE = 0.3
# Noise biases the innovations so far once in 2000 frames, and one of them once in 16 000.
_MANOEUVRE_SIGMAS, _OUTLIER_SIGMAS = 3.5, 4.0
# An innovation beyond this is not noise; the greatest acceleration is taken to lie there too.
SIGMAS = 3.0
_SCATTER_MEMORY_FRAMES = 24  # They give a variance to 30%.
# Scatter is learnt only once the prediction's variance is under so many times a report's,
_SETTLED_RATIO = 4
# and one frame adds no more than so many times the variance.
_MOST_SCATTER_RATIO = 50
# The estimate may overshoot the greatest acceleration by this factor, so as to catch up.
_OVERSHOOT = 1.5


class Innovations:
    """The recent differences between reports and predictions, of one quantity.

    If they are biased, the target is manoeuvring. If they scatter more than the reports'
    deviations allow, it is glinting, and `extra_variance` says by how much.
    """

    __slots__ = ("_count", "_excess", "_last", "_bias", "_bias_variance", "extra_variance")

    def __init__(self) -> None:
        self._excess = self._last = self._bias = self._bias_variance = self.extra_variance = 0.0
        self._count = 0

    def lag(self, innovation: float, predicted_variance: float, report_variance: float) -> float:
        """Take one more. Returns how far the filter has fallen behind, if it clearly has."""
        stated = predicted_variance + report_variance
        variance = stated + self.extra_variance
        # Successive differences hold the scatter without the bias. The margin of 2 keeps
        # honest reports at their own deviations.
        self._count += self._count < _SCATTER_MEMORY_FRAMES
        if predicted_variance < _SETTLED_RATIO * (report_variance + self.extra_variance):
            scatter = min((innovation - self._last) ** 2 / 2, _MOST_SCATTER_RATIO * variance)
            self._excess += (scatter - 2 * stated - self._excess) / self._count
            self.extra_variance = max(self._excess, 0.0)
            self._last = innovation
        # The bias is averaged over as many frames as the filter remembers.
        deviation = math.sqrt(variance)
        weight = min(2 * predicted_variance / variance, 0.5)
        # Clipped, so that one outlier is no manoeuvre.
        sigmas = max(-SIGMAS, min(innovation / deviation, SIGMAS))
        self._bias += weight * (sigmas - self._bias)
        self._bias_variance += weight * (weight - (2 - weight) * self._bias_variance)
        if self._bias**2 <= _MANOEUVRE_SIGMAS**2 * self._bias_variance:
            return 0.0
        lag = abs(self._bias) * deviation
        self._bias = self._bias_variance = 0.0
        return lag


class KalmanFilter:
    """The state, and its covariance: `rv` is that of range with speed, and so on."""

    def __init__(
        self,
        range_m: float,
        range_variance: float,
        max_acceleration_m_s2: float,
        speed_std_m_s: float,
    ) -> None:
        self.range_m, self.speed_m_s, self.acceleration_m_s2 = range_m, 0.0, 0.0
        self.rr, self.vv = range_variance, speed_std_m_s**2
        self.aa = (max_acceleration_m_s2 / SIGMAS) ** 2
        self.rv = self.ra = self.va = 0.0
        self.blind_s = 0.0  # Since the last correction.
        self.range_innovations, self.speed_innovations = Innovations(), Innovations()
        self.allow_acceleration(max_acceleration_m_s2)

    def allow_acceleration(self, max_acceleration_m_s2: float) -> None:
        self.max_acceleration_m_s2 = max_acceleration_m_s2
        self._jerk_density = (_WANDER_SHARE * max_acceleration_m_s2) ** 2

    def predict(self, step_s: float) -> None:
        half_square = step_s * step_s / 2
        self.blind_s += step_s
        self.range_m += self.speed_m_s * step_s + self.acceleration_m_s2 * half_square
        self.speed_m_s += self.acceleration_m_s2 * step_s
        rr = self.rr + step_s * self.rv + half_square * self.ra
        rv = self.rv + step_s * self.vv + half_square * self.va
        ra = self.ra + step_s * self.va + half_square * self.aa
        va = self.va + step_s * self.aa
        noise = self._jerk_density * step_s
        self.rr = rr + step_s * rv + half_square * (ra + noise * half_square / 5)
        self.rv = rv + step_s * (ra + noise * half_square / 4)
        self.ra = ra + noise * half_square / 3
        self.vv += step_s * (self.va + va + noise * step_s / 3)
        self.va = va + noise * step_s / 2
        self.aa += noise

    @property
    def reach_m(self) -> float:
        """How far the hardest manoeuvre since the last correction would have taken the target."""
        return self.max_acceleration_m_s2 * self.blind_s**2 / 2

    def correct_range(self, range_m: float, variance: float, has_speed: bool) -> None:
        innovation = range_m - self.range_m
        lag_m = self.range_innovations.lag(innovation, self.rr, variance)
        variance += self.range_innovations.extra_variance
        if self.rr + variance < (innovation / SIGMAS) ** 2 < self.reach_m**2:
            lag_m = abs(innovation)
        if lag_m and has_speed:
            self.rr += lag_m**2  # A manoeuvre would show in the speed, so the echo has shifted.
        elif lag_m:
            self._allow_manoeuvre(math.sqrt(2 * lag_m / self.max_acceleration_m_s2))
        self._correct(innovation, self.rr + variance, self.rr, self.rv, self.ra)

    def correct_speed(self, speed_m_s: float, variance: float) -> None:
        innovation = speed_m_s - self.speed_m_s
        lag_m_s = self.speed_innovations.lag(innovation, self.vv, variance)
        variance += self.speed_innovations.extra_variance
        reach_m_s = self.max_acceleration_m_s2 * self.blind_s
        if self.vv + variance < (innovation / SIGMAS) ** 2 < reach_m_s**2:
            lag_m_s = abs(innovation)
        if lag_m_s:
            self._allow_manoeuvre(lag_m_s / self.max_acceleration_m_s2)
        self._correct(innovation, self.vv + variance, self.rv, self.vv, self.va)

    def drop_unsure_acceleration(self) -> None:
        """Before a long coast: an acceleration within 2σ of none would only lead astray."""
        if self.acceleration_m_s2**2 < 4 * self.aa:
            share = self.acceleration_m_s2 / self.aa
            self.range_m -= share * self.ra
            self.speed_m_s -= share * self.va
            self.acceleration_m_s2 = 0.0

    def _allow_manoeuvre(self, age_s: float) -> None:
        """Widen the covariance by the greatest acceleration, begun `age_s` ago."""
        a = self.max_acceleration_m_s2
        r, v = a * age_s**2 / 2, a * age_s
        self.rr += r * r
        self.rv += r * v / 2
        self.ra += r * a / 4
        self.vv += v * v
        self.va += v * a / 2
        self.aa += a * a

    def _correct(self, innovation: float, variance: float, r: float, v: float, a: float) -> None:
        """`r`, `v` and `a` are each state's covariance with what was measured."""
        # An outlier counts as a report that is too vague to be one.
        variance = max(variance, (innovation / _OUTLIER_SIGMAS) ** 2) * (1 + 1e-9)
        gain_r, gain_v, gain_a = r / variance, v / variance, a / variance
        self.range_m += gain_r * innovation
        self.speed_m_s += gain_v * innovation
        most = _OVERSHOOT * self.max_acceleration_m_s2
        self.acceleration_m_s2 = max(-most, min(self.acceleration_m_s2 + gain_a * innovation, most))
        self.rr -= gain_r * r
        self.rv -= gain_r * v
        self.ra -= gain_r * a
        self.vv -= gain_v * v
        self.va -= gain_v * a
        self.aa -= gain_a * a
