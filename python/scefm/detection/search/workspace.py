"""One frame in the general search's kernel: samples, nuisances and the range–Doppler map."""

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
_LEAST_NOISE_SHARE = 1e-11
# An offset is taken out once it has this many times a sample's power; noise gives it 1.
_OFFSET_RATIO = 10.0
# A column with less weight than this is left out in every pulse.
_LEAST_KEPT = 1e-6
# Below a few samples' worth, the share of an echo in the frame depends too much on its phase.
_LEAST_SAMPLES_HEARD = 6.0
# A tile of the map counts as noise within so many of its own deviations.
_TILE_DEVIATIONS = 5.0
# The grid's points are closer than a cell, so about this many make one independent value.
_POINTS_PER_VALUE = 1.5
# A tile at speed 0 that is this far under another speed's may be that one's sidelobe.
_SIDELOBE_SHARE = 0.25
# Pulses share one rendering of an echo while that errs by under this share of the noise's power,
# and their delays differ by under this many cells, beyond which the fit's steps would go astray.
_LAG_ERROR_SHARE, _MOST_LAG_CELLS = 0.05, 0.05


class Workspace:
    """A thread's own.

    Attributes:
        scale: What the samples were multiplied by. 0 if they are all 0; infinite if one is.
        first_delay: The first pulse's fractional delay, from which the kernel's delays count.
        noise: The power of the map's quiet parts at the last scan.
    """

    def __init__(self, grid: KeystoneGrid, model: SignalModel) -> None:
        self.grid, self.geometry = grid, grid.geometry
        geometry, real = self.geometry, model.radar.real_adc
        layout = _kernels.CpiLayout(
            geometry.pulse.table,
            geometry.size,
            real,
            geometry.pulse.cell,
            geometry.pri,
            geometry.band_rad,
            geometry.carrier_rad,
            geometry.migration,
        )
        self.kernel = _kernels.CpiKernel(layout, grid.plan)
        self._removes_dc, self._background = bool(model.settings.remove_dc), model.background
        self._may_weigh_down = bool(model.settings.clean) and not real
        self._whole = self._weights_of(np.ones(geometry.size))
        self._all_speeds = np.ones(len(grid.speeds), np.float32)
        self._mti_filters = lru_cache(8)(
            lambda delays, weights, rank: clutter.mti_filter(
                geometry, np.frombuffer(delays), np.frombuffer(weights), rank, grid.speeds
            )
        )
        values = min(grid.delay_step / geometry.pulse.cell, 1 / _POINTS_PER_VALUE) * grid.tile
        self.tile_excess = 1 + _TILE_DEVIATIONS * math.sqrt(
            1 / values + (1 + real) / geometry.length
        )
        self.scale = self.first_delay = self.noise = 0.0

    def load(self, cpi: Cpi, mti_rank: int, is_steady: bool = False) -> None:
        """Of one frame. A rank of 0 is no MTI filter. A still scene that `is_steady` is not
        examined for modulation.
        """
        delays = cpi.fractional_delays_s[0] * self.geometry.radar.sample_rate_hz
        rows, mask = cpi.rows[0], None if cpi.row_mask is None else cpi.row_mask[0]
        self._moves = clutter.column_moves(delays) if self.geometry.migration else None
        if self._moves is not None:
            rows, mask = clutter.moved(rows, mask, self._moves)
            delays = delays - self._moves
        self._rows, self.mask, self.weights, self.mti = rows, mask, cpi.row_weights[0], mti_rank > 0
        self._mti_rank = mti_rank
        self.first_delay, self.fractional_delays = float(delays[0]), delays - delays[0]
        self._leakage: Array | None = None
        self._modulation: Modulation | None = None
        self.scale = 0.0
        if self.mti and self._may_weigh_down and not is_steady:
            self._find_modulation()
        self._reload()

    def _find_modulation(self) -> None:
        """The mean pulse stands for the still scene only if all pulses meet the ADC alike."""
        mask = self.mask
        if self.fractional_delays.any() or (mask is not None and np.any(mask % WHOLE_SAMPLE)):
            return
        if (found := modulation_in(self._rows, self.weights, mask)) is None:
            return
        self._modulation, is_holed = found, found.is_holed
        if mask is not None and is_holed.any():
            # The modes are not orthogonal in a pulse with holes of its own, so all of it goes.
            self.weights = np.where(is_holed, NO_WEIGHT, self.weights)
            always = np.uint8(WHOLE_SAMPLE) * mask.all(axis=0)
            self.mask = np.tile(always, (len(mask), 1)) if always.any() else None

    def leave_out(self, more: Array) -> None:
        """The residual becomes the data again."""
        self.mask = more if self.mask is None else more | self.mask
        self._reload()

    @property
    def is_steady(self) -> bool:
        return self._modulation is None

    @property
    def has_signal(self) -> bool:
        return 0 < self.scale < math.inf

    def _reload(self) -> None:
        kernel, mask, weights = self.kernel, self.mask, self.weights
        self.scale = kernel.load(self._rows, self.fractional_delays, weights, mask, self.scale)
        if not self.has_signal:
            return
        self.first_energy = kernel.energy()
        self._least_noise = _LEAST_NOISE_SHARE * self.first_energy
        holes = None if mask is None else clutter.holes_by_part(mask, kernel.masks)
        self._kept = kept = np.full(self.geometry.size, np.mean(weights**2))
        if holes is not None:
            kept -= np.einsum("p,kpn->n", weights**2 / holes[:, :, 0].size, holes)
        if self._modulation is not None:
            modes, columns, weight, _ = self._modulation
            kernel.weigh_down(modes, columns.start, columns.stop, weight)
            kept[columns] *= weight**2
        is_whole = holes is None and self._modulation is None and weights.min() == 1
        self.shares, self._point_weights, self.usable_tiles = (
            self._whole if is_whole else self._weights_of(kept)
        )
        self.speed_weights = self._all_speeds
        if self.mti:
            key = self.fractional_delays.round(7).tobytes(), weights.astype(float).tobytes()
            basis, self.speed_weights = self._mti_filters(*key, self._mti_rank)
            kernel.cancel_clutter(basis, None if holes is None else clutter.whitening(basis, holes))
        self.refit_nuisances()
        self._data_energy = kernel.energy()

    def _weights_of(self, kept: Array) -> tuple[Array, Array, Array]:
        shares = self.grid.shares_heard(kept)
        least = min(0.5, _LEAST_SAMPLES_HEARD / self.geometry.length)
        weights = (shares > 0) * (1 + self.geometry.radar.real_adc) / np.maximum(shares, least)
        heard = shares.reshape(-1, self.grid.tile).min(1)
        return np.maximum(shares, least), weights.astype(np.float32), heard >= heard.max() / 2

    def may_bias_nuisances(self, echo_energy: float) -> bool:
        """Whether echoes this strong, until they were fitted, could pass for a nuisance."""
        felt = _OFFSET_RATIO * self.noise * self.geometry.size
        return bool(len(self._background)) or echo_energy > felt

    def refit_nuisances(self) -> bool:
        """Takes what is left of DC and the background out of the data, which every pulse holds to
        one degree. Returns whether that was much.
        """
        if self.mti or not (self._removes_dc or len(self._background)):
            return False
        counts = self.geometry.pulses * self._kept
        heard = counts > _LEAST_KEPT
        mean = np.where(heard, self.kernel.sum_rows(), 0) / np.maximum(counts, _LEAST_KEPT)
        dc, power = _kernels.quiet_offset(mean.astype(np.complex64))
        taken = np.full(len(mean), dc * self._removes_dc)
        for shape in self._background:
            taken += shape * np.vdot(shape * counts, mean - taken) / np.vdot(shape * counts, shape)
        felt = _OFFSET_RATIO * max(power * counts.mean(), self._least_noise)
        if np.vdot(taken * counts, taken).real <= felt:
            return False
        self.kernel.take_out(taken.astype(np.complex64))
        return True

    def set_noise(self, noise: float) -> None:
        """The noise also sets how exactly an echo must be rendered: a lag d errs by (β·d)⁴/10."""
        self.noise = noise
        at_unit_energy = (10 * _LAG_ERROR_SHARE * noise) ** 0.25 / self.geometry.spread_rad
        most = _MOST_LAG_CELLS * self.geometry.pulse.cell
        self.kernel.allow_lag(at_unit_energy, most, max(self._data_energy, 1e-30))

    def scan(self) -> None:
        """Correlates the residual at every delay and speed."""
        quiet = self.kernel.scan(
            self._point_weights, self.speed_weights, self.usable_tiles, self.tile_excess
        )
        self.set_noise(max(quiet, self._least_noise, 1e-30))

    def has_loud_sample(self, ratio: float) -> bool:
        """In the residual, by this ratio to the noise."""
        return self.kernel.loudest() ** 2 > ratio * self.noise

    def residual(self) -> Array:
        """In the CPI's own scale and columns."""
        rest = self.kernel.residual() / np.float32(self.scale)
        if self._modulation is not None:
            rest[:, self._modulation.columns] /= self._modulation.weight
        return rest if self._moves is None else clutter.moved(rest, None, -self._moves)[0]

    def ghost_share(self, speed_apart: Array | float) -> Array:
        """The most of an echo that its ghosts, or its pulse's errors, show at another speed."""
        geometry = self.geometry
        if self._leakage is None:
            is_even = not self.fractional_delays.any() and self.weights.min() == 1
            self._leakage = np.zeros(0)
            if geometry.migration and not is_even:
                self._leakage = geometry.leakage(self.fractional_delays, self.weights)
        if not len(self._leakage):
            return geometry.sidelobes(speed_apart)
        turns = np.multiply(speed_apart, geometry.turn_rad / (2 * np.pi))
        return self._leakage.take(np.rint(turns * len(self._leakage)).astype(int), mode="wrap")

    def loudest_tiles(self, delay: float, speed: float) -> Array:
        """For each speed, the map's greatest mean over a tile within a pulse of a place."""
        grid = self.grid
        point, reach = grid.index_of(delay, speed)[0], self.geometry.length / grid.delay_step
        first, last = (int(np.clip(point + way * reach, 0, grid.points - 1)) for way in (-1, 1))
        return self.kernel.tile_means()[:, first // grid.tile : last // grid.tile + 1].max(1)

    def share_heard(self, delay: float, speed: float) -> float:
        """Of an echo there, against one that is heard best."""
        point = min(max(self.grid.index_of(delay, speed)[0], 0), self.grid.points - 1)
        return float(self.shares[point] / self.shares.max())

    def scanned_place(self, delay: float, speed: float) -> tuple[int, int]:
        """The nearest point of the map, and the nearest row that is scanned."""
        point, row = self.grid.index_of(delay, speed)
        if not self.speed_weights[row]:
            apart = np.abs(self.grid.speeds - self.geometry.folded(speed))
            row = int(np.argmin(np.where(self.speed_weights > 0, apart, np.inf)))
        return point, row

    def shares_kept(self) -> Array:
        """What a mover keeps of its energy through the MTI filter, at each speed of the grid."""
        return (self.speed_weights > 0) / np.maximum(self.speed_weights, 1)

    def loudest_still_tile(self) -> float:
        """The map's greatest mean over a tile at speed 0, unless as the sidelobe of a mover."""
        tiles = self.kernel.tile_means()
        at_rest = tiles[len(tiles) // 2]
        is_own = at_rest > _SIDELOBE_SHARE * tiles.max(0)
        return float(np.max(at_rest * (self.usable_tiles & is_own)))

    def peaks(self, level: float, sieve: _kernels.PeakSieve) -> tuple[Array, Array, Array]:
        """The delays, speeds and GLRT statistics of the map's strongest peaks, in falling order."""
        peaks = self.kernel.peaks(level, sieve)
        if not len(peaks):
            return peaks, peaks, peaks
        return *self.grid.place_of(peaks["point"], peaks["row"]), peaks["glrt"]
