"""The detectors that are offered for comparison: peaks of the profile on the sample grid."""

import math

import numpy as np

from ...arrays import Array
from ..fit import ECHO
from ..model.pulse import PulseModel
from ..reports import new_rows
from ..settings import DetectorSettings


def peaks_on_grid(profiles: Array, model: PulseModel, settings: DetectorSettings) -> Array:
    """Rows like the fit's. The profiles' power is an SNR."""
    from . import classic_cfar as cfar  # SciPy's filters take longer to import than all the rest.

    power = np.abs(profiles).astype(float) ** 2
    level: Array | float = -math.log(settings.pfa)
    if settings.method != "threshold":
        level = cfar.cfar_levels(str(settings.method), power, settings.pfa, model.cell)
        # Without noise, rounding errors alone would cross a relative threshold.
        level = np.maximum(level, 1.0)
    row, column = np.nonzero(cfar.local_maxima(power) & (power > level))
    return new_rows(
        ECHO,
        row=row,
        delay=column + model.zero_delay,
        delay_std=1 / math.sqrt(12),  # Anywhere within its bin.
        snr=power[row, column],
        amplitude=profiles[row, column],
        speed_m_s=0,
        speed_std_m_s=0,
        sine=0,
        sine_std=0,
    )
