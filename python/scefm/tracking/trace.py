"""One echo followed through time. It becomes a track when it is given an id."""

import math

from .motion import Motion
from .sensor import Report, Sensor
from .unfolding import FoldCheck

_GATE_SIGMAS = 4.5
# Deviations leave out errors of the pulse and the target's shape. A report this near is the
# target's whatever its deviation, since the radar could hardly resolve another there.
_GATE_CELLS = 0.5
_GATE_SPEED_CELLS = 0.25


class Trace:
    """A filter, and the evidence for it.

    Attributes:
        id: 0 until it is first listed.
        confirmed: Whether it is too regular to be made of false reports.
        chance: How likely false reports were to fall in its gates as its own did.
        misses: Frames that should have shown it since its last report.
        unseen_s: The time since then, less that spent hidden.
        hidden_s: How long it has been too near another target to be told from it.
        leader: The listed trace of the target that this is a further echo of.
        settled: Whether it is known to be a target of its own.
        moved: Whether it has ever clearly moved.
    """

    def __init__(
        self, report: Report, frame: int, sensor: Sensor, max_acceleration_m_s2: float
    ) -> None:
        self._sensor = sensor
        self.motion = Motion(report.range_m, report.range_std_m**2, max_acceleration_m_s2)
        self.id, self.hits, self.last_frame = 0, 1, frame
        self.confirmed = self.settled = self.moved = False
        self.chance = 1.0
        self.misses = self.unseen_s = self.hidden_s = 0.0
        self.leader: Trace | None = None
        self.frames_astray = 0
        self.has_speed = report.speed_m_s is not None
        self._fold_check = None
        if report.speed_m_s is not None:
            self.motion.speed_m_s, self.motion.vv = report.speed_m_s, report.speed_std_m_s**2
            if sensor.speed_span_m_s:
                self._fold_check = FoldCheck(sensor.speed_span_m_s, sensor.cell_m)
                self._fold_check.correction_m_s(report.range_m, report.range_std_m**2)

    @property
    def listed(self) -> bool:
        return self.id > 0 and self.leader is None

    @property
    def body(self) -> "Trace":
        """The trace that stands for its whole target."""
        return self.leader or self

    def predict(self, step_s: float) -> None:
        motion, before_m = self.motion, self.motion.range_m
        motion.predict(step_s)
        self.unseen_s += step_s
        if self._fold_check is not None:
            self._fold_check.advance(step_s, motion.range_m - before_m)
            motion.rr += self._fold_check.doubt_m_s**2 * step_s * (2 * motion.blind_s - step_s)

    def gate_m(self, report_std_m: float) -> float:
        """How far from the prediction a report of this deviation may lie."""
        motion = self.motion
        variance = motion.rr + motion.range_surprises.extra_variance + report_std_m**2
        slack_m = _GATE_CELLS * self._sensor.cell_m + motion.reach_m
        return _GATE_SIGMAS * math.sqrt(variance) + slack_m

    def cost(self, report: Report) -> float | None:
        """How badly a report fits, as −2 log likelihood. None if it is outside the gate."""
        motion, range_m, cost = self.motion, report.range_m, 0.0
        if report.speed_m_s is not None:
            folds_m_s = self._sensor.folds_between(motion.speed_m_s, report.speed_m_s)
            range_m -= self._sensor.coupling_s * folds_m_s
            gap_m_s = abs(report.speed_m_s + folds_m_s - motion.speed_m_s)
            variance = motion.vv + motion.speed_surprises.extra_variance + report.speed_std_m_s**2
            slack_m_s = _GATE_SPEED_CELLS * self._sensor.speed_cell_m_s
            slack_m_s += motion.max_acceleration_m_s2 * motion.blind_s
            if gap_m_s > _GATE_SIGMAS * math.sqrt(variance) + slack_m_s:
                return None
            cost = _misfit(gap_m_s, variance)
        gap_m = abs(range_m - motion.range_m)
        if gap_m > self.gate_m(report.range_std_m):
            return None
        variance = motion.rr + motion.range_surprises.extra_variance + report.range_std_m**2
        return cost + _misfit(gap_m, variance)

    def expected(self, report: Report | None) -> bool:
        """Whether its range is right within the deviations alone."""
        if report is None:
            return False
        gap_m = abs(report.range_m - self.motion.range_m)
        return gap_m < self.gate_m(report.range_std_m) - _GATE_CELLS * self._sensor.cell_m

    def update(self, report: Report, frame: int) -> None:
        motion, range_m, variance = self.motion, report.range_m, report.range_std_m**2
        if not self.confirmed:
            searched_m = 2 * self.gate_m(report.range_std_m) * (1 + self.misses)
            self.chance *= min(searched_m * self._sensor.strays_per_m, 1.0)
        if report.speed_m_s is not None:
            folds_m_s = self._sensor.folds_between(motion.speed_m_s, report.speed_m_s)
            range_m -= self._sensor.coupling_s * folds_m_s
            motion.correct_speed(report.speed_m_s + folds_m_s, report.speed_std_m_s**2)
        motion.correct_range(range_m, variance, report.speed_m_s is not None)
        self._unfold(range_m, variance)
        self.hits += 1
        self.last_frame = frame
        self.misses = self.unseen_s = self.hidden_s = motion.blind_s = 0.0

    def _unfold(self, range_m: float, variance: float) -> None:
        motion, check = self.motion, self._fold_check
        if check is None:
            return
        variance += motion.range_surprises.extra_variance
        if correction_m_s := check.correction_m_s(range_m, variance):
            shift_m = -self._sensor.coupling_s * correction_m_s
            check.shift(shift_m)
            motion.speed_m_s += correction_m_s
            motion.range_m, motion.rr = range_m + shift_m, motion.rr + variance

    def speed_differs(
        self, speed_m_s: float, variance: float, slack_m_s: float = 0.0, sigmas: float = 3.0
    ) -> bool:
        gap_m_s = abs(self.motion.speed_m_s - speed_m_s)
        return gap_m_s > sigmas * math.sqrt(self.motion.vv + variance) + slack_m_s

    def could_become(self, new: "Trace") -> bool:
        """Whether this one, lost for a while, can have reached the other's speed."""
        reach_m_s = self.motion.max_acceleration_m_s2 * self.motion.blind_s
        # With Doppler the gate has judged that, and the new speed may not be unfolded yet.
        return new.has_speed or not self.speed_differs(
            new.motion.speed_m_s, new.motion.vv, reach_m_s
        )

    def estimate(self, frame: int) -> tuple[int, float, float, float, float, int]:
        """The fields of a `Track`."""
        motion = self.motion
        range_m, variance = motion.range_m, motion.rr
        if not self.has_speed and self.speed_differs(0.0, 0.0):
            # Without Doppler the detector takes every target as still, and the filter follows it.
            coupling_s = self._sensor.coupling_s
            range_m -= coupling_s * motion.speed_m_s
            variance += coupling_s * (coupling_s * motion.vv - 2 * motion.rv)
        range_std_m, speed_std_m_s = math.sqrt(abs(variance)), math.sqrt(motion.vv)
        missed = max(frame - self.last_frame, 0)
        return self.id, range_m, range_std_m, motion.speed_m_s, speed_std_m_s, missed


def _misfit(gap: float, variance: float) -> float:
    """Student's t with 8 degrees of freedom, because real errors have heavy tails."""
    return 9 * math.log1p(gap * gap / (8 * variance)) + math.log(variance)
