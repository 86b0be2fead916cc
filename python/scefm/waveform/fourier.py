"""Fourier transforms along the last axis. SciPy's take longer to import than a short run does.

NumPy's work in double precision only, so single precision goes to FFTW.
"""

import numpy as np

from .. import _kernels
from ..arrays import Array

_FAST_PRIMES = 2 * 3 * 5 * 7 * 11


def next_fast_len(least: int) -> int:
    """The first length with no prime factor over 11."""
    size = max(least, 1)
    while pow(_FAST_PRIMES, size.bit_length(), size):
        size += 1
    return size


def fft(rows: Array, size: int | None = None) -> Array:
    """Each row is cut, or padded with zeros, to `size`."""
    if rows.dtype not in (np.float32, np.complex64):
        return np.fft.fft(rows, size)
    return _kernels.transform(
        np.ascontiguousarray(rows, np.complex64), size or rows.shape[-1], False
    )


def ifft(rows: Array) -> Array:
    if rows.dtype not in (np.float32, np.complex64):
        return np.fft.ifft(rows)
    return _kernels.transform(np.ascontiguousarray(rows, np.complex64), rows.shape[-1], True)
