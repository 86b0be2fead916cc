"""Finds other stations' packets before any fit, with a two-pulse canceller.

A still echo cancels from one pulse to the next, and a mover leaves about the same in all pulses.
Only a packet is loud in some. A pulse that it fills is weighed by its noise, as least squares asks;
a shorter stretch is left out. Summed unweighed, one packet would cover the whole frame.
"""

from dataclasses import replace

import numpy as np

from ... import _kernels
from ...arrays import Array
from ..cpi import WHOLE_SAMPLE, Cpi
from .bursts import LEAST_COMPARED_PULSES, block_powers, by_sample, pulse_weights, quiet_level
from .carriers import ROUNDING, Carriers

_BLOCK = _kernels.CHANGE_BLOCK
# Over the quieter pulses' level. Sixteen samples of noise never are.
_LOUD_RATIO = 6.0
# Phase noise of a degree or two leaves up to this share of a still echo, and more in some pulses.
_UNCANCELLED_SHARE = 1e-2
# A group is looked at if a block, or a whole pulse, has this many times its quietest pulse's power.
_SUSPECT_BLOCK, _SUSPECT_PULSE = 3.5, 1.5
# A carrier that could hide a burst shows in so short a spectrum, at this ratio to its median: it is
# then as strong as the noise.
_GLANCE_SAMPLES, _GLANCE_RATIO = 64, 90.0
# So many samples stay in the cache.
_BATCH_SAMPLES = 2**18
# Carriers and bursts hide each other, but so many turns find both.
_MOST_TURNS = 3


def without_packets(cpi: Cpi) -> Cpi:
    """One frame whose pulses meet the ADC alike, with weights and a mask if it needs them."""
    if (
        cpi.pulses < LEAST_COMPARED_PULSES
        or cpi.weights is not None
        or cpi.fractional_delays_s.any()
    ):
        return cpi
    sums = np.empty((1, cpi.size), np.complex64)
    changes = _kernels.sum_and_compare(cpi.rows, sums)
    if not _is_suspect(changes)[0]:
        return cpi
    weights, loud = _judged(cpi.rows, changes, sums / np.float32(cpi.pulses))
    if loud.any():
        mask = by_sample(np.uint8(WHOLE_SAMPLE) * loud, _BLOCK, cpi.size)[:, None]
        cpi = replace(cpi, mask=mask if cpi.mask is None else mask | cpi.mask)
    return replace(cpi, weights=weights) if weights.min() < 1 else cpi


