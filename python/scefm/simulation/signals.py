"""Signals that depend on a sample's number alone, and so not on how the stream is cut."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import fft

from .. import _kernels
from ..arrays import Array
from ..waveform.radar import Radar

BLOCK_SAMPLES = 2**15
# Adds a signal to an array, given the number in the stream of the array's first sample.
Signal = Callable[[int, Array], None]


def key_of(*numbers: int) -> int:
    """For the kernels' noise, which is another for each list of numbers."""
    return int(np.random.SeedSequence(numbers).generate_state(1, np.uint64)[0])


def noise_at(key: int, first: int, count: int, rms: float = 1.0) -> Array:
    values = np.zeros(count, np.complex64)
    _kernels.add_noise(key, rms, first, values)
    return values


def power_of_two_under(samples: float, most: int) -> int:
    return 2 ** int(math.log2(min(max(samples, 1), most)))


def phasors(cycles: Array) -> Array:
    """Several times as quick as a complex exponential in double precision."""
    radians = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    values = np.empty(radians.shape, np.complex64)
    values.real, values.imag = np.cos(radians), np.sin(radians)
    return values


def in_pieces(period: int, make: Callable[[int], tuple[int, Array]]) -> Signal:
    """`make(k)` gives the values in period k, and how far into it they start."""
    piece = lru_cache(maxsize=2)(make)

    def add(first: int, out: Array) -> None:
        for index in range(first // period, -(-(first + len(out)) // period)):
            offset, values = piece(index)
            start = index * period + offset
            low, high = max(start, first), min(start + len(values), first + len(out))
            if low < high:
                out[low - first : high - first] += values[low - start : high - start]

    return add


class Knots:
    """Something slow, known every `spacing` samples. `make` gives a row for each knot's number."""

    def __init__(self, spacing: int, make: Callable[[Array], Array], at_once: int) -> None:
        self.spacing, self._at_once = spacing, at_once
        self._block = lru_cache(maxsize=4)(lambda k: make(k * at_once + np.arange(at_once)))

    def spanning(self, first: int, end: int) -> tuple[Array, int]:
        """Rows from before sample `first` to after `end`, and the first one's number."""
        low, high = first // self.spacing, end // self.spacing + 2
        parts = [
            self._block(k)[max(0, low - k * self._at_once) : high - k * self._at_once]
            for k in range(low // self._at_once, -(-high // self._at_once))
        ]
        return (parts[0] if len(parts) == 1 else np.concatenate(parts)), low


def band_noise(key: int, rms: float, centre: float, width: float) -> Signal:
    """Gaussian and flat over a band, which is given in cycles a sample."""
    count = max(1, round(width * BLOCK_SAMPLES))
    if count >= BLOCK_SAMPLES:
        return lambda first, out: _kernels.add_noise(key, rms, first, out)
    first_bin = round(centre * BLOCK_SAMPLES) - count // 2

    def block(index: int) -> tuple[int, Array]:
        spectrum = np.zeros(BLOCK_SAMPLES, np.complex64)
        _kernels.add_noise(key, rms / math.sqrt(count), index * BLOCK_SAMPLES, spectrum[:count])
        return 0, fft.ifft(np.roll(spectrum, first_bin), norm="forward", overwrite_x=True)

    return in_pieces(BLOCK_SAMPLES, block)


def receiver_noise(radar: Radar, power: float, seed: int, channel: int) -> Signal:
    """White once the ADC has sampled it.

    At a ratio such as 2.5, noise that filled the transmit rate would alias twice at some
    frequencies and three times at others. So it fills a whole number of ADC rates, round the band.
    """
    width = math.floor(radar.decimation) / radar.decimation
    centre = radar.centre_hz / radar.tx_sample_rate_hz
    key = key_of(seed, 9, channel) if channel else key_of(seed)
    return band_noise(key, math.sqrt(power), centre, width)
