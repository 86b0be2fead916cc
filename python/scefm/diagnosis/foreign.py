"""Recognises a pulse of unknown sweep, by its constant envelope and its autocorrelation."""

import numpy as np

from ..arrays import Array
from ..timing.pulse_search import normalised
from ..waveform import fourier

# Kurtosis. A lone pulse gives 1, and noise or clutter 2; if they are real, 1.5 and 3.
_MOST_KURTOSIS, _MOST_REAL_KURTOSIS = 1.22, 1.75
_LEAST_WIDTH = 32  # Fewer samples of noise can look like a pulse.
# The pulse is taken where the energy first reaches this share of its highest,
_FULL_SHARE = 0.9
# which must be this many times that of the quietest tenth.
_STANDS_OUT = 10
# A repetition has this share of its amplitude, and explains half of the energy there.
_LEAST_LIKENESS = 0.7
# So many repetitions are checked, each within so many samples of its place.
_REPETITIONS, _SLACK_SAMPLES = 4, 3


def has_constant_envelope(samples: Array) -> bool:
    """Whether they are one pulse or carrier, with little else."""
    power = np.abs(samples).astype(float) ** 2
    most = _MOST_KURTOSIS if samples.imag.any() else _MOST_REAL_KURTOSIS
    return bool(np.mean(power**2) < most * np.mean(power) ** 2)


def foreign_period(samples: Array, length: int) -> float | None:
    """After how many samples a strong pulse of steady power comes again, whatever its sweep."""
    samples, width = normalised(samples)[1].astype(complex), max(_LEAST_WIDTH, length // 2)
    if len(samples) < 4 * width:
        return None
    power = np.abs(samples) ** 2
    sums = np.concatenate([[0], np.cumsum(power)])
    energy = sums[width:] - sums[:-width]
    first = int(np.argmax(energy > _FULL_SHARE * energy.max()))
    stands_out = energy[first] > _STANDS_OUT * np.percentile(energy, 10)
    if not stands_out or not has_constant_envelope(samples[first : first + width]):
        return None
    size = fourier.next_fast_len(len(samples))
    spectrum = fourier.fft(samples, size) * fourier.fft(samples[first : first + width], size).conj()
    likeness = np.abs(fourier.ifft(spectrum)[: len(energy)]) / energy[first]
    alike = (likeness > _LEAST_LIKENESS) & (likeness**2 * energy[first] > 0.5 * energy)
    again = first + 2 * width + np.flatnonzero(alike[first + 2 * width :])
    if len(again) == 0:
        return None
    period = int(again[0] + np.argmax(likeness[again[0] :][:width])) - first
    # Narrow-band noise comes again by chance, but not in step.
    places = range(first + period, len(alike), period)[:_REPETITIONS]
    later = [alike[at - _SLACK_SAMPLES : at + _SLACK_SAMPLES + 1].any() for at in places]
    return float(period) if all(later) else None
