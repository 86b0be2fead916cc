"""The paper's detector, for comparison: the on-grid profile's peaks over a fixed threshold."""

import math

import numpy as np

from ...arrays import Array
from ..fit import Fit
from ..model.unknowns import echoes_from
from ..range_scale import RangeScale
from .detector import Ability
from .fast_path import FastPath


class FixedThreshold(FastPath):
    """The fast path's fit gives it the noise, the DC and the cleaning, which echoes would bias."""

    abilities = Ability.RULES | Ability.STAGES | Ability.RUNS

    def levels(self, snr: Array, pfa: float) -> Array | float:
        """What each bin of these profiles must exceed."""
        return self.threshold(pfa, 1)

    def threshold(self, pfa: float, pulses: int) -> float:
        return -math.log(pfa)

    def extract(self, fit: Fit, scale: RangeScale) -> Array:
        fit.cfar = fit.cfar[:0]  # These detectors have thresholds of their own.
        bins = max(1, math.floor(scale.last_whole_bin) + 1)
        profiles = self.profiles_over_noise(fit, 1)[:, :bins]
        snr = np.abs(profiles).astype(float) ** 2
        walled = np.pad(snr, ((0, 0), (1, 1)))
        is_peak = (snr > walled[:, :-2]) & (snr >= walled[:, 2:])
        row, column = np.nonzero(is_peak & (snr > self.levels(snr, scale.settings.pfa)))
        late = fit.cpi.fractional_delays_s[row, 0] * self.model.radar.sample_rate_hz
        return echoes_from(
            len(row),
            row=row,
            delay=column + self.model.pulse.zero_delay + late,
            delay_std=1 / math.sqrt(12),  # Anywhere within its bin.
            snr=snr[row, column],
            amplitude=profiles[row, column],
        )
