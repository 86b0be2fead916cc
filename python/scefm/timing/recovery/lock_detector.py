"""The lock detector of a direct path that stands still: one dot product a pulse, and no delay."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from .error_detector import MEASUREMENT
from .history import AMPLITUDE_SHARE, PulseHistory, amplitude_tolerance


@dataclass(frozen=True)
class Steady:
    """Where the direct path has stayed, and how far its mean may stray from there."""

    position: float
    phase: float
    timing_tolerance: float
    phase_tolerance: float


class LockDetector:
    """Checks each pulse against fixed gates, and every `group` of them for a slow change.

    Pulses under a packet wait for the next that is in its gates, and then pass with it.

    Attributes:
        passed: The pulses given so far. The next, which is seen, is the *held* one.
        waiting: The disturbed pulses after the held one.
        unlocked: Something has changed, and the loop must look closer.
    """

    def __init__(self, history: PulseHistory, steady: Steady, group: int) -> None:
        replica = history.replica
        self.steady, self._history, self._group = steady, history, group
        self._pri, self._width = int(replica.pri), replica.width
        self._first, self._node, self._weights = history.detector.fixed_at(steady.position)
        turn = replica.carrier * (steady.position - self._node) - steady.phase
        self._expected = history.level * np.exp(-1j * turn)
        self._amplitude_gate = amplitude_tolerance(history.jitter)
        # A ring, with room for a group that has passed and one that waits.
        self._amplitudes, self._errors = np.zeros(2 * group, complex), np.zeros(2 * group)
        self._seen = np.zeros(2 * group, bool)
        self.passed = self.waiting = 0
        self.unlocked = self._last_missed = False

    def count_within(self, samples: int) -> int:
        """How many more pulses can be checked next, given so many samples from the held one's."""
        due = self._group - (self.passed + self.waiting) % self._group
        recorded = (samples - self._first - self._width) // self._pri
        return min(due, min(recorded, self._group) - self.waiting)

    def span(self, count: int) -> int:
        return self._first + (self.waiting + count) * self._pri + self._width

    def check(self, samples: Array, count: int) -> int:
        """Check `count` more pulses. Returns how many, from the held one on, can now be given."""
        history, checked = self._history, self.passed + self.waiting
        later = samples[self.span(0) : self.span(count)].reshape(count, self._pri)
        # A row at a time, so that BLAS wakes no threads and a result depends on no other row.
        weights = np.matmul(self._weights, later[:, -self._width :, None])[:, :, 0]
        amplitudes, lateness = history.detector.amplitudes_and_lateness(weights)
        errors, ratios = lateness + (self._node - self.steady.position), amplitudes / self._expected
        seen = np.abs(errors) < history.timing_tolerance
        seen &= np.abs(np.abs(ratios) - 1) < self._amplitude_gate
        seen &= np.abs(np.angle(ratios)) < self.steady.phase_tolerance
        sound = confirmed = count
        if self._last_missed or not seen.all():
            sound = self._look_closer(later, seen)
            confirmed = int(np.flatnonzero(seen[:sound]).max(initial=-1)) + 1
        ring = slice(checked % len(self._seen), checked % len(self._seen) + count)
        self._amplitudes[ring], self._errors[ring], self._seen[ring] = amplitudes, errors, seen
        passed = confirmed and confirmed + self.waiting
        self.passed, self.waiting = self.passed + passed, self.waiting + sound - passed
        self.unlocked = sound < count or self.waiting >= self._group
        self.unlocked |= ring.stop % self._group == 0 and self._has_crept(ring.stop)
        return passed

    def measured(self) -> Array:
        """Of the latest pulses that passed, the last of which lies at the held position."""
        # What was checked after the held pulse has overwritten less than a group.
        count = min(self.passed, self._group)
        ring = np.arange(self.passed - count, self.passed) % len(self._seen)
        earlier = self._pri * np.arange(1 - count, 1)
        measured = np.zeros(count, MEASUREMENT)
        measured["position"] = self.steady.position + self._errors[ring] + earlier
        measured["node"], measured["amplitude"] = self._node + earlier, self._amplitudes[ring]
        measured["noise"], measured["seen"] = self._history.noise, self._seen[ring]
        measured["present"] = True
        return measured

    def _look_closer(self, later: Array, seen: Array) -> int:
        """The first pulse outside its gates that interference does not account for.

        A packet can also throw a pulse into its gates, so one after a miss may lose its `seen`.
        """
        history, missed = self._history, ~seen
        which = np.flatnonzero(missed | np.append(self._last_missed, missed[:-1]))
        self._last_missed = bool(missed[-1])
        position = self.steady.position - self.span(0) + (self.waiting + 1) * self._pri
        measured = history.detector.measure(later.ravel(), position + which * self._pri, 0.0)
        swamped = history.is_swamped(measured)
        seen[which[swamped]] = False
        sound = seen[which] | (history.is_jammed(measured) & history.may_be_present(measured))
        return int(which[~sound].min(initial=len(seen)))

    def _has_crept(self, stop: int) -> bool:
        latest = slice(stop - (self._group + 1) // 2, stop)
        seen = self._seen[latest]
        if not seen.any():
            return False
        ratio = self._amplitudes[latest][seen].mean() / self._expected
        return bool(
            abs(self._errors[latest][seen].mean()) > self.steady.timing_tolerance
            or abs(np.angle(ratio)) > self.steady.phase_tolerance
            or abs(abs(ratio) - 1) > AMPLITUDE_SHARE / 2 + self._history.jitter
        )
