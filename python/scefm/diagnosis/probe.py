"""What the diagnosis works on: a few PRIs from anywhere in a recording, and its findings."""

import bisect
import copy
import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..recording.recording import Recording
from ..recording.timeline import Run, read_stretch, stretches
from ..timing.pulse_search import Echo, PulseSearch


@dataclass(frozen=True)
class Finding:
    """A way in which samples are misread.

    Attributes:
        text: The cause and the remedy.
        certain: No scene could explain it, so the command stops.
        urgent: If false, it is only a note.
    """

    text: str
    certain: bool = True
    urgent: bool = True


def in_one_line(findings: list[Finding]) -> str:
    return ". Also, ".join(each.text for each in findings)


class Probe:
    """Places are in samples since pulse 0, lost ones included."""

    def __init__(
        self, recording: Recording, runs: list[Run], pri_samples: float, search: PulseSearch
    ) -> None:
        self.recording, self.pri, self.search = recording, pri_samples, search
        self.rate_hz = recording.required_rate_hz()
        placed = [(self._place(each[0]), each) for each in stretches(runs)]
        placed.sort(key=lambda pair: pair[0])
        self._starts, self._stretches = zip(*placed, strict=True)
        self._counts = [sum(run.count for run in each) for each in self._stretches]
        self.start, self.end = self._starts[0], self._starts[-1] + self._counts[-1]

    def with_recording(self, recording: Recording) -> "Probe":
        """For another reading of the same bytes, in samples of the same size."""
        other = copy.copy(self)
        other.recording = recording
        return other

    def _place(self, run: Run) -> float:
        assert run.sync is not None
        return (run.sync.pulse or 0) * self.pri + run.sync.skew_s * self.rate_hz

    def read(self, place: float, count: float, before: float = 0) -> tuple[float, Array]:
        """Samples round `place`, as far as no gap cuts them, and the first one's place."""
        index = max(0, bisect.bisect(self._starts, place + self.search.length / 8) - 1)
        first = max(0, math.floor(place - before - self._starts[index]))
        samples = read_stretch(
            self.recording, self._stretches[index], first, math.ceil(before + count)
        )
        return self._starts[index] + first, samples

    def holds(self, place: float) -> bool:
        """Whether an echo there would be recorded whole."""
        index = max(0, bisect.bisect(self._starts, place + self.search.length / 8) - 1)
        return self.search.is_whole(place - self._starts[index], self._counts[index])

    def echoes(self, place: float, count: float, before: float = 0) -> list[Echo]:
        first, samples = self.read(place, count, before)
        return [replace(each, delay=first + each.delay) for each in self.search.find(samples)]

    def amplitude(self, place: float) -> complex:
        """Of an echo at `place`, or of as much of it as was recorded."""
        return self.measure(place)[0]

    def measure(self, place: float) -> tuple[complex, float]:
        """That amplitude, and the share of the energy there that it explains."""
        first, samples = self.read(place, self.search.end_of(0) + 2, self.search.length)
        with np.errstate(all="ignore"):
            return self.search.measure(samples, place - first)
