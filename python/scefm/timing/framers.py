"""Turns a stream into frames: each a CPI, which is one summed pulse where the pulses allow it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..detection.cpi import Cpi, check_cpi_size, checked_pulses
from ..detection.integration import summer_for
from ..detection.monitors.lost_movers import PROBE_PERIOD_SAMPLES
from ..detection.reports import Stamp
from ..detection.settings import DetectorSettings
from ..waveform.periods import next_pulse, start_of, starts_and_skews
from ..waveform.radar import Radar
from . import recovery
from .recovery import Pulses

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

    def __init__(self, radar: Radar, pulses: int, clean: bool) -> None:
        self.pulses, self._size = checked_pulses(pulses), radar.pri_samples
        self.probe = MoverProbe(radar, self.pulses)
        self._summer = summer_for(radar, self.pulses, clean)
        self._next = 0

    def restart(self, pulse: int) -> list[Frames]:
        """The next sample starts this pulse, a frame's first. Returns what was still pending."""
        self._summer.position, self._next = 0, pulse // self.pulses
        return []

    def take(self, samples: Array) -> list[Frames]:
        self.probe.see(samples, self._summer.position)
        frames = []
        while len(samples):
            # Finishing a lone pulse first lets those after it pass without a copy.
            missing = -self._summer.position % self._size if self.pulses == 1 else 0
            count, sums = self._summer.take(samples[: missing or None])
            if len(sums):
                frames.append(Frames(self._next, Cpi.of_sums(sums.reshape(-1, self._size))))
            samples, self._next = samples[count:], self._next + len(sums) // self._size
        return frames

    def finish(self) -> list[Frames]:
        return []

    def summary(self) -> list[str]:
        return self._summer.summary()


class ClockCutter:
    """Cuts a stream into rows where the count of samples says that pulses start."""

    def __init__(self, radar: Radar) -> None:
        self._period, self._size = radar.period, radar.pri_samples
        self._rate_hz = radar.sample_rate_hz
        self.restart(0)

    def restart(self, pulse: int) -> list[Pulses]:
        self._pulse, self._position = pulse, start_of(pulse, self._period)
        self._pieces: list[Array] = []
        return []

    def take(self, samples: Array) -> list[Pulses]:
        runs = []
        if self._pieces:
            missing = self._size - sum(map(len, self._pieces))
            self._pieces.append(samples[:missing].copy())
            self._position += len(self._pieces[-1])
            if len(samples) < missing:
                return []
            runs.append(self._rows(np.concatenate(self._pieces), 1))
            samples, self._pieces = samples[missing:], []
        origin, self._position = self._position, self._position + len(samples)
        count = next_pulse(self._position - self._size + 1, self._period) - self._pulse
        if count > 0:
            runs.append(self._rows(samples[start_of(self._pulse, self._period) - origin :], count))
        if len(rest := samples[start_of(self._pulse, self._period) - origin :]):
            self._pieces = [rest.copy()]
        return runs

    def _rows(self, samples: Array, count: int) -> Pulses:
        starts, skews = starts_and_skews(self._pulse, count, self._period)
        windows = np.lib.stride_tricks.sliding_window_view(samples, self._size)
        whole = self._period == self._size
        rows = samples[: count * self._size].reshape(count, -1) if whole else windows[starts]
        self._pulse += count
        return Pulses(self._pulse - count, rows, skews / self._rate_hz)

    def finish(self) -> list[Pulses]:
        return []

    def summary(self) -> list[str]:
        return []


