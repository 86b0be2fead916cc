"""One frame in the general search's kernel: its channels, and their range–Doppler map."""

import math

import numpy as np

from ... import _kernels
from ...arrays import Array
from ...waveform.antennas import ChannelCalibration
from ..cpi import Cpi
from ..model.signal import SignalModel
from .channel import LEAST_NOISE_SHARE, OFFSET_RATIO, Channel
from .keystone import KeystoneGrid

# A tile of the map counts as noise within so many of its own deviations.
_TILE_DEVIATIONS = 5.0
# The grid's points are closer than a cell, so about this many make one independent value.
_POINTS_PER_VALUE = 1.5
# Pulses share one rendering of an echo while that errs by under this share of the noise's power,
# and their delays differ by under this many cells, beyond which the fit's steps would go astray.
_LAG_ERROR_SHARE, _MOST_LAG_CELLS = 0.05, 0.05


class Workspace:
    """A thread's own. What differs little between the channels is read from the first one heard.

    Attributes:
        scale: What the samples were multiplied by. 0 if they are all 0; infinite if one is.
        first_delay: The first pulse's fractional delay, from which the kernel's delays count.
        noise: The power of the map's quiet parts at the last scan; the channels' mean.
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
            geometry.migrations,
        )
        self.kernel = _kernels.CpiKernel(layout, grid.plan, model.array.lags)
        self.channels = [
            Channel(self.kernel.channel(index), grid, model, index)
            for index in range(model.array.count)
        ]
        self.has_background = model.settings.background is not None
        values = min(grid.delay_step / geometry.pulse.cell, 1 / _POINTS_PER_VALUE) * grid.tile
        self.tile_excess = 1 + _TILE_DEVIATIONS * math.sqrt(
            1 / values + (1 + real) / geometry.length
        )
        self.scale = self.noise = 0.0
        self._leakage: Array | None = None

    def load(
        self,
        cpi: Cpi,
        mti_rank: int,
        calibration: ChannelCalibration | None = None,
        is_steady: bool = False,
    ) -> None:
        """One frame. A rank of 0 is no MTI filter. A still scene that `is_steady` is not examined
        for modulation.
        """
        self.mti, self.scale, self._leakage = mti_rank > 0, 0.0, None
        for channel in self.channels:
            channel.load(cpi, mti_rank, is_steady, self.scale)
            self.scale = channel.scale
            if self.scale == math.inf:
                break
        if not self.has_signal:
            return
        for index, channel in enumerate(self.channels):
            if not channel.scale:
                channel.load(cpi, mti_rank, is_steady, self.scale)
            channel.kernel.weight = float(channel.first_energy > 0)
            delay_s = calibration.delays_s[index] if calibration else 0.0
            channel.kernel.delay = delay_s * self.geometry.radar.sample_rate_hz
        self._read_channels()

    def _read_channels(self) -> None:
        lead = next((each for each in self.channels if each.kernel.weight), self.channels[0])
        self.first_delay, self.fractional_delays = lead.first_delay, lead.fractional_delays
        self.shares, self.usable_tiles = lead.shares, lead.usable_tiles
        self.speed_weights, self._weights = lead.speed_weights, lead.weights
        self.first_energy = sum(each.first_energy for each in self.channels)
        self._data_energy = sum(each.data_energy for each in self.channels)

    def leave_out(self, masks: list[Array | None]) -> None:
        """More of each channel's samples. Its residual becomes the data again."""
        for channel, mask in zip(self.channels, masks, strict=True):
            if mask is not None:
                channel.leave_out(mask)
        self._read_channels()

    @property
    def is_steady(self) -> bool:
        return all(channel.modulation is None for channel in self.channels)

    @property
    def has_signal(self) -> bool:
        return 0 < self.scale < math.inf

    def may_bias_nuisances(self, echo_energy: float) -> bool:
        """Whether echoes this strong, until they were fitted, could pass for a nuisance."""
        felt = OFFSET_RATIO * self.noise * self.geometry.size
        return self.has_background or echo_energy > felt

    def refit_nuisances(self) -> bool:
        """Returns whether they changed much."""
        return sum(channel.refit_nuisances() for channel in self.channels) > 0

    def set_noise(self, noise: float) -> None:
        """The noise also sets how exactly an echo must be rendered: a lag d errs by (β·d)⁴/10."""
        self.noise = noise
        at_unit_energy = (10 * _LAG_ERROR_SHARE * noise) ** 0.25 / self.geometry.spread_rad
        most = _MOST_LAG_CELLS * self.geometry.pulse.cell
        self.kernel.allow_lag(at_unit_energy, most, max(self._data_energy, 1e-30))

    def scan(self) -> None:
        """Correlates the residual at every delay and speed."""
        weights = [(c.point_weights, c.speed_weights, c.usable_tiles) for c in self.channels]
        least_noise = max(LEAST_NOISE_SHARE * self.first_energy, 1e-30)
        self.set_noise(self.kernel.scan(weights, self.tile_excess, least_noise))

    def has_loud_sample(self, ratio: float) -> bool:
        """In any channel's residual, by this ratio to its noise."""
        return any(channel.has_loud_sample(ratio * self.noise) for channel in self.channels)

    def ghost_share(self, speed_apart: Array | float) -> Array:
        """The most of an echo that its ghosts, or its pulse's errors, show at another speed."""
        geometry = self.geometry
        if self._leakage is None:
            is_even = not self.fractional_delays.any() and self._weights.min() == 1
            self._leakage = np.zeros(0)
            if geometry.migration and not is_even:
                self._leakage = geometry.leakage(self.fractional_delays, self._weights)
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
        """The map's greatest mean over a tile at speed 0."""
        tiles = self.kernel.tile_means()
        return float(np.max(tiles[len(tiles) // 2] * self.usable_tiles))

    def peaks(self, level: float, sieve: _kernels.PeakSieve) -> tuple[Array, Array, Array]:
        """The delays, speeds and GLRT statistics of the map's strongest peaks, in falling order."""
        peaks = self.kernel.peaks(level, sieve)
        if not len(peaks):
            return peaks, peaks, peaks
        delays, speeds = self.grid.place_of(peaks["point"], peaks["row"])
        first, last = self.geometry.pulse.searched_delays
        searched = (delays >= first) & (delays <= last)
        return delays[searched], speeds[searched], peaks["glrt"][searched]
