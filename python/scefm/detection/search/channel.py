"""One channel of a frame in the general search's kernel: its samples, masks and nuisances."""

import math
from functools import lru_cache

import numpy as np

from ... import _kernels
from ...arrays import Array
from ..cpi import NO_WEIGHT, WHOLE_SAMPLE, Cpi
from ..model.signal import SignalModel
from . import mti as clutter
from .keystone import KeystoneGrid
from .modulation import Modulation, modulation_in

# Single precision holds a frame no better than this share of its energy.
LEAST_NOISE_SHARE = 1e-11
# An offset is taken out once it has this many times a sample's power; noise gives it 1.
OFFSET_RATIO = 10.0
# A column with less weight than this is left out in every pulse.
_LEAST_KEPT = 1e-6
# Below a few samples' worth, the share of an echo in the frame depends too much on its phase.
_LEAST_SAMPLES_HEARD = 6.0


class Channel:
    """Attributes:
    scale: What the samples were multiplied by. 0 if they are all 0; infinite if one is.
    first_delay: The first pulse's fractional delay, from which the kernel's delays count.
    first_energy, data_energy: Before and after the MTI filter and the nuisances.
    """

    def __init__(
        self, kernel: _kernels.CpiChannel, grid: KeystoneGrid, model: SignalModel, index: int
    ) -> None:
        self.kernel, self._grid, self._geometry = kernel, grid, grid.geometry
        self._index, self.background = index, model.backgrounds[index]
        self._removes_dc = bool(model.settings.remove_dc)
        self._may_weigh_down = bool(model.settings.clean) and not model.radar.real_adc
        self._whole = self._weights_of(np.ones(grid.geometry.size))
        self._all_speeds = np.ones(len(grid.speeds), np.float32)
        self._mti_filters = lru_cache(8)(
            lambda delays, weights, rank: clutter.mti_filter(
                grid.geometry, np.frombuffer(delays), np.frombuffer(weights), rank, grid.speeds
            )
        )

    def load(self, cpi: Cpi, mti_rank: int, is_steady: bool, scale: float) -> None:
        """A `scale` of 0 is chosen here."""
        index, geometry = self._index, self._geometry
        delays = cpi.fractional_delays_s[0] * geometry.radar.sample_rate_hz
        rows, mask = cpi.samples[0, index], None if cpi.mask is None else cpi.mask[0, index]
        self.rows, self.mask, self.weights = rows, mask, cpi.pulse_weights[0, index]
        self._mti_rank, self.scale = mti_rank, scale
        self.first_delay, self.fractional_delays = float(delays[0]), delays - delays[0]
        self.modulation: Modulation | None = None
        if mti_rank and self._may_weigh_down and not is_steady:
            self._find_modulation()
        self._reload()

    def _find_modulation(self) -> None:
        """The mean pulse stands for the still scene only if all pulses meet the ADC alike."""
        mask = self.mask
        if self.fractional_delays.any() or (mask is not None and np.any(mask % WHOLE_SAMPLE)):
            return
        if (found := modulation_in(self.rows, self.weights, mask)) is None:
            return
        self.modulation, is_holed = found, found.is_holed
        if mask is not None and is_holed.any():
            # A pulse with masked samples of its own is dropped: the modes are not orthogonal in it.
            self.weights = np.where(is_holed, NO_WEIGHT, self.weights)
            always = np.uint8(WHOLE_SAMPLE) * mask.all(axis=0)
            self.mask = np.tile(always, (len(mask), 1)) if always.any() else None

    def leave_out(self, more: Array) -> None:
        """The residual becomes the data again."""
        self.mask = more if self.mask is None else more | self.mask
        self._reload()

    def _reload(self) -> None:
        kernel, mask, weights = self.kernel, self.mask, self.weights
        self.scale = kernel.load(self.rows, self.fractional_delays, weights, mask, self.scale)
        if not 0 < self.scale < math.inf:
            return
        self.first_energy = kernel.energy()
        holes = None if mask is None else clutter.holes_by_part(mask, kernel.masks)
        self._kept = kept = np.full(self._geometry.size, weights @ weights / len(weights))
        if holes is not None:
            kept -= np.einsum("p,kpn->n", weights**2 / holes[:, :, 0].size, holes)
        if self.modulation is not None:
            modes, columns, weight, _ = self.modulation
            kernel.weigh_down(modes, columns.start, columns.stop, weight)
            kept[columns] *= weight**2
        is_whole = holes is None and self.modulation is None and weights.min() == 1
        self.shares, self.point_weights, self.usable_tiles = (
            self._whole if is_whole else self._weights_of(kept)
        )
        self.speed_weights = self._all_speeds
        if self._mti_rank:
            key = self.fractional_delays.round(7).tobytes(), weights.astype(float).tobytes()
            basis, self.speed_weights = self._mti_filters(*key, self._mti_rank)
            kernel.cancel_clutter(basis, None if holes is None else clutter.whitening(basis, holes))
        self.refit_nuisances()
        self.data_energy = kernel.energy()

    def _weights_of(self, kept: Array) -> tuple[Array, Array, Array]:
        geometry, shares = self._geometry, self._grid.shares_heard(kept)
        least = min(0.5, _LEAST_SAMPLES_HEARD / geometry.length)
        weights = (shares > 0) * (1 + geometry.radar.real_adc) / np.maximum(shares, least)
        heard = shares.reshape(-1, self._grid.tile).min(1)
        return np.maximum(shares, least), weights.astype(np.float32), heard >= heard.max() / 2

    def refit_nuisances(self) -> bool:
        """Takes what is left of DC and the background, which are alike in every pulse, out of the
        data. Returns whether that was much.
        """
        if self._mti_rank or not (self._removes_dc or len(self.background)):
            return False
        counts = self._geometry.pulses * self._kept
        heard = counts > _LEAST_KEPT
        mean = np.where(heard, self.kernel.sum_rows(), 0) / np.maximum(counts, _LEAST_KEPT)
        dc, power = _kernels.quiet_offset(mean.astype(np.complex64))
        taken = np.full(len(mean), dc * self._removes_dc)
        for shape in self.background:
            taken += shape * np.vdot(shape * counts, mean - taken) / np.vdot(shape * counts, shape)
        felt = OFFSET_RATIO * max(power * counts.mean(), LEAST_NOISE_SHARE * self.first_energy)
        if np.vdot(taken * counts, taken).real <= felt:
            return False
        self.kernel.take_out(taken.astype(np.complex64))
        return True

    def noise_at(self, mean_noise: float) -> float:
        """Its own noise power, given the channels' mean; 0 if it is blank."""
        weight = self.kernel.weight
        return mean_noise / weight if weight else 0.0

    def has_loud_sample(self, mean_noise: float) -> bool:
        """Whether one in the residual has more power than `noise_at` this."""
        return self.kernel.loudest() ** 2 > self.noise_at(mean_noise)

    def residual(self) -> Array:
        """In the CPI's own scale."""
        rest = self.kernel.residual() / np.float32(self.scale)
        if self.modulation is not None:
            rest[:, self.modulation.columns] /= self.modulation.weight
        return rest
