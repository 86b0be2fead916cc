"""The ghost-aware search: its threshold, and the signals that it fits but never reports."""

import math
from dataclasses import dataclass

import numpy as np

from .. import _kernels
from .arrays import Array
from .detector_settings import DetectorSettings
from .errors import ScefmError
from .pulse_model import PulseModel, pulse_model, thread_count
from .radar import Radar

MOST_GHOSTS = 32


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
    """The kernel's rows; delays are in samples."""

    status: Array
    noise_power: Array
    echoes: Array  # (frame, delay, its deviation, SNR, amplitude's real and imaginary parts)
    ghosts: Array  # (frame, delay, SNR, cause's delay)
    clutter: Array  # (DC, the background's share)


class EchoFitter:
    def __init__(self, radar: Radar, settings: DetectorSettings) -> None:
        self.model: PulseModel = pulse_model(radar, settings.reference)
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

    def clutter(self, fit: Fit) -> Array:
        """What was taken for DC and background, in each frame."""
        return fit.clutter[:, :1] + (
            fit.clutter[:, 1:] * self._background if len(self._background) else 0
        )

    def fit(
        self,
        frames: Array,
        settings: DetectorSettings,
        ghost_delays: tuple[float, float] | None = None,
        first_frame: int | None = None,
    ) -> Fit:
        """Frames that are numbered start from their predecessors' targets, which is quicker."""
        rules = _kernels.SearchRules(
            self.threshold(settings.pfa),
            settings.pfa * self._cells,
            settings.model_error,
            self.model.grid_loss,
            self.model.near,
            int(settings.max_targets),
        )
        ghosts = _kernels.GhostRequest(MOST_GHOSTS if ghost_delays else 0, *ghost_delays or (0, 0))
        summaries, *rows = self._kernel.run(frames, first_frame, rules, ghosts)
        return Fit(summaries[:, 0], summaries[:, 1], *rows)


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
