"""Narrowband excision: finds steady tones in a residual, and fits them jointly (as RELAX does)."""

from typing import Any

import numpy as np

from ... import _kernels
from ...arrays import Array
from ...waveform import fourier
from ...waveform.radar import Radar
from ..rules import SearchRules

# So many bins round a line give the spectrum's level there; they span a sixteenth of it.
_NEIGHBOURS, _NEIGHBOURHOODS = 64, 16
# A carrier lasts: over so many stretches of the row, its median power is over this share of its
# mean. A pulse is at any one frequency for a small part of the row.
_STRETCHES, _LEAST_STEADINESS = 16, 0.15
# A carrier is in every pulse, and a second one guards against a burst in the first.
_ROWS_SEARCHED = 2
# More tones than this within so many bins are a modulated station, which the whitener takes.
_MOST_IN_CLUSTER, _CLUSTER_BINS = 3, 6
# Gauss–Newton steps for a new tone alone, and then for all. From the peak bin, these converge.
_NEW_SWEEPS, _SWEEPS = 3, 2
_DEFAULT_RULES = SearchRules()


class Carriers:
    """The tones of several frames. A frame's rows share their frequencies.

    Tone 0 is DC. It is fitted so that it biases no other, but is the detector's to remove.
    """

    def __init__(
        self, frames: int, rows: int, real_samples: bool, rules: SearchRules = _DEFAULT_RULES
    ) -> None:
        self._most, self._line_ratio = rules.most_carriers, rules.carrier_ratio
        self.radians = np.zeros((frames, self._most + 1))  # A sample.
        self.amplitudes = np.zeros((frames, self._most + 1, rows), complex)
        self.counts = np.ones(frames, np.int64)
        self.is_modulated = np.zeros(frames, bool)  # Whether a station had too many to fit.
        self._real = real_samples

    def improve(self, which: Array, rest: Array, left_out: Array, least_power: Array) -> None:
        """Refine and add to these frames' tones. `rest`, which the known ones are already taken
        from, has the shape (frames, rows, samples), and is updated in place. Lines under
        `least_power` are ignored.
        """
        radians, amplitudes, counts = (
            self.radians[which],
            self.amplitudes[which],
            self.counts[which],
        )
        amplitudes[:, 0] = 0

        def refine(chosen: Array, newest_sweeps: int, sweeps: int) -> None:
            used = np.zeros_like(counts)
            used[chosen] = counts[chosen]
            _kernels.refine_tones(
                rest, left_out, self._real, radians, amplitudes, used, newest_sweeps, sweeps
            )

        searching = np.arange(len(counts))
        refine(searching, 0, _SWEEPS)
        best_rows = np.argsort(left_out.sum(axis=2), axis=1, kind="stable")[:, :_ROWS_SEARCHED]
        while len(searching := searching[counts[searching] <= self._most]):
            searched = rest[searching[:, None], best_rows[searching]]
            line_rad = _strongest_lines(searched, least_power[searching], self._line_ratio)
            apart = np.abs(np.angle(np.exp(1j * (radians[searching] - line_rad[:, None]))))
            is_known = np.arange(self._most + 1) < counts[searching, None]
            near = np.sum(is_known & (apart < 2 * np.pi * _CLUSTER_BINS / rest.shape[2]), axis=1)
            found = np.isfinite(line_rad) & (near < _MOST_IN_CLUSTER)
            self.is_modulated[which[searching[near >= _MOST_IN_CLUSTER]]] = True
            searching = searching[found]
            radians[searching, counts[searching]] = line_rad[found]
            counts[searching] += 1
            refine(searching, _NEW_SWEEPS, _SWEEPS)
        self.radians[which], self.amplitudes[which], self.counts[which] = (
            radians,
            amplitudes,
            counts,
        )

    def taken_from(self, which: Array, rows: Array) -> Array:
        """A copy of these frames' rows without their tones."""
        rest = np.array(rows, np.complex64, order="C")
        tones = self.radians[which], self.amplitudes[which], self.counts[which]
        _kernels.subtract_tones(rest, self._real, *tones)
        return rest


def tone_hz(radians: Any, radar: Radar) -> Any:
    """As sampled. A real ADC cannot tell its sign."""
    cycles = (radians / (2 * np.pi) + 0.5) % 1 - 0.5
    return (abs(cycles) if radar.real_adc else cycles) * radar.sample_rate_hz


def _strongest_lines(rest: Array, least_power: Array, line_ratio: float) -> Array:
    """Each frame's strongest carrier in radians a sample; NaN where it has none."""
    frames, size = np.arange(len(rest))[:, None], rest.shape[2]
    bins = fourier.next_fast_len(2 * size)
    # Scaled first, so that squares stay within single precision at any gain.
    scale = (least_power**-0.5 / size).astype(np.float32)[:, None, None]
    spectra = fourier.fft(rest * scale, bins)
    levels = (spectra.real**2 + spectra.imag**2).mean(axis=1)
    peak = np.argmax(levels, axis=1)[:, None]
    level = levels[frames, peak].ravel()

    stride = max(2, bins // (_NEIGHBOURHOODS * _NEIGHBOURS))
    around = (peak + stride * np.arange(-_NEIGHBOURS // 2, _NEIGHBOURS // 2)) % bins
    is_line = level > np.maximum(line_ratio * np.median(levels[frames, around], 1), 1.0)
    # The bins round a line are its envelope's spectrum; the padding is the envelope's second half.
    beside = (peak + np.arange(-_STRETCHES, _STRETCHES)) % bins
    envelope = np.abs(fourier.ifft(spectra[frames, 0, beside]))[:, :_STRETCHES] ** 2
    is_steady = np.median(envelope, axis=1) > _LEAST_STEADINESS * envelope.mean(axis=1)
    return np.where(is_line & is_steady, 2 * np.pi * peak.ravel() / bins, np.nan)
