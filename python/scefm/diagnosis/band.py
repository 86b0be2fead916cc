"""Whether the pulse lies at other frequencies than described, as when a receiver is tuned aside.

This is coarse frequency estimation: the two power spectra are correlated, and the matched filter
refines the result.

A linear chirp hides that well: the part of it that fits is compressed, at another delay.
"""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..options import named
from ..timing.pulse_search import Cleaned, PulseSearch, normalised
from ..units import format_quantity
from ..waveform import fourier
from ..waveform.sweep import Sweep
from .probe import Finding, Probe

_LEAST_SHARE = 0.75  # Of the samples under it, that the moved pulse must explain.
# A smaller share of the band costs under half a decibel, which a second echo could also give.
_LEAST_OFFSET_SHARE = 0.03
# The steps by which the spectrum's estimate is refined, in cycles a pulse.
_STEPS = np.arange(-6, 7) / 4
# The given pulse must lose this much of what the band that it lacks would cost it.
_LEAST_LOSS_SHARE = 0.7
# An offset under this share of the band is a mistuning, and is taken as it appears.
_NEAR_SHARE = 1 / 8


def other_band(probe: Probe, sweep: Sweep, least_offset_hz: float) -> Finding | None:
    """Offsets under the least are a matter of timing, which the receiver can follow."""
    if not probe.recording.sample_type.is_complex:
        return None
    samples, rate_hz = _loudest(probe), probe.rate_hz
    least_offset_hz = max(least_offset_hz, _LEAST_OFFSET_SHARE * sweep.bandwidth_hz)
    rough_hz = _spectrum_offset_hz(samples, sweep, rate_hz)
    if abs(rough_hz) <= least_offset_hz:
        return None

    moved = PulseSearch(replace(sweep, shift_hz=sweep.shift_hz + rough_hz), rate_hz, probe.pri)
    cleaned = moved.clean(samples)
    turns = 2 * np.pi * _STEPS / (sweep.duration_s * rate_hz)
    trials = [(moved.strongest_delay(cleaned, turn), turn) for turn in turns]
    # Between the points of the search an echo loses under half of its share.
    if max(moved.measure(cleaned.raw, *trial)[1] for trial in trials) < _LEAST_SHARE / 2:
        return None
    amplitude, share, turn = max(
        (*_best_near(moved, cleaned, *trial), trial[1]) for trial in trials
    )
    offset_hz = rough_hz + turn * rate_hz / (2 * np.pi)
    # The given pulse would lose at least the share of its band that is not there, even as an alias.
    lost = min(abs(math.remainder(offset_hz, rate_hz)) / sweep.bandwidth_hz, 0.5)
    if share < _LEAST_SHARE or abs(offset_hz) <= least_offset_hz:
        return None
    cleaned = probe.search.clean(samples)
    given = _best_near(probe.search, cleaned, probe.search.strongest_delay(cleaned, 0.0), 0.0)[0]
    if given > (1 - _LEAST_LOSS_SHARE * lost) * amplitude:
        return None
    # More digits than the pulse resolves would be noise.
    digits = math.ceil(math.log10(4 * sweep.duration_s))
    keyword, given_hz = "shift_hz", sweep.shift_hz
    if sweep.waveform == "lfm" and not sweep.shift_hz:
        keyword, given_hz = "f_low_hz", sweep.f_low_hz
    better = f"{round(given_hz + offset_hz, digits) / 1e6:.9g}M"
    return Finding(
        f"the pulse lies about {format_quantity(abs(offset_hz), 'Hz', 3)} "
        f"{'above' if offset_hz > 0 else 'below'} the band described; "
        f"give {named(keyword, better)}"
    )


def _loudest(probe: Probe) -> Array:
    """The loudest pulse's length of the first PRIs, with half of one on either side."""
    length = probe.search.length
    samples = normalised(probe.read(probe.start, 2 * probe.pri + 2 * length)[1])[1]
    samples = np.pad(samples, length)
    energy = np.cumsum(np.abs(samples) ** 2, dtype=float)
    first = int(np.argmax(energy[length:] - energy[:-length]))
    # Zeros round it make an echo that is cut off count for what is there.
    return np.pad(samples[max(0, first - length // 2) : first + 3 * length // 2], length // 2)


def _spectrum_offset_hz(samples: Array, sweep: Sweep, rate_hz: float) -> float:
    """The move that best lays the pulse's power spectrum on that of the samples."""
    size = fourier.next_fast_len(2 * len(samples))
    pulse = sweep.pulse(np.arange(math.ceil(sweep.duration_s * rate_hz)) / rate_hz)
    heard, sent = (
        np.abs(fourier.fft(each.astype(complex), size)) ** 2 for each in (samples, pulse)
    )
    likeness = np.fft.irfft(np.fft.rfft(heard) * np.fft.rfft(sent).conj(), size)
    offset_hz = np.argmax(likeness) / size * rate_hz
    # Of the moves that alias alike, a band that fits the samples is taken to lie within them.
    fits = sweep.bandwidth_hz <= rate_hz
    centre_hz = (sweep.f_low_hz + sweep.shift_hz + sweep.bandwidth_hz / 2) * fits
    near_hz = math.remainder(offset_hz, rate_hz)
    if abs(near_hz) < _NEAR_SHARE * sweep.bandwidth_hz:
        return near_hz
    return math.remainder(centre_hz + offset_hz, rate_hz) - centre_hz


def _best_near(
    search: PulseSearch, cleaned: Cleaned, delay: float, offset: float
) -> tuple[float, float]:
    """The amplitude and share between the points of the search, or their spacing would decide."""
    delays = delay + np.arange(-4, 5) / (8 * search.phases)
    fits = (search.measure(cleaned.raw, each, offset) for each in delays)
    return max((abs(amplitude) * cleaned.scale, share) for amplitude, share in fits)
