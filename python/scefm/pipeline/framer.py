"""From ADC samples and syncs to numbered frames."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..arrays import Array
from ..detection.cpi import Cpi
from ..detection.reports import Stamp
from ..timing.frame_counter import FrameCounter
from ..timing.framers import Frames, Framing
from ..waveform.radar import Radar
from ..waveform.sync import Sync


@dataclass(frozen=True)
class FrameRun:
    """Consecutive frames, and what the stream said of them.

    Attributes:
        probe: Now and then, the first pulses of a frame as they were before they were summed.
    """

    cpi: Cpi
    stamp: Stamp
    sync: Sync = Sync()
    probe: Cpi | None = None

    def __len__(self) -> int:
        return len(self.cpi)

    def split(self, frames: int) -> tuple["FrameRun", "FrameRun"]:
        """The first `frames` of them, and the rest."""
        head = replace(self, cpi=self.cpi[:frames])
        stamp = replace(self.stamp, frame=self.stamp.frame + len(head))
        return head, FrameRun(self.cpi[frames:], stamp, self.sync)

    def leads_to(self, other: "FrameRun") -> bool:
        """Whether the two can be one run."""
        return (
            other.probe is None
            and (other.sync, other.cpi.pulses) == (self.sync, self.cpi.pulses)
            and other.stamp == replace(self.stamp, frame=self.stamp.frame + len(self))
        )


def unbroken(runs: Iterable[FrameRun]) -> list[list[FrameRun]]:
    """In groups that can be joined, since the detector needs several frames to use its cores."""
    groups: list[list[FrameRun]] = []
    for run in runs:
        if groups and groups[-1][-1].leads_to(run):
            groups[-1].append(run)
        else:
            groups.append([run])
    return groups


def joined(runs: Sequence[FrameRun]) -> FrameRun:
    """Each must lead to the next."""
    return replace(runs[0], cpi=Cpi.joined([run.cpi for run in runs]))


class Framer:
    """Cuts a stream into frames, and starts afresh at each sync that says something new.

    Without a sync, sample 0 starts pulse 0. The frames that it returns may be views of the samples.

    Attributes:
        radar, framing: As the last sync has left them.
        is_waiting: Whether samples are dropped because the first sync has not come.
    """

    def __init__(self, radar: Radar, framing: Framing, wait_for_sync: bool = False) -> None:
        self.radar, self.framing, self._wait_for_sync = radar, framing, wait_for_sync
        self.reset()

    def reset(self, is_timed: bool = False) -> None:
        """The next sample is a stream's first. `is_timed`: the transmitter's clock counts them."""
        self._is_timed = is_timed
        self._cutter = self.framing.framer(self.radar)
        self.pulses = self._cutter.pulses
        self._counter = FrameCounter(self.radar, self.pulses)
        self.is_waiting, self._position, self._skip = self._wait_for_sync, 0, 0

    @property
    def sync(self) -> Sync:
        """All that the stream has said so far. Each break in the stream makes a new object."""
        return self._counter.sync

    @property
    def is_timed(self) -> bool:
        """Whether the pulses are known to start where the count of samples says."""
        return self._is_timed or self.sync.is_timed

    @property
    def has_unchecked_timing(self) -> bool:
        """Whether the pulses could be anywhere in its frames. A window's row holds one already."""
        return not (self.is_timed or self.framing.follow or self.radar.window_s)

    def follow(self, sync: Sync, ahead: int = 0) -> list[FrameRun]:
        """This pulse starts `ahead` samples after the next. Returns the frames that were held."""
        sync = replace(sync, restart=sync.restart or self.is_waiting)
        position, self.is_waiting = self._position + ahead, False
        if not self._counter.breaks(sync, position):
            return []
        held = self._stamped(self._cutter.restart(0))
        self._skip = ahead + self._counter.restart(sync, position)
        radar, framing = sync.applied_to(self.radar), self.framing
        changes: dict[str, Any] = {}
        if framing.follow and sync.is_timed:
            changes["follow"] = False
        elif framing.follow and framing.frequency_hz is None and sync.frequency_hz:
            changes["frequency_hz"] = sync.frequency_hz
        if changes or (framing.follow and radar is not self.radar):
            self.framing = replace(framing, **changes)
            self._cutter = self.framing.framer(radar)
        self.radar = radar
        self._cutter.restart(self._counter.stamp.frame * self.pulses)
        return held

    def take(self, channels: Sequence[Array]) -> list[FrameRun]:
        """The frames that these samples complete."""
        count = len(channels[0])
        skipped = min(count, self._skip)
        self._position, self._skip = self._position + count, self._skip - skipped
        if self.is_waiting or skipped == count:
            return []
        return self._stamped(self._cutter.take([samples[skipped:] for samples in channels]))

    def finish(self) -> list[FrameRun]:
        """At the stream's end: the frames that timing recovery has held back."""
        return self._stamped(self._cutter.finish())

    def summary(self) -> list[str]:
        return self._cutter.summary()

    def _stamped(self, batches: list[Frames]) -> list[FrameRun]:
        runs = []
        for frames in batches:
            self._counter.skip_to(frames.first)
            stamp = self._cutter.stamped(self._counter.stamp)
            runs.append(FrameRun(frames.cpi, stamp, self.sync, self._cutter.probe.take()))
            self._counter.count_frames(len(frames.cpi))
        return runs
