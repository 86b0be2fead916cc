"""The keystone transform's grid of delays and speeds, and its tables for `lib/keystone.cc`.

A mover's Doppler shift is proportional to the frequency on the air. Scaling slow time by that
frequency, bin by bin, lines up all of its band at one speed, so range migration costs nothing.
"""

import math

import numpy as np

from ... import _kernels
from ...arrays import Array
from ...errors import ScefmError
from ...waveform import fourier
from ..model.geometry import Geometry
from ..model.pulse import sharpest_lobe

MAX_GRID_POINTS = 2**27
# The scan only has to see each peak; the fit then finds its top.
_POINTS_PER_CELL = 1.4
# Between those points, a peak in speed keeps this share of its amplitude at worst.
_WORST_SPEED_STRADDLE = 0.79
# Ripple and the band's cut ends take no more than the rest of a peak's energy.
_GRID_LOSS_MARGIN = 0.9
# Of the pulse's energy, that the scan's band holds. The rest lies far out, in its edges' skirts.
_BAND_SHARE = 0.996
# Between two bins along slow time. The nearest step then errs by less than the taps do.
_TAP_STEPS = 256
# Four taps interpolate a transform well enough for a scan if it is so much longer than its input.
_OVERSAMPLING = 1.5
# An echo with fewer samples in the frame than this, or than this share, is too faint to matter.
_LEAST_SAMPLES, _LEAST_SHARE = 4, 0.02
# FFTW's time a point, by the odd factor of the length.
_FFT_COSTS = {5: 1.0, 15: 1.05, 1: 1.1, 45: 1.15, 25: 1.2, 3: 1.2, 9: 1.3}
# Neighbouring frequencies share one Doppler shift, which may err by this over a frame.
_MOST_STRIP_ERROR_RAD = 1.0


