"""The slow ADC: samples at a lower rate, with no anti-alias filter."""

import math
from fractions import Fraction

import numpy as np

from ..arrays import Array
from ..errors import ScefmError, positive
from ..units import format_quantity
from .interpolation import Interpolator
from .radar import Radar

# Larger temporary arrays would be mapped and cleared afresh at each call.
_INTERPOLATED_AT_ONCE = 2**14


class Sampler:
    """Output k is the input at position k × `ratio`. Positions are exact fractions."""

    def __init__(self, radar: Radar, input_rate_hz: float | None, real_input: bool) -> None:
        rate_hz = radar.tx_sample_rate_hz if input_rate_hz is None else input_rate_hz
        self.input_rate_hz = positive("the input rate", rate_hz)
        self.input_period = radar.period_at(self.input_rate_hz, "input rate")
        self.input_pri_samples = math.floor(self.input_period)
        self.ratio = Fraction(self.input_period) / radar.period
        if self.ratio < 1:
            raise ScefmError(
                f"the input rate ({format_quantity(rate_hz, 'S/s')}) is under the ADC's "
                f"({format_quantity(radar.sample_rate_hz, 'S/s')}); lower eta"
            )
        if real_input and not radar.real_adc:
            raise ScefmError("real input needs a Radar with real_adc=True")
        self._real_output = radar.real_adc
        self.reach = 0
        if self.ratio.denominator > 1:
            self._prepare_interpolation(radar, real_input)

    def _prepare_interpolation(self, radar: Radar, real_input: bool) -> None:
        centre_hz, band_hz = radar.centre_hz, radar.bandwidth_hz
        if real_input:
            centre_hz, band_hz = 0.0, 2 * abs(centre_hz) + band_hz
        if band_hz > self.input_rate_hz * (1 + 1e-10):
            raise ScefmError(
                f"the input is already aliased, so it can only be decimated by a whole number, "
                f"not {float(self.ratio):.6g}; change eta"
            )
        self._interpolator = Interpolator(centre_hz, band_hz, self.input_rate_hz)
        self.reach = self._interpolator.reach
        period = self.ratio.denominator
        self._fractions = np.arange(period) / period
        self._gains = self._interpolator.carrier(self._fractions)

    def outputs_before(self, position: int) -> int:
        """How many outputs lie before this input sample."""
        return -(-position * self.ratio.denominator // self.ratio.numerator)

    def position_of(self, output: int) -> int:
        """The input sample at or before this output."""
        return output * self.ratio.numerator // self.ratio.denominator

    def one_pri(self, pri: Array) -> Array:
        """The ADC's samples of a PRI that repeats."""
        out = np.empty(self.outputs_before(len(pri)), dtype=np.complex64)
        self.write(np.pad(pri, self.reach, mode="wrap"), self.reach, 0, out)
        return out

    def write(self, window: Array, origin: int, first: int, out: Array) -> None:
        """Fill `out` from output `first` on. Input sample 0 is, or would be, `window[origin]`."""
        step, period = self.ratio.numerator, self.ratio.denominator
        if period > 1 and len(out) > _INTERPOLATED_AT_ONCE:
            window = window.astype(np.complex64, copy=False)
            for done in range(0, len(out), _INTERPOLATED_AT_ONCE):
                self.write(window, origin, first + done, out[done:][:_INTERPOLATED_AT_ONCE])
            return
        start = origin + self.position_of(first)
        if period == 1:
            values = window[start::step][: len(out)]
        else:
            whole, parts = np.divmod(first * step % period + step * np.arange(len(out)), period)
            values = self._interpolator.at(
                window.astype(np.complex64, copy=False),
                start + whole,
                self._fractions[parts],
                self._gains[parts],
            )
        out[:] = values.real if self._real_output else values
