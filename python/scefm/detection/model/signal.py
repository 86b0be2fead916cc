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
from ...errors import ScefmError
from ...waveform.radar import Radar
from ...waveform.shaped import ShapedPulse
from ..settings import DetectorSettings
from .ambiguity import speed_span_m_s
from .geometry import Geometry
from .pulse import PulseModel, pulse_model


@dataclass(frozen=True, eq=False)
class ChannelResponse:
    """What a radio does to its pulse, as measured on the direct path. Lengths are in samples.

    Attributes:
        shapes: Orthonormal rows: how the direct path may still differ from `pulse`.
        shape_error: The share of another echo's energy by which it may, within `reach` of it.
        delay: The direct path's, if it is an echo apart from the shapes.
    """

    pulse: ShapedPulse | None
    shapes: Array
    shape_error: float
    reach: float
    delay: float = math.nan


@dataclass(frozen=True, eq=False)
class SignalModel:
    """Of `settings` it reads only what stays for a run; each search is given the rest anew."""

    radar: Radar
    settings: DetectorSettings
    response: ChannelResponse | None = None

    def __post_init__(self) -> None:
        if self.settings.doppler:
            speed_span_m_s(self.radar, self.settings)
        _ = self.pulse, self.background  # A reference or background that cannot fit is refused now.

    @property
    def size(self) -> int:
        """The samples of each pulse that are fitted."""
        return self.radar.pri_samples

    @cached_property
    def pulse(self) -> PulseModel:
        measured: Any = self.response and self.response.pulse
        return pulse_model(self.radar, measured or self.settings.reference)

    @cached_property
    def geometry(self) -> Any:
        """Call it with the number of pulses."""
        radar, pulse, size, settings = self.radar, self.pulse, self.size, self.settings
        return lru_cache(4)(lambda pulses: Geometry(radar, pulse, size, pulses, settings))

    @cached_property
    def background(self) -> Array:
        """One row of unit length, or none. Its gain and phase are fitted, as a radio's drift."""
        radar, background = self.radar, np.zeros(0)
        if self.settings.background is not None:
            background = np.asarray(self.settings.background, dtype=complex)
            if background.shape != (radar.pri_samples,) or not np.isfinite(background).all():
                raise ScefmError(
                    f"the background must be one PRI: {radar.pri_samples} finite samples"
                )
            background = background.real if radar.real_adc else background
            background = background - background.mean() * self.settings.remove_dc
        norm = np.linalg.norm(background)
        unit = background / norm if norm else background[:0]
        return unit.astype(np.complex64).reshape(-1, self.size)

    @property
    def direct_path(self) -> ChannelResponse | None:
        """None if a background holds the direct path, however the radio has shaped it."""
        return self.response if self.settings.background is None else None

    @cached_property
    def shapes(self) -> Array:
        """The nuisances besides DC, as orthonormal rows."""
        direct = self.direct_path
        return self.background if direct is None else direct.shapes.astype(np.complex64)

    @property
    def shape_reach(self) -> float:
        return self.response.reach if self.response else 0.0

    def shape_error(self, model_error: float) -> float:
        """The share of an echo's energy by which the pulse may be wrong within `shape_reach`."""
        return max(model_error, self.response.shape_error if self.response else 0.0)
