"""One frame in the kernel: its samples, what is fitted but never reported, and its map."""

import math
from functools import lru_cache

import numpy as np

from ... import _kernels
from ...arrays import Array
from ..doppler.rows import Rows
from . import mti as still
from .keystone import Grid

# Single precision holds a frame no better than this share of its energy.
_LEAST_NOISE_SHARE = 1e-11
# An offset is taken out once it has this many times a sample's power.
_OFFSET_RATIO = 10.0
# Below a few samples' worth, the share of an echo in the frame depends too much on its phase.
_LEAST_SAMPLES_HEARD = 6.0


class LoadedFrame:
    """A thread's workspace.

    Args:
        fixed: Rows, such as a constant, that every pulse holds to one unknown degree.

    Attributes:
        scale: What the samples were multiplied by. 0 if they are all 0; infinite if one is.
        skew: That of the first row. The kernel's delays count from it.
        noise: The power of the map's quiet parts at the last scan.
    """

    def __init__(self, grid: Grid, fixed: Array) -> None:
        self.grid, self.geometry = grid, grid.geometry
        geometry, radar = self.geometry, self.geometry.radar
        layout = _kernels.StackLayout(
            geometry.model.table,
            radar.pri_samples,
            radar.real_adc,
            geometry.model.cell,
            geometry.pri,
            geometry.band_rad,
            geometry.carrier_rad,
            geometry.walk,
        )
        self.kernel = _kernels.StackFrame(layout, grid.plan)
        self._fixed, self._has_background = fixed, bool(np.any(fixed != 1))
        whole = np.ones(radar.pri_samples)
        self._whole = self._weights_of(whole), self._fixed_solver(whole)
        self._all_speeds = np.ones(len(grid.speeds), np.float32)
        self._still_patterns = lru_cache(8)(self._patterns_of)
        cells = min(grid.tile * grid.delay_step / geometry.model.cell, grid.tile / 1.5)
        scatter = math.sqrt(1 / cells + (1 + radar.real_adc) / geometry.length)
        self.tile_excess = 1 + 5 * scatter
        self.scale = self.skew = self.noise = 0.0

    def load(self, rows: Rows, without_still: bool) -> None:
        self.skew, self.without_still, self.scale = float(rows.skews[0]), without_still, 0.0
        self.skews = rows.skews - self.skew
        self._is_skewed = bool(self.skews.any())
        self._ghost_lines: Array | None = None
        self.reload(rows)

    def reload(self, rows: Rows) -> None:
        """The same frame, cleaned, at the same scale. The residual becomes the data again."""
        self._rows, left_out = rows, rows.left_out
        self.scale = self.kernel.load(rows.samples, self.skews, rows.gains, left_out, self.scale)
        if not 0 < self.scale < math.inf:
            return
        self.first_energy = self.kernel.energy()
        self._least_noise = _LEAST_NOISE_SHARE * self.first_energy
        weights, self._solver = self._whole
        if left_out is not None:
            kept = np.einsum("p,pn->n", rows.gains**2, ~left_out) / self.geometry.pulses
            weights, self._solver = self._weights_of(kept), self._fixed_solver(kept)
        self.shares, self._point_weights, self.usable_tiles = weights
        self.speed_weights = self._all_speeds
        if self.without_still:
            basis, self.speed_weights = self._still_patterns(self.skews.round(7).tobytes())
            holes = None if left_out is None else still.whitening(basis, left_out)
            self.kernel.ignore(basis, holes)
        self.refit_fixed()

    @property
    def left_out(self) -> Array | None:
        return self._rows.left_out

    def leave_out(self, more: Array) -> None:
        left_out = more if self.left_out is None else more | self.left_out
        self.reload(self._rows._replace(left_out=left_out))

    def _patterns_of(self, skew_bytes: bytes) -> tuple[Array, Array]:
        skews = np.frombuffer(skew_bytes)
        basis = still.still_basis(self.geometry, skews)
        return basis, still.speed_weights(self.geometry, basis, skews, self.grid.speeds)

    def _weights_of(self, kept: Array) -> tuple[Array, Array, Array]:
        shares = self.grid.shares_heard(kept)
        least = min(0.5, _LEAST_SAMPLES_HEARD / self.geometry.length)
        weights = (shares > 0) * (1 + self.geometry.radar.real_adc) / np.maximum(shares, least)
        heard = shares.reshape(-1, self.grid.tile).min(1)
        return np.maximum(shares, least), weights.astype(np.float32), heard >= heard.max() / 2

    def _fixed_solver(self, kept: Array) -> Array:
        """Turns the sum of the rows into the amounts of the fixed rows."""
        weighed = self._fixed.conj() * (kept > 0)
        gram = np.einsum("in,jn->ij", weighed * kept, self._fixed) * self.geometry.pulses
        solver = np.einsum("ij,jn->in", np.linalg.pinv(gram), weighed) if len(gram) else weighed
        return solver.astype(np.complex64)

    def may_bias_fixed(self, echo_energy: float) -> bool:
        """Whether echoes this strong, until they were fitted, could pass for the fixed rows."""
        felt = _OFFSET_RATIO * self.noise * self.geometry.radar.pri_samples
        return self._has_background or echo_energy > felt

    def refit_fixed(self) -> bool:
        """Takes what is left of the fixed rows out of the data. Returns whether that was much."""
        if self.without_still or not len(self._fixed):
            return False
        total = self.kernel.sum_rows()
        amounts = self._solver @ total
        power = max(self.kernel.energy() / self._rows.samples.size, self._least_noise)
        if np.vdot(self._fixed.conj() @ total, amounts).real <= _OFFSET_RATIO * power:
            return False
        self.kernel.take_out(amounts @ self._fixed)
        return True

    def scan(self) -> None:
        """Correlates the residual at every delay and speed."""
        quiet = self.kernel.scan(
            self._point_weights, self.speed_weights, self.usable_tiles, self.tile_excess
        )
        self.noise = max(quiet, self._least_noise, 1e-30)

    def ghost_share(self, speed_apart: Array | float) -> Array:
        """The most of an echo that its ghosts, or its pulse's errors, show at another speed."""
        geometry = self.geometry
        if not (self._is_skewed and geometry.walk):
            return geometry.sidelobes(speed_apart)
        if self._ghost_lines is None:
            self._ghost_lines = geometry.ghost_lines(self.skews)
        turns = np.multiply(speed_apart, geometry.turn_rad / (2 * np.pi))
        return self._ghost_lines.take(
            np.rint(turns * len(self._ghost_lines)).astype(int), mode="wrap"
        )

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
        """What a mover keeps of its energy without the still scene, at each speed of the grid."""
        return (self.speed_weights > 0) / np.maximum(self.speed_weights, 1)

    def loudest_still_tile(self) -> float:
        """The map's greatest mean over a tile at speed 0, unless as the sidelobe of a mover."""
        tiles = self.kernel.tile_means()
        at_rest = tiles[len(tiles) // 2]
        return float(np.max(at_rest * (self.usable_tiles & (4 * at_rest > tiles.max(0)))))

    def peaks(self, level: float, sieve: _kernels.PeakSieve) -> tuple[Array, Array, Array]:
        """The delays, speeds and gains of the map's strongest peaks, in falling order."""
        peaks = self.kernel.peaks(level, sieve)
        if not len(peaks):
            return peaks, peaks, peaks
        return *self.grid.place_of(peaks["point"], peaks["row"]), peaks["gain"]
