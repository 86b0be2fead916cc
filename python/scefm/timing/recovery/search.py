"""Looks for the direct path with no idea of its timing: the strongest echo that keeps the PRI."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ... import _kernels
from ...arrays import Array, Floats
from .interference import Notches, find_carriers, without_bursts
from .template import Template

MOST_CLOCK_ERROR = 200e-6
# A peak's power over the profile's near it. A chirp of the wrong shape leaves none so sharp.
_PEAK_RATIO = 22.0
_POINTS_PER_CELL = 3
# Of the strongest echo's amplitude. A burst may put the direct path this far under another.
_RIVAL_SHARE = 0.6
_MOST_RIVALS = 6
# A long pulse needs many offsets tried. Beyond this many each way, the points are limited.
_OFFSETS_EACH_WAY = 40
_MOST_POINTS = 2**28


@dataclass(frozen=True)
class Sighting:
    """Successive pulses. `sharpness` is their power over that of the profile around them."""

    positions: Floats
    amplitude: float
    sharpness: float
    offset: float
    notches: Notches
    rival_lags: list[float]  # How long after them other strong echoes lie.


@dataclass(frozen=True)
class _Peaks:
    positions: Floats
    amplitudes: Floats
    sharpness: Floats


class Search:
    def __init__(self, template: Template, most_offset: float) -> None:
        self._template = template
        self.pulses = int(np.clip(2**20 // template.pri, 4, 6))
        # A recording that starts with its pulse may seem to start just after it.
        self.margin = math.ceil(2 + 2 * template.cell + abs(template.coupling) * most_offset)
        self.margin = min(self.margin, template.width // 4 + 1)
        self.span = math.ceil(self.pulses * template.pri) + template.width
        self._phases = math.ceil(_POINTS_PER_CELL / min(template.cell, template.length / 4))
        first_delay = -template.model.edges[0] - self.margin
        self._kernels = {
            size: _kernels.ProfileKernel(template.model.table, size, self._phases, first_delay, 1)
            for size in (self.span, int(template.pri))
        }
        # Half a turn over the pulse apart, so that the nearest loses 10% at most.
        step = math.pi / template.length
        affordable = max(_OFFSETS_EACH_WAY, _MOST_POINTS // (2 * self.span * self._phases))
        each_way = min(round(most_offset / step), affordable)
        self._offsets = [step * k for k in range(-each_way, each_way + 1)]
        # A short pulse's own sidelobes set how sharp it can be.
        independent = min(template.length, template.length / template.cell)
        self._least_sharpness = min(_PEAK_RATIO, independent / (6 if template.real else 3))

    def find(
        self, samples: Array, fewest: int, offset: float = 0.0, amplitude: float = math.inf
    ) -> Sighting | None:
        """The earliest run of at least `fewest` pulses in up to `span` samples.

        Other tunings are not tried if `offset` shows an echo of about this `amplitude`.
        """
        cleaned, scale, notches = self._cleaned(samples)
        peaks = self._peaks(cleaned, offset, self.span)
        tallest = peaks.amplitudes.max(initial=0.0)
        if not 0.9 < tallest * scale / amplitude < 1.1:
            to_beat = 1.05 * tallest
            for other in self._offsets:
                rival = self._peaks(cleaned, other, self.span)
                if rival.amplitudes.max(initial=0.0) > to_beat:
                    peaks, offset, to_beat = rival, other, rival.amplitudes.max()
        run = self._best_run(peaks, fewest)
        if not run:
            return None
        amplitude, sharpness = scale * peaks.amplitudes[run].mean(), peaks.sharpness[run].mean()
        lags = self._rival_lags(peaks, run)
        return Sighting(peaks.positions[run], amplitude, sharpness, offset, notches, lags)

    def find_in_sum(self, rows: Array) -> Sighting | None:
        """The strongest echo in the sum of PRIs as they lie, for one too faint to see in each."""
        notches = self._cleaned(rows.ravel()[: self.span])[2]
        cleaned, scale, _ = self._cleaned(np.where(np.isfinite(rows), rows, 0).mean(axis=0))
        peaks = self._peaks(cleaned, 0.0, rows.shape[1])
        if len(peaks.positions) == 0:
            return None
        best = [int(np.argmax(peaks.amplitudes))]
        amplitude, sharpness = scale * peaks.amplitudes[best[0]], peaks.sharpness[best[0]]
        return Sighting(peaks.positions[best], amplitude, sharpness / len(rows), 0.0, notches, [])

    def _cleaned(self, samples: Array) -> tuple[Array, float, Notches]:
        samples = np.where(np.isfinite(samples), samples, 0)
        scale = max(float(np.abs(samples).mean(dtype=float)), 1e-30)
        samples = samples / np.float32(scale)
        samples -= samples.mean()
        notches = Notches(find_carriers(samples, self._template), self._template)
        return without_bursts(notches.applied_along(samples), self._template.width), scale, notches

    def _peaks(self, cleaned: Array, offset: float, size: int) -> _Peaks:
        """The sharp peaks of whole pulses that have no much stronger one within half a PRI."""
        template, phases, count = self._template, self._phases, len(cleaned)
        turned = np.zeros(size, dtype=np.complex64)
        turned[:count] = cleaned * np.exp(-1j * offset * np.arange(count)) if offset else cleaned
        profile = np.empty(size * phases, dtype=np.complex64)
        self._kernels[size].run(turned, profile)
        level = np.abs(profile[: (count - template.width + 2 * self.margin) * phases])
        step = min(
            len(level), max(template.width * phases // 3, round(24 * template.cell * phases))
        )
        parts = level[: len(level) // step * step].reshape(-1, step)[:, :: max(1, step // 96)]
        # The median of noise's power is ln 2 of its mean.
        floors = ndimage.uniform_filter1d(np.median(parts, axis=1).astype(float) ** 2, 3)
        floors = np.maximum(floors / math.log(2), 1e-10)
        least = np.sqrt(self._least_sharpness * floors)
        at = np.flatnonzero(level[1:-1] > least.min()) + 1
        at = at[(level[at] > level[at - 1]) & (level[at] >= level[at + 1])]
        part = np.minimum(at // step, len(floors) - 1)
        sharp = level[at] > least[part]
        at, part = at[sharp], part[sharp]
        left, top, right = (level[at + k].astype(float) for k in (-1, 0, 1))
        between = (right - left) / (2 * (2 * top - left - right))
        top += between * (right - left) / 4
        positions = (at + between) / phases - self.margin
        slots = ((positions + self.margin) * 32 / template.pri).astype(int)
        tallest = np.zeros(slots.max(initial=0) + 1)
        np.maximum.at(tallest, slots, top)
        kept = top >= _RIVAL_SHARE * ndimage.maximum_filter1d(tallest, 35, mode="constant")[slots]
        return _Peaks(positions[kept], top[kept], (top**2 / floors[part])[kept])

    def _best_run(self, peaks: _Peaks, fewest: int) -> list[int]:
        """Of the runs that begin within a PRI of the earliest, the strongest."""
        runs: list[list[int]] = []
        for first, position in enumerate(peaks.positions):
            if runs and position > peaks.positions[runs[0][0]] + self._template.pri - self.margin:
                break
            run = self._run_from(first, peaks.positions)
            if len(run) >= fewest:
                runs.append(run)
        return max(runs, key=lambda run: peaks.amplitudes[run].mean(), default=[])

    def _rival_lags(self, peaks: _Peaks, run: list[int]) -> list[float]:
        ours, pri = peaks.positions[run], self._template.pri
        nearest = np.abs(peaks.positions[:, None] - ours).argmin(axis=1)
        lags = [0.0]
        for lag in (peaks.positions - ours[nearest])[np.argsort(-peaks.amplitudes)] % pri:
            if all(abs(math.remainder(lag - other, pri)) > self._template.cell for other in lags):
                lags.append(float(lag))
            if len(lags) > _MOST_RIVALS:
                break
        return lags[1:]

    def _run_from(self, first: int, positions: Floats) -> list[int]:
        pri, cell = self._template.pri, self._template.cell
        run, period, reach = [first], pri, MOST_CLOCK_ERROR * pri + cell / 2
        while True:
            misses = np.abs(positions - positions[run[-1]] - period)
            if misses.min() > reach:
                return run
            run.append(int(np.argmin(misses)))
            period, reach = (positions[run[-1]] - positions[first]) / (len(run) - 1), cell / 2
