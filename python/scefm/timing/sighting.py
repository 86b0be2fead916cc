"""Looks for a pulse in samples of which nothing is taken for granted, for the diagnosis.

The detector assumes that its pulse is there, and explains a wrong one as a row of echoes. The test
here is whether the correlation is *compressed*: noise of any colour, carriers, bursts and another
chirp all leave it as high beside a peak as on it.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft

from ..arrays import Array, Floats

# A peak's power over its surroundings'. Noise passes it about once in 10^11 cells.
_LEAST_CONTRAST = 35.0
_SURROUNDING_CELLS, _GUARD_CELLS = 32, 3
# How alike the echo must be in the pulse's four quarters; 0.5 if only two of them hold it.
_LEAST_EVENNESS = 0.6
_MOST_ECHOES = 512


@dataclass(frozen=True)
class Sighting:
    """An echo. `delay` is in samples, and `share` is how much of those under it it explains."""

    delay: float
    amplitude: float
    share: float
    snr: float
    contrast: float  # Its power over its surroundings'.
    clean_share: float = 0.0  # With carriers taken out.


class PulseSearch:
    """`pulse` is a `Sweep` or a `Reference`. Lengths are in samples."""

    def __init__(self, pulse: Any, rate_hz: float) -> None:
        self._pulse, self._rate_hz = pulse, rate_hz
        self._lead, end = (edge_s * rate_hz for edge_s in pulse.edges_s)
        self.length = max(4, math.floor(end - self._lead))
        self.cell = rate_hz / pulse.bandwidth_hz
        self.phases = math.ceil(2 / self.cell)
        self._templates: Array | None = None
        self._spectra: dict[int, Array] = {}

    def _template(self, lateness: Any) -> Array:
        time_s = (self._lead + lateness + np.arange(self.length)) / self._rate_hz
        return self._pulse.value_and_slope(time_s.ravel())[0].reshape(time_s.shape)

    def _correlate(self, samples: Array) -> tuple[Floats, float, Array]:
        """The power at `phases` points a sample, starting a pulse's length early; the noise's;
        and the samples without their carriers."""
        size = fft.next_fast_len(len(samples) + 2 * self.length)
        if self._templates is None:
            lateness = np.arange(self.phases)[::-1, None] / self.phases
            self._templates = self._template(lateness).astype(np.complex64)
        if size not in self._spectra:
            self._spectra = {size: fft.fft(self._templates, size).conj()}
        padded = np.pad(samples.astype(np.complex64), (self.length, 0))
        spectrum = _without_carriers(fft.fft(padded, size), max(8, size // (2 * self.length)))
        output = fft.ifft(spectrum * self._spectra[size])[:, : len(padded)]
        power = (output.real**2 + output.imag**2).T.ravel().astype(float)
        median = np.median(power[:: 1 + len(power) // 4096])
        noise = max(median / math.log(2), 1e-12 * power.max(), 1e-300)
        return power, noise, fft.ifft(spectrum)[self.length : len(padded)]

    def _delay(self, point: float) -> float:
        return (point + 1) / self.phases - 1 - self.length - self._lead

    def find(self, samples: Array) -> list[Sighting]:
        """The whole echoes within 6 dB of the strongest compressed one, in order of delay."""
        if len(samples) < self.length:
            return []
        scale, samples = tamed(samples)
        power, noise, cleaned = self._correlate(samples)
        points, contrasts = self._peaks(power, _LEAST_CONTRAST * noise)
        sharp = np.flatnonzero(contrasts > _LEAST_CONTRAST)[:_MOST_ECHOES]
        found: list[Sighting] = []
        floor = 0.0
        for point, contrast in zip(points[sharp], contrasts[sharp], strict=True):
            if power[point] < floor:
                break
            before, top, after = np.sqrt(power[point - 1 : point + 2])
            delay = self._delay(point + (before - after) / (2 * (before - 2 * top + after) or 1))
            if self.is_whole(delay, len(samples)) and self._is_even(cleaned, delay):
                floor = floor or power[point] / 4
                amplitude, share = self.measure(samples, delay)
                snr, clean_share = power[point] / noise, self.measure(cleaned, delay)[1]
                found.append(
                    Sighting(delay, abs(amplitude) * scale, share, snr, contrast, clean_share)
                )
        return sorted(found, key=lambda each: each.delay)

    def best(self, samples: Array) -> Sighting:
        """The correlation's highest point, compressed or not, with the best contrast of any."""
        scale, samples = tamed(samples)
        power, noise, _ = self._correlate(samples)
        delay = self._delay(float(np.argmax(power)))
        amplitude, share = self.measure(samples, delay)
        contrast = self._peaks(power, 5 * noise)[1].max(initial=0.0)
        return Sighting(delay, abs(amplitude) * scale, share, power.max() / noise, contrast)

    def _peaks(self, power: Floats, least: float) -> tuple[Array, Floats]:
        """Their points and contrasts, the highest peak first."""
        middle = power[1:-1]
        points = 1 + np.flatnonzero(
            (middle > least) & (middle >= power[:-2]) & (middle > power[2:])
        )
        points = points[np.argsort(-power[points])]
        return points, power[points] / np.maximum(self._surroundings(power, points), 1e-300)

    def is_whole(self, delay: float, count: int) -> bool:
        slack = self.length / 8
        return -slack <= delay + self._lead <= count - self.length + slack

    def end_of(self, delay: float) -> float:
        return delay + self._lead + self.length

    def _surroundings(self, power: Floats, points: Array) -> Floats:
        """The mean power on the louder side of each point."""
        guard = math.ceil(_GUARD_CELLS * self.cell * self.phases)
        width = round(max(self.length / 2, _SURROUNDING_CELLS * max(1, self.cell)) * self.phases)
        sums = np.concatenate([[0], np.cumsum(power)])
        steps = np.array([-guard - width, -guard, guard + 1, guard + 1 + width])[:, None]
        edges = np.clip(points + steps, 0, len(power))
        means = (sums[edges[1::2]] - sums[edges[::2]]) / np.maximum(1, edges[1::2] - edges[::2])
        return means.max(axis=0)

    def _under(self, samples: Array, delay: float) -> tuple[Array, Array]:
        """The samples under an echo there, as far as they go, and the echo."""
        first = math.ceil(delay + self._lead)
        inside = slice(max(0, -first), max(0, len(samples) - first))
        template = self._template(first - delay - self._lead)[inside]
        return samples[max(0, first) :][: len(template)].astype(complex), template

    def _is_even(self, samples: Array, delay: float) -> bool:
        heard, template = self._under(samples, delay)
        quarters = np.array([each.sum() for each in np.array_split(heard * template.conj(), 4)])
        return bool(abs(quarters.mean()) ** 2 > _LEAST_EVENNESS * np.mean(np.abs(quarters) ** 2))

    def measure(self, samples: Array, delay: float) -> tuple[complex, float]:
        """The amplitude and share of an echo there."""
        heard, template = self._under(samples, delay)
        total, energy = np.vdot(template, heard), np.vdot(template, template).real
        if not abs(total) > 0:
            return 0j, 0.0
        return complex(total / energy), float(abs(total) ** 2 / energy / np.vdot(heard, heard).real)


