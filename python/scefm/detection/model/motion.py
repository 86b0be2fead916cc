"""How a pulse's echo changes with speed, and the threshold of a search in range and speed."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import fft, ndimage

from ... import _kernels
from ...arrays import Array
from ...units import METRES_PER_SECOND_OF_DELAY
from ...waveform.radar import Radar
from ..settings import DetectorSettings
from .ambiguity import carrier_hz, speed_cell_m_s, speed_span_m_s
from .pulse import PulseModel

_LEAST_KNOWN = 4


class Place(Protocol):
    @property
    def delay(self) -> float: ...
    @property
    def speed(self) -> float: ...


@dataclass(frozen=True, eq=False)
class Geometry:
    """A frame of `pulses` rows. Frequencies are in radians a sample.

    Attributes:
        carrier_rad: The radio frequency of the samples' 0 Hz.
        walk: The delay that one speed cell adds in a PRI; 0 for a still scene.
        most_speed: The search's bound.
    """

    radar: Radar
    model: PulseModel
    pulses: int
    carrier_rad: float = 0.0
    walk: float = 0.0
    most_speed: float = 0.0

    @classmethod
    def of(
        cls, radar: Radar, model: PulseModel, pulses: int, settings: DetectorSettings
    ) -> "Geometry":
        if not settings.doppler:
            return cls(radar, model, pulses)
        cell_m_s = speed_cell_m_s(radar, pulses, settings.frequency_hz)
        return cls(
            radar,
            model,
            pulses,
            2 * math.pi * carrier_hz(radar, settings.frequency_hz) / radar.sample_rate_hz,
            cell_m_s * radar.pri_s / radar.bin_m,
            speed_span_m_s(radar, settings)[1] / cell_m_s,
        )

    @cached_property
    def pri(self) -> float:
        return float(self.radar.pri_s * self.radar.sample_rate_hz)

    @cached_property
    def cell_m_s(self) -> float:
        return self.walk / self.pri * METRES_PER_SECOND_OF_DELAY

    @cached_property
    def band_rad(self) -> float:
        """The pulse's mean frequency in the samples."""
        return _kernels.band_rad(self.model.table)

    @cached_property
    def spread_rad(self) -> float:
        return 2 * math.pi * self.model.spread_per_cell / self.model.cell

    @cached_property
    def length(self) -> float:
        return self.model.edges[1] - self.model.edges[0]

    @cached_property
    def turn_rad(self) -> float:
        """How far one speed cell turns an echo in a PRI: about 2π over the pulses."""
        return (self.band_rad + self.carrier_rad) * self.walk

    @cached_property
    def is_bounded(self) -> bool:
        """Whether there are speeds under the fold that are not searched."""
        return self.walk > 0 and self.most_speed < self.pulses / 2 - 1

    def folded(self, speed: float) -> float:
        """The alias of a speed, or of a difference of speeds, that is nearest to 0."""
        return math.remainder(speed, 2 * math.pi / self.turn_rad) if self.walk else 0.0

    def are_near(self, one: "Place", other: "Place", delay: float, speed: float) -> bool:
        return (
            abs(one.delay - other.delay) < delay
            and abs(self.folded(one.speed - other.speed)) < speed
        )

    def sampled_pulse(self, phases: int) -> Array:
        return _kernels.sampled_pulse(self.model.table, phases).astype(complex)

    @cached_property
    def lean(self) -> float:
        """The delay by which one speed cell's shift within the pulse moves its peak."""
        phases = self.model.search_phases + 1
        values = self.sampled_pulse(phases)
        instants = np.arange(len(values)) / phases
        values *= np.exp(-1j * self.band_rad * instants)
        steps = values[1:] * values[:-1].conj()
        weights = np.abs(steps)
        covariance = np.cov(instants[1:], np.angle(steps) * phases, aweights=weights)
        return float(self.turn_rad / self.pri * covariance[0, 1] / self.spread_rad**2)

    @cached_property
    def alias_misfit(self) -> float:
        """The share of an echo's energy that a fit at its speed's alias misses, by its walk."""
        return min(1.0, (self.spread_rad * self.walk * self.pulses**2) ** 2 / 12)

    def sidelobes(self, speed_apart: Array | float) -> Array:
        """The most that an echo shows of its energy at its own range, at another speed."""
        swing = self.pulses * np.sin(0.5 * self.turn_rad * speed_apart)
        return 1 / np.maximum(swing * swing, 1)

    def ghost_lines(self, skews: Array) -> Array:
        """The most that an echo shows at other ranges, against the turn between the two speeds.

        Its ghosts share its speed, unless skews turn each alias from pulse to pulse. The table
        spans one whole turn.
        """
        aliases = np.arange(-math.ceil(1 / self.model.cell), math.ceil(1 / self.model.cell) + 1)
        turns = np.exp(2j * np.pi * aliases[:, None] * skews)
        lines = (np.abs(fft.fft(turns, 4 * self.pulses)) ** 2).max(0) / self.pulses**2
        return ndimage.maximum_filter1d(lines, 5, mode="wrap")

    def threshold(self, pfa: float, least_speed_m_s: float = 0.0) -> float:
        """The SNR γ that noise's peaks exceed `pfa` times a range cell, over all speeds searched.

        Over a plane the envelope has (2γ − 1)·e^−γ/2π such peaks a unit of area, and along an
        edge √(γ/π)·e^−γ a unit of length; the unit is a radian of RMS phase. With the noise
        estimated from M samples, e^−γ becomes (1 + γ/M)^−M.
        """
        in_range = self.spread_rad * self.model.cell
        turn_rad = math.hypot(self.turn_rad, self.spread_rad * self.walk)
        in_speed = turn_rad * math.sqrt((self.pulses**2 - 1) / 12)
        in_speed *= 2 * max(self.most_speed - least_speed_m_s / (self.cell_m_s or 1), 0)
        size = self.radar.pri_samples
        known = min(size / self.model.cell * max(1, 2 * self.most_speed), size * self.pulses)
        known = max(known / (2 if self.radar.real_adc else 1), _LEAST_KNOWN)
        threshold = -math.log(pfa)
        for _ in range(20):
            over_plane = in_speed * (2 * threshold - 1) / (2 * math.pi)
            peaks = in_range * max(over_plane, math.sqrt(threshold / math.pi))
            threshold = known * math.expm1(math.log(max(1.0, peaks) / pfa) / known)
        return threshold
