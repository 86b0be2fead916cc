"""One frame as a display shows it."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .compression import smooth_oversample
from .range_scale import RangeScale
from .reports import Frame
from .search.fast_path import EchoFitter, Fit


@dataclass(frozen=True)
class RangeSpeedMap:
    """`level_db` is [speed, range], over the noise. Both axes are evenly spaced."""

    range_m: Array
    speed_m_s: Array
    level_db: Array


@dataclass(frozen=True)
class Snapshot:
    """Levels are in dB over the noise. With Doppler there is a map, and the profile is its top."""

    label: str
    frame: Frame
    range_m: Array
    profile_db: Array
    threshold_db: float  # In noise alone.
    local_threshold_db: Array  # At each range, given clutter and the dynamic range.
    range_speed: RangeSpeedMap | None = None


def frame_snapshot(
    fitter: EchoFitter, fit: Fit, scale: RangeScale, label: str, report: Frame
) -> Snapshot:
    """Of the first frame of a fit of summed pulses."""
    settings, oversample = scale.settings, smooth_oversample(scale.radar)
    profile = fitter.profiles_over_noise(fit, oversample)[0]
    range_m = scale.ranges_m(np.arange(len(profile)) / oversample + scale.model.zero_delay)
    shown = (range_m >= scale.span_m[0]) & (range_m <= scale.span_m[1])
    threshold = -math.log(settings.pfa)
    if settings.method == "ghost-aware":
        threshold = fitter.threshold(settings.pfa)
    local = np.full(np.count_nonzero(shown), threshold)
    if len(fit.floors):
        floor_m = scale.ranges_m(fit.floors["delay"])
        local = np.interp(range_m[shown], floor_m, fit.floors["threshold"])
    return Snapshot(
        label,
        report,
        range_m[shown],
        20 * np.log10(np.maximum(np.abs(profile[shown]), 1e-3)),
        10 * math.log10(threshold),
        10 * np.log10(local),
    )
