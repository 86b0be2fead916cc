"""Warns of echoes that fill the whole PRI. One frame cannot tell them from noise, but two can."""

import math

import numpy as np

from ...arrays import Array
from ...errors import log
from ...options import named
from ..fit import Fit
from ..reports import Batch
from .monitor import Monitor, Observation

# A room does not change, so only the run's first frames are compared. All must show it.
_FRAMES_LOOKED_AT = 5
# The noise must be so far over all that changes from frame to frame, movers included.
_LEAST_RATIO = 4.0


class Reverberation(Monitor):
    """Only sums and single pulses are compared."""

    _last: Array | None = None
    _ratios: tuple[float, ...] = ()

    def see(self, seen: Observation, fit: Fit, batch: Batch) -> None:
        cpi, wanted = seen.cpi, _FRAMES_LOOKED_AT - 1 - len(self._ratios)
        if wanted <= 0 or cpi.pulses > 1:
            return
        # The searches count a real sample's noise twice.
        noises = (fit.noise_power * fit.has_noise / (1 + self.radar.real_adc))[: wanted + 1]
        for samples, noise in zip(cpi.samples[:, 0, 0], noises, strict=False):
            if self._last is not None:
                with np.errstate(all="ignore"):
                    changing = float(np.mean(np.abs(samples - self._last) ** 2)) / 2
                self._ratios += (noise / changing if changing > 0 else 0.0,)
            self._last = samples.copy()
        if len(self._ratios) >= _FRAMES_LOOKED_AT - 1 and min(self._ratios) > _LEAST_RATIO:
            log.warning(
                "most of the noise repeats from frame to frame, so it is echoes too dense to fit, "
                "as in a room; they cost %.0f dB or more, and may hide targets. Remove what is "
                "still with %s and %s, or with %s",
                10 * math.log10(min(self._ratios)),
                *map(named, ("doppler", "min_speed_m_s", "background")),
            )
