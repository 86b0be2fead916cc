"""The fast path: matching pursuit for still echoes in one pulse, run by `lib/echo_search.cc`."""

import math

import numpy as np

from ... import _kernels
from ...arrays import Array
from ..compression import Compressor, smooth_oversample
from ..cpi import IMAGINARY_PART, REAL_PART, Cpi
from ..fit import Fit
from ..model.pulse import thread_count
from ..model.signal import SignalModel
from ..model.unknowns import echoes_from
from ..request import Request
from .detector import Ability, Detector

# The ridge on the direct path's free shapes, as a share of their energy. Once its pulse is
# measured, the direct path departs little from it.
_SHAPE_PRICE = 0.1


def _in_pairs(shapes: Array) -> Array:
    """Two real shapes ride in one complex one, which halves the kernel's work on them."""
    even = np.pad(shapes.real, ((0, len(shapes) % 2), (0, 0)))
    return (even[::2] - 1j * even[1::2]).astype(np.complex64)


class FastPath(Detector):
    abilities = Ability.GHOSTS | Ability.RULES | Ability.STAGES | Ability.RUNS | Ability.PULSE_FIT

    def __init__(self, model: SignalModel) -> None:
        super().__init__(model)
        pulse, direct = model.pulse, model.direct_path
        self._compressors: dict[int, Compressor] = {}
        self._kernel = _kernels.SearchKernel(
            pulse.table,
            model.size,
            model.radar.real_adc,
            pulse.cell,
            pulse.switches,
            pulse.searched_delays,
            pulse.search_phases,
            bool(model.settings.remove_dc),
            _in_pairs(model.shapes) if model.radar.real_adc else model.shapes,
            _SHAPE_PRICE if direct and direct.pulse and not direct.holds_ground else 0.0,
            thread_count(),
        )

    def fit(self, cpi: Cpi, request: Request) -> Fit:
        model, settings, ghost_delays = self.model, request.settings, request.ghost_delays
        levels = _kernels.SearchLevels(
            threshold=model.geometry(1).threshold(settings.pfa),
            false_peaks=settings.pfa * model.size / model.pulse.cell,
            model_error=settings.model_error,
            shape_error=model.shape_error(settings.model_error),
            shape_reach=model.shape_reach,
            direct_delay=model.direct_path.delay if model.direct_path else math.nan,
            grid_loss=model.pulse.grid_loss,
            near=model.pulse.near,
            most_echoes=int(settings.max_targets),
            error_is_guessed=settings.zero_range_m != "direct",
            keeps_residual=request.keeps_residual,
        )
        rules = settings.search_rules
        ghosts = _kernels.GhostRequest(
            rules.most_ghosts if ghost_delays else 0, *ghost_delays or (0, 0)
        )
        late = cpi.fractional_delays_s[:, 0] * model.radar.sample_rate_hz
        # Given a frame's number, the kernel starts from the echoes that it found in the one before.
        first = request.stamp.frame if request.hint_age_frames else None
        found = self._kernel.run(cpi.samples, cpi.mask, first, late, rules, levels, ghosts)
        fit = Fit(cpi=cpi, model=model, **found)
        still, names = fit.echoes, _kernels.STILL_ECHO.names or ()
        fit.echoes = echoes_from(len(still), **{name: still[name] for name in names})
        fit.frames, fit.residuals = fit.frames[:, None], fit.residuals[:, None, None]
        # The kernel counts from each frame's first sample.
        for rows, name in (fit.echoes, "delay"), (fit.ghosts, "delay"), (fit.ghosts, "cause_delay"):
            rows[name] += late[rows["row"]]
        if model.radar.real_adc:
            fit.shares = fit.shares.view(float)[:, : len(model.shapes)].astype(complex)
        return fit

    def profiles_over_noise(self, fit: Fit, oversample: int) -> Array:
        """Complex profiles scaled so that their power is an SNR; zero for an invalid frame."""
        model, cpi = self.model, fit.cpi
        if oversample not in self._compressors:
            self._compressors[oversample] = Compressor(model.pulse, model.size, oversample)
        noise_power = fit.noise_power / (1 + model.radar.real_adc)
        noise_rms = np.sqrt(noise_power / model.pulse.energy)[:, None]
        cleaned = np.where(noise_rms > 0, cpi.samples[:, 0, 0], 0) - fit.frames["dc"]
        if len(model.shapes):
            cleaned -= np.einsum("fk,kn->fn", fit.shares, model.shapes)
        if cpi.mask is not None:
            mask = cpi.mask[:, 0, 0]
            cleaned.real[mask & REAL_PART > 0] = cleaned.imag[mask & IMAGINARY_PART > 0] = 0
        scaled = cleaned / np.where(noise_rms > 0, noise_rms, 1)
        return self._compressors[oversample].profiles(scaled.astype(np.complex64))

    def picture(self, fit: Fit) -> tuple[Array, Array, Array]:
        radar, oversample = self.model.radar, smooth_oversample(self.model.radar)
        snr = np.abs(self.profiles_over_noise(fit, oversample)[:1]) ** 2
        late = fit.cpi.fractional_delays_s[0, 0] * radar.sample_rate_hz
        delays = np.arange(snr.shape[1]) / oversample + self.model.pulse.zero_delay + late
        return delays, np.zeros(1), snr