class KeystoneGrid:
    """The kernel reads the attributes below by name.

    Attributes:
        row_size: The length of a row's transform.
        first_bin, filter: The band, in bins of that transform, and the matched filter over it.
        points: The length of the transform back, which spans `row_size` samples of delay.
        speeds: The rows of the map.
        slow_size: The length of the transform across the pulses.
        strip_scales: For each strip of the band, the bins of that transform in a speed cell.
        taps, tapers: Interpolate between those bins, and weigh the pulses to make that exact.
        pulse_turn_rad: What is taken out within a pulse, a sample and a bin of slow time.
        tile: The points whose mean is taken together in estimating the noise.
    """

    tile = 64

    def __init__(self, geometry: Geometry, fineness: float = 1.0) -> None:
        self.geometry, self._points_per_cell = geometry, _POINTS_PER_CELL * fineness
        pulse, rows, moving = geometry.pulse, geometry.pulses, geometry.migration > 0
        self.speeds = self._speeds() if moving else np.zeros(1)
        self.speed_step = float(self.speeds[1] - self.speeds[0]) if moving else 1.0
        migrated = geometry.most_speed * geometry.migration * geometry.pulses / 2
        margin = migrated + 1 - min(_LEAST_SAMPLES, _LEAST_SHARE * geometry.length)
        self.first_delay = -math.ceil(pulse.edges[1] + margin)
        self.row_size = _quick_size(geometry.size - self.first_delay + margin)
        sharpest = sharpest_lobe(pulse.cell, geometry.length)
        self.points = min(_sizes(self._points_per_cell * self.row_size / sharpest).values())
        self.delay_step = self.row_size / self.points
        self._check(migrated)

        self.first_bin, self.filter = self._matched_filter()
        self.slow_size = min(_sizes(_OVERSAMPLING * rows, 1).values()) if moving else 1
        self.taps, self.tapers = _interpolation(self.slow_size, rows)
        middles = self.first_bin + np.arange(0, len(self.filter), _kernels.STRIP)
        middles = (middles + (_kernels.STRIP - 1) / 2) / self.row_size
        turns = (middles + geometry.carrier_rad / (2 * np.pi)) * geometry.migration
        self.strip_scales = turns * self.slow_size
        # The scan's delays hold at pulse `rows // 2`, and move with the range–Doppler coupling.
        self._coupling = geometry.coupling * (not pulse.period) + geometry.migration * (
            rows // 2 - (rows - 1) / 2
        )
        lost_rad = geometry.spread_rad * self.delay_step / 2
        self.loss = (
            math.exp(-(lost_rad**2) / 2) * (_WORST_SPEED_STRADDLE if moving else 1)
        ) ** 2 * _GRID_LOSS_MARGIN
        # A wrapped echo's two parts would not add up under the coupling alone.
        self.pulse_turn_rad = (
            2 * math.pi / self.slow_size / geometry.pri * bool(pulse.period and moving)
        )
        self.plan = _kernels.KeystonePlan(self)
        self.workspace_bytes = 32 * rows * self.row_size * geometry.array.count
        self.workspace_bytes += 4 * (2 + self._maps) * self.points * len(self.speeds)

    @property
    def _maps(self) -> int:
        """Several channels need one more for each bearing that is scanned."""
        array = self.geometry.array
        return 1 + len(array.scanned_sines) * (array.count > 1)

    def _speeds(self) -> Array:
        geometry = self.geometry
        turn_rad = math.hypot(geometry.turn_rad, 2 * geometry.spread_rad * geometry.migration)
        step = 2 * math.pi / (geometry.pulses * turn_rad * self._points_per_cell)
        steps = math.ceil(geometry.most_speed / step - 0.01)
        return np.arange(-max(steps, 2), max(steps, 2) + 1) * step

    def _check(self, migrated: float) -> None:
        geometry = self.geometry
        most_m_s = geometry.most_speed * geometry.cell_m_s
        excess = migrated * math.pi * _kernels.STRIP / self.row_size / _MOST_STRIP_ERROR_RAD
        if excess > 1:
            raise ScefmError(
                f"at {most_m_s:.4g} m/s a target crosses {2 * migrated * geometry.radar.bin_m:.4g} "
                f"m in a frame, too far to be followed; give a maximum speed under "
                f"{0.9 * most_m_s / excess:.3g} m/s, or use fewer pulses"
            )
        if (points := self._maps * self.points * len(self.speeds)) > MAX_GRID_POINTS:
            raise ScefmError(
                f"the search would cover {points} points of range and "
                f"speed, and the limit is {MAX_GRID_POINTS}; lower the maximum speed, or use "
                "fewer pulses"
            )

    def _matched_filter(self) -> tuple[int, Array]:
        """Scaled so that white noise keeps its power."""
        size, strip = self.row_size, _kernels.STRIP
        phases = math.ceil(_OVERSAMPLING * self.points / size)
        spectrum = fourier.fft(
            _kernels.sampled_pulse(self.geometry.pulse.table, phases).astype(complex), phases * size
        )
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
        return self.first_delay + points * self.delay_step - self._coupling * speeds, speeds

    def index_of(self, delay: float, speed: float) -> tuple[int, int]:
        """The nearest point, and the nearest row."""
        row = round(self.geometry.folded(speed) / self.speed_step) + len(self.speeds) // 2
        point = round((delay + self._coupling * speed - self.first_delay) / self.delay_step)
        return point, min(max(row, 0), len(self.speeds) - 1)

    def profiles(self, spectra: Array, first_delay: float, count: int) -> Array:
        """A scan's complex values at so many points from this delay on, without the coupling."""
        bins = self.first_bin + np.arange(len(self.filter))
        shifts = first_delay - self.first_delay + self._coupling * self.speeds[:, None]
        turns = np.exp(2j * np.pi * bins * shifts / self.row_size).astype(np.complex64)
        values = fourier.ifft(np.pad(spectra * turns, ((0, 0), (0, self.points - len(bins)))))
        values = values[:, :count] * self.points
        return values * np.exp(2j * np.pi * self.first_bin * np.arange(count) / self.points)

    def shares_heard(self, kept: Array) -> Array:
        """For each point, the share of its echo that is fitted, given that of each column."""
        before = np.concatenate([[0], np.cumsum(kept)])
        delays = self.first_delay + np.arange(self.points) * self.delay_step
        on, off = (
            np.interp(delays + edge, np.arange(len(before)), before)
            for edge in self.geometry.pulse.edges
        )
        return (off - on) / self.geometry.length


def _sizes(least: float, twos: int = 6) -> dict[int, int]:
    """Lengths by their odd factors. With six factors of two, they are whole tiles."""
    return {odd: odd * 2 ** max(twos, math.ceil(math.log2(least / odd))) for odd in _FFT_COSTS}


def _quick_size(least: float) -> int:
    sizes = _sizes(least)
    return sizes[min(sizes, key=lambda odd: sizes[odd] * _FFT_COSTS[odd])]


def _interpolation(size: int, rows: int) -> tuple[Array, Array]:
    """A Kaiser–Bessel kernel's taps at each step between two bins, and its transform's inverse."""
    width = _kernels.SPEED_TAPS
    if size == 1:
        return np.full((2, width), 1 / width, np.float32), np.ones(rows, np.float32)
    apart = np.linspace(0, 1, _TAP_STEPS + 1)[:, None] + width / 2 - 1 - np.arange(width)
    # The shape that suits this oversampling best.
    beta = math.pi * math.sqrt((width * (1 - rows / size / 2)) ** 2 - 0.8)
    taps = np.i0(beta * np.sqrt(1 - (2 * apart / width) ** 2))
    root = np.sqrt(beta**2 - (np.pi * width * (np.arange(rows) - rows // 2) / size) ** 2)
    tapers = root / np.sinh(root) / width
    return (taps / taps.max()).astype(np.float32), (tapers * taps.max()).astype(np.float32)
