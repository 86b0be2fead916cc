"""A radar's pulse swept from the top of its band to the bottom."""

import math
from functools import cached_property

import numpy as np

from ..arrays import Array, Floats
from ..errors import ScefmError
from .radar import Radar, checked_radar


class DownChirp:
    """Give it as the receiver's `reference`; it stands in for a `Reference`.

    Its frequency at time t is the radar's at T − t, so the pulse is the conjugate of the radar's
    run backwards. It is evaluated from the formula, and so is exact at any sample rate.
    """

    label = "down-chirp"

    def __init__(self, radar: Radar) -> None:
        checked_radar(radar)
        if radar.own_pulse is not None:
            raise ScefmError("a pulse of one's own has no down-chirp; give it as it was sent")
        self._sweep = radar.sweep
        self.rate_hz, self.start_s = radar.tx_sample_rate_hz, 0.0

    @cached_property
    def samples(self) -> Array:
        time_s = np.arange(math.ceil(self._sweep.duration_s * self.rate_hz - 1e-9)) / self.rate_hz
        return self.value_and_slope(time_s)[0].astype(np.complex64)

    def value_and_slope(self, time_s: Floats) -> tuple[Array, Array]:
        duration_s = self._sweep.duration_s
        value, slope = self._sweep.value_and_slope(duration_s - time_s)
        start = np.exp(2j * np.pi * self._sweep.law(duration_s)[1])
        return start * value.conj(), -start * slope.conj()

    def analytic(self) -> "DownChirp":
        return self

    def spectrum(self) -> tuple[Floats, Floats]:
        return self._sweep.spectrum()

    @property
    def bandwidth_hz(self) -> float:
        return self._sweep.bandwidth_hz

    @property
    def span_s(self) -> tuple[float, float]:
        return self._sweep.span_s

    @property
    def edges_s(self) -> tuple[float, float]:
        return self._sweep.edges_s