def tamed(samples: Array) -> tuple[float, Array]:
    """A scale, and the samples over it: finite, round 0 and at most about 1."""
    parts = np.ascontiguousarray(samples).view(np.float32)
    with np.errstate(invalid="ignore"):
        parts = np.where(np.isfinite(parts), parts, np.float32(0))
    scale = float(np.abs(parts).max(initial=0.0))
    scale = scale if scale > 1e-35 else 1.0
    values = (parts / np.float32(scale)).view(samples.dtype)
    return scale, values - values.mean()


def _without_carriers(spectrum: Array, group: int) -> Array:
    """Turns down each group of bins that stands 10 dB over the median one."""
    starts = np.arange(0, len(spectrum), group)
    level = np.add.reduceat(spectrum.real**2 + spectrum.imag**2, starts)
    limit = max(10 * np.median(level), 1e-9 * level.max(), 1e-30)
    gains = np.sqrt(limit / np.maximum(level, limit)).astype(np.float32)
    return spectrum * np.repeat(gains, group)[: len(spectrum)]


def is_steady(samples: Array) -> bool:
    """Whether they are one pulse or carrier, with little else."""
    power = np.abs(samples).astype(float) ** 2
    # Noise and clutter give 2, or 3 if real; a lone pulse gives 1, or 1.5.
    return bool(np.mean(power**2) < (1.22 if samples.imag.any() else 1.75) * np.mean(power) ** 2)


def foreign_period(samples: Array, length: int) -> float | None:
    """After how many samples a strong pulse of steady power comes again, whatever its sweep."""
    samples, width = tamed(samples)[1].astype(complex), max(32, length // 2)
    if len(samples) < 4 * width:
        return None
    power = np.abs(samples) ** 2
    sums = np.concatenate([[0], np.cumsum(power)])
    energy = sums[width:] - sums[:-width]
    first = int(np.argmax(energy > 0.9 * energy.max()))
    stands_out = energy[first] > 10 * np.percentile(energy, 10)
    if not stands_out or not is_steady(samples[first : first + width]):
        return None
    size = fft.next_fast_len(len(samples))
    spectrum = fft.fft(samples, size) * fft.fft(samples[first : first + width], size).conj()
    likeness = np.abs(fft.ifft(spectrum)[: len(energy)]) / energy[first]
    alike = (likeness > 0.7) & (likeness**2 * energy[first] > 0.5 * energy)
    again = first + 2 * width + np.flatnonzero(alike[first + 2 * width :])
    if len(again) == 0:
        return None
    period = int(again[0] + np.argmax(likeness[again[0] :][:width])) - first
    # Narrow-band noise comes again by chance, but not in step.
    later = [alike[at - 3 : at + 4].any() for at in range(first + period, len(alike), period)[:4]]
    return float(period) if all(later) else None
