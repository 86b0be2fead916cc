"""The track file of an echo with an angle.

A second Kalman filter follows x = r·sin θ, the place along the antennas' line. On a straight lane
x is linear in time however fast θ turns, and its noise is that of the sine, which is Gaussian.
The speed across the line of sight, w = (ẋ − ṙ·sin θ)/cos θ, bends the range by r̈ = w²/r.
"""

import math

from ..waveform.antennas import angles_deg
from .kalman import KalmanFilter
from .sensor import Report, Sensor
from .track_file import GATE_SIGMAS, TrackFile, misfit

# A report at another angle is a last resort, but no bar: the angle may have folded.
_STRAY_COST = 50.0
_STRAYS_TO_RESTART = 3  # Fewer in a row may be a blend, or a wrong lobe.
_VAGUE_RATIO = 2.0  # A neighbour that is barely resolved widens an angle's deviation by more.
_LEAST_COSINE = 0.25  # Nearer to the antennas' line, an angle says little of the motion across.
_SURE_SIGMAS = 2.0  # The speed across is believed to within so many deviations.
_WIDTH_SHARE = 1 / 3  # A car's width over its length.
_BESIDE_SIGMAS = 4.0  # It is asked in every frame, and an echo that has left its body stays away.


class TrackFileWithAngle(TrackFile):
    """`along` is the filter of x, which it holds as its `range_m`."""

    def __init__(
        self, report: Report, frame: int, sensor: Sensor, max_acceleration_m_s2: float
    ) -> None:
        super().__init__(report, frame, sensor, max_acceleration_m_s2)
        self.along = KalmanFilter(
            *self._measured(report), max_acceleration_m_s2, sensor.speed_spread_m_s
        )
        self._strays, self._last_std_deg = 0, report.angle_std_deg

    @property
    def _radius_m(self) -> float:
        """The direct path has an angle too, though its range is 0."""
        return max(self.filter.range_m, self._sensor.cell_m)

    @property
    def _sine(self) -> float:
        return _clipped(self.along.range_m / self._radius_m)

    @property
    def _cosine(self) -> float:
        return max(math.sqrt(1 - self._sine**2), _LEAST_COSINE)

    def _measured(self, report: Report) -> tuple[float, float]:
        """x and its variance, at the track's own range, whose error then cancels in the angle."""
        assert report.angle_deg is not None
        angle_rad = math.radians(report.angle_deg)
        spread = math.sin(math.radians(min(report.angle_std_deg, 90.0)))
        # The second holds along the antennas' line, where the angle's deviation is one-sided.
        sine_std = max(math.cos(angle_rad) * spread, 2 * spread**2)
        return self._radius_m * math.sin(angle_rad), (self._radius_m * sine_std) ** 2

    def _across_m_s(self) -> tuple[float, float]:
        """The size of w, and its deviation."""
        sine, cosine = self._sine, self._cosine
        std_m_s = math.sqrt(abs(self.along.vv + sine**2 * self.filter.vv))
        return abs(self.along.speed_m_s - sine * self.filter.speed_m_s) / cosine, std_m_s / cosine

    def _compare(self, report: Report) -> tuple[float, bool]:
        """The misfit of its angle, and whether that is outside the gate."""
        along, (x_m, variance) = self.along, self._measured(report)
        variance += along.rr + along.range_innovations.extra_variance
        gap_m = abs(x_m - along.range_m)
        return misfit(gap_m, variance), gap_m > GATE_SIGMAS * math.sqrt(variance) + along.reach_m

    def predict(self, step_s: float) -> None:
        across_m_s, std_m_s = self._across_m_s()
        radius_m = self._radius_m
        bend_m_s2 = max(across_m_s - _SURE_SIGMAS * std_m_s, 0.0) ** 2 / radius_m
        self.filter.allow_acceleration(self.along.max_acceleration_m_s2 + bend_m_s2)
        super().predict(step_s)
        # On a straight line, r³·r̈ is constant.
        self.filter.acceleration_m_s2 += bend_m_s2 * ((radius_m / self._radius_m) ** 3 - 1)
        self.along.predict(step_s)

    def hide(self, step_s: float) -> None:
        if not self.hidden_s:
            self.along.drop_unsure_acceleration()
        super().hide(step_s)

    def cost(self, report: Report) -> float | None:
        if (cost := super().cost(report)) is None:
            return None
        angle_cost, is_stray = self._compare(report)
        return cost + angle_cost + _STRAY_COST * is_stray

    def update(self, report: Report, frame: int) -> None:
        super().update(report, frame)
        _, is_stray = self._compare(report)
        self._last_std_deg = report.angle_std_deg
        self._strays = self._strays + 1 if is_stray else 0
        if not is_stray:
            self.along.correct_range(*self._measured(report), has_speed=False)
            self.along.blind_s = 0.0
        elif self._strays >= _STRAYS_TO_RESTART:
            known = self.along.max_acceleration_m_s2, self._sensor.speed_spread_m_s
            self.along = KalmanFilter(*self._measured(report), *known)
            self._strays = 0

    def finds_vague(self, report: Report) -> bool:
        return report.angle_std_deg > _VAGUE_RATIO * self._last_std_deg

    def could_become(self, new: TrackFile) -> bool:
        return super().could_become(new) and not self._compare(new._last_report)[1]

    def is_beside(self, other: TrackFile, length_m: float) -> bool:
        """A target is long in the direction in which it moves, and narrow across that."""
        assert isinstance(other, TrackFileWithAngle)
        speeds_m_s = self._across_m_s(), other._across_m_s()
        across_m_s = min(speed + _SURE_SIGMAS * std for speed, std in speeds_m_s)
        aspect = math.sin(math.atan2(across_m_s, abs(self.filter.speed_m_s)))
        extent_m = length_m * (_WIDTH_SHARE + (1 - _WIDTH_SHARE) * aspect)
        variance = sum(abs(each.along.rr) / each._radius_m**2 for each in (self, other))
        gap = abs(self._sine - other._sine) - _BESIDE_SIGMAS * math.sqrt(variance)
        return gap * self._radius_m > extent_m * self._cosine

    def estimate(self, frame: int) -> tuple:
        """The fields of a `TrackWithAngle`."""
        sine_std = math.sqrt(abs(self.along.rr)) / self._radius_m
        return *super().estimate(frame), *map(float, angles_deg(self._sine, sine_std))


def _clipped(sine: float) -> float:
    return max(-1.0, min(sine, 1.0))
