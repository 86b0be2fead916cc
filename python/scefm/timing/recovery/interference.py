"""Keeps DC, carriers and bursts out of the follower's measurements. The rows keep them."""

import numpy as np
from scipy import fft, linalg, ndimage

from ...arrays import Array, Floats
from .template import Template

_MOST_CARRIERS = 8
# Over the spectrum near it. The folds of an aliased chirp, adding in phase, stay under this.
_CARRIER_RATIO = 20.0
# A tone that would take more of the pulse's energy with it is left in.
_MOST_SHARE = 0.2
_BURST_RATIO = 8.0


def power_of(samples: Array) -> Array:
    return samples.real**2 + samples.imag**2 if np.iscomplexobj(samples) else samples**2


def find_carriers(samples: Array, template: Template) -> Floats:
    """The frequencies of the narrow peaks in the spectrum, strongest first."""
    # No longer than a PRI, or the pulses' own comb of lines would show.
    size = min(int(template.pri), 8 * template.width, len(samples))
    parts = samples[: len(samples) // size * size].reshape(-1, size)[:64]
    parts = (parts - parts.mean()) * np.hanning(size).astype(np.float32)
    padded = fft.next_fast_len(2 * size)
    spectrum = power_of(fft.fft(parts, padded)).mean(axis=0) + np.float32(1e-30)
    around = np.repeat(ndimage.median_filter(spectrum[::2], 33, mode="wrap"), 2)[:padded]
    is_peak = spectrum == ndimage.maximum_filter1d(spectrum, 9, mode="wrap")
    peaks = np.flatnonzero(is_peak & (spectrum > _CARRIER_RATIO * around))
    peaks = peaks[peaks <= padded // 2] if template.real else peaks
    peaks = peaks[np.argsort(-spectrum[peaks])][: min(_MOST_CARRIERS, template.width // 24)]
    left, top, right = (np.log(spectrum[(peaks + step) % padded]) for step in (-1, 0, 1))
    between = (right - left) / np.maximum(2 * (2 * top - left - right), 1e-9)
    return 2 * np.pi * (peaks + between) / padded


class Notches:
    """Projects DC and carriers out of stretches as long as the pulse."""

    def __init__(self, carriers: Floats, template: Template) -> None:
        self._width = width = template.width
        times, pulse = np.linspace(-1, 1, width), template.at_node(0)[0]
        most = _MOST_SHARE * width * power_of(pulse).sum()
        columns = [np.zeros(width)]
        for index, frequency in enumerate([0.0, *carriers]):
            tone = np.exp(1j * frequency * np.arange(width))
            if abs(np.vdot(tone, pulse)) ** 2 < most:
                # The second column lets a carrier wander.
                columns += [tone, tone * times] if index else [tone]
        tones = np.array(columns, dtype=complex).T
        basis = linalg.orth(np.hstack([tones.real, tones.imag]) if template.real else tones, 1e-4)
        self._basis = basis.astype(np.float32 if template.real else np.complex64)

    def applied(self, stretches: Array) -> Array:
        flat = stretches.reshape(-1, self._width)
        return (flat - np.dot(flat @ self._basis.conj(), self._basis.T)).reshape(stretches.shape)

    def applied_along(self, samples: Array) -> Array:
        """To a stream, one stretch after another."""
        whole = len(samples) // self._width * self._width
        cleaned = np.empty_like(samples)
        cleaned[-self._width :] = self.applied(samples[-self._width :])
        cleaned[:whole] = self.applied(samples[:whole])
        return cleaned


def without_bursts(samples: Array, width: int) -> Array:
    """Zeroes what is loud for under half of a pulse's `width`, as no echo is."""
    step = max(1, width // 8)
    power = power_of(samples)
    means = np.add.reduceat(power, np.arange(0, len(power), step)) / step
    usual = ndimage.maximum_filter1d(ndimage.median_filter(means, 9, mode="mirror"), 3)
    return np.where(power > _BURST_RATIO * np.repeat(usual, step)[: len(power)], 0, samples)


def bursts_in(power: Array, real: bool) -> tuple[Array, Array]:
    """Which rows of this power hold a burst, and for each of those, which samples."""
    relative = power / np.maximum(power.mean(axis=1, keepdims=True), 1e-37)
    kurtosis = np.einsum("kn,kn->k", relative, relative) / power.shape[1]
    # That of noise is 2, or 3 if it is real; a chirp's is less.
    rows = np.flatnonzero(kurtosis > (4.0 if real else 2.6))
    usual = np.median(power[rows], axis=1, keepdims=True) if len(rows) else 0.0
    return rows, power[rows] > _BURST_RATIO * (2 if real else 1) * usual
