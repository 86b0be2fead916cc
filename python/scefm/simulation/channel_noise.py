"""The simulated channel's noise, which must be white once the ADC has sampled it."""

import math

import numpy as np
from scipy import fft

from ..arrays import Array
from ..waveform.radar import Radar
from .scene import complex_noise

_BLOCK_SAMPLES = 2**15


class ChannelNoise:
    """At a ratio such as 2.5, noise that filled the transmit rate would alias twice at some
    frequencies and three times at others. So it fills a whole number of ADC rates, round the band.
    """

    def __init__(self, radar: Radar, power: float, seed: int) -> None:
        self._rng, self._power = np.random.default_rng(seed), power
        share = math.floor(radar.decimation) / radar.decimation
        count = round(share * _BLOCK_SAMPLES)
        centre = round(radar.centre_hz / radar.tx_sample_rate_hz * _BLOCK_SAMPLES)
        self._count, self._first_bin = count, (centre - count // 2) % _BLOCK_SAMPLES
        self._left: Array = np.zeros(0, dtype=np.complex64)

    def _block(self) -> Array:
        values = complex_noise(self._rng, self._count, self._power)
        if self._count == _BLOCK_SAMPLES:
            return values
        spectrum = np.roll(np.pad(values, (0, _BLOCK_SAMPLES - self._count)), self._first_bin)
        return fft.ifft(spectrum, norm="forward", overwrite_x=True) * np.float32(self._count**-0.5)

    def write(self, out: Array) -> None:
        while len(out):
            if len(self._left) == 0:
                self._left = self._block()
            count = min(len(out), len(self._left))
            out[:count] = self._left[:count]
            out, self._left = out[count:], self._left[count:]
