"""The direct path's recent pulses: where the next should be, and whether it is."""

import math

import numpy as np

from ...arrays import Array, Floats
from .gauge import Gauge
from .smoothing import Line

# Pulses that may go unseen, under a burst say, between two that agree on the timing.
_LONGEST_GAP = 32
# A pulse is the direct path if its amplitude is within this share, besides noise. The ghosts of
# a chirp at a tenth of the Nyquist rate are only 20% down.
AMPLITUDE_SHARE = 0.15


def amplitude_tolerance(doubts: Floats | float) -> Floats:
    return np.minimum(np.maximum(5 * doubts, AMPLITUDE_SHARE), 0.6)


class Trail:
    """One reading for each of a run of pulses, of which the last is always seen.

    Attributes:
        seen: The indices of the readings that count.
        line: Their positions against those indices.
        level, noise: The pulses' amplitude, and the deviation of one measurement of it.
        wobble: That deviation over the level, or the amplitude's true scatter if it is more.
    """

    def __init__(self, gauge: Gauge, readings: Array, offset: float, lone_period: float) -> None:
        self.gauge, self.offset, self._lone_period = gauge, offset, lone_period
        self.template = gauge.template
        self.hold(readings)

    def hold(self, readings: Array) -> None:
        self.readings, self.seen = readings, np.flatnonzero(readings["seen"])
        seen = readings[self.seen]
        self.line = Line.through(self.seen, seen["position"], self._lone_period)
        self._lone_period = self.line.slope
        levels = np.abs(seen["amplitude"])
        self.level = max(float(np.median(levels[-32:])), 1e-300)
        self.noise = float(np.median(seen["noise"]))
        scatter = 1.48 * float(np.median(np.abs(levels - np.median(levels))))
        self.wobble = min(max(self.noise, scatter if len(seen) >= 8 else 0.0) / self.level, 0.25)

    @property
    def sway(self) -> float:
        """The wobble beyond noise. A moving echo sways amplitude and timing; a clock cannot."""
        return math.sqrt(max(self.wobble**2 - 2 * (self.noise / self.level) ** 2, 0))

    @property
    def timing_doubt(self) -> float:
        return self.wobble / self.template.spread

    @property
    def timing_tolerance(self) -> float:
        """How far a pulse may stray without being a jump: under one sample, if noise allows."""
        return max(min(0.4, 0.2 * self.template.cell), 5 * self.timing_doubt)

    def extend(self, samples: Array, count: int) -> None:
        """Measure on, until there are `count` readings or the direct path is lost."""
        while (known := len(self.readings)) < count:
            # The line is trusted twice as far as it reaches back.
            pulses = np.arange(known, min(count, known + max(4, 2 * len(self.seen))))
            new = self._up_to_last_seen(samples, pulses)
            if len(new):
                self.hold(np.concatenate([self.readings, new]))
            if len(new) == 0 or len(pulses) - len(new) >= _LONGEST_GAP:
                return

    def extend_back(self, samples: Array, earliest: float) -> None:
        """Take in the pulses from position `earliest` on, as far as they are in step."""
        pulses = -1 - np.arange(math.floor((self.line.at(0) - earliest) / self.line.slope))
        if len(pulses):
            self.hold(np.concatenate([self._up_to_last_seen(samples, pulses)[::-1], self.readings]))

    def step_back(self, samples: Array) -> None:
        """Begin one pulse earlier, with one that is known to be there."""
        earlier = self.gauge.measure(samples, self.line.at(np.array([-1])), self.offset)
        earlier["present"] = True
        self.hold(np.concatenate([earlier, self.readings]))

    def distrust_first(self) -> None:
        self.readings["present"][0] = False
        self.readings["seen"][0] = len(self.seen) <= 2
        self.hold(self.readings)

    def retune(self, samples: Array, offset: float, shift: float) -> None:
        """Measure again, at another offset and `shift` later."""
        positions = self.line.at(np.arange(len(self.readings))) + shift
        again = self.gauge.measure(samples, positions, offset)
        again["seen"], again["present"] = self.readings["seen"], self.readings["present"]
        self.offset = offset
        self.hold(again)

    def is_short(self) -> Array:
        """Which pulses are weaker than they should be, as one is that lacks an end."""
        return np.abs(self.readings["amplitude"]) < self.level * (0.99 - 3 * self.wobble)

    def is_whole(self) -> Array:
        """Which pulses are there, have a successor that is, and were not switched on midway."""
        present = self.readings["present"]
        after_gap, before_gap = np.append(False, ~present[:-1]), np.append(~present[1:], False)
        return present & ~before_gap & ~(after_gap & self.is_short())

    def phasors(self, positions: Floats) -> Array:
        """The amplitudes of the pulses that were seen, had they been fitted at `positions`."""
        seen = self.readings[self.seen]
        turn = (self.template.carrier + self.offset) * (positions - seen["node"])
        return seen["amplitude"] * np.exp(1j * turn)

    def _up_to_last_seen(self, samples: Array, pulses: Array) -> Array:
        expected = self.line.at(pulses)
        new = self.gauge.measure(samples, expected, self.offset)
        ratios, noise = np.abs(new["amplitude"]) / self.level, new["noise"] / self.level
        swamped = noise > max(0.15, 2 * self.wobble)
        doubts = np.clip(noise, self.wobble, 2 * self.wobble + 0.02)
        reach = np.maximum(self.timing_tolerance, 5 * doubts / self.template.spread)
        reach = np.hypot(reach, 4 * self.line.doubt_at(pulses) * self.timing_doubt)
        on_time = np.abs(new["position"] - expected) < reach
        new["seen"] = ~swamped & on_time & (np.abs(ratios - 1) < amplitude_tolerance(doubts))
        new["present"] = new["seen"] | swamped | (ratios > np.minimum(0.5, 1 - 5 * noise))
        seen = np.flatnonzero(new["seen"])
        seen = seen[np.logical_and.accumulate(np.diff(seen, prepend=-1) <= _LONGEST_GAP + 1)]
        return new[: seen[-1] + 1 if len(seen) else 0]
