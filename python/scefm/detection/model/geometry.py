"""How an echo changes from pulse to pulse with its speed: Doppler phase and range migration.

Delays are in ADC samples, speeds in speed cells, and frequencies in radians a sample.
"""

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from ... import _kernels
from ...arrays import Array
from ...waveform.radar import Radar
from ..settings import DetectorSettings
from .ambiguity import alias_step_m_s, carrier_hz, coupling_s, speed_cell_m_s, speed_span_m_s
from .array import AntennaArray
from .pulse import PulseModel
from .threshold import glrt_threshold, peaks_along
from .unknowns import MOTION

# Points a speed cell in the table of leakage; its peaks then err by under 0.3 dB.
_LEAKAGE_POINTS_PER_CELL = 4
# Of the false reports, this share is left to echoes that stand out only in the channels' sum.
_INCOHERENT_PFA_SHARE = 0.1


class Place(Protocol):
    @property
    def delay(self) -> float: ...
    @property
    def speed(self) -> float: ...


class Geometry:
    """A CPI of `pulses` rows of `size` samples. Without Doppler every speed is 0.

    Attributes:
        band_rad, spread_rad: The pulse's mean frequency in the samples, and its RMS bandwidth.
        carrier_rad: The radio frequency of the samples' 0 Hz.
        migration: The delay that one speed cell adds in a PRI.
        motion_cells, migrations: A cell of each term of the motion, in metres and seconds; and
            the delay that it adds, as a factor of that power of the PRIs from the middle.
        turn_rad: How far one speed cell turns an echo in a PRI: about 2π over the pulses.
        coupling: The delay by which one speed cell's shift within the pulse moves its peak.
        alias_step: What the reports take from a speed at each fold.
        least_speed, most_speed: The search's bounds, either way.
    """

    def __init__(
        self,
        radar: Radar,
        pulse: PulseModel,
        array: AntennaArray,
        size: int,
        pulses: int,
        settings: DetectorSettings,
    ) -> None:
        self.radar, self.pulse, self.size, self.pulses = radar, pulse, size, pulses
        self.array = array
        self.pri = float(radar.pri_s * radar.sample_rate_hz)
        self.length = pulse.edges[1] - pulse.edges[0]
        self.band_rad = _kernels.band_rad(pulse.table)
        self.spread_rad = 2 * math.pi * pulse.spread_per_cell / pulse.cell
        self.cell_m_s = self.carrier_rad = self.migration = self.coupling = 0.0
        self.alias_step = self.least_speed = self.most_speed = 0.0
        if settings.doppler:
            air = radar, settings.frequency_hz
            self.cell_m_s = cell_m_s = speed_cell_m_s(radar, pulses, settings.frequency_hz)
            self.carrier_rad = 2 * math.pi * carrier_hz(*air) / radar.sample_rate_hz
            self.migration = cell_m_s * radar.pri_s / radar.bin_m
            self.coupling = cell_m_s * coupling_s(*air, settings.reference) / radar.bin_m
            self.alias_step = alias_step_m_s(*air, settings.reference) / cell_m_s
            least_m_s, most_m_s = speed_span_m_s(radar, settings)
            self.least_speed, self.most_speed = least_m_s / cell_m_s, most_m_s / cell_m_s
        self.motion_cells, self.migrations = [], []
        for order, term in enumerate(MOTION, 1):
            # One cell of any term has moved an echo alike by the frame's end.
            share = term.is_measured(settings) * (pulses / 2) ** (1 - order)
            per_second = math.factorial(order) * radar.pri_s ** (1 - order)
            self.motion_cells.append(share * self.cell_m_s * per_second)
            self.migrations.append(share * self.migration)
        self.turn_rad = (self.band_rad + self.carrier_rad) * self.migration
        self.threshold = lru_cache(2)(lambda pfa: self._threshold(pfa, self._beams))
        self.incoherent_threshold = lru_cache(2)(
            lambda pfa: self._threshold(_INCOHERENT_PFA_SHARE * pfa, self._channels_added)
        )

    @property
    def is_bounded(self) -> bool:
        """Whether there are speeds under the fold that are not searched."""
        return self.migration > 0 and self.most_speed < self.pulses / 2 - 1

    @property
    def alias_misfit(self) -> float:
        """The share of an echo's energy that a fit at its speed's alias misses, by migration."""
        return min(1.0, (self.spread_rad * self.migration * self.pulses**2) ** 2 / 12)

    def folded(self, speed: float) -> float:
        """The alias of a speed, or of a difference of speeds, that is nearest to 0."""
        return math.remainder(speed, 2 * math.pi / self.turn_rad) if self.migration else 0.0

    def are_near(self, one: Place, other: Place, delay: float, speed: float) -> bool:
        return self.count_near(one, (other,), delay, speed) > 0

    def count_near(self, one: Place, others: Iterable[Place], delay: float, speed: float) -> int:
        """Those within this delay and this speed of it. If it is among them, it counts too."""
        count, own_delay, own_speed = 0, one.delay, one.speed
        for other in others:
            if abs(other.delay - own_delay) < delay:
                count += abs(self.folded(other.speed - own_speed)) < speed
        return count

    def sidelobes(self, speed_apart: Array | float) -> Any:
        """The most that an echo shows of its energy at its own range, at another speed."""
        if isinstance(speed_apart, float):  # Ten times as fast, and asked for every pair of echoes.
            return 1 / max((self.pulses * math.sin(0.5 * self.turn_rad * speed_apart)) ** 2, 1)
        swing = self.pulses * np.sin(0.5 * self.turn_rad * speed_apart)
        return 1 / np.maximum(swing * swing, 1)

    def leakage(self, fractional_delays: Array, weights: Array) -> Array:
        """The most that an echo shows at other ranges, against the turn between the two speeds.

        Its ghosts share its speed, unless fractional delays turn each alias from pulse to pulse,
        or uneven weights spread it. The table spans one whole turn.
        """
        most = math.ceil(1 / self.pulse.cell) * bool(fractional_delays.any())
        turns = np.exp(2j * np.pi * np.arange(-most, most + 1)[:, None] * fractional_delays)
        spectra = np.fft.fft(turns * weights**2, _LEAKAGE_POINTS_PER_CELL * self.pulses)
        lines = (np.abs(spectra) ** 2).max(0) / np.sum(weights**2) ** 2
        half_cell = _LEAKAGE_POINTS_PER_CELL // 2
        return np.max([np.roll(lines, step) for step in range(-half_cell, half_cell + 1)], axis=0)

    def _beams(self, threshold: float) -> float:
        array = self.array
        inside = peaks_along(2 * array.most_sine * float(np.std(array.phases_rad)), threshold)
        return max(1.0, inside + (array.period > 2 + 1e-2))

    def _channels_added(self, threshold: float) -> float:
        """The tail of a sum of K noise powers, over one's."""
        return sum(threshold**k / math.factorial(k) for k in range(self.array.count))

    def _threshold(self, pfa: float, looks: Callable[[float], float]) -> float:
        turn_rad = math.hypot(self.turn_rad, self.spread_rad * self.migration)
        speed_rad = turn_rad * math.sqrt((self.pulses**2 - 1) / 12)
        speed_rad *= 2 * max(self.most_speed - self.least_speed, 0)
        cells = self.size / self.pulse.cell * max(1, 2 * self.most_speed)
        values = min(cells, self.size * self.pulses) if self.pulses > 1 else self.size
        range_rad = self.spread_rad * self.pulse.cell
        values *= self.array.count / (1 + self.radar.real_adc)
        # Across a wide array, the envelopes' own bearing is searched too.
        lag_rad = 2 * self.spread_rad * float(np.std(self.array.leads))
        return glrt_threshold(
            pfa,
            range_rad,
            speed_rad,
            values,
            lambda at: looks(at) * math.hypot(1, peaks_along(lag_rad, at)),
        )
