"""A frame's map before anything is subtracted, for displays."""

import math

import numpy as np

from ...arrays import Array
from ..range_scale import RangeScale
from ..reports import Frame
from ..snapshot import RangeSpeedMap, Snapshot
from .findings import StackFit
from .fitter import StackFitter

_MOST_RANGES = 1024
_MOST_SPEEDS = 128
# A larger map is drawn on the search's own grid.
_MOST_FINE_POINTS = 2**19


def stack_snapshot(
    fitter: StackFitter, fit: StackFit, pulses: int, scale: RangeScale, label: str, report: Frame
) -> Snapshot:
    """Of the first frame of a fit that listed ghosts."""
    settings = scale.settings
    delays, speed_m_s, snr = _map_over_noise(fitter, fit, pulses, settings.min_speed_m_s > 0)
    range_m = scale.ranges_m(delays)
    shown = (range_m >= scale.span_m[0]) & (range_m <= scale.span_m[1])
    range_m, snr, threshold = range_m[shown], snr[:, shown], fitter.threshold(pulses, settings.pfa)
    local = np.full(len(range_m), threshold)
    if len(fit.floors):
        local = np.interp(delays[shown], fit.floors["delay"], fit.floors["threshold"])
    picture = _thinned_map(range_m, speed_m_s, snr) if settings.doppler else None
    threshold_db = 10 * math.log10(threshold)
    return Snapshot(
        label, report, range_m, _in_db(snr.max(0)), threshold_db, _in_db(local), picture
    )


def _map_over_noise(
    fitter: StackFitter, fit: StackFit, pulses: int, without_still: bool
) -> tuple[Array, Array, Array]:
    """Delays, speeds in m/s, and the SNR at each [speed, delay]."""
    rows, noise_power = fit.first_rows, fit.frames["noise_power"][0]
    assert rows is not None
    grid = fitter.grid(pulses, len(rows.skews))
    if grid.points * len(grid.speeds) <= _MOST_FINE_POINTS:
        grid = fitter.grid(pulses, len(rows.skews), 1.5 if grid.geometry.walk else 2.7)
    snr = np.zeros((len(grid.speeds), grid.points), np.float32)
    with fitter.workspace(grid) as frame:
        frame.load(rows, without_still)
        if noise_power > 0:
            frame.scan()
            snr = frame.kernel.gains() / np.float32(noise_power * frame.scale**2)
    delays = grid.first_delay + rows.skews[0] + np.arange(grid.points) * grid.delay_step
    return delays, grid.speeds * grid.geometry.cell_m_s, snr


def _in_db(snr: Array) -> Array:
    return 10 * np.log10(np.maximum(snr, 1e-6))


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
    return RangeSpeedMap(range_m, speed_m_s, _in_db(snr).astype(np.float32))
