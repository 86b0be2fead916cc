"""A background: one PRI of the empty scene, moved to where the direct path lies in the frames."""

import math

import numpy as np

from ...arrays import Array
from ...errors import ScefmError
from ...waveform.radar import Radar


class Background:
    """`samples` are at the ADC's rate, or at a whole multiple of it."""

    def __init__(self, samples: Array, radar: Radar) -> None:
        values, self._radar = np.asarray(samples, dtype=complex), radar
        self._step = values.size // radar.pri_samples
        if (
            values.shape != (max(1, self._step) * radar.pri_samples,)
            or not np.isfinite(values).all()
        ):
            raise ScefmError(f"the background must be one PRI: {radar.pri_samples} finite samples")
        self._values = values.real if radar.real_adc else values
        rate_hz = self._step * radar.sample_rate_hz
        # Only samples that hold the band without aliases say what lies between them.
        top_hz = abs(radar.centre_hz) + radar.bandwidth_hz / 2
        self.is_continuous = rate_hz >= (2 * top_hz if radar.real_adc else radar.bandwidth_hz)
        centre = 0.0 if radar.real_adc else radar.centre_hz / rate_hz
        cycles = (np.arange(values.size) / values.size - centre + 0.5) % 1 - 0.5 + centre
        self._radians = 2 * np.pi * cycles * self._step

    def at(self, delays: Array) -> Array:
        """A row of the ADC's samples for each delay, which is in those samples."""
        turns = np.exp(-1j * self._radians * np.reshape(delays, (-1, 1)))
        rows = np.fft.ifft(np.fft.fft(self._values) * turns)[:, :: self._step]
        return rows.real if self._radar.real_adc else rows

    def delay_in(self, row: Array) -> float:
        """How late it lies in this PRI: to one of its own samples, or finer if it is continuous."""
        spread = np.zeros(len(self._values), complex)
        spread[:: self._step] = (row - row.mean()) / (np.abs(row).max() or 1)
        product = np.fft.fft(spread) * np.fft.fft(self._values - self._values.mean()).conj()
        likeness = np.fft.ifft(product)
        # A real ADC cannot turn a background's phase to make up for a delay.
        delay = (
            int(np.argmax(likeness.real if self._radar.real_adc else np.abs(likeness))) / self._step
        )
        if self.is_continuous:
            delay = self._refined(product, delay)
        return math.remainder(delay, self._radar.pri_samples)

    def _refined(self, product: Array, delay: float) -> float:
        """By a search that narrows eightfold at each turn, to a millionth of a sample."""
        for span in 0.5 / self._step / 8.0 ** np.arange(7):
            tried = delay + span * np.linspace(-1, 1, 17)
            likeness = np.array(
                [np.sum(product * np.exp(1j * self._radians * each)) for each in tried]
            )
            delay = tried[np.argmax(likeness.real if self._radar.real_adc else np.abs(likeness))]
        return float(delay)
