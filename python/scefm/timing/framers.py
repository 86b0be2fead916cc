"""Turns a stream into frames: each a CPI, which is one summed pulse where the pulses allow it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .. import limits
from ..arrays import Array
from ..detection.cpi import Cpi, check_cpi_size, checked_pulses
from ..detection.integration import summer_for
from ..detection.monitors.lost_movers import PROBE_PERIOD_SAMPLES
from ..detection.reports import Stamp
from ..detection.settings import DetectorSettings
from ..waveform.radar import Radar
from . import recovery
from .pulses import ClockCutter, Pulses, stacked

if TYPE_CHECKING:
    from ..waveform.reference import Reference

_PROBE_SAMPLES = 2**19


@dataclass(frozen=True)
class Frames:
    """Consecutive frames, from number `first` on. They may be views of the stream."""

    first: int
    cpi: Cpi


class MoverProbe:
    """Now and then, keeps a frame's first pulses from the sum, to see what the sum would lose."""

    def __init__(self, radar: Radar, pulses: int) -> None:
        self._size, self._span = radar.pri_samples, radar.pri_samples * pulses
        rows = min(pulses, _PROBE_SAMPLES // self._size)
        self._wanted = rows * self._size if rows > 1 else 0
        self._wait = 0
        self._pieces: list[Array] = []
        self._ready: Array | None = None

    def see(self, samples: Array, position: int) -> None:
        """`position` is that of the first sample in its frame."""
        held = sum(map(len, self._pieces))
        if held != position:
            self._pieces, held = [], 0
        first = 0 if held else self._wait + -(position + self._wait) % self._span
        self._wait = max(0, self._wait - len(samples))
        if self._wanted and first < len(samples):
            self._pieces.append(samples[first : first + self._wanted - held].astype(np.complex64))
            if held + len(self._pieces[-1]) == self._wanted:
                self._ready, self._pieces = np.concatenate(self._pieces), []
                self._wait = PROBE_PERIOD_SAMPLES

    def take(self) -> Cpi | None:
        ready, self._ready = self._ready, None
        return None if ready is None else Cpi.of_pulses(ready.reshape(1, -1, self._size))


class SumFramer:
    """The fast path: every PRI is whole, and starts where the count says."""

    def __init__(self, radar: Radar, framing: "Framing") -> None:
        self.pulses, self._size = checked_pulses(framing.pulses), radar.pri_samples
        self.probe = MoverProbe(radar, self.pulses)
        self._summers = [
            summer_for(radar, self.pulses, framing.clean) for _ in range(framing.channels)
        ]
        self._next = 0

    def restart(self, pulse: int) -> list[Frames]:
        """The next sample starts this pulse, a frame's first. Returns what was still pending."""
        self._next = pulse // self.pulses
        for summer in self._summers:
            summer.position = 0
        return []

    def take(self, channels: Sequence[Array]) -> list[Frames]:
        first, frames, done = self._summers[0], [], 0
        self.probe.see(channels[0], first.position)
        while done < len(channels[0]):
            # Finishing a lone pulse first lets those after it pass without a copy.
            missing = -first.position % self._size if self.pulses == 1 else 0
            pieces = (samples[done:][: missing or None] for samples in channels)
            taken = [each.take(piece) for each, piece in zip(self._summers, pieces, strict=True)]
            done += taken[0][0]
            if count := len(taken[0][1]) // self._size:
                cpi = _cpi_of(stacked([sums for _, sums in taken]), np.zeros((count, 1)))
                frames.append(Frames(self._next, cpi))
                self._next += count
        return frames

    def finish(self) -> list[Frames]:
        return []

    def summary(self) -> list[str]:
        return self._summers[0].summary()

    def stamped(self, stamp: Stamp) -> Stamp:
        return stamp


class RowFramer:
    """Gathers a cutter's rows. Frame k is pulses k·P to k·P + P - 1; one that lacks any is lost."""

    def __init__(
        self, radar: Radar, framing: "Framing", cutter: "ClockCutter | recovery.TimingRecovery"
    ) -> None:
        self._radar, self._cutter, self._keep_apart = radar, cutter, framing.keep_apart
        self._sums = SumFramer(radar, framing)
        self.pulses, self.probe = self._sums.pulses, self._sums.probe
        if self._keep_apart or radar.period != radar.pri_samples:
            check_cpi_size(radar, self.pulses, framing.channels)
        self._can_hold = self.pulses * radar.pri_samples <= limits.MAX_STACK_SAMPLES
        self._held: list[Pulses] = []
        self._next_pulse = 0

    def restart(self, pulse: int) -> list[Frames]:
        frames = self._gather(self._cutter.restart(pulse))
        self._next_pulse = -1
        return frames

    def take(self, channels: Sequence[Array]) -> list[Frames]:
        return self._gather(self._cutter.take(*channels))

    def finish(self) -> list[Frames]:
        return self._gather(self._cutter.finish())

    def summary(self) -> list[str]:
        return self._cutter.summary() + self._sums.summary()

    def stamped(self, stamp: Stamp) -> Stamp:
        """Timing recovery measures where the rows start, whatever the stream says."""
        if isinstance(self._cutter, ClockCutter):
            return stamp
        return replace(stamp, skew_s=0.0, is_recut=self._cutter.has_moved_rows)

    def _gather(self, runs: list[Pulses]) -> list[Frames]:
        frames = []
        for run in runs:
            if run.first != self._next_pulse:
                run = run.part(-run.first % self.pulses)
                self._held = []
                self._sums.restart(run.first)
            if len(run):
                self._next_pulse = run.first + len(run)
                frames += self._add(run) if self._can_hold else self._add_to_sum(run)
        return frames

    def _add(self, run: Pulses) -> list[Frames]:
        frames = []
        if self._held:
            missing = -run.first % self.pulses
            self._hold(run.part(0, missing))
            if len(run) < missing:
                return []
            rows, skews_s = zip(*((part.rows, part.skews_s) for part in self._held), strict=True)
            whole = Pulses(self._held[0].first, np.hstack(rows), np.hstack(skews_s))
            frames, self._held, run = self._frames_of(whole), [], run.part(missing)
        count = len(run) - len(run) % self.pulses
        self._hold(run.part(count))
        return frames + self._frames_of(run.part(0, count))

    def _hold(self, run: Pulses) -> None:
        if len(run):
            self._held.append(replace(run, rows=run.rows.copy()))

    def _frames_of(self, run: Pulses) -> list[Frames]:
        """Whether a frame is summed depends on that frame alone."""
        skews_s, frames = run.skews_s.reshape(-1, self.pulses), []
        apart = skews_s.any(axis=1) | self._keep_apart | (self._radar.period % 1 != 0)
        edges = [0, *(np.flatnonzero(np.diff(apart)) + 1).tolist(), len(apart)]
        for first, end in zip(edges, edges[1:] if len(apart) else [], strict=False):
            part = run.part(first * self.pulses, end * self.pulses)
            if apart[first]:
                cpi = _cpi_of(part.rows, skews_s[first:end])
                frames.append(Frames(part.first // self.pulses, cpi))
            else:
                self._sums.restart(part.first)
                frames += self._add_to_sum(part)
        return frames

    def _add_to_sum(self, run: Pulses) -> list[Frames]:
        if run.skews_s.any():
            check_cpi_size(self._radar, self.pulses)
        return self._sums.take([rows.ravel() for rows in run.rows])


def _cpi_of(channels: Array, fractional_delays_s: Array) -> Cpi:
    """From each channel's frames, end to end."""
    samples = channels.reshape(len(channels), *fractional_delays_s.shape, -1).swapaxes(0, 1)
    return Cpi(np.ascontiguousarray(samples, np.complex64), fractional_delays_s)


@dataclass(frozen=True, eq=False)
class Framing:
    """How a stream becomes frames."""

    pulses: int = 1
    clean: bool = True
    keep_apart: bool = False
    follow: bool = False
    reference: "Reference | None" = None
    frequency_hz: float | None = None
    channels: int = 1

    @classmethod
    def of(cls, pulses: int, settings: DetectorSettings) -> "Framing":
        return cls(
            pulses,
            settings.clean,
            settings.keeps_pulses_apart,
            settings.zero_range_m == "direct",
            settings.reference,
            settings.frequency_hz,
            settings.channels,
        )

    def follows(self, radar: Radar) -> bool:
        """Whether the pulses are found by their direct path. Windows hold one each already."""
        return self.follow and radar.window_s is None

    def framer(self, radar: Radar) -> SumFramer | RowFramer:
        if self.follows(radar):
            timing = recovery.TimingRecovery(
                radar, self.reference, float(radar.period), self.frequency_hz or None, self.channels
            )
            return RowFramer(radar, self, timing)
        if self.keep_apart or radar.period != radar.pri_samples:
            return RowFramer(radar, self, ClockCutter(radar))
        return SumFramer(radar, self)
