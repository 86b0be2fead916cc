"""The signal model: x = Σ aₖ·s(t − τₖ − vₖ·t/c′) + nuisances + noise, for both searches.

An *impairment* acts on every echo, as the radio's channel response does, and so is part of the
pulse s. A *nuisance* adds to the samples, as DC and a background do: it is fitted, never reported.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ...arrays import Array
from ...waveform.radar import Radar
from ...waveform.shaped import ShapedPulse
from ..cleaning.whitening import Whitener
from ..settings import DetectorSettings
from .ambiguity import speed_span_m_s
from .array import AntennaArray
from .background import Background
from .geometry import Geometry
from .pulse import PulseModel, pulse_model


@dataclass(frozen=True, eq=False)
class ChannelResponse:
    """What a radio does to its pulse, as measured on the direct path. Lengths are in samples.

    Attributes:
        shapes: Orthonormal rows: how the direct path may still differ from `pulse`.
        shape_error: The share of another echo's energy by which it may, within `reach` of it.
        delay: The direct path's, if it is an echo apart from the shapes.
        holds_ground: Whether the shapes also stand for still echoes close behind it.
    """

    pulse: ShapedPulse | None
    shapes: Array
    shape_error: float
    reach: float
    delay: float = math.nan
    holds_ground: bool = False


@dataclass(frozen=True, eq=False)
class SignalModel:
    """Of `settings` it reads only what stays for a run; each search is given the rest anew.

    `gate` is how many of each pulse's samples are fitted. An echo that it cuts short is fitted as
    far as it goes, so nothing beyond can cast a ghost inside.
    """

    radar: Radar
    settings: DetectorSettings
    response: ChannelResponse | None = None
    gate: int | None = None
    whitener: Whitener | None = None
    background_delay: float = 0.0

    def __post_init__(self) -> None:
        if self.settings.doppler:
            speed_span_m_s(self.radar, self.settings)
        _ = self.pulse, self.backgrounds, self.array  # What cannot fit is refused now.

    @property
    def size(self) -> int:
        """The samples of each pulse that are fitted."""
        return self.gate or self.radar.pri_samples

    @cached_property
    def pulse(self) -> PulseModel:
        measured: Any = self.response and self.response.pulse
        plain = pulse_model(self.radar, measured or self.settings.reference)
        return plain.filtered(self.whitener.taps) if self.whitener else plain

    def rendered(self, delay: float) -> Array:
        """A still echo of unit amplitude, before any whitener."""
        pulse = self.pulse.pulse
        time_s = pulse.span_s[0] + (np.arange(self.size) - delay) / self.radar.sample_rate_hz
        row, inside = (
            np.zeros(self.size, complex),
            (time_s >= pulse.span_s[0]) & (time_s < pulse.span_s[1]),
        )
        row[inside] = pulse.value_and_slope(time_s[inside])[0]
        return row

    @cached_property
    def geometry(self) -> Any:
        """Call it with the number of pulses."""
        radar, pulse, size, settings = self.radar, self.pulse, self.size, self.settings
        array = self.array
        return lru_cache(4)(lambda pulses: Geometry(radar, pulse, array, size, pulses, settings))

    @cached_property
    def array(self) -> AntennaArray:
        return AntennaArray(self.radar, self.pulse, self.settings)

    @cached_property
    def backgrounds(self) -> list[Array]:
        """For each channel one row of unit length, or none. Its gain and phase are fitted, as a
        radio's drift.
        """
        rows = [np.zeros((0, self.size), np.complex64)] * self.settings.channels
        for index, scene in enumerate(self.empty_scenes):
            background = self._as_fitted(scene.at(np.array(self.background_delay)))[0]
            background = background - background.mean() * self.settings.remove_dc
            if norm := np.linalg.norm(background):
                rows[index] = (background / norm).astype(np.complex64)[None]
        return rows

    @cached_property
    def empty_scenes(self) -> list[Background]:
        given = self.settings.background
        if given is None:
            return []
        return [
            Background(row, self.radar) for row in (given if self.settings.antennas_m else [given])
        ]

    @property
    def direct_path(self) -> ChannelResponse | None:
        """None if a background holds the direct path, however the radio has shaped it."""
        return self.response if self.settings.background is None else None

    @cached_property
    def shapes(self) -> Array:
        """The nuisances besides DC, as orthonormal rows."""
        direct = self.direct_path
        if direct is None or len(direct.shapes) == 0:
            return self.backgrounds[0]
        shapes = self._as_fitted(direct.shapes)
        return (np.linalg.qr(shapes.T)[0].T if self.whitener else shapes).astype(np.complex64)

    def _as_fitted(self, rows: Array) -> Array:
        rows = rows[:, : self.size]
        return (
            self.whitener.filtered(rows.astype(np.complex64)).astype(complex)
            if self.whitener
            else rows
        )

    @property
    def shape_reach(self) -> float:
        return self.response.reach if self.response else 0.0

    def shape_error(self, model_error: float) -> float:
        """The share of an echo's energy by which the pulse may be wrong within `shape_reach`."""
        return max(model_error, self.response.shape_error if self.response else 0.0)