class RowFramer:
    """Gathers a cutter's rows. Frame k is pulses k·P to k·P + P - 1; one that lacks any is lost."""

    def __init__(
        self, radar: Radar, pulses: int, clean: bool, cutter: Any, keep_apart: bool
    ) -> None:
        self._radar, self._cutter, self._keep_apart = radar, cutter, keep_apart
        self._sums = SumFramer(radar, pulses, clean)
        self.pulses, self.probe = self._sums.pulses, self._sums.probe
        if keep_apart or radar.period != radar.pri_samples:
            check_cpi_size(radar, self.pulses)
        self._can_hold = self.pulses * radar.pri_samples <= limits.MAX_STACK_SAMPLES
        self._held: list[Pulses] = []
        self._next_pulse = 0

    def restart(self, pulse: int) -> list[Frames]:
        frames = self._gather(self._cutter.restart(pulse))
        self._next_pulse = -1
        return frames

    def take(self, samples: Array) -> list[Frames]:
        return self._gather(self._cutter.take(samples))

    def finish(self) -> list[Frames]:
        return self._gather(self._cutter.finish())

    def summary(self) -> list[str]:
        return self._cutter.summary() + self._sums.summary()

    def _gather(self, runs: list[Pulses]) -> list[Frames]:
        frames = []
        for run in runs:
            if run.first != self._next_pulse:
                run = _part(run, -run.first % self.pulses, None)
                self._held = []
                self._sums.restart(run.first)
            if len(run.rows):
                self._next_pulse = run.first + len(run.rows)
                frames += self._add(run) if self._can_hold else self._add_to_sum(run)
        return frames

    def _add(self, run: Pulses) -> list[Frames]:
        frames = []
        if self._held:
            missing = -run.first % self.pulses
            self._hold(_part(run, 0, missing))
            if len(run.rows) < missing:
                return []
            rows, skews_s = zip(*((part.rows, part.skews_s) for part in self._held), strict=True)
            whole = Pulses(self._held[0].first, np.concatenate(rows), np.concatenate(skews_s))
            frames, self._held, run = self._frames_of(whole), [], _part(run, missing, None)
        count = len(run.rows) - len(run.rows) % self.pulses
        self._hold(_part(run, count, None))
        return frames + self._frames_of(_part(run, 0, count))

    def _hold(self, run: Pulses) -> None:
        if len(run.rows):
            self._held.append(Pulses(run.first, run.rows.copy(), run.skews_s))

    def _frames_of(self, run: Pulses) -> list[Frames]:
        """Whether a frame is summed depends on that frame alone."""
        skews_s, frames = run.skews_s.reshape(-1, self.pulses), []
        apart = skews_s.any(axis=1) | self._keep_apart | (self._radar.period % 1 != 0)
        edges = [0, *(np.flatnonzero(np.diff(apart)) + 1).tolist(), len(apart)]
        for first, end in zip(edges, edges[1:] if len(apart) else [], strict=False):
            part = _part(run, first * self.pulses, end * self.pulses)
            if apart[first]:
                cpi = Cpi.of_pulses(
                    part.rows.reshape(end - first, self.pulses, -1), skews_s[first:end]
                )
                frames.append(Frames(part.first // self.pulses, cpi))
            else:
                self._sums.restart(part.first)
                frames += self._sums.take(part.rows.ravel())
        return frames

    def _add_to_sum(self, run: Pulses) -> list[Frames]:
        if run.skews_s.any():
            check_cpi_size(self._radar, self.pulses)
        return self._sums.take(run.rows.ravel())


def _part(run: Pulses, first: int, end: int | None) -> Pulses:
    return Pulses(run.first + first, run.rows[first:end], run.skews_s[first:end])


class ChannelFramers:
    """One framer for each channel. They cut alike, so their frames are joined as they come."""

    def __init__(
        self,
        framers: Sequence[SumFramer | RowFramer],
        timing: "recovery.TimingRecovery | None" = None,
        companions: Sequence[Any] = (),
    ) -> None:
        self._framers, self._timing, self._companions = framers, timing, companions
        self.pulses, self.probe = framers[0].pulses, framers[0].probe

    def restart(self, pulse: int) -> list[Frames]:
        return self._joined([framer.restart(pulse) for framer in self._framers])

    def take(self, channels: Sequence[Array]) -> list[Frames]:
        for companion, samples in zip(self._companions, channels[1:], strict=False):
            dtype = np.complex64 if np.iscomplexobj(samples) else np.float32
            companion.store.borrow(np.ascontiguousarray(samples, dtype))
        return self._joined(
            [framer.take(samples) for framer, samples in zip(self._framers, channels, strict=True)]
        )

    def finish(self) -> list[Frames]:
        return self._joined([framer.finish() for framer in self._framers])

    def summary(self) -> list[str]:
        return self._framers[0].summary()

    def stamped(self, stamp: Stamp) -> Stamp:
        """Timing recovery measures where the rows start, whatever the stream says."""
        if self._timing is None:
            return stamp
        return replace(stamp, skew_s=0.0, is_recut=self._timing.has_moved_rows)

    @staticmethod
    def _joined(by_channel: list[list[Frames]]) -> list[Frames]:
        if len(by_channel) == 1:
            return by_channel[0]
        joined = []
        for alike in zip(*by_channel, strict=True):
            samples = np.concatenate([frames.cpi.samples for frames in alike], axis=1)
            joined.append(Frames(alike[0].first, replace(alike[0].cpi, samples=samples)))
        return joined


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

    def framer(self, radar: Radar) -> ChannelFramers:
        """The first channel's direct path times them all."""
        timing, companions = None, []
        cutters: list[Any] = [ClockCutter(radar) for _ in range(self.channels)]
        if self.follows(radar):
            timing = recovery.TimingRecovery(
                radar, self.reference, float(radar.period), self.frequency_hz or None
            )
            companions = [timing.companion() for _ in cutters[1:]]
            cutters = [timing, *companions]
        elif not self.keep_apart and radar.period == radar.pri_samples:
            return ChannelFramers([SumFramer(radar, self.pulses, self.clean) for _ in cutters])
        if self.keep_apart:
            check_cpi_size(radar, self.pulses, self.channels)
        framers = [
            RowFramer(radar, self.pulses, self.clean, cutter, self.keep_apart) for cutter in cutters
        ]
        return ChannelFramers(framers, timing, companions)
