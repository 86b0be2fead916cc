"""The direct path's recent pulses: the timing loop's memory, its prediction and its gate.

Each pulse is weighted by the inverse of its noise, so the loop coasts through other stations'
packets as a flywheel does.
"""

import math

import numpy as np

from ...arrays import Array, Floats
from .error_detector import ErrorDetector
from .loop_filter import Line

GATE_SIGMAS = 5  # Noise puts a pulse outside a gate about once in a million.
# Pulses that may fail their gates, with no packet to blame, between two that agree on the timing.
_LONGEST_GAP = 32
# A pulse is the direct path if its amplitude is within this share, besides noise. The ghosts of
# a chirp at a tenth of the Nyquist rate are only 20% down.
AMPLITUDE_SHARE = 0.15
_WIDEST_AMPLITUDE_SHARE = 0.6  # Or noise alone would pass.
# A pulse may stray by the less of these: under half a lost sample, and inside the main lobe.
_GATE_SAMPLES, _GATE_CELLS = 0.4, 0.2
# A pulse is disturbed if its noise is this many times that of the quietest tenth.
DISTURBED_RATIO = 2.0
# With more noise than this over its amplitude, a pulse's absence cannot be told from its presence.
_SWAMPED = 0.15
_MOST_JITTER = 0.25  # Beyond this the gates would pass anything.
_LEVEL_PULSES = 32  # The level follows a changing gain over so many.
_SCATTER_PULSES = 8  # Fewer do not show their scatter.
_MAD_TO_STD = 1.48
_FIRST_REACH = 4  # Pulses predicted from the first few.


def amplitude_tolerance(stds: Floats | float) -> Floats:
    return np.clip(GATE_SIGMAS * stds, AMPLITUDE_SHARE, _WIDEST_AMPLITUDE_SHARE)


