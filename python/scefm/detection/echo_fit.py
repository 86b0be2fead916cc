"""The ghost-aware search: its threshold, and the signals that it fits but never reports."""

import math
from dataclasses import dataclass

import numpy as np

from .. import _kernels
from ..arrays import Array
from ..errors import ScefmError
from ..waveform.radar import Radar
from .compression import Compressor
from .pulse_model import PulseModel, pulse_model, thread_count
from .rules import SearchRules
from .settings import DetectorSettings

ECHO: np.dtype = _kernels.ECHO
_DEFAULT_RULES = SearchRules()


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

    frames: Array
    echoes: Array
    ghosts: Array | None


class EchoFitter:
    def __init__(self, radar: Radar, settings: DetectorSettings) -> None:
        self.model: PulseModel = pulse_model(radar, settings.reference)
        self._radar, self._reference = radar, settings.reference
        self._compressors: dict[int, Compressor] = {}
        self._background = _unit_background(radar, settings)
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
            self._background,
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
    ) -> Fit:
        """Frames that are numbered start from their predecessors' targets, which is quicker."""
        levels = _kernels.SearchLevels(
            self.threshold(settings.pfa),
            settings.pfa * self._cells,
            settings.model_error,
            self.model.grid_loss,
            self.model.near,
            int(settings.max_targets),
        )
        rules = settings.rules or _DEFAULT_RULES
        most_ghosts = rules.most_ghosts if ghost_delays else 0
        request = _kernels.GhostRequest(most_ghosts, *ghost_delays or (0, 0))
        summaries, echoes, ghosts = self._kernel.run(frames, first_frame, rules, levels, request)
        return Fit(summaries, echoes, ghosts if ghost_delays else None)

    def profiles_over_noise(self, frames: Array, fit: Fit, oversample: int) -> Array:
        """Complex profiles scaled so that their power is an SNR; zero for an invalid frame."""
        if oversample not in self._compressors:
            self._compressors[oversample] = Compressor(self._radar, oversample, self._reference)
        noise_rms = np.sqrt(fit.frames["noise_power"] / self.model.energy)[:, None]
        noise_rms /= math.sqrt(2) if self._radar.real_adc else 1
        cleaned = np.where(noise_rms > 0, frames, 0) - fit.frames["dc"][:, None]
        if len(self._background):
            cleaned -= fit.frames["background"][:, None] * self._background
        scaled = cleaned / np.where(noise_rms > 0, noise_rms, 1)
        return self._compressors[oversample].profiles(scaled.astype(np.complex64))


def _unit_background(radar: Radar, settings: DetectorSettings) -> Array:
    """Its gain and phase are fitted in each frame, as a radio's drift. Empty if there is none."""
    background = np.zeros(0)
    if settings.background is not None:
        background = np.asarray(settings.background, dtype=complex)
        if background.shape != (radar.pri_samples,) or not np.isfinite(background).all():
            raise ScefmError(f"the background must be one PRI: {radar.pri_samples} finite samples")
        background = background.real if radar.real_adc else background
        background = background - background.mean() * settings.remove_dc
    norm = np.linalg.norm(background)
    return (background / norm if norm else background[:0]).astype(np.complex64)
