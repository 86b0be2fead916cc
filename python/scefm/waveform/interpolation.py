"""Values between the samples of a band that need not lie round 0 Hz."""

import math
from functools import lru_cache

import numpy as np

from .. import _kernels
from ..arrays import Array

_KAISER_BETA = 11.0  # Errors in the band stay 100 dB down.
_TABLE_STEPS = 1024


def _windowed_sincs(reach: int, centre_rad: float, fractions: Array) -> Array:
    from scipy import special  # Slow to load, and a whole ratio needs no interpolator.

    offsets = np.arange(-reach + 1, reach + 1)
    distance = fractions[:, None] - offsets
    window = special.i0(_KAISER_BETA * np.sqrt(1 - (distance / reach) ** 2))
    lowpass = np.sinc(distance) * window / special.i0(_KAISER_BETA)
    return lowpass * np.exp(-1j * centre_rad * offsets)


@lru_cache(8)
def _table(reach: int, centre_rad: float) -> Array:
    fractions = np.linspace(0, 1, _TABLE_STEPS + 1)
    return _windowed_sincs(reach, centre_rad, fractions).astype(np.complex64)


class Interpolator:
    """A windowed sinc moved to the band's centre. It passes the whole sample rate."""

    def __init__(self, centre_hz: float, bandwidth_hz: float, rate_hz: float) -> None:
        free_share = max(1 - bandwidth_hz / rate_hz, 0.04)
        # The value at i + f takes the samples from i - reach + 1 to i + reach.
        self.reach = max(16, 2 * math.ceil(2.5 / free_share))
        self.centre_rad = 2 * np.pi * centre_hz / rate_hz

    @property
    def table(self) -> Array:
        return _table(self.reach, self.centre_rad)

    def _rows(self, fractions: Array) -> Array:
        return _windowed_sincs(self.reach, self.centre_rad, fractions)

    def carrier(self, fractions: Array) -> Array:
        """The factor that `at` needs for these fractions; apart, so that callers can keep it."""
        return np.exp(1j * self.centre_rad * fractions).astype(np.complex64)

    def taps(self, fraction: float, gain: complex) -> Array:
        fractions = np.array([fraction])
        return (gain * self.carrier(fractions) * self._rows(fractions)[0]).astype(np.complex64)

    def summed_taps(self, starts: Array, fractions: Array, gains: Array) -> Array:
        """The sum of many `taps`, each from its own start; one sum for each row of `gains`."""
        from scipy import sparse  # Only clutter needs it, and it is slow to load.

        rows = self.carrier(fractions)[:, None] * self._rows(fractions)
        places = starts[:, None] + np.arange(rows.shape[1])
        edges = rows.shape[1] * np.arange(len(rows) + 1)
        each = sparse.csr_matrix((rows.ravel(), places.ravel(), edges))
        return np.ascontiguousarray(gains @ each, np.complex64)

    def at(self, samples: Array, indices: Array, fractions: Array, gains: Array) -> Array:
        """`samples` at `indices + fractions`; `gains` must include `carrier(fractions)`."""
        return _kernels.interpolate(
            samples,
            indices - (self.reach - 1),
            fractions.astype(np.float32, copy=False),
            gains.astype(np.complex64, copy=False),
            self.table,
        )
