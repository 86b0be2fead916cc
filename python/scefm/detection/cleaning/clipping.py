"""Recognises clipped samples at any gain."""

import numpy as np

from ...arrays import Array

_LEAST_ON_RAIL = 4
# In a sum of pulses, a sample that only some of them clipped lies a little under the rail.
_NEAR_RAIL = 0.97


def is_clipped(samples: Array) -> bool:
    """Whether values pile up at the largest one, more than a chirp or noise would make them."""
    parts = np.abs(np.ascontiguousarray(samples).view(np.float32))
    rail = parts.max(initial=0.0)
    if not 0 < rail < np.inf:
        return False
    high = np.flatnonzero(parts > 0.9 * rail)
    on_rail = high[parts[high] > 0.998 * rail]
    below = len(high) - len(on_rail)
    at_full_scale = 0.99 < rail < 1.001
    # A coarse quantiser piles values up on its top step too.
    if len(np.unique(parts[parts > 0.7 * rail])) < 12 and not at_full_scale:
        return False
    if not np.iscomplexobj(samples):
        # A sinusoid spends 0.16 times as long on the rail as just under it.
        return len(on_rail) >= 2 * _LEAST_ON_RAIL + 0.4 * below
    # At the top of a circle the other part is near zero; on a rail it is not.
    off_circle = np.count_nonzero(parts[on_rail ^ 1] > 0.3 * rail)
    if at_full_scale:
        return off_circle >= 1 and len(on_rail) >= 3
    return off_circle >= max(_LEAST_ON_RAIL, 0.04 * below)


def clipped_parts(samples: Array) -> Array:
    """Marks for the fit: bit 0 where the real part is on the rail, and bit 1 for the imaginary."""
    if not is_clipped(samples):
        return np.zeros(len(samples), np.uint8)
    real, imaginary = np.abs(samples.real), np.abs(samples.imag)
    rail = _NEAR_RAIL * max(real.max(), imaginary.max())
    return ((real > rail) + 2 * (imaginary > rail)).astype(np.uint8)
