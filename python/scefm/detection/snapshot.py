"""One frame as a display shows it."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .fit import Fit
from .range_scale import RangeScale
from .reports import Frame

# More than a window has pixels.
_MOST_RANGES, _MOST_SPEEDS = 1024, 128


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


def snapshot_of(
    picture: tuple[Array, Array, Array],
    fit: Fit,
    scale: RangeScale,
    threshold: float,
    label: str,
    report: Frame,
    thinned: bool,
) -> Snapshot:
    """Of a fit of one frame, and its search's picture. A map is `thinned` for a live window."""
    delays, speed_m_s, snr = picture
    range_m = scale.ranges_m(delays)
    shown = (range_m >= scale.span_m[0]) & (range_m <= scale.span_m[1])
    range_m, snr, local = range_m[shown], snr[:, shown], np.full(np.count_nonzero(shown), threshold)
    if len(fit.cfar):
        local = np.interp(delays[shown], fit.cfar["delay"], fit.cfar["threshold"])
    drawn = None
    if scale.settings.doppler:
        drawn = (_thinned_map if thinned else _map)(range_m, speed_m_s, snr)
    threshold_db = 10 * math.log10(threshold)
    return Snapshot(label, report, range_m, _in_db(snr.max(0)), threshold_db, _in_db(local), drawn)


def _in_db(snr: Array) -> Array:
    return 10 * np.log10(np.maximum(snr, 1e-6))


def _map(range_m: Array, speed_m_s: Array, snr: Array) -> RangeSpeedMap:
    return RangeSpeedMap(range_m, speed_m_s, _in_db(snr).astype(np.float32))


def _thinned_map(range_m: Array, speed_m_s: Array, snr: Array) -> RangeSpeedMap:
    """Thinned by its maxima, so that no peak is lost."""
    axes = []
    for axis, (values, most) in enumerate([(speed_m_s, _MOST_SPEEDS), (range_m, _MOST_RANGES)]):
        step = math.ceil(len(values) / most)
        if step > 1:
            starts = np.arange(0, len(values), step)
            snr = np.maximum.reduceat(snr, starts, axis)
            values = values[starts] + (values[1] - values[0]) * (step - 1) / 2
        axes.append(values)
    speed_m_s, range_m = axes
    return _map(range_m, speed_m_s, snr)
