"""Recognises clipped samples at any gain, by how their values pile up at the largest one."""

import numpy as np

from ...arrays import Array
from ..cpi import IMAGINARY_PART, REAL_PART

# Fewer values on the rail than this may be chance.
_LEAST_ON_RAIL = 4
# As shares of the largest value: on the rail, just under it, and the range whose steps are counted.
_ON_RAIL, _UNDER_RAIL, _UPPER_RANGE = 0.998, 0.9, 0.7
# In a sum of pulses, a sample that only some of them clipped lies a little under the rail.
_NEAR_RAIL = 0.97
# A quantiser with fewer steps in the upper range piles values up on its top step by itself.
_LEAST_STEPS = 12
# Integer formats are scaled so that their rail lies here.
_FULL_SCALE = (0.99, 1.001)
# A sinusoid spends 0.16 times as long on the rail as just under it; clipping makes it this or more.
_REAL_PILE = 0.4
# At the top of a circle the other part is near zero. On a rail it is often over this share of it.
_OFF_CIRCLE = 0.3


def is_clipped(samples: Array) -> bool:
    """Whether values pile up at the largest one, more than a chirp or noise would make them."""
    parts = np.abs(np.ascontiguousarray(samples).view(np.float32))
    rail = parts.max(initial=0.0)
    if not 0 < rail < np.inf or np.count_nonzero(parts > _ON_RAIL * rail) < _LEAST_ON_RAIL - 1:
        return False
    high = np.flatnonzero(parts > _UNDER_RAIL * rail)
    on_rail = high[parts[high] > _ON_RAIL * rail]
    below = len(high) - len(on_rail)
    at_full_scale = _FULL_SCALE[0] < rail < _FULL_SCALE[1]
    if not np.iscomplexobj(samples):
        is_piled = len(on_rail) >= 2 * _LEAST_ON_RAIL + _REAL_PILE * below
    else:
        off_circle = np.count_nonzero(parts[on_rail ^ 1] > _OFF_CIRCLE * rail)
        is_piled = off_circle >= _LEAST_ON_RAIL
        if at_full_scale:
            is_piled = off_circle >= 1 and len(on_rail) >= _LEAST_ON_RAIL - 1
    return is_piled and (
        at_full_scale or len(np.unique(parts[parts > _UPPER_RANGE * rail])) >= _LEAST_STEPS
    )


def clipped_parts(samples: Array) -> Array:
    """A mask of the parts that are on the rail."""
    if not is_clipped(samples):
        return np.zeros(len(samples), np.uint8)
    real, imaginary = np.abs(samples.real), np.abs(samples.imag)
    rail = _NEAR_RAIL * max(real.max(), imaginary.max())
    return (REAL_PART * (real > rail) + IMAGINARY_PART * (imaginary > rail)).astype(np.uint8)
