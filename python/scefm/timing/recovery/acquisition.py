"""Acquisition and reacquisition: search, verify on a block of pulses, and hand over to the loop.

The pulses are numbered from the stream's start, or on from the lock that was lost.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Array, Floats
from ...errors import is_milestone, log
from ...units import format_quantity
from ..interference import power_of
from .block_size import BlockSize
from .error_detector import ErrorDetector
from .history import DISTURBED_RATIO, PulseHistory
from .loop import TimingLoop
from .open_loop import OpenLoop
from .pulse_train import PulseTrain, TrainSearch
from .replica import Replica
from .store import SampleStore
from .summary import Summary

NOT_FOUND = (
    "found no direct path to take zero range from: no pulse of this shape repeats at this PRI; "
    "check the waveform, the PRI, the rate and the sample type, or give the zero range in metres"
)
# A new lock reaches back over so many blocks, for pulses that packets hid from the search.
_BLOCKS_BEHIND = 2
_SPARE_PRIS = 2  # Before those, for the row of the pulse before the first.
# Three pulses tell a jump from a drift, so successive searches overlap by as many.
_TRAIN_PULSES = 3
# Under a faint direct path, a sum is tried so many times in a block.
_SUMS_PER_BLOCK = 8
# An endless stream warns after a second, or after so many blocks if that is longer.
_PATIENCE_BLOCKS = 4
# Two measurements, each within its gate, differ by about this many gates at most.
_GATES_APART = 1.5
_PERIOD_ERROR = 1e-7  # How well a block gives the period.
PAUSE_PRIS = 3  # Lost samples hide fewer pulses than this; more is a pause.
# Rivals are compared over so many pulses, which sets them apart to 2% at 17 dB.
_COMPARED_PULSES = 48
# Under this contrast, the search misses some pulses.
_FAINT_CONTRAST = 60.0
# Fewer pulses than this may be a stale start, whose strength says nothing of what follows.
_LASTING_PULSES = 64


@dataclass
class Lock:
    """A loop whose positions count from stream sample `origin`, and its next pulse's number."""

    loop: TimingLoop
    origin: int
    number: int


