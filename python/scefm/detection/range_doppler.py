"""One frame's complex range–Doppler map over the reported span."""

import math

import numpy as np

from ..arrays import Array
from .cpi import Cpi
from .range_scale import RangeScale
from .search.general import GeneralSearch
from .stages.background import without_drifted_background


def map_of(cpi: Cpi, search: GeneralSearch, scale: RangeScale) -> tuple[Array, Array, Array]:
    """The ranges, the speeds, and the map at [speed, range]."""
    model = search.model
    cpi = without_drifted_background(cpi, model).gated(model.size)
    grid, (first, last) = search.map_grid(cpi.pulses), scale.span_delays
    if not model.radar.wraps:  # Beyond these, an echo has no sample in the frame.
        first, last = max(first, grid.first_delay), min(last, model.size)
    count = 1 + max(0, math.floor((last - first) / grid.delay_step))
    range_m = scale.ranges_m(first + np.arange(count) * grid.delay_step)
    values = search.complex_map(cpi, first, count)
    return range_m, grid.speeds * grid.geometry.cell_m_s, values
