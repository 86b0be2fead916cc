"""The detection threshold for a search between the cells, by Rice's count of noise's peaks."""

import math
from collections.abc import Callable

# The fixed point is reached to ten digits well before.
_ITERATIONS = 20
# A noise estimate from fewer values than this would push the threshold out of any reach.
_LEAST_NOISE_VALUES = 4


def glrt_threshold(
    pfa: float,
    range_rad: float,
    speed_rad: float,
    noise_values: float,
    looks: Callable[[float], float] = lambda _: 1.0,
) -> float:
    """The SNR γ that noise's peaks exceed `pfa` times a range cell, over all speeds searched.

    Lengths are in radians of RMS phase: `range_rad` is a range cell, and `speed_rad` the span of
    speeds. Along a line the envelope has √(γ/π)·e^−γ such peaks a unit of length, and over a plane
    (2γ − 1)·e^−γ/2π a unit of area. With the noise estimated from M values, e^−γ becomes
    (1 + γ/M)^−M. Several antennas multiply the peaks by `looks(γ)`.
    """
    values, threshold = max(noise_values, _LEAST_NOISE_VALUES), -math.log(pfa)
    for _ in range(_ITERATIONS):
        over_plane = speed_rad * (2 * threshold - 1) / (2 * math.pi)
        peaks = range_rad * max(over_plane, peaks_along(1.0, threshold)) * looks(threshold)
        threshold = values * math.expm1(math.log(max(1.0, peaks) / pfa) / values)
    return threshold


def peaks_along(length_rad: float, threshold: float) -> float:
    """How many times more often noise is over the threshold along a line than at a point."""
    return length_rad * math.sqrt(threshold / math.pi)
