"""Pulses cut from a stream, and the cutter that places them by the count of samples alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats
from ..waveform.periods import next_pulse, start_of, starts_and_skews
from ..waveform.radar import Radar


@dataclass(frozen=True)
class Pulses:
    """Consecutive pulses.

    Attributes:
        first: The number of the first, counting those that were lost or could not be placed.
        rows: By channel, pulse and fast time. They may be a view of the samples just given.
        skews_s: The fractional delays: how long after its pulse's nominal start each row's first
            sample was taken; under one sample either way.
    """

    first: int
    rows: Array
    skews_s: Floats

    def __len__(self) -> int:
        return len(self.skews_s)

    def part(self, first: int, end: int | None = None) -> "Pulses":
        return Pulses(self.first + first, self.rows[:, first:end], self.skews_s[first:end])


def stacked(channels: Sequence[Array]) -> Array:
    """Along a new first axis. One channel is not copied."""
    return channels[0][None] if len(channels) == 1 else np.stack(channels)


class ClockCutter:
    """Cuts a stream into rows where the count of samples says that pulses start."""

    def __init__(self, radar: Radar) -> None:
        self._period, self._size = radar.period, radar.pri_samples
        self._rate_hz = radar.sample_rate_hz
        self.restart(0)

    def restart(self, pulse: int) -> list[Pulses]:
        self._pulse, self._position = pulse, start_of(pulse, self._period)
        self._pieces: list[Array] = []  # Of the next row, by channel and sample.
        return []

    def take(self, *channels: Array) -> list[Pulses]:
        runs, origin = [], self._position
        self._position += len(channels[0])
        if self._pieces:
            missing = self._size - sum(piece.shape[1] for piece in self._pieces)
            self._pieces.append(np.stack([samples[:missing] for samples in channels]))
            if len(channels[0]) < missing:
                return []
            runs.append(self._rows(list(np.hstack(self._pieces)), 1))
            self._pieces = []

        def from_next_pulse() -> list[Array]:
            return [each[start_of(self._pulse, self._period) - origin :] for each in channels]

        count = next_pulse(self._position - self._size + 1, self._period) - self._pulse
        if count > 0:
            runs.append(self._rows(from_next_pulse(), count))
        if len((rest := from_next_pulse())[0]):
            self._pieces = [np.stack(rest)]
        return runs

    def _rows(self, channels: list[Array], count: int) -> Pulses:
        starts, skews = starts_and_skews(self._pulse, count, self._period)
        self._pulse += count
        rows = stacked([rows_from(samples, starts, self._size) for samples in channels])
        return Pulses(self._pulse - count, rows, skews / self._rate_hz)

    def finish(self) -> list[Pulses]:
        return []

    def summary(self) -> list[str]:
        return []


def rows_from(samples: Array, starts: Array, size: int) -> Array:
    """A view, if they follow one another without a gap."""
    if np.all(np.diff(starts) == size):
        return samples[starts[0] : starts[-1] + size].reshape(-1, size)
    return np.lib.stride_tricks.sliding_window_view(samples, size)[starts]
