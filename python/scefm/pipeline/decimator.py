"""The slow ADC on a stream: `Sampler`, with the count of samples kept across pieces and syncs."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..options import check_switches
from ..waveform.periods import start_of
from ..waveform.radar import Radar
from ..waveform.sampling import Sampler
from ..waveform.sync import Sync

# Each channel's samples, and the sync that marks the first of them, if one does.
Piece = tuple[Sequence[Array], Sync | None]


class Decimator:
    """Keeps the samples that an unbroken count from pulse 0 would keep.

    To interpolate it reads `sampler.reach` samples either way. Those before the stream's start and
    after its end are zero.

    Attributes:
        position: The next input sample's index, counted from pulse 0.
    """

    def __init__(self, radar: Radar, input_rate_hz: float | None, real_input: bool) -> None:
        check_switches(real_input=real_input)
        self.radar, self._real_input = radar, real_input
        self.sampler = Sampler(radar, input_rate_hz, real_input)
        self.reset()

    @property
    def changes_samples(self) -> bool:
        return self.sampler.ratio != 1 or self._real_input != self.radar.real_adc

    def reset(self) -> None:
        """The next sample is a stream's first."""
        self.position, self._history = 0, list[Array]()

    def set_input_rate(self, rate_hz: float) -> None:
        self.sampler = Sampler(self.radar, rate_hz, self._real_input)

    def retune(self, sync: Sync) -> None:
        """A radio moves the band to 0 Hz, and may take another rate."""
        radar = replace(sync, waveform=None, modulus=None).applied_to(self.radar)
        if (radar.centre_hz, radar.pri_s) != (self.radar.centre_hz, self.radar.pri_s):
            self.radar = radar
            self.set_input_rate(float(self.sampler.input_period) / radar.sampled_s)

    def follow(self, sync: Sync) -> Sync:
        """The next input sample starts this pulse. Returns the sync of the next output sample."""
        self.retune(sync)
        pulse = sync.pulse or 0
        self.position = start_of(pulse, self.sampler.input_period)
        # If neither rate has a whole PRI, the pulse's first output may lie before its first input.
        # That output cannot be made, so the pulse starts one later.
        if self.sampler.outputs_before(self.position) > start_of(pulse, self.radar.period):
            return replace(sync, skew_s=sync.skew_s + 1 / self.radar.sample_rate_hz)
        return sync

    def outputs_in(self, inputs: int) -> int:
        """How many outputs the next `inputs` samples give."""
        before = self.sampler.outputs_before
        return before(self.position + inputs) - before(self.position)

    def inputs_for(self, outputs: int) -> int:
        """How many of the next samples may be taken if there is room for `outputs`."""
        first = self.sampler.outputs_before(self.position)
        return self.sampler.position_of(first + outputs) - self.position

    def write(self, inputs: Sequence[Array], count: int, outputs: Sequence[Array]) -> int:
        """Takes `count` of each channel's samples, and returns how many outputs it has written.

        The inputs must reach as far beyond those as the interpolator reads, or as the stream goes.
        """
        sampler, reach, made = self.sampler, self.sampler.reach, self.outputs_in(count)
        windows = list(inputs)
        if reach:
            pasts = self._history or [samples[:0] for samples in inputs]
            windows = [
                _padded(past[-reach:], samples[: count + reach], reach, count + reach)
                for past, samples in zip(pasts, inputs, strict=True)
            ]
            self._history = [window[count : count + reach].copy() for window in windows]
        first = sampler.outputs_before(self.position)
        for window, out in zip(windows, outputs, strict=True):
            sampler.write(window, reach - self.position, first, out[:made])
        self.position += count
        return made


def _padded(past: Array, present: Array, before: int, after: int) -> Array:
    """The two end to end, with zeros that bring them to the lengths `before` and `after`."""
    head = np.zeros(before - len(past), present.dtype)
    return np.concatenate([head, past, present, np.zeros(after - len(present), present.dtype)])


class Lookahead:
    """Feeds a decimator, and holds the newest samples back until those after them have come."""

    def __init__(self, decimator: Decimator) -> None:
        self._decimator = decimator
        self._held: list[Array] = []
        self._syncs: deque[tuple[int, Sync]] = deque()  # Each with its index in the stream.
        self._received = self._taken = 0

    def take(self, channels: Sequence[Array], sync: Sync | None) -> Iterator[Piece]:
        if sync is not None:
            self._syncs.append((self._received, sync))
        if self._received > self._taken:
            self._held = [np.concatenate(pair) for pair in zip(self._held, channels, strict=True)]
        else:
            self._held = list(channels)
        self._received += len(channels[0])
        yield from self._decimated(has_ended=False)
        self._held = [samples.copy() for samples in self._held]

    def finish(self) -> Iterator[Piece]:
        return self._decimated(has_ended=True)

    def _decimated(self, has_ended: bool) -> Iterator[Piece]:
        decimator = self._decimator
        kind = np.float32 if decimator.radar.real_adc else np.complex64
        while True:
            sync = None
            if self._syncs and self._syncs[0][0] == self._taken:
                sync = decimator.follow(self._syncs.popleft()[1])
            end = self._received - (0 if has_ended else decimator.sampler.reach)
            count = max(0, min(end, self._syncs[0][0] if self._syncs else end) - self._taken)
            if count == 0 and sync is None:
                return
            outputs = [np.empty(decimator.outputs_in(count), kind) for _ in self._held]
            decimator.write(self._held, count, outputs)
            self._held = [samples[count:] for samples in self._held]
            self._taken += count
            yield outputs, sync
