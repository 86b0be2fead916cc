"""The grid of delays and speeds that is scanned, and the tables that `lib/speed_scan.cc` needs."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft, special

from ... import _kernels
from ...arrays import Array
from ...errors import ScefmError
from ..model.motion import Geometry

MAX_GRID_POINTS = 2**27
# The scan only has to see each peak; the fit then finds its top.
_POINTS_PER_CELL = 1.4
_BAND_SHARE = 0.996
_TAP_STEPS = 256
# FFTW's time a point, by the odd factor of the length.
_FFT_COSTS = {5: 1.0, 15: 1.05, 1: 1.1, 45: 1.15, 25: 1.2, 3: 1.2, 9: 1.3}
# Neighbouring frequencies share one Doppler shift, which may err by this over a frame.
_MOST_STRIP_ERROR_RAD = 1.0


class Grid:
    """The kernel reads the attributes below by name.

    Attributes:
        row_size: The length of a row's transform.
        first_bin, filter: The band, in bins of that transform, and the matched filter over it.
        points: The length of the transform back, which spans `row_size` samples of delay.
        speeds: The rows of the map.
        slow_size: The length of the transform across the pulses.
        strip_scales: For each strip of the band, the bins of that transform in a speed cell.
        taps, tapers: Interpolate between those bins, and weigh the pulses to make that exact.
        tile: The points whose mean is taken together in estimating the noise.
    """

    tile = 64

    def __init__(self, geometry: Geometry, rows: int, fineness: float = 1.0) -> None:
        self.geometry, self._points_per_cell = geometry, _POINTS_PER_CELL * fineness
        model, moving = geometry.model, geometry.walk > 0
        self.speeds = self._speeds() if moving else np.zeros(1)
        self.speed_step = float(self.speeds[1] - self.speeds[0]) if moving else 1.0
        walk = geometry.most_speed * geometry.walk * geometry.pulses / 2
        # An echo with only a few samples in the frame is too faint to matter.
        margin = walk + 1 - min(4, geometry.length / 50)
        self.first_delay = -math.ceil(model.edges[1] + margin)
        self.row_size = _quick_size(geometry.radar.pri_samples - self.first_delay + margin)
        # A pulse of few cycles is sharper than its band, as its edges then carry the timing.
        sharpest = min(model.cell, geometry.length / 4)
        self.points = min(_sizes(self._points_per_cell * self.row_size / sharpest).values())
        self.delay_step = self.row_size / self.points
        self._check(walk)

        self.first_bin, self.filter = self._matched_filter()
        self.slow_size = 2 ** math.ceil(math.log2(1.5 * rows)) if moving else 1
        self.taps, self.tapers = _interpolation(self.slow_size, rows)
        middles = self.first_bin + np.arange(0, len(self.filter), _kernels.STRIP)
        middles = (middles + (_kernels.STRIP - 1) / 2) / self.row_size
        turns = (middles + geometry.carrier_rad / (2 * np.pi)) * geometry.walk
        self.strip_scales = turns * self.slow_size
        # The scan's delays hold at pulse `rows // 2`, and lean with the shift within a pulse.
        self._lean = geometry.lean + geometry.walk * (rows // 2 - (rows - 1) / 2)
        lost_rad = geometry.spread_rad * self.delay_step / 2
        self.loss = (math.exp(-(lost_rad**2) / 2) * (0.79 if moving else 1)) ** 2 * 0.9
        self.plan = _kernels.ScanPlan(self)
        self.workspace_bytes = 32 * rows * self.row_size + 12 * self.points * len(self.speeds)
        self.threshold = lru_cache(2)(geometry.threshold)

    def _speeds(self) -> Array:
        geometry = self.geometry
        turn_rad = math.hypot(geometry.turn_rad, 2 * geometry.spread_rad * geometry.walk)
        step = 2 * math.pi / (geometry.pulses * turn_rad * self._points_per_cell)
        steps = math.ceil(geometry.most_speed / step - 0.01)
        return np.arange(-max(steps, 2), max(steps, 2) + 1) * step

    def _check(self, walk: float) -> None:
        geometry = self.geometry
        most_m_s = geometry.most_speed * geometry.cell_m_s
        excess = walk * math.pi * _kernels.STRIP / self.row_size / _MOST_STRIP_ERROR_RAD
        if excess > 1:
            raise ScefmError(
                f"at {most_m_s:.4g} m/s a target crosses {2 * walk * geometry.radar.bin_m:.4g} m "
                f"in a frame, too far to be followed; give a maximum speed under "
                f"{0.9 * most_m_s / excess:.3g} m/s, or use fewer pulses"
            )
        if self.points * len(self.speeds) > MAX_GRID_POINTS:
            raise ScefmError(
                f"the search would cover {self.points * len(self.speeds)} points of range and "
                f"speed, and the limit is {MAX_GRID_POINTS}; lower the maximum speed, or use "
                "fewer pulses"
            )

    def _matched_filter(self) -> tuple[int, Array]:
        """Scaled so that white noise keeps its power."""
        size, strip = self.row_size, _kernels.STRIP
        phases = math.ceil(1.5 * self.points / size)
        spectrum = fft.fft(self.geometry.sampled_pulse(phases), phases * size)
        middle = round(self.geometry.band_rad / (2 * np.pi) * size)
        bins = middle + np.arange(phases * size) - phases * size // 2
        energy = np.cumsum(np.abs(spectrum[bins % len(bins)]) ** 2)
        room = self.points - 2 * strip
        start = int(np.argmax(energy[room:] - energy[:-room]))
        cut = (1 - _BAND_SHARE) / 2 * energy[-1]
        low, high = np.clip(np.searchsorted(energy, [cut, energy[-1] - cut]), start, start + room)
        band = np.arange(bins[low] // strip * strip, (bins[high] // strip + 1) * strip)
        values = spectrum[band % len(bins)].conj()
        values *= np.exp(2j * np.pi * band * self.first_delay / size)
        values /= np.linalg.norm(values) * math.sqrt(size * self.geometry.pulses)
        return int(band[0]), values.astype(np.complex64)

    def place_of(self, points: Array, rows: Array) -> tuple[Array, Array]:
        """The delays and speeds of places in the map."""
        speeds = self.speeds[0] + rows * self.speed_step
        return self.first_delay + points * self.delay_step - self._lean * speeds, speeds

    def index_of(self, delay: float, speed: float) -> tuple[int, int]:
        """The nearest point, and the nearest row."""
        row = round(self.geometry.folded(speed) / self.speed_step) + len(self.speeds) // 2
        point = round((delay + self._lean * speed - self.first_delay) / self.delay_step)
        return point, min(max(row, 0), len(self.speeds) - 1)

    def shares_heard(self, kept: Array) -> Array:
        """For each point, the share of its echo that is fitted, given that of each column."""
        before = np.concatenate([[0], np.cumsum(kept)])
        delays = self.first_delay + np.arange(self.points) * self.delay_step
        on, off = (
            np.interp(delays + edge, np.arange(len(before)), before)
            for edge in self.geometry.model.edges
        )
        return (off - on) / self.geometry.length


def _sizes(least: float) -> dict[int, int]:
    """Lengths in whole tiles, by their odd factors."""
    return {odd: odd * 2 ** max(6, math.ceil(math.log2(least / odd))) for odd in _FFT_COSTS}


def _quick_size(least: float) -> int:
    sizes = _sizes(least)
    return sizes[min(sizes, key=lambda odd: sizes[odd] * _FFT_COSTS[odd])]


def _interpolation(size: int, rows: int) -> tuple[Array, Array]:
    """A Kaiser–Bessel kernel's taps at each step between two bins, and its transform's inverse."""
    width = _kernels.SPEED_TAPS
    if size == 1:
        return np.full((2, width), 1 / width, np.float32), np.ones(rows, np.float32)
    apart = np.linspace(0, 1, _TAP_STEPS + 1)[:, None] + width / 2 - 1 - np.arange(width)
    beta = math.pi * math.sqrt((width * (1 - rows / size / 2)) ** 2 - 0.8)
    taps = special.i0(beta * np.sqrt(1 - (2 * apart / width) ** 2))
    root = np.sqrt(beta**2 - (np.pi * width * (np.arange(rows) - rows // 2) / size) ** 2)
    tapers = root / np.sinh(root) / width
    return (taps / taps.max()).astype(np.float32), (tapers * taps.max()).astype(np.float32)
