"""Leaves bursts out before pulses are summed; afterwards they would cover the whole frame.

A still echo is the same in every pulse, so it vanishes from the pulses' departures from their mean.
A mover stays in all of them. Only a burst is loud in a few.
"""

import numpy as np
from scipy import fft

from ... import _kernels
from ...arrays import Array
from .bursts import block_powers, by_sample
from .carriers import ROUNDING, Carriers

# A slow mover's departures are four times their median in the first and last pulse.
_LOUD_RATIO = 8.0
_BLOCK = _kernels.SCATTER_BLOCK
_CHANCE_DEVIATIONS = 7.0
# A carrier that could hide a burst shows in so short a spectrum, at this ratio to its median.
_GLANCE_SAMPLES = 64
_GLANCE_RATIO = 25.0
_BATCH_SAMPLES = 2**18
_MOST_PASSES = 3


def sum_groups(rows: Array, starts: Array, real_samples: bool, sums: Array) -> int:
    """Sum the rows from each start to the next. Returns how many samples were left out."""
    scatter = _kernels.sum_groups(rows, starts, sums)
    if scatter.shape[1] == 0:
        return 0
    freedom = _BLOCK * (np.diff(starts) - 1) / (2 if real_samples else 1)
    with np.errstate(all="ignore"):
        usual = scatter.mean(axis=1) * (1 + _CHANCE_DEVIATIONS / np.sqrt(freedom))
        first = starts[:-1]
        change = rows[first, -_GLANCE_SAMPLES:] - rows[first + 1, -_GLANCE_SAMPLES:]
        glance = np.sort(np.abs(fft.fft(change)), axis=1)
        has_carrier = glance[:, -1] > _GLANCE_RATIO**0.5 * glance[:, glance.shape[1] // 2]
        suspect = (scatter.max(axis=1) > usual) | has_carrier
    suspect &= np.isfinite(scatter).all(axis=1)
    left_out, sizes = 0, np.diff(starts)
    for size in set(sizes[suspect]):
        chosen = np.flatnonzero(suspect & (sizes == size))
        # A few at a time stay in the cache.
        for groups in np.array_split(
            chosen, min(len(chosen), 1 + len(chosen) * size * rows.shape[1] // _BATCH_SAMPLES)
        ):
            pulses = rows[starts[groups, None] + np.arange(size)]
            rest, bursts = departures_and_bursts(pulses, real_samples)
            if count := np.count_nonzero(bursts):
                # The pulses that were heard stand in for those that were not.
                hit = bursts.any(axis=(1, 2))
                sums[groups[hit]] += np.float32(size) * _mean_of_heard(rest[hit], bursts[hit])[:, 0]
                left_out += count
    return left_out


def _mean_of_heard(rest: Array, bursts: Array) -> Array:
    heard = np.maximum(bursts.shape[1] - bursts.sum(axis=1, keepdims=True, dtype=np.float32), 1)
    return np.where(bursts, 0, rest).sum(axis=1, keepdims=True) / heard


def _loud(rest: Array) -> Array:
    power = block_powers(rest, _BLOCK)
    pulses = power.shape[1]
    among_pulses = np.median(power, axis=1, keepdims=True)
    overall = np.median(among_pulses, axis=2, keepdims=True)
    # A burst is in the mean too, and so in the other pulses' departures at 1/(pulses - 1).
    loud = power > min(_LOUD_RATIO, 0.7 * (pulses - 1) ** 2) * among_pulses
    return by_sample(loud & (power > _LOUD_RATIO * overall), _BLOCK, rest.shape[2])


def departures_and_bursts(pulses: Array, real_samples: bool) -> tuple[Array, Array]:
    """How pulses depart from their mean, carriers apart, and which samples lie in bursts.

    All have the shape (groups, pulses, samples).
    """
    departures = pulses - pulses.mean(axis=1, keepdims=True)
    carriers, active = Carriers(len(pulses), pulses.shape[1], real_samples), np.arange(len(pulses))
    least_power = ROUNDING * np.abs(pulses.view(np.float32)).max(axis=(1, 2)).astype(float) ** 2
    rest, bursts = departures.copy(), _loud(departures)
    # Each may hide the other.
    for _ in range(_MOST_PASSES):
        mended, lost = rest[active], bursts[active]
        hit = lost.any(axis=(1, 2))
        mended[hit] -= _mean_of_heard(mended[hit], lost[hit])
        carriers.improve(active, mended, lost, np.maximum(least_power[active], 1e-70))
        active = active[carriers.counts[active] > 1]
        if len(active) == 0:
            break
        rest[active] = carriers.taken_from(active, departures[active])
        found = _loud(rest[active]) & ~bursts[active]
        bursts[active] |= found
        active = active[found.any(axis=(1, 2))]
    return rest, bursts
