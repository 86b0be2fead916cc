"""Calls the user's own functions on a frame, and checks what their stages return."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import ScefmError
from ..waveform.radar import Radar
from . import public_cpi
from .cpi import Cpi
from .reports import Stamp
from .settings import DetectorSettings


@dataclass(frozen=True)
class Call:
    """Of a "detector" or a "stage" on the frame with this stamp."""

    role: str
    function: Callable
    stamp: Stamp

    def made(
        self, frame: Cpi, radar: Radar, settings: DetectorSettings, read: Callable[[Any], Any]
    ) -> Any:
        """What it returns, through `read`. Its exception becomes the cause of ours."""
        stamp, samples = self.stamp, frame.samples[0]
        cpi = public_cpi.Cpi(
            samples=(samples.real if radar.real_adc else samples).copy(),
            sample_rate_hz=radar.sample_rate_hz,
            frame=stamp.frame,
            time_s=stamp.epoch_s + stamp.frame * stamp.pulses * radar.pri_s,
            fractional_delays_s=frame.fractional_delays_s[0].copy(),
            summed_pulses=stamp.pulses if frame.pulses == 1 else 1,
            frequency_hz=settings.frequency_hz,
            antennas_m=settings.antennas_m,
        )
        try:
            return read(self.function(cpi, radar))
        except (Exception, SystemExit) as error:
            raise self.fault(f"raised {type(error).__name__}: {error}") from error

    def fault(self, what: str) -> ScefmError:
        return ScefmError(
            f"in frame {self.stamp.frame}, the {self.role} {name_of(self.function)} {what}"
        )


def name_of(function: Callable) -> str:
    function = getattr(function, "func", function)  # Of a `functools.partial`.
    return getattr(function, "__name__", type(function).__name__)


def through_own_stages(frame: Cpi, stamp: Stamp, radar: Radar, settings: DetectorSettings) -> Cpi:
    if not np.isfinite(frame.samples).all():
        return frame
    shape = frame.samples.shape[1:]
    for function in settings.stages:
        call = Call("stage", function, stamp)
        samples = call.made(frame, radar, settings, lambda result: result)
        if not isinstance(samples, np.ndarray) or samples.dtype.kind not in "iufc":
            raise call.fault(f"returned {samples!r:.40}; return the new samples as an array")
        if samples.shape != shape:
            raise call.fault(f"returned shape {samples.shape}; keep that of cpi.samples, {shape}")
        if radar.real_adc and np.iscomplexobj(samples):
            raise call.fault("returned complex samples, and the radar's ADC is real")
        with np.errstate(over="ignore"):
            samples = np.array(samples, np.complex64, order="C")
        if not np.isfinite(samples).all():
            raise call.fault("returned NaN, infinity or a number too large for single precision")
        frame = replace(frame, samples=samples[None])
    return frame