def sum_groups(rows: Array, starts: Array, real_samples: bool, sums: Array) -> float:
    """Sum the rows from each start to the next. Returns how many samples' worth was left out."""
    sizes = np.diff(starts)
    if len(sizes) and sizes.min() < sizes.max():
        return sum(
            sum_groups(rows, starts[k : k + 2], real_samples, sums[k : k + 1])
            for k in range(len(sizes))
        )
    groups = rows[starts[0] : starts[-1]].reshape(len(sizes), -1, rows.shape[1])
    changes = _kernels.sum_and_compare(groups, sums)
    has_carrier = _has_carrier(groups) & np.isfinite(changes).all(axis=(1, 2))
    suspect, left_out = np.flatnonzero(_is_suspect(changes) | has_carrier), 0.0
    step, pulses = max(1, _BATCH_SAMPLES // groups[0].size), np.float32(groups.shape[1])
    for chosen in np.split(suspect, np.arange(step, len(suspect), step)) if len(suspect) else ():
        rest, mean = groups[chosen], sums[chosen] / pulses
        kept = _kept_shares(*_judged(rest, changes[chosen], mean))
        if (toned := np.flatnonzero(has_carrier[chosen])).size:
            departures = rest[toned] - mean[toned, None]
            rest[toned], kept[toned] = _without_carriers(
                departures, mean[toned], kept[toned], real_samples
            )
        if (hit := np.flatnonzero(kept.min(axis=(1, 2)) < 1)).size:
            # The pulses that were heard stand in for those that were not.
            kept = kept[hit]
            gains = by_sample(
                pulses * kept / kept.sum(axis=1, keepdims=True) - 1, _BLOCK, rows.shape[1]
            )
            sums[chosen[hit]] += (gains * rest[hit]).sum(axis=1)
            left_out += float(1 - kept.mean()) * gains.size
    return left_out


def _is_suspect(changes: Array) -> Array:
    if changes.shape[2] == 0:
        return np.zeros(len(changes), bool)
    with np.errstate(all="ignore"):
        by_pulse = changes.sum(axis=2) / changes.shape[2]
        quietest, loudest = by_pulse.min(axis=1), by_pulse.max(axis=1)
        is_uneven = changes.max(axis=(1, 2)) > _SUSPECT_BLOCK * quietest
        return (is_uneven | (loudest > _SUSPECT_PULSE * quietest)) & np.isfinite(loudest)


def _has_carrier(groups: Array) -> Array:
    if groups.shape[2] < _BLOCK:
        return np.zeros(len(groups), bool)
    with np.errstate(all="ignore"):
        change = groups[:, 0, -_GLANCE_SAMPLES:] - groups[:, 1, -_GLANCE_SAMPLES:]
        glance = np.sort(np.abs(np.fft.fft(change)), axis=1)
        return glance[:, -1] > _GLANCE_RATIO**0.5 * glance[:, glance.shape[1] // 2]


def _judged(groups: Array, changes: Array, mean: Array) -> tuple[Array, Array]:
    """Each pulse's weight, and which of its blocks are left out."""
    used = changes.shape[2] * _BLOCK
    round_the_end = _BLOCK * block_powers(groups[:, :1, :used] - groups[:, -1:, :used], _BLOCK)
    changes = np.concatenate([round_the_end, changes, round_the_end], axis=1)
    # A packet makes its pulse differ from both neighbours, and each of those from only one.
    own = np.minimum(changes[:, :-1], changes[:, 1:]) / _BLOCK
    # Pulses that are exactly alike are blank, or made without noise.
    quiet = quiet_level(np.where(own > 0, own, np.inf))
    quiet = np.maximum(quiet, np.median(quiet, axis=2, keepdims=True))
    weights = pulse_weights(own / quiet, _BLOCK)
    uncancelled = _UNCANCELLED_SHARE * block_powers(mean[:, None, :used], _BLOCK)
    return weights, own > _LOUD_RATIO * quiet / weights[:, :, None] ** 2 + uncancelled


def _kept_shares(weights: Array, loud: Array) -> Array:
    return (weights[:, :, None] ** 2 * ~loud).astype(np.float32)


def _without_carriers(
    departures: Array, mean: Array, kept: Array, real_samples: bool
) -> tuple[Array, Array]:
    """Pulses less their mean and their carriers, and what counts of each block of them."""
    groups, pulses, size = departures.shape
    carriers, active = Carriers(groups, pulses, real_samples), np.arange(groups)
    least_power = ROUNDING * np.abs(departures.view(np.float32)).max(axis=(1, 2)).astype(float) ** 2
    rest, unused = departures.copy(), np.empty(mean.shape, np.complex64)
    for _ in range(_MOST_TURNS):
        heard = by_sample(kept[active], _BLOCK, size)
        mended = rest[active]
        mended -= (heard * mended).sum(axis=1, keepdims=True) / heard.sum(axis=1, keepdims=True)
        carriers.improve(active, mended, heard < 0.5, np.maximum(least_power[active], 1e-70))
        if len(active := active[carriers.counts[active] > 1]) == 0:
            break
        rest[active] = carriers.taken_from(active, departures[active])
        changes = _kernels.sum_and_compare(rest[active], unused[: len(active)])
        now = _kept_shares(*_judged(rest[active], changes, mean[active]))
        found_more = ((now < 0.5) & (kept[active] >= 0.5)).any(axis=(1, 2))
        kept[active], active = now, active[found_more]
        if len(active) == 0:
            break
    return rest, kept
