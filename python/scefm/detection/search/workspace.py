"""One frame in the general search's kernel: samples, nuisances and the range–Doppler map."""

import math
from functools import lru_cache

import numpy as np

from ... import _kernels
from ...arrays import Array
from ..cpi import Cpi
from ..model.signal import SignalModel
from . import mti as clutter
from .keystone import KeystoneGrid

# Single precision holds a frame no better than this share of its energy.
_LEAST_NOISE_SHARE = 1e-11
# An offset is taken out once it has this many times a sample's power; noise gives it 1.
_OFFSET_RATIO = 10.0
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
_LAG_ERROR_SHARE, _MOST_LAG_CELLS = 0.05, 0.03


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
        constant = np.ones((int(bool(model.settings.remove_dc)), geometry.size), np.complex64)
        # Every pulse holds these to one unknown degree.
        self._nuisances = np.vstack([constant, model.background])
        self._has_background = bool(len(model.background))
        whole = np.ones(geometry.size)
        self._whole = self._weights_of(whole), self._nuisance_solver(whole)
        self._all_speeds = np.ones(len(grid.speeds), np.float32)
        self._mti_filters = lru_cache(8)(
            lambda delays, weights: clutter.mti_filter(
                geometry, np.frombuffer(delays), np.frombuffer(weights), grid.speeds
            )
        )
        values = min(grid.delay_step / geometry.pulse.cell, 1 / _POINTS_PER_VALUE) * grid.tile
        self.tile_excess = 1 + _TILE_DEVIATIONS * math.sqrt(
            1 / values + (1 + real) / geometry.length
        )
        self.scale = self.first_delay = self.noise = 0.0

    def load(self, cpi: Cpi, mti: bool) -> None:
        """Of one frame."""
        delays = cpi.fractional_delays_s[0] * self.geometry.radar.sample_rate_hz
        rows, mask = cpi.rows[0], None if cpi.row_mask is None else cpi.row_mask[0]
        self._moves = clutter.column_moves(delays) if self.geometry.migration else None
        if self._moves is not None:
            rows, mask = clutter.moved(rows, mask, self._moves)
            delays = delays - self._moves
        self._rows, self.mask, self.weights, self.mti = rows, mask, cpi.row_weights[0], mti
        self.first_delay, self.fractional_delays = float(delays[0]), delays - delays[0]
        self._leakage: Array | None = None
        self.scale = 0.0
        self._reload()

    def leave_out(self, more: Array) -> None:
        """The residual becomes the data again."""
        self.mask = more if self.mask is None else more | self.mask
        self._reload()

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
        point_weights, self._solver = self._whole
        holes = None if mask is None else clutter.holes_by_part(mask, kernel.masks)
        if holes is not None or weights.min() < 1:
            kept = np.full(self.geometry.size, np.mean(weights**2))
            if holes is not None:
                kept -= np.einsum("p,kpn->n", weights**2 / holes[:, :, 0].size, holes)
            point_weights, self._solver = self._weights_of(kept), self._nuisance_solver(kept)
        self.shares, self._point_weights, self.usable_tiles = point_weights
        self.speed_weights = self._all_speeds
        if self.mti:
            key = self.fractional_delays.round(7).tobytes(), weights.astype(float).tobytes()
            basis, self.speed_weights = self._mti_filters(*key)
            kernel.cancel_clutter(basis, None if holes is None else clutter.whitening(basis, holes))
        self.refit_nuisances()
        self._data_energy = kernel.energy()

    def _weights_of(self, kept: Array) -> tuple[Array, Array, Array]:
        shares = self.grid.shares_heard(kept)
        least = min(0.5, _LEAST_SAMPLES_HEARD / self.geometry.length)
        weights = (shares > 0) * (1 + self.geometry.radar.real_adc) / np.maximum(shares, least)
        heard = shares.reshape(-1, self.grid.tile).min(1)
        return np.maximum(shares, least), weights.astype(np.float32), heard >= heard.max() / 2

    def _nuisance_solver(self, kept: Array) -> Array:
        """Turns the sum of the rows into the amounts of the nuisances."""
        weighed = self._nuisances.conj() * (kept > 0)
        gram = np.einsum("in,jn->ij", weighed * kept, self._nuisances) * self.geometry.pulses
        solver = np.einsum("ij,jn->in", np.linalg.pinv(gram), weighed) if len(gram) else weighed
        return solver.astype(np.complex64)

    def may_bias_nuisances(self, echo_energy: float) -> bool:
        """Whether echoes this strong, until they were fitted, could pass for a nuisance."""
        return self._has_background or echo_energy > _OFFSET_RATIO * self.noise * self.geometry.size

    def refit_nuisances(self) -> bool:
        """Takes what is left of them out of the data. Returns whether that was much."""
        if self.mti or not len(self._nuisances):
            return False
        total = self.kernel.sum_rows()
        amounts = self._solver @ total
        power = max(self.kernel.energy() / self._rows.size, self._least_noise)
        if np.vdot(self._nuisances.conj() @ total, amounts).real <= _OFFSET_RATIO * power:
            return False
        self.kernel.take_out(amounts @ self._nuisances)
        return True

    def set_noise(self, noise: float) -> None:
        """The noise also sets how exactly an echo must be rendered: a lag d errs by (β·d)⁴/10."""
        self.noise = noise
        lag_rad = (10 * _LAG_ERROR_SHARE * noise / max(self._data_energy, 1e-30)) ** 0.25
        most = _MOST_LAG_CELLS * self.geometry.pulse.cell
        self.kernel.allow_lag(min(lag_rad / self.geometry.spread_rad, most))

    def scan(self) -> None:
        """Correlates the residual at every delay and speed."""
        quiet = self.kernel.scan(
            self._point_weights, self.speed_weights, self.usable_tiles, self.tile_excess
        )
        self.set_noise(max(quiet, self._least_noise, 1e-30))

    def residual(self) -> Array:
        """In the CPI's own scale and columns."""
        rest = self.kernel.residual() / np.float32(self.scale)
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