class PulseHistory:
    """One measurement for each of a run of pulses. The last is seen, unless the stream has ended.

    Attributes:
        seen: The indices of the measurements that count.
        quiet, weights: For each of those, whether it is undisturbed, and what it counts for.
        line: Their positions against those indices.
        level, noise: The pulses' amplitude, and the deviation of one quiet measurement of it.
        jitter: That deviation over the level, or the amplitude's true scatter if it is more.
    """

    def __init__(
        self, detector: ErrorDetector, measured: Array, offset: float, lone_period: float
    ) -> None:
        self.detector, self.offset, self._lone_period = detector, offset, lone_period
        self.replica = detector.replica
        self.hold(measured)

    def hold(self, measured: Array) -> None:
        self.measured, self.seen = measured, np.flatnonzero(measured["seen"])
        seen = measured[self.seen]
        noises = seen["noise"]
        self.quiet = noises <= DISTURBED_RATIO * np.sort(noises)[len(noises) // 10]
        levels = np.abs(seen["amplitude"][self.quiet])
        self.level = max(_median(levels[-_LEVEL_PULSES:]), 1e-300)
        self.noise = _median(noises[self.quiet])
        scatter = _MAD_TO_STD * _median(np.abs(levels - _median(levels)))
        std = max(self.noise, scatter if len(levels) >= _SCATTER_PULSES else 0.0)
        self.jitter = min(std / self.level, _MOST_JITTER)
        self.weights = np.ones(len(seen))
        self.weights[~self.quiet] = np.minimum(std / noises[~self.quiet], 1) ** 2
        self.line = Line.through(self.seen, seen["position"], self.weights, self._lone_period)
        self._lone_period = self.line.slope

    @property
    def fading(self) -> float:
        """The jitter beyond noise. A moving echo sways amplitude and timing; a clock cannot."""
        return math.sqrt(max(self.jitter**2 - 2 * (self.noise / self.level) ** 2, 0))

    @property
    def timing_std(self) -> float:
        return self.jitter / self.replica.spread

    @property
    def timing_tolerance(self) -> float:
        """How far a pulse may stray without being a jump: under one sample, if noise allows."""
        least = min(_GATE_SAMPLES, _GATE_CELLS * self.replica.cell)
        return max(least, GATE_SIGMAS * self.timing_std)

    def extend(self, samples: Array, count: int, to_the_end: bool = False) -> None:
        """Measure on, until there are `count` measurements or the direct path is lost.

        If the stream ends there, pulses under a last packet are taken on trust.
        """
        ahead = 0
        while (known := len(self.measured)) + ahead < count:
            # The line is trusted twice as far as it reaches back, and further if packets force it.
            ahead = min(count - known, max(_FIRST_REACH, 2 * len(self.seen), 2 * ahead))
            at_the_end = to_the_end and known + ahead == count
            new, lost = self._in_step(samples, known + np.arange(ahead), at_the_end)
            if len(new):
                self.hold(np.concatenate([self.measured, new]))
            if lost:
                return
            ahead -= len(new)

    def extend_back(self, samples: Array, earliest: float) -> None:
        """Take in the pulses from position `earliest` on, as far as they are in step or jammed."""
        pulses = -1 - np.arange(math.floor((self.line.at(0) - earliest) / self.line.slope))
        if len(pulses):
            self.hold(
                np.concatenate([self._in_step(samples, pulses, True)[0][::-1], self.measured])
            )

    def step_back(self, samples: Array) -> None:
        """Begin one pulse earlier, with one that is known to be there."""
        earlier = self.detector.measure(samples, self.line.at(np.array([-1])), self.offset)
        earlier["present"] = True
        self.hold(np.concatenate([earlier, self.measured]))

    def distrust_start(self) -> None:
        """A break may lie in any pulse up to the first that is seen, so that none is given."""
        first = self.seen[0]
        self.measured["present"][: first + 1] = False
        self.measured["seen"][first] = len(self.seen) <= 2  # A line needs two.
        self.hold(self.measured)

    def retune(self, samples: Array, offset: float, shift: float) -> None:
        """Measure again, at another offset and `shift` later."""
        positions = self.line.at(np.arange(len(self.measured))) + shift
        again = self.detector.measure(samples, positions, offset)
        again["seen"], again["present"] = self.measured["seen"], self.measured["present"]
        self.offset = offset
        self.hold(again)

    def is_short(self) -> Array:
        """Which pulses lack over 1% and three deviations of their amplitude, as a cut one does."""
        stds = np.where(self.is_jammed(self.measured), self.measured["noise"] / self.level, 0.0)
        least = 0.99 - 3 * np.maximum(stds, self.jitter)
        return np.abs(self.measured["amplitude"]) < self.level * least

    def is_whole(self) -> Array:
        """Which pulses are there, have a successor that is, and were not switched on midway."""
        present = self.measured["present"]
        after_gap, before_gap = np.append(False, ~present[:-1]), np.append(~present[1:], False)
        return present & ~before_gap & ~(after_gap & self.is_short())

    def is_jammed(self, measured: Array) -> Array:
        """Which have twice the noise that the pulse itself would add, were it displaced."""
        displaced = self.level**2 * self.replica.images / (2 * self.replica.width)
        return measured["noise"] ** 2 > 2 * (displaced + self.noise**2)

    def phasors(self, positions: Floats) -> Array:
        """The amplitudes of the pulses that were seen, had they been fitted at `positions`."""
        seen = self.measured[self.seen]
        turn = (self.replica.carrier + self.offset) * (positions - seen["node"])
        return seen["amplitude"] * np.exp(1j * turn)

    def may_be_present(self, measured: Array) -> Array:
        """Which have half of their amplitude, or too much noise to show that they have not."""
        ratios, noise = np.abs(measured["amplitude"]) / self.level, measured["noise"] / self.level
        return self.is_swamped(measured) | (ratios > np.minimum(0.5, 1 - GATE_SIGMAS * noise))

    def is_swamped(self, measured: Array) -> Array:
        return measured["noise"] > self.level * max(_SWAMPED, DISTURBED_RATIO * self.jitter)

    def _in_step(self, samples: Array, pulses: Array, or_jammed: bool) -> tuple[Array, bool]:
        """Measurements up to the last that is seen, and whether the direct path is lost after it.

        With `or_jammed`, the jammed ones that follow it are included, unless a missing one shows
        that a break may lie among them.
        """
        expected = self.line.at(pulses)
        new = self.detector.measure(samples, expected, self.offset)
        ratios, noise = np.abs(new["amplitude"]) / self.level, new["noise"] / self.level
        stds = np.clip(noise, self.jitter, DISTURBED_RATIO * self.jitter)
        gate = np.maximum(self.timing_tolerance, GATE_SIGMAS * stds / self.replica.spread)
        gate = np.hypot(gate, (GATE_SIGMAS - 1) * self.line.std_at(pulses) * self.timing_std)
        new["seen"] = ~self.is_swamped(new) & (np.abs(new["position"] - expected) < gate)
        new["seen"] &= np.abs(ratios - 1) < amplitude_tolerance(stds)
        new["present"] = new["seen"] | self.may_be_present(new)
        failed = ~new["seen"] & ~(new["present"] & self.is_jammed(new))
        failures, seen = np.cumsum(failed), np.flatnonzero(new["seen"])
        seen = seen[np.logical_and.accumulate(np.diff(failures[seen], prepend=0) <= _LONGEST_GAP)]
        end = seen[-1] + 1 if len(seen) else 0
        lost = failed[end:].sum() >= min(_LONGEST_GAP, len(pulses))
        if or_jammed and new["present"][end:].all():
            end += int(np.argmax(np.append(failed[end:], True)))
        return new[:end], bool(lost)


def _median(values: Array) -> float:
    """NumPy's own costs ten times as much on so few values."""
    ordered = np.sort(values)
    return float(ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
