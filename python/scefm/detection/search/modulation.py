"""Phase noise, hum and a shaking mast, which multiply the still scene and so get past the MTI.

They are slow within a pulse, so they lie in the span of the mean pulse times a few cosines. Each
such mode is weighed down by the noise that it holds: an eigencanceller along fast time. A
modulation has sidebands on both sides of zero Doppler, and that tells it from a mover.
"""

import math
from functools import lru_cache

import numpy as np

from ...arrays import Array

# The last mode lies 600 kHz out on a 20 µs pulse, beyond a synthesiser's loop. A short pulse
# spares this share of its samples.
_MOST_MODES, _MOST_SHARE = 24, 1 / 8
# So many modes of a far higher order hold only the noise.
_NOISE_MODES = 4
# With fewer pulses, a mover would move the median over the Doppler bins.
_LEAST_PULSES = 16
# The still scene is where it has this share of its peak power.
_SUPPORT_SHARE = 0.03
# Under this SNR in a pulse, even -20 dBc of sidebands stays under the threshold.
_LEAST_SNR = 30.0
# A pair of sidebands is real if both have this SNR, which one pair in a million of noise has. It
# is then brought down to the second.
_SIDEBAND_SNR, _SIDEBAND_LEFT = 7.0, 2.0
# Swaying ground lies within so many Doppler bins of zero, and shows in every mode. Only a change
# of gain or of delay, the first two modes, is sought there.
_SLOW_BINS, _SLOW_MODES = 2, 2
# A mode with less than this ratio to the noise is not worth its time.
_LEAST_RATIO = 2.0
# A pulse with a lower weight than this is too noisy to measure on.
_LEAST_WEIGHT = 0.7


def modulation_modes(rows: Array, weights: Array, mask: Array | None) -> tuple[Array, Array] | None:
    """Orthogonal rows for the kernel's `weigh_down`, and which pulses have holes among them.

    None if the still scene is steady.
    """
    is_clear = weights > _LEAST_WEIGHT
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
    ratios, noise = _over_noise(shares, is_clear)
    used = np.flatnonzero(ratios > _LEAST_RATIO)
    if len(used) == 0 or gram[0, 0] < _LEAST_SNR * noise:
        return None
    weighed = np.zeros((len(used), rows.shape[1]), np.complex64)
    weighed[:, inside] = np.sqrt(1 - ratios[used, None] ** -0.5) * modes[used]
    return weighed, is_holed


@lru_cache(8)
def _cosines(size: int, count: int) -> Array:
    orders = np.append(np.arange(count), size // 2 + np.arange(_NOISE_MODES))
    return np.cos(np.pi * orders[:, None] * (np.arange(size) + 0.5) / size)


def _over_noise(shares: Array, is_clear: Array) -> tuple[Array, float]:
    """By how much each mode must be turned down, in power, and the noise's power."""
    window = np.hanning(len(shares) + 2)[1:-1] * is_clear
    power = np.abs(np.fft.fft(shares.T * window)) ** 2 / np.sum(window**2)
    middle = power.shape[1] // 2
    levels = np.partition(power, middle, axis=1)[:, middle] / math.log(2)
    # Single precision holds the still scene, of amplitude 1, no better.
    noise = max(float(levels[-_NOISE_MODES:].mean()), 1e-12)
    power, levels = power[:-_NOISE_MODES, 1:] / noise, levels[:-_NOISE_MODES] / noise
    power[_SLOW_MODES:, :_SLOW_BINS] = 0
    is_pair = np.minimum(power, power[:, ::-1]) > _SIDEBAND_SNR * np.maximum(levels, 1)[:, None]
    return np.maximum(levels, (power * is_pair).max(axis=1) / _SIDEBAND_LEFT), noise
