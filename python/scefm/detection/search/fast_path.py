"""The ghost-aware search: its threshold, and the signals that it fits but never reports."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ... import _kernels
from ...arrays import Array
from ...errors import ScefmError
from ...waveform.radar import Radar
from ...waveform.shaped import ShapedPulse
from ..compression import Compressor
from ..model.pulse import pulse_model, thread_count
from ..rules import SearchRules
from ..settings import DetectorSettings

ECHO: np.dtype = _kernels.ECHO
_DEFAULT_RULES = SearchRules()
# Once its pulse is measured, the direct path departs little from it.
_BEND_PRICE = 0.1


def search_threshold(pfa: float, spread_per_cell: float, noise_samples: float) -> float:
    """The SNR γ that noise's peaks exceed `pfa` times a cell.

    By Rice's formula the envelope crosses γ upwards 2√π·β·√γ·e^−γ times a second. With the
    noise estimated from M samples, e^−γ becomes (1 + γ/M)^−M.
    """
    threshold = -math.log(pfa)
    for _ in range(20):
        crossings = max(1.0, 2 * math.sqrt(math.pi * threshold) * spread_per_cell)
        threshold = noise_samples * math.expm1(math.log(crossings / pfa) / noise_samples)
    return threshold


@dataclass(frozen=True)
class Fit:
    """The kernel's results, with the fields of `include/scefm/results.h`. Delays are in samples."""

    samples: Array  # As they were fitted, a frame to a row.
    left_out: Array | None  # Marks on them: bit 0 for the real part, bit 1 for the imaginary.
    frames: Array
    echoes: Array
    ghosts: Array | None
    floors: Array  # Of the frames in which the floor mattered.
    shares: Array  # Of each shape that is fitted and never reported.
    residuals: Array  # Of the frames that are `disturbed`.

    def residuals_of(self, rows: Array) -> Array:
        return self.residuals[np.searchsorted(np.flatnonzero(self.frames["disturbed"]), rows)]

    def delayed(self, skews: Array) -> "Fit":
        """For frames whose first samples were taken so many samples late."""
        echoes, ghosts = self.echoes.copy(), None if self.ghosts is None else self.ghosts.copy()
        echoes["delay"] += skews[echoes["row"]]
        if ghosts is not None:
            ghosts["delay"] += skews[ghosts["row"]]
            ghosts["cause_delay"] += skews[ghosts["row"]]
        return replace(self, echoes=echoes, ghosts=ghosts)

    def with_frames(self, rows: Array, other: "Fit") -> "Fit":
        """With these frames, which are in order, replaced by all of `other`'s."""
        stays = np.ones(len(self.frames), bool)
        stays[rows] = False

        def by_frame(ours: Array | None, theirs: Any) -> Array:
            merged = (
                np.zeros((len(stays), *theirs.shape[1:]), theirs.dtype)
                if ours is None
                else ours.copy()
            )
            merged[rows] = theirs
            return merged

        def by_item(ours: Array, theirs: Any) -> Array:
            theirs = theirs.copy()
            theirs["row"] = rows[theirs["row"]]
            merged = np.concatenate([ours[stays[ours["row"]]], theirs], dtype=ours.dtype)
            return merged[np.argsort(merged["row"], kind="stable")]

        disturbed = np.flatnonzero(self.frames["disturbed"])
        owners = np.concatenate([disturbed[stays[disturbed]], rows[other.frames["disturbed"]]])
        residuals = np.vstack([self.residuals[stays[disturbed]], other.residuals])
        return Fit(
            samples=by_frame(self.samples, other.samples),
            left_out=by_frame(self.left_out, other.left_out),
            frames=by_frame(self.frames, other.frames),
            echoes=by_item(self.echoes, other.echoes),
            ghosts=None if self.ghosts is None else by_item(self.ghosts, other.ghosts),
            floors=by_item(self.floors, other.floors),
            shares=by_frame(self.shares, other.shares),
            residuals=residuals[np.argsort(owners)],
        )


@dataclass(frozen=True, eq=False)
class Bend:
    """How a radio bends its pulse, as measured on the direct path."""

    pulse: ShapedPulse | None
    shapes: Array  # Orthonormal rows: how the direct path may still differ from that pulse.
    shape_error: float  # The share of another echo's energy by which it may, within `reach`.
    reach: float
    delay: float = math.nan  # The direct path's, if it is an echo apart from the shapes.


