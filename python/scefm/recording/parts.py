"""Part of a recording: which frames it has, and which samples give them as the whole run does."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..detection.reports import Batch
from ..options import check_options, declaring, option
from ..options.kinds import Count, Number, Positive
from ..waveform.periods import Period, next_pulse, start_of
from ..waveform.sampling import Sampler
from ..waveform.sync import Sync
from .recording import Recording
from .timeline import Run, cut_runs, read_runs, stretches

# A typed time this near to a frame's start, in frames, means that frame.
_ROUNDING = 1e-6
NO_END = 2**62


@declaring
@dataclass(frozen=True)
class Part:
    """The frames that start from `start_s` on, within `seconds`, and at most `frames` of them.

    Time counts from the recording's first pulse. Lost frames count, so that parts fit end to end.
    """

    start_s: float | None = option(
        None,
        Number("s", 0.0, 1e9),
        "range the frames that start from this time on, from the recording's start",
    )
    seconds: float | None = option(None, Positive("s", high=1e9), "and within so long")
    frames: int | None = option(
        None, Count(1, 2**53), "and so many at most, counting those lost to gaps"
    )

    def __post_init__(self) -> None:
        check_options(self)

    def __bool__(self) -> bool:
        return self != Part()

    def numbers(self, first_pulse: int, pulses: int, pri_s: float) -> range:
        def frame_from(time_s: float) -> int:
            return math.ceil((first_pulse + time_s / pri_s) / pulses - _ROUNDING)

        start_s = self.start_s or 0.0
        first = frame_from(start_s)
        end = NO_END if self.seconds is None else frame_from(start_s + self.seconds)
        return range(first, min(end, first + int(self.frames or NO_END)))


@dataclass(frozen=True)
class Stretch:
    """Samples with no gap. Positions count from its first, which starts its first `pulse`."""

    runs: list[Run]
    period: Period
    stride_bytes: int

    @property
    def sync(self) -> Sync:
        assert self.runs[0].sync is not None
        return self.runs[0].sync

    @property
    def pulse(self) -> int:
        return self.sync.pulse or 0

    @property
    def count(self) -> int:
        return sum(run.count for run in self.runs)

    @property
    def end_pulse(self) -> int:
        """The first that it does not hold whole."""
        end = start_of(self.pulse, self.period) + self.count
        return max(self.pulse, next_pulse(end - int(self.period) + 1, self.period))

    def position_of(self, pulse: int) -> int:
        return start_of(pulse, self.period) - start_of(self.pulse, self.period)

    def cut(self, first: int, end: int, pulse: int) -> list[Run]:
        """From one position to another, announced as the start of this pulse."""
        kept = cut_runs(self.runs, first, end, self.stride_bytes)
        if kept:
            is_start = pulse == self.pulse and kept[0].byte_offset == self.runs[0].byte_offset
            sync = self.sync if is_start else replace(self.sync, pulse=pulse, restart=True)
            kept[0] = replace(kept[0], sync=sync)
        return kept

    def sampled(
        self, recording: Recording, sampler: Sampler, pulse: int, first: int, end: int
    ) -> Array:
        """Each channel's ADC samples between two positions; the first starts this pulse."""
        end, reach = min(end, self.count), sampler.reach
        runs = self.cut(first - reach, end + reach, pulse)
        window = read_runs(recording, runs, len(recording.chosen))
        if sampler.ratio == 1:
            return window
        window = np.pad(window, [(0, 0), (max(reach - first, 0), max(end + reach - self.count, 0))])
        start = start_of(pulse, self.period)
        outputs = range(*map(sampler.outputs_before, (start, start + end - first)))
        sampled = np.empty((len(window), len(outputs)), window.dtype)
        for samples, out in zip(window, sampled, strict=True):
            sampler.write(samples, reach - start, outputs.start, out)
        return sampled


def unbroken_stretches(recording: Recording, runs: list[Run], period: Period) -> Iterator[Stretch]:
    """A sync that says nothing new breaks no frame."""
    held: Stretch | None = None
    for each in stretches(runs):
        new = Stretch(each, period, recording.stride_bytes)
        if held is not None and new.sync.continues(held.sync, held.count, period):
            new = replace(held, runs=held.runs + each)
        elif held is not None:
            yield held
        held = new
    if held is not None:
        yield held


def whole_frames(pieces: list[Stretch], pulses: int, numbers: range) -> int:
    """How many of these frames the recording holds, by the count of its samples."""
    return sum(
        max(
            0,
            min(each.end_pulse // pulses, numbers.stop)
            - max(-(-each.pulse // pulses), numbers.start),
        )
        for each in pieces
    )


class Selection:
    """Keeps the reports of a part's frames, and counts their losses as the whole run would."""

    def __init__(self, numbers: range, reported_before: int) -> None:
        self.numbers, self._reported = numbers, reported_before

    def cut(self, batch: Batch) -> Batch:
        ends = np.searchsorted(batch.heads["frame"], (self.numbers.start, self.numbers.stop))
        batch = batch.slice(*ends)
        heads = batch.heads.copy()
        heads["lost_frames"] = np.maximum(
            heads["frame"] - self._reported - np.arange(len(heads)), 0
        )
        self._reported += len(heads)
        return replace(batch, heads=heads)