class Acquisition:
    def __init__(
        self, replica: Replica, most_offset: float, carrier: float | None, summary: Summary
    ) -> None:
        self._replica, self._summary = replica, summary
        self._most_offset, self._carrier = most_offset, carrier
        self._search = TrainSearch(replica, most_offset)
        self.block = BlockSize(replica, self._search.margin)
        # How many samples past `at` one `look` may read.
        self.reach = self.block.span(self._search.span + replica.pri)
        self._behind = math.ceil(_BLOCKS_BEHIND * self.block.pulses * replica.pri)
        # How many samples before its first pulse a lock may read.
        self.spare = _SPARE_PRIS * math.ceil(replica.pri) + self.block.slack
        self._before: TimingLoop | None = None
        self.begin(SampleStore(), 0)

    def begin(self, store: SampleStore, pulse: int) -> None:
        """Look in a new stream, whose first sample is nominally the start of `pulse`."""
        self._store, self._first_number = store, pulse
        self.lost: Lock | None = None
        self._go_to(0)

    def resume(self, lost: Lock) -> None:
        """Look on from the last pulse that this loop saw."""
        self.lost = lost
        self._go_to(lost.origin + math.ceil(lost.loop.position) + self._replica.width)

    @property
    def earliest(self) -> int:
        """The position before which the next lock takes in no pulse."""
        return max(self._began_at - self._search.margin, self.at - self._behind)

    def _go_to(self, at: int) -> None:
        self.at = self._began_at = at
        self._seen_until, self._only_echoes = 0, False

    def look(self) -> Lock | None:
        """Search at `at`, and move on if there is nothing to follow."""
        search, pri, at = self._search, self._replica.pri, self.at
        stride = math.floor((search.pulses - _TRAIN_PULSES) * pri)
        leap = math.floor(min((at - self._began_at) / 2, self.block.pulses * pri))
        may_leap = leap > stride and not self._summary.faint
        # In a long silence, look ahead, and come back only if the pulses have.
        if may_leap and self._seen_until <= at <= self._store.end - leap - search.span:
            if self._train_at(at + leap) is None:
                self._move_on(leap)
                return None
            self._seen_until = at + leap + 1
        train = self._train_at(at)
        lock = self._lock_faint(train) if at == 0 or self._summary.faint else None
        if lock is None and train is not None:
            lock = self._lock(train)
            stride = max(math.ceil(train.positions[0]), 0) + self._replica.width
        elif lock is None and self._summary.faint:
            stride = max(stride, math.floor(self.block.pulses * pri / _SUMS_PER_BLOCK))
        if lock is None:
            self._move_on(stride)
        else:
            self.lost = None
        return lock

    def _move_on(self, samples: int) -> None:
        rate_hz, searched = self._replica.rate_hz, self.at - self._began_at
        self.at += samples
        patience = max(rate_hz, _PATIENCE_BLOCKS * self.block.pulses * self._replica.pri)
        times = int((searched + samples) // patience)
        if times > searched // patience and is_milestone(times):
            log.warning(
                "for %s, %s", format_quantity(times * patience / rate_hz, "s", 2), NOT_FOUND
            )

    def _train_at(self, at: int) -> PulseTrain | None:
        replica, end = self._replica, self._store.end
        samples = self._store.read(at, min(at + self._search.span, end))
        # A short stream has to do with fewer.
        fewest = int(np.clip((end - at - replica.width) // replica.pri, 2, _TRAIN_PULSES))
        if at == 0 and end < 2 * replica.pri + replica.width:
            fewest = 1
        if self._before is None:
            return self._search.find(samples, fewest)
        history = self._before.history
        amplitude = history.level / replica.images
        train = self._search.find(samples, fewest, history.offset, amplitude)
        if train and train.amplitude < amplitude / 2 and self._is_an_echo(at, train):
            self._summary.only_echoes = True
            return None
        return train

    def _is_an_echo(self, at: int, weaker: PulseTrain) -> bool:
        """Whether a direct path that had lasted has only given way to what lay behind it."""
        if self.lost is None or self._summary.placed < _LASTING_PULSES:
            return False
        loop = self.lost.loop
        since = at - self.lost.origin + weaker.positions[0] - loop.position
        if abs(math.remainder(since, loop.period)) < self._replica.cell + _PERIOD_ERROR * since:
            return False
        self._only_echoes |= since < self._search.span
        return self._only_echoes

    def _lock_faint(self, train: PulseTrain | None) -> Lock | None:
        replica, size = self._replica, int(self._replica.pri)
        pulse = -(-self.at // size)
        count = min(self.block.pulses, self._store.end // size - pulse)
        if self._is_plain(train) or replica.pri % 1 or count < 2:
            return None
        rows = self._store.read(pulse * size, (pulse + count) * size).reshape(count, size)
        # A packet hides even a strong direct path, so look where the block is quietest.
        power = np.nan_to_num(power_of(rows).mean(axis=1), nan=np.inf)
        loudest = sliding_window_view(power, min(self._search.pulses, count)).max(axis=1)
        quietest = int(np.argmin(loudest))
        is_hidden = loudest[0] > DISTURBED_RATIO * loudest[quietest]
        if is_hidden and self._is_plain(self._train_at((pulse + quietest) * size)):
            return None
        summed = self._search.find_in_sum(rows)
        if summed is None:
            return None
        origin, position = (pulse - 1) * size, size + float(summed.positions[0])
        samples = self._store.read(origin, origin + self.block.span(position))
        loop = OpenLoop(ErrorDetector(replica, summed.carriers), samples, position, count)
        if not loop.holds:
            return None
        self._summary.faint = True
        return Lock(loop, origin, max(self._first_number + pulse, self._least_number))

    def _is_plain(self, train: PulseTrain | None) -> bool:
        # A short pulse's own sidelobes keep its contrast lower.
        least = min(_FAINT_CONTRAST, self._replica.length / 4)
        return train is not None and train.contrast > least

    @property
    def _least_number(self) -> int:
        return self.lost.number + 1 if self.lost else self._first_number

    def _lock(self, train: PulseTrain) -> Lock | None:
        replica, margin = self._replica, self._search.margin
        origin = self.earliest - self.spare
        positions = train.positions + (self.at - origin)
        samples = self._store.read(origin, origin + self.block.span(positions[0] + replica.pri))
        detector = ErrorDetector(replica, train.carriers)
        history = self._history(detector, samples, origin, positions, train.offset)
        if len(history.measured) < min(_TRAIN_PULSES, len(positions)):
            return None
        rival = _stronger_rival(history, samples, train.rival_lags)
        if rival is not None:
            history = self._history(detector, samples, origin, rival, train.offset)
        history.extend_back(samples, self.earliest - origin)
        loop = TimingLoop(history)
        loop.tune(samples, self._most_offset, self._carrier, self._before)
        self._before = loop
        if self.lost is not None:
            return Lock(loop, origin, self._rejoin(loop, samples, origin, self.lost))
        pulses, late = divmod(max(origin + loop.position + margin, 0), replica.pri)
        # Earlier pulses were not in step with this one, so samples may have been lost within it.
        if pulses or (late > replica.most_own_delay and history.is_short()[0]):
            history.distrust_start()
        return Lock(loop, origin, self._first_number + int(pulses))

    def _history(
        self, detector: ErrorDetector, samples: Array, origin: int, positions: Floats, offset: float
    ) -> PulseHistory:
        """From these pulses on, for as long as they stay in step."""
        reach, period = self._replica.pull_in, self._replica.pri
        period = self._before.period if self._before else period
        for _ in range(2):
            measured = detector.measure(samples, positions, offset)
            positions = np.clip(measured["position"], positions - reach, positions + reach)
        measured["position"], measured["seen"], measured["present"] = positions, True, True
        history = PulseHistory(detector, measured, offset, period)
        history.extend(samples, self.block.count(self._store.end - origin, positions[0], period))
        return history

    def _rejoin(self, loop: TimingLoop, samples: Array, origin: int, lost: Lock) -> int:
        """The number of a new loop's first pulse, counting on from the loop that was lost."""
        replica, history, old = self._replica, loop.history, lost.loop
        since = origin - lost.origin + loop.position - old.position
        # Another offset moves a chirp without any sample being lost.
        since += replica.coupling * (history.offset - old.history.offset)
        tolerance = (
            _GATES_APART * max(history.timing_tolerance, old.history.timing_tolerance)
            + _PERIOD_ERROR * since
        )
        # Samples get lost and are never added, so a pulse that seems late is the next one, early.
        pulses = max(1, math.ceil((since - tolerance - 2 * replica.cell) / old.period))
        early = pulses * old.period - since
        loop.turning |= old.turning
        if abs(early) < tolerance and pulses == 1:
            # Only its strength changed, or the interference.
            history.step_back(samples)
            return lost.number
        before = history.detector.measure(samples, history.line.at([-1]), history.offset)
        paused = since > PAUSE_PRIS * old.period and not history.is_jammed(before)[0]
        if paused or abs(early) < tolerance:
            self._summary.pauses += 1
        else:
            self._summary.count_jump(lost.number, early)
        # Samples were lost before the end of the first missing pulse, and so perhaps in this one.
        may_hold_it = since < old.period + replica.length + self._search.margin
        if may_hold_it or history.is_short()[0] or not history.measured["seen"][0]:
            history.distrust_start()
        return lost.number + pulses


def _stronger_rival(history: PulseHistory, samples: Array, lags: list[float]) -> Floats | None:
    """A few positions of an echo that many pulses show to be stronger than the one followed."""
    pulses, reach = history.seen[history.quiet][:-1][:_COMPARED_PULSES], history.replica.pull_in
    if len(pulses) < _TRAIN_PULSES:
        return None
    best, to_beat = None, float(np.median(np.abs(history.measured["amplitude"][pulses])))
    for lag in lags:
        positions = history.line.at(pulses) + lag
        for _ in range(2):
            measured = history.detector.measure(samples, positions, history.offset)
            positions += np.clip(np.median(measured["position"] - positions), -reach, reach)
        level = float(np.median(np.abs(measured["amplitude"])))
        if level > to_beat:
            best, to_beat = (
                positions[0] + history.line.slope * np.arange(min(len(pulses), 2 * _TRAIN_PULSES)),
                level,
            )
    return best