class EchoFitter:
    def __init__(self, radar: Radar, settings: DetectorSettings, bend: Bend | None = None) -> None:
        self._radar, self.bend = radar, bend
        reference: Any = bend.pulse if bend and bend.pulse else settings.reference
        self._reference, self.model = reference, pulse_model(radar, reference)
        self._compressors: dict[int, Compressor] = {}
        # A background holds the direct path, however it is bent.
        self._shapes = unit_background(radar, settings)
        self._has_direct = settings.background is None
        if bend is not None and self._has_direct:
            self._shapes = bend.shapes.astype(np.complex64)
        self._noise_samples = radar.pri_samples / (2 if radar.real_adc else 1)
        self._cells = radar.pri_samples / self.model.cell
        self._kernel = _kernels.SearchKernel(
            self.model.table,
            radar.pri_samples,
            radar.real_adc,
            self.model.cell,
            self.model.edges,
            self.model.search_phases,
            bool(settings.remove_dc),
            self._shapes,
            _BEND_PRICE if bend and bend.pulse and self._has_direct else 0.0,
            thread_count(),
        )

    def threshold(self, pfa: float) -> float:
        return search_threshold(pfa, self.model.spread_per_cell, self._noise_samples)

    def fit(
        self,
        frames: Array,
        settings: DetectorSettings,
        ghost_delays: tuple[float, float] | None = None,
        first_frame: int | None = None,
        left_out: Array | None = None,
        skews: Array | None = None,
    ) -> Fit:
        """Frames that are numbered start from their predecessors' targets, which is quicker.

        `skews`, in samples, only say how those have shifted; delays count from each first sample.
        """
        levels = _kernels.SearchLevels(
            threshold=self.threshold(settings.pfa),
            false_peaks=settings.pfa * self._cells,
            model_error=settings.model_error,
            shape_error=max(settings.model_error, self.bend.shape_error if self.bend else 0),
            shape_reach=self.bend.reach if self.bend else 0,
            direct_delay=self.bend.delay if self.bend and self._has_direct else math.nan,
            grid_loss=self.model.grid_loss,
            near=self.model.near,
            most_echoes=int(settings.max_targets),
            error_is_guessed=settings.zero_range_m != "direct",
        )
        rules = settings.rules or _DEFAULT_RULES
        most_ghosts = rules.most_ghosts if ghost_delays else 0
        request = _kernels.GhostRequest(most_ghosts, *ghost_delays or (0, 0))
        results = self._kernel.run(frames, left_out, first_frame, skews, rules, levels, request)
        fit = Fit(frames, left_out, **results)
        return fit if ghost_delays else replace(fit, ghosts=None)

    def profiles_over_noise(self, fit: Fit, oversample: int) -> Array:
        """Complex profiles scaled so that their power is an SNR; zero for an invalid frame."""
        if oversample not in self._compressors:
            self._compressors[oversample] = Compressor(self._radar, oversample, self._reference)
        noise_rms = np.sqrt(fit.frames["noise_power"] / self.model.energy)[:, None]
        noise_rms /= math.sqrt(2) if self._radar.real_adc else 1
        cleaned = np.where(noise_rms > 0, fit.samples, 0) - fit.frames["dc"][:, None]
        if len(self._shapes):
            cleaned -= np.einsum("fk,kn->fn", fit.shares, self._shapes)
        if fit.left_out is not None:
            cleaned.real[fit.left_out & 1 > 0] = cleaned.imag[fit.left_out & 2 > 0] = 0
        scaled = cleaned / np.where(noise_rms > 0, noise_rms, 1)
        return self._compressors[oversample].profiles(scaled.astype(np.complex64))


def unit_background(radar: Radar, settings: DetectorSettings) -> Array:
    """Its gain and phase are fitted in each frame, as a radio's drift. One row, or none."""
    background = np.zeros(0)
    if settings.background is not None:
        background = np.asarray(settings.background, dtype=complex)
        if background.shape != (radar.pri_samples,) or not np.isfinite(background).all():
            raise ScefmError(f"the background must be one PRI: {radar.pri_samples} finite samples")
        background = background.real if radar.real_adc else background
        background = background - background.mean() * settings.remove_dc
    norm = np.linalg.norm(background)
    return (
        (background / norm if norm else background[:0])
        .astype(np.complex64)
        .reshape(-1, radar.pri_samples)
    )
