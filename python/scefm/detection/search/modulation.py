"""What the leakage brings with it past the MTI filter: phase noise, hum, sway and its own noise.

The first three multiply the still scene, and are slow within a pulse, so they lie in the span of
the mean pulse times a few cosines. Each such mode is weighed down by the noise that it holds: an
eigencanceller along fast time. A modulation has sidebands on both sides of zero Doppler, and that
tells it from a mover. The transmitter's noise is white, and weighs down the columns that it fills.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import Array, quantile
from ..cpi import CLEAR_WEIGHT

# The last mode lies 600 kHz out on a 20 µs pulse, beyond a synthesiser's loop. A short pulse
# spares this share of its samples.
_MOST_MODES, _MOST_SHARE = 24, 1 / 8
# So many modes of a far higher order hold only the noise.
_NOISE_MODES = 4
# With fewer pulses, a mover would move the median over the Doppler bins.
_LEAST_PULSES = 16
# The still scene is where it has this share of its peak power.
_SUPPORT_SHARE = 0.03
# A pair of sidebands is real if both have this SNR, which one pair in a million of noise has. It
# is then brought down to the second.
_SIDEBAND_SNR, _SIDEBAND_LEFT = 7.0, 2.0
# Swaying ground lies within so many Doppler bins of zero, and shows in every mode. Only a change
# of gain or of delay, the first two modes, is sought there.
_SLOW_BINS, _SLOW_MODES = 2, 2
# A mode with less than this ratio to the noise is not worth its time.
_LEAST_RATIO = 2.0
# The receiver's own noise is measured on the last columns, and the transmitter's counts from 1 dB.
_QUIET_COLUMNS, _LEAST_NOISE_RATIO = 16, 1.25


class Modulation(NamedTuple):
    modes: Array  # Orthogonal rows, for the kernel's `weigh_down`.
    columns: slice  # Those of the still scene.
    weight: float  # Theirs.
    is_holed: Array  # Which pulses have holes of their own.


def modulation_in(rows: Array, weights: Array, mask: Array | None) -> Modulation | None:
    """None if the still scene is steady."""
    is_clear = weights > CLEAR_WEIGHT
    always = np.zeros(rows.shape[1], bool)
    is_holed = np.zeros(len(rows), bool)
    if mask is not None:
        always = mask.all(axis=0)
        is_holed = mask[:, ~always].any(axis=1)
        is_clear &= ~is_holed
    if np.count_nonzero(is_clear) < _LEAST_PULSES:
        return None
    still = (is_clear / np.count_nonzero(is_clear)).astype(np.complex64) @ rows
    still[always] = 0
    peak = np.abs(still).max()
    if not 0 < peak < math.inf:
        return None
    power = np.abs(still / peak) ** 2
    first, last = np.flatnonzero(power > _SUPPORT_SHARE)[[0, -1]]
    inside = slice(first, last + 1)
    if (count := min(_MOST_MODES, int(_MOST_SHARE * np.count_nonzero(power[inside])))) < 1:
        return None
    cosines = _cosines(last + 1 - first, count)
    gram = (cosines * power[inside]) @ cosines.T
    shapes = np.linalg.solve(
        np.linalg.cholesky(gram + 1e-9 * gram[0, 0] * np.eye(len(gram))), cosines
    )
    modes = (shapes * (still[inside] / peak)).astype(np.complex64)
    shares = (rows[:, inside] - still[inside]) @ (modes.conj().T / peak)
    last_columns = (rows[:, -_QUIET_COLUMNS:] - still[-_QUIET_COLUMNS:]) / peak
    power, levels = _doppler_spectra(np.hstack([shares, last_columns]), is_clear)
    # Single precision holds the still scene, of amplitude 1, no better.
    noise = max(float(levels[count : count + _NOISE_MODES].mean()), 1e-12)
    own_noise = float(levels[-_QUIET_COLUMNS:].mean())
    is_leaky = last < len(still) - _QUIET_COLUMNS and noise > _LEAST_NOISE_RATIO * own_noise > 1e-12
    ratios = _mode_ratios(power[:count, 1:] / noise, levels[:count] / noise)
    used = np.flatnonzero(ratios > _LEAST_RATIO)
    if not (len(used) or is_leaky):
        return None
    weighed = np.zeros((len(used), rows.shape[1]), np.complex64)
    weighed[:, inside] = np.sqrt(1 - ratios[used, None] ** -0.5) * modes[used]
    return Modulation(weighed, inside, math.sqrt(own_noise / noise) if is_leaky else 1.0, is_holed)


@lru_cache(8)
def _cosines(size: int, count: int) -> Array:
    orders = np.append(np.arange(count), size // 2 + np.arange(_NOISE_MODES))
    return np.cos(np.pi * orders[:, None] * (np.arange(size) + 0.5) / size)


def _doppler_spectra(series: Array, is_clear: Array) -> tuple[Array, Array]:
    """Of each column, and the noise in it, which a few movers do not raise."""
    window = np.hanning(len(series) + 2)[1:-1] * is_clear
    spectra = np.fft.fft(series.T * (window / np.linalg.norm(window)))
    power = spectra.real**2 + spectra.imag**2
    return power, quantile(power) / math.log(2)


def _mode_ratios(power: Array, levels: Array) -> Array:
    """By how much each mode must be turned down, in power. Both are over the noise."""
    power[_SLOW_MODES:, :_SLOW_BINS] = 0
    is_pair = np.minimum(power, power[:, ::-1]) > _SIDEBAND_SNR * np.maximum(levels, 1)[:, None]
    return np.maximum(levels, (power * is_pair).max(axis=1) / _SIDEBAND_LEFT)
