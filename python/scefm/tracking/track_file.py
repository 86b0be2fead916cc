"""The track file: one echo's filter and evidence, tentative until it is confirmed.

Its gate is |ν| < gσ plus a slack, where ν is the innovation and σ its deviation.
"""

import math

from .kalman import SIGMAS, KalmanFilter
from .sensor import Report, Sensor
from .unfolding import AmbiguityResolver

HITS_TO_CONFIRM = 3  # Any two reports lie on a line.
GATE_SIGMAS = 4.5  # A true report falls outside once in 150 000.
# Deviations leave out errors of the pulse and the target's shape. A report this near is the
# target's whatever its deviation, since the radar could hardly resolve another there.
_GATE_CELLS = 0.5
_GATE_SPEED_CELLS = 0.25
# A rigid target's speed repeats within so many deviations and this; rain's does not.
_STEADY_SIGMAS, _STEADY_M_S = 2.0, 0.3
_SNR_MEMORY_HITS = 8  # They average a fading echo to 2 dB.
# A target of its own is seen in this share of the frames, and its ranges stay within this RMS of
# where its speeds lead. A wheel's, which stay with their car, slip by 0.3 cell for each cell.
_REGULAR_SHARE, _SLIP_CELLS = 0.7, 1 / 8


class TrackFile:
    """A filter, and the evidence for it.

    Attributes:
        id: 0 until it is first listed.
        confirmed: Whether it is too regular to be made of false reports.
        chance: How likely false reports were to fall in its gates as its own did.
        misses: Frames that should have shown it since its last report.
        unseen_s: The time since then, less that spent hidden.
        hidden_s: How long it has been too near another target to be told from it.
        leader: The listed track of the target that this is a further echo of.
        settled: Whether it is known to be a target of its own.
        moved: Whether it has ever clearly moved.
        snr_db: The mean of its latest reports'.
        looks: Frames that should have shown it, up to its last report.
    """

    def __init__(
        self, report: Report, frame: int, sensor: Sensor, max_acceleration_m_s2: float
    ) -> None:
        self._sensor = sensor
        self.filter = KalmanFilter(
            report.range_m, report.range_std_m**2, max_acceleration_m_s2, sensor.speed_spread_m_s
        )
        self.id, self.hits, self.last_frame = 0, 1, frame
        self.confirmed = self.settled = self.moved = False
        self.chance = self.looks = 1.0
        self.snr_db, self._last_report, self._speed_jumps = report.snr_db, report, 0
        self._start_m, self._travel_m, self._age_s = report.range_m, 0.0, 0.0
        self._slip_sum = self._slip_squares = 0.0
        self.misses = self.unseen_s = self.hidden_s = 0.0
        self.leader: TrackFile | None = None
        self.frames_astray = 0
        self.has_speed = report.speed_m_s is not None
        self._resolver = None
        if report.speed_m_s is not None:
            self.filter.speed_m_s, self.filter.vv = report.speed_m_s, report.speed_std_m_s**2
            if sensor.speed_span_m_s:
                self._resolver = AmbiguityResolver(
                    sensor.speed_span_m_s, sensor.cell_m, sensor.speed_spread_m_s
                )
                self._resolver.correction_m_s(report.range_m, report.range_std_m**2)

    @property
    def listed(self) -> bool:
        return self.id > 0 and self.leader is None

    @property
    def body(self) -> "TrackFile":
        """The track that stands for its whole target."""
        return self.leader or self

    def predict(self, step_s: float) -> None:
        kalman, before_m = self.filter, self.filter.range_m
        kalman.predict(step_s)
        self.unseen_s += step_s
        if not self.confirmed:
            self._travel_m += kalman.range_m - before_m
            self._age_s += step_s
        if self._resolver is not None:
            self._resolver.advance(step_s, kalman.range_m - before_m)
            kalman.rr += self._resolver.speed_std_m_s**2 * step_s * (2 * kalman.blind_s - step_s)

    def hide(self, step_s: float) -> None:
        """In place of an update, while it is too near another target to have a report."""
        if not self.hidden_s:
            self.filter.drop_unsure_acceleration()
        self.hidden_s += step_s
        self.unseen_s -= step_s

    def gate_m(self, report_std_m: float) -> float:
        """How far from the prediction a report of this deviation may lie."""
        kalman = self.filter
        variance = kalman.rr + kalman.range_innovations.extra_variance + report_std_m**2
        slack_m = _GATE_CELLS * self._sensor.cell_m + kalman.reach_m
        return GATE_SIGMAS * math.sqrt(variance) + slack_m

    def cost(self, report: Report) -> float | None:
        """How badly a report fits, as −2 log likelihood. None if it is outside the gate."""
        kalman, range_m, cost = self.filter, report.range_m, 0.0
        if report.speed_m_s is not None:
            folds_m_s = self._sensor.folds_between(kalman.speed_m_s, report.speed_m_s)
            range_m -= self._sensor.coupling_s * folds_m_s
            gap_m_s = abs(report.speed_m_s + folds_m_s - kalman.speed_m_s)
            variance = kalman.vv + kalman.speed_innovations.extra_variance + report.speed_std_m_s**2
            slack_m_s = _GATE_SPEED_CELLS * self._sensor.speed_cell_m_s
            slack_m_s += kalman.max_acceleration_m_s2 * kalman.blind_s
            if gap_m_s > GATE_SIGMAS * math.sqrt(variance) + slack_m_s:
                return None
            cost = misfit(gap_m_s, variance)
        gap_m = abs(range_m - kalman.range_m)
        if gap_m > self.gate_m(report.range_std_m):
            return None
        variance = kalman.rr + kalman.range_innovations.extra_variance + report.range_std_m**2
        return cost + misfit(gap_m, variance)

    def expected(self, report: Report | None) -> bool:
        """Whether its range is right within the deviations alone."""
        if report is None:
            return False
        gap_m = abs(report.range_m - self.filter.range_m)
        return gap_m < self.gate_m(report.range_std_m) - _GATE_CELLS * self._sensor.cell_m

    def update(self, report: Report, frame: int) -> None:
        kalman, range_m, variance = self.filter, report.range_m, report.range_std_m**2
        if not self.confirmed:
            searched_m = 2 * self.gate_m(report.range_std_m) * (1 + self.misses)
            self.chance *= min(searched_m * self._sensor.false_per_m, 1.0)
            self.looks += 1 + self.misses
            slip_m = range_m - self._start_m - self._travel_m
            self._slip_sum += slip_m
            self._slip_squares += slip_m**2
            self._speed_jumps += not self.shares_speed(report)
            self._last_report = report
        if report.speed_m_s is not None:
            folds_m_s = self._sensor.folds_between(kalman.speed_m_s, report.speed_m_s)
            range_m -= self._sensor.coupling_s * folds_m_s
            kalman.correct_speed(report.speed_m_s + folds_m_s, report.speed_std_m_s**2)
        kalman.correct_range(range_m, variance, report.speed_m_s is not None)
        self._unfold(range_m, variance)
        self.hits += 1
        self.snr_db += (report.snr_db - self.snr_db) / min(self.hits, _SNR_MEMORY_HITS)
        self.last_frame = frame
        self.misses = self.unseen_s = self.hidden_s = kalman.blind_s = 0.0

    def _unfold(self, range_m: float, variance: float) -> None:
        kalman, check = self.filter, self._resolver
        if check is None:
            return
        variance += kalman.range_innovations.extra_variance
        if correction_m_s := check.correction_m_s(range_m, variance):
            shift_m = -self._sensor.coupling_s * correction_m_s
            check.shift(shift_m)
            kalman.speed_m_s += correction_m_s
            kalman.range_m, kalman.rr = range_m + shift_m, kalman.rr + variance

    def speed_differs(
        self, speed_m_s: float, variance: float, slack_m_s: float = 0.0, sigmas: float = SIGMAS
    ) -> bool:
        gap_m_s = abs(self.filter.speed_m_s - speed_m_s)
        return gap_m_s > sigmas * math.sqrt(self.filter.vv + variance) + slack_m_s

    def shares_speed(self, report: Report) -> bool:
        """Whether a rigid target could have given both this report and the tentative track's last.

        The filter cannot tell, since it learns to expect any scatter.
        """
        last, kalman = self._last_report, self.filter
        if report.speed_m_s is None or last.speed_m_s is None:
            return True
        gap_m_s = report.speed_m_s - last.speed_m_s
        gap_m_s += self._sensor.folds_between(0.0, gap_m_s)
        std_m_s = math.hypot(report.speed_std_m_s, last.speed_std_m_s)
        slack_m_s = _STEADY_M_S * self._sensor.scale.speed
        slack_m_s += kalman.max_acceleration_m_s2 * kalman.blind_s
        return abs(gap_m_s) < _STEADY_SIGMAS * std_m_s + slack_m_s

    @property
    def is_rigid(self) -> bool:
        """Whether its speed seldom jumps. The hits that any track needs earn it no jump."""
        return self._speed_jumps <= (1 - _REGULAR_SHARE) * max(self.hits - HITS_TO_CONFIRM, 0)

    @property
    def is_erratic(self) -> bool:
        """Whether it has ever been missed, or changed its speed as no rigid target does."""
        return self._speed_jumps > 0 or self.looks + self.misses >= self.hits + 1

    @property
    def stays_behind(self) -> bool:
        """Whether its ranges fit a place that is still better than where its speeds have led."""
        travel_m = abs(self._travel_m)
        # Were it still, the mean slip would be half of the travel.
        return travel_m > self._sensor.cell_m / 2 and abs(self._slip_sum / self.hits) > travel_m / 4

    def has_travelled(self, speed_m_s: float) -> bool:
        """Whether a tentative track has gained a cell on something of this speed, by its own."""
        gained_m = abs(self._travel_m - speed_m_s * self._age_s)
        variance = self._slip_squares / self.hits - (self._slip_sum / self.hits) ** 2
        regular = self.hits >= _REGULAR_SHARE * self.looks
        cell_m = self._sensor.cell_m
        return regular and gained_m > cell_m and variance < (_SLIP_CELLS * cell_m) ** 2

    def could_become(self, new: "TrackFile") -> bool:
        """Whether this one, lost for a while, can have reached the other's speed."""
        reach_m_s = self.filter.max_acceleration_m_s2 * self.filter.blind_s
        # With Doppler the gate has judged that, and the new speed may not be unfolded yet.
        return new.has_speed or not self.speed_differs(
            new.filter.speed_m_s, new.filter.vv, reach_m_s
        )

    def finds_vague(self, report: Report) -> bool:
        """Whether the report's angle is far less sure than this track's last."""
        return False

    def is_beside(self, other: "TrackFile", length_m: float) -> bool:
        """Whether their angles put them too far apart for one target of this length."""
        return False

    def estimate(self, frame: int) -> tuple:
        """The fields of a `Track`."""
        kalman = self.filter
        range_m, variance = kalman.range_m, kalman.rr
        if not self.has_speed and self.speed_differs(0.0, 0.0):
            # Without Doppler the detector takes every target as still, and the filter follows it.
            coupling_s = self._sensor.coupling_s
            range_m -= coupling_s * kalman.speed_m_s
            variance += coupling_s * (coupling_s * kalman.vv - 2 * kalman.rv)
        range_std_m, speed_std_m_s = math.sqrt(abs(variance)), math.sqrt(kalman.vv)
        missed = max(frame - self.last_frame, 0)
        return self.id, range_m, range_std_m, kalman.speed_m_s, speed_std_m_s, missed


def misfit(gap: float, variance: float) -> float:
    """Student's t with 8 degrees of freedom, because real errors have heavy tails."""
    return 9 * math.log1p(gap * gap / (8 * variance)) + math.log(variance)
