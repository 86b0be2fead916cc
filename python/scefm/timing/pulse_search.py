"""The blind search for the pulse: a matched filter and a greatest-of cell-averaging CFAR.

    contrast(τ) = |y(τ)|² / max(mean |y|² before τ, mean |y|² after τ),   y = samples ⋆ pulse

The receiver assumes that its pulse is there, and explains a wrong one as a row of echoes. This asks
whether the pulse is *compressed*: noise of any colour, packets and another chirp all leave y as
high beside a peak as on it. Timing recovery and the diagnosis both start from it.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Array, Floats
from ..waveform import fourier
from .interference import Notches, find_carriers, power_of

# The contrast at which one peak alone is believed. Noise passes it about once in 10^11 cells.
_LEAST_CONTRAST = 35.0
_ANY_CONTRAST = 4.0  # Noise alone has peaks over this, so lower ones say nothing.
# The CFAR's cells on either side: enough to lose under 2 dB, and clear of the main lobe.
_REFERENCE_CELLS, _GUARD_CELLS = 32, 3
# With these, a parabola through three points gives a peak's height to 2%.
_POINTS_PER_CELL = 2
# How alike the echo must be in the pulse's four quarters; 0.5 if only two of them hold it.
_LEAST_EVENNESS = 0.6
_MOST_ECHOES = 512  # Bounds the work in clutter.
_MOST_RECENT_SAMPLES = 2**18  # Of replicas that are kept, since delays are tried on a grid.
# An echo counts as whole though this share of it is cut off, which costs it about 1 dB.
CUT_SHARE = 1 / 8
# Overlap-save with transforms of so many pulse lengths wastes a quarter at most.
_TRANSFORM_LENGTHS, _LEAST_TRANSFORM = 4, 1024
# Single precision leaves errors of this share of the highest power.
_ROUNDING = 1e-12
_NOISE_POINTS = 4096  # Their median gives the noise to 0.1 dB.


@dataclass(frozen=True)
class Echo:
    """`delay` is in samples, and `share` is how much of the energy under it it explains."""

    delay: float
    amplitude: float
    share: float
    snr: float
    contrast: float
    clean_share: float = 0.0  # With carriers taken out.


class Cleaned(NamedTuple):
    """Samples without DC and carriers, divided by `scale`; and the same with them."""

    samples: Array
    scale: float
    carriers: Floats
    raw: Array


class Peaks(NamedTuple):
    """Of the matched filter's output, in order of delay. Amplitudes are in the samples' units."""

    delays: Floats
    amplitudes: Floats
    contrasts: Floats

    def only(self, which: Array) -> "Peaks":
        return Peaks(*(column[which] for column in self))


class PulseSearch:
    """`pulse` is a `Sweep` or a `Reference`. Lengths are in samples, frequencies in radians each.

    Attributes:
        lead: How long after an echo's delay its leading edge comes.
        phases: The delays tried in each sample.
    """

    def __init__(self, pulse: Any, rate_hz: float, pri: float) -> None:
        self._pulse, self._rate_hz, self.pri = pulse, rate_hz, pri
        self.lead, end = (edge_s * rate_hz for edge_s in pulse.edges_s)
        self.length = max(4, math.floor(end - self.lead))
        self.cell = rate_hz / pulse.bandwidth_hz
        # A pulse of few cycles is sharper than its band, as its edges then carry the timing.
        self.phases = math.ceil(_POINTS_PER_CELL / min(self.cell, self.length / 4))
        self._spectra: dict[int, Array] = {}
        self._recent: dict[float, Array] = {}

    def clean(self, samples: Array) -> Cleaned:
        scale, raw = normalised(samples)
        if len(raw) < self.length:
            return Cleaned(raw, scale, np.zeros(0), raw)
        carriers = find_carriers(raw, self.length, self.pri)
        notched = Notches(carriers, self._replicas[-1], not np.iscomplexobj(raw)).applied_along(raw)
        return Cleaned(notched, scale, carriers, raw)

    def peaks(self, cleaned: Cleaned, least_contrast: float, offset: float = 0.0) -> Peaks:
        """Of pulses that arrive `offset` off tune, those cut off by either end included."""
        return self._cfar(self._matched_power(cleaned.samples, offset), cleaned, least_contrast)

    def find(self, samples: Array) -> list[Echo]:
        """The whole echoes within 6 dB of the strongest compressed one, in order of delay."""
        if len(samples) < self.length:
            return []
        cleaned = self.clean(samples)
        power = self._matched_power(cleaned.samples)
        peaks = self._cfar(power, cleaned, _LEAST_CONTRAST)
        noise = _noise_in(power) * cleaned.scale**2
        found: list[Echo] = []
        weakest = 0.0
        strongest = peaks.only(np.argsort(-peaks.amplitudes)[:_MOST_ECHOES])
        for delay, height, contrast in zip(*strongest, strict=True):
            if height < weakest:
                break
            if not self.is_whole(delay, len(samples)):
                continue
            first, replica = self._replica_at(delay)
            heard, sent = _overlap(cleaned.samples, first, replica)
            if _is_even(heard * sent.conj()):
                weakest = weakest or height / 2
                amplitude, share = _fit(*_overlap(cleaned.raw, first, replica))
                size, snr = abs(amplitude) * cleaned.scale, height**2 / noise
                found.append(Echo(delay, size, share, snr, contrast, _fit(heard, sent)[1]))
        return sorted(found, key=lambda each: each.delay)

    def best(self, samples: Array) -> Echo:
        """The output's highest point, compressed or not, with the best contrast of any."""
        cleaned = self.clean(samples)
        power = self._matched_power(cleaned.samples)
        delay = self._delay(float(np.argmax(power.T)))
        amplitude, share = self.measure(cleaned.raw, delay)
        contrast = self._cfar(power, cleaned, _ANY_CONTRAST).contrasts.max(initial=0.0)
        snr = float(power.max()) / _noise_in(power)
        return Echo(delay, abs(amplitude) * cleaned.scale, share, snr, contrast)

    def strongest_delay(self, cleaned: Cleaned, offset: float) -> float:
        """The delay of `best` alone, for pulses that arrive `offset` off tune."""
        return self._delay(float(np.argmax(self._matched_power(cleaned.samples, offset).T)))

    def measure(self, samples: Array, delay: float, offset: float = 0.0) -> tuple[complex, float]:
        """The amplitude and share of an echo there, as far as the samples go."""
        first, replica = self._replica_at(delay)
        return _fit(*_overlap(samples, first, _turned(replica, offset)))

    def is_whole(self, delay: float, count: int) -> bool:
        slack = CUT_SHARE * self.length
        return -slack <= delay + self.lead <= count - self.length + slack

    def end_of(self, delay: float) -> float:
        return delay + self.lead + self.length

    def _replica(self, lateness: Any) -> Array:
        time_s = (self.lead + lateness + np.arange(self.length)) / self._rate_hz
        return self._pulse.value_and_slope(time_s.ravel())[0].reshape(time_s.shape)

    def _replica_at(self, delay: float) -> tuple[int, Array]:
        first = math.ceil(delay + self.lead)
        lateness = round(first - delay - self.lead, 9)
        if lateness not in self._recent:
            if len(self._recent) * self.length > _MOST_RECENT_SAMPLES:
                self._recent.clear()
            self._recent[lateness] = self._replica(lateness)
        return first, self._recent[lateness]

    @cached_property
    def _replicas(self) -> Array:
        """One for each phase, scaled so that the filter's output is an echo's amplitude."""
        replicas = self._replica(np.arange(self.phases)[::-1, None] / self.phases)
        return (replicas / power_of(replicas).sum(axis=1, keepdims=True)).astype(np.complex64)

    def _matched_power(self, samples: Array, offset: float = 0.0) -> Array:
        """|y|² by phase and sample, from a pulse's length before the first; by overlap-save."""
        length, count = self.length, len(samples) + self.length
        size = 1 << (max(_TRANSFORM_LENGTHS * length, _LEAST_TRANSFORM) - 1).bit_length()
        size = min(size, fourier.next_fast_len(count + length))
        if size not in self._spectra:
            self._spectra = {size: fourier.fft(self._replicas, size).conj()[:, None]}
        hop = size - length
        padded = np.zeros(-(-count // hop) * hop + length, np.complex64)
        padded[length:count] = _turned(samples, -offset)
        spectra = fourier.fft(sliding_window_view(padded, size)[::hop])
        output = fourier.ifft(spectra * self._spectra[size])
        squares = np.square(output.view(np.float32), out=output.view(np.float32))
        power = squares[:, :, : 2 * hop : 2] + squares[:, :, 1 : 2 * hop : 2]
        return power.reshape(self.phases, -1)[:, :count]

    def _delay(self, point: Any) -> Any:
        """Points count the output's phases in order of time."""
        return (point + 1) / self.phases - 1 - self.length - self.lead

    def _cfar(self, power: Array, cleaned: Cleaned, least_contrast: float) -> Peaks:
        highest = power.max(axis=0)
        background = np.maximum(self._background(power), _ROUNDING * highest.max() + 1e-37)
        passing = np.flatnonzero((highest > least_contrast * background)[1:-1]) + 1
        if len(passing) == 0:
            return Peaks(*np.zeros((3, 0)))
        at = (passing[:, None] * self.phases + np.arange(self.phases)).ravel()
        before, top, after = (
            np.sqrt(power[(at + step) % self.phases, (at + step) // self.phases], dtype=float)
            for step in (-1, 0, 1)
        )
        contrasts = top**2 / background[at // self.phases]
        is_peak = (contrasts > least_contrast) & (top > before) & (top >= after)
        at, before, top, after = (each[is_peak] for each in (at, before, top, after))
        between = (after - before) / (2 * (2 * top - before - after))
        heights = cleaned.scale * (top + between * (after - before) / 4)
        return Peaks(self._delay(at + between), heights, contrasts[is_peak])

    def _background(self, power: Array) -> Floats:
        """At each sample, the mean power on its louder side."""
        guard, count = math.ceil(_GUARD_CELLS * self.cell), power.shape[1]
        # Half a pulse at least, over which a wrong chirp's output stays high.
        width = round(max(self.length / 2, _REFERENCE_CELLS * max(1, self.cell)))
        # Beyond either end the output counts as 0, so the other side decides.
        sums = np.zeros(count + 2 * (guard + width) + 1)
        power.sum(axis=0, out=sums[guard + width + 1 :][:count])
        np.cumsum(sums, out=sums)
        sides = sums[width:] - sums[:-width]
        return np.maximum(sides[:count], sides[-count:]) / (width * self.phases)


def normalised(samples: Array) -> tuple[float, Array]:
    """A scale, and the samples over it: finite, round 0 and at most about 1."""
    parts = np.ascontiguousarray(samples).view(np.float32)
    with np.errstate(invalid="ignore"):
        parts = np.where(np.isfinite(parts), parts, np.float32(0))
    scale = float(np.abs(parts).max(initial=0.0))
    scale = scale if scale > 1e-35 else 1.0
    values = (parts / np.float32(scale)).view(samples.dtype)
    return scale, values - values.mean()


def _turned(samples: Array, offset: float) -> Array:
    if not offset:
        return samples
    # As an outer product, which needs few exponentials.
    run = math.isqrt(len(samples)) + 1
    slow, fast = (np.exp(1j * offset * step * np.arange(run)) for step in (run, 1))
    return samples * np.outer(slow, fast).astype(np.complex64).ravel()[: len(samples)]


def _noise_in(power: Array) -> float:
    """The median of noise's power is ln 2 of its mean."""
    median = float(np.median(power[0, :: 1 + power.shape[1] // _NOISE_POINTS]))
    return max(median / math.log(2), _ROUNDING * float(power.max()), 1e-37)


def _overlap(samples: Array, first: int, replica: Array) -> tuple[Array, Array]:
    """The samples under a replica that starts at `first`, and the part of it that they cover."""
    replica = replica[max(0, -first) : max(0, len(samples) - first)]
    return samples[max(0, first) :][: len(replica)].astype(complex), replica


def _fit(heard: Array, sent: Array) -> tuple[complex, float]:
    total, energy = np.vdot(sent, heard), np.vdot(sent, sent).real
    if not abs(total) > 0:
        return 0j, 0.0
    return complex(total / energy), float(abs(total) ** 2 / energy / np.vdot(heard, heard).real)


def _is_even(products: Array) -> bool:
    quarters = np.add.reduceat(products, np.arange(4) * len(products) // 4)
    return bool(abs(quarters.mean()) ** 2 > _LEAST_EVENNESS * power_of(quarters).mean())
