"""Finds other stations' packets before any fit, with a two-pulse canceller.

A still echo cancels from one pulse to the next, and a mover leaves about the same in all pulses.
Only a packet is loud in some. A pulse that it fills is weighed by its noise, as least squares asks;
a shorter stretch is left out. Summed unweighed, one packet would cover the whole frame.
"""

import math
from dataclasses import replace

import numpy as np

from ... import _kernels
from ...arrays import Array, quantile
from ..cpi import ROUNDING, WHOLE_SAMPLE, Cpi
from .bursts import LEAST_COMPARED_PULSES, block_powers, by_sample, pulse_weights, quiet_level
from .carriers import Carriers
from .whitening import ENOUGH_SAMPLES, Whitener, prediction_error_filter

_BLOCK = _kernels.CHANGE_BLOCK
# Over the quieter pulses' level. Sixteen samples of noise never are.
_LOUD_RATIO = 6.0
# A block beside a loud one needs only this, since it may hold a burst's last few samples.
_EDGE_RATIO = 2.0
# A narrow packet can cancel its own part in the next pulse for so many blocks.
_GAP_BLOCKS = 3
# Phase noise of a degree or two leaves up to this share of a still echo, and more in some pulses.
_UNCANCELLED_SHARE = 1e-2
# A group is looked at if a block, or a whole pulse, has this many times its quietest pulse's power.
_SUSPECT_BLOCK, _SUSPECT_PULSE = 3.5, 1.5
# A block's usual power is at least this over its least in any pulse.
_USUAL_OVER_LEAST = 1.4
# A carrier that could hide a burst shows in so short a spectrum, at this ratio to its median: it is
# then twice as strong as the noise.
_GLANCE_SAMPLES, _GLANCE_RATIO = 64, 200.0
_GLANCE_WINDOW = np.hanning(_GLANCE_SAMPLES + 2)[1:-1].astype(np.float32)
# Two packets in a row have a coherence of a half, and over so many blocks never this much.
_BEAT_COHERENCE, _LEAST_BEATING_BLOCKS = 0.75, 3
# So many samples stay in the cache.
_BATCH_SAMPLES = 2**18
# The carriers and the mean pulse are fitted by turns.
_TURNS = 3


def without_packets(cpi: Cpi, may_have_carrier: bool = True) -> Cpi:
    """One channel of one frame, with weights and a mask if it needs them."""
    if (
        cpi.pulses < LEAST_COMPARED_PULSES
        or cpi.weights is not None
        or cpi.fractional_delays_s.any()
    ):
        return cpi
    sums = np.empty((1, cpi.size), np.complex64)
    changes = (
        _changes(cpi.rows, sums)[0]
        if may_have_carrier
        else _kernels.sum_and_compare(cpi.rows, sums)
    )
    if not _is_suspect(changes)[0]:
        return cpi
    weights, loud = _judged(changes, sums / np.float32(cpi.pulses))
    loud &= ~_beating_blocks(cpi.rows[0], loud[0])
    if loud.any():
        mask = by_sample(np.uint8(WHOLE_SAMPLE) * loud, _BLOCK, cpi.size)[:, None]
        cpi = replace(cpi, mask=mask if cpi.mask is None else mask | cpi.mask)
    return replace(cpi, weights=weights[:, None]) if weights.min() < 1 else cpi


def _beating_blocks(rows: Array, loud: Array) -> Array:
    """Two movers at one range beat, and so are loud in some pulses only. Unlike packets, they
    change by the same shape from one loud pulse to the next.
    """
    both = loud[1:-1] & loud[2:]
    pairs = np.flatnonzero(both.sum(axis=1) >= _LEAST_BEATING_BLOCKS)
    there = by_sample(both[pairs], _BLOCK, rows.shape[1])
    first, second = ((rows[pairs + k + 1] - rows[pairs + k]) * there for k in (0, 1))
    with np.errstate(all="ignore"):
        energies = np.sum(np.abs(first) ** 2, axis=1) * np.sum(np.abs(second) ** 2, axis=1)
        alike = np.abs(np.sum(first * second.conj(), axis=1)) ** 2 > _BEAT_COHERENCE * energies
    # A block is added on each side, since the movers' ends are loud in fewer pulses.
    is_inside = np.pad(both[pairs[alike]].any(axis=0), 1)
    return is_inside[:-2] | is_inside[1:-1] | is_inside[2:]


def sum_groups(rows: Array, starts: Array, real_samples: bool, sums: Array) -> float:
    """Sum the rows from each start to the next. Returns how many samples' worth was left out."""
    sizes = np.diff(starts)
    if len(sizes) and sizes.min() < sizes.max():
        return sum(
            sum_groups(rows, starts[k : k + 2], real_samples, sums[k : k + 1])
            for k in range(len(sizes))
        )
    groups = rows[starts[0] : starts[-1]].reshape(len(sizes), -1, rows.shape[1])
    changes, has_carrier = _changes(groups, sums)
    suspect, left_out = np.flatnonzero(_is_suspect(changes)), 0.0
    step, pulses = max(1, _BATCH_SAMPLES // groups[0].size), np.float32(groups.shape[1])
    for first in range(0, len(suspect), step):
        chosen = suspect[first : first + step]
        weights, loud = _judged(changes[chosen], sums[chosen] / pulses)
        kept = (weights[:, :, None] ** 2 * ~loud).astype(np.float32)
        is_hit = kept.min(axis=(1, 2)) < 1
        if not is_hit.any():
            continue
        chosen, kept = chosen[is_hit], kept[is_hit]
        # Each column's sum is scaled up for the pulses that are left out of it.
        shares = by_sample(kept / kept.sum(axis=1, keepdims=True), _BLOCK, rows.shape[1])
        rest, toned = groups[chosen], has_carrier[chosen]
        if toned.any():
            rest[toned] = _without_carriers(rest[toned], shares[toned], real_samples)
        sums[chosen] += ((pulses * shares - 1) * rest).sum(axis=1)
        left_out += float(1 - kept.mean()) * shares.size
    return left_out


def _changes(groups: Array, sums: Array) -> tuple[Array, Array]:
    """Fills `sums`. Returns the energy of each block's change since the pulse before, the first
    pulse's since the last; and which groups have a carrier.

    A carrier would hide a burst, and a modulated one would pass for many. So its group is compared
    through a notch.
    """
    changes = _kernels.sum_and_compare(groups, sums)
    has_carrier = _kernels.have_carrier(groups, _GLANCE_WINDOW, _GLANCE_RATIO)
    for index in np.flatnonzero(has_carrier):
        rows = groups[index]
        quiet = np.argsort(changes[index].sum(axis=1), kind="stable")[: (len(rows) + 1) // 2]
        quiet = quiet[:: math.ceil(quiet.size * rows.shape[1] / ENOUGH_SAMPLES)]
        heard = (rows[quiet] - rows[quiet - 1])[:, :ENOUGH_SAMPLES]
        if 0 < (peak := np.abs(heard).max()) < np.inf:
            notched = Whitener(prediction_error_filter(heard / peak, _BLOCK), 0).filtered(rows)
            notched[:, : _BLOCK - 1] = notched[:, _BLOCK : 2 * _BLOCK - 1]  # The filter's start.
            changes[index] = _kernels.sum_and_compare(notched[None], np.empty_like(sums[:1]))[0]
    return changes, has_carrier


def _is_suspect(changes: Array) -> Array:
    # The first change is from the last pulse, and is large for any mover, so it is skipped.
    return _kernels.are_suspect(changes[:, 1:], _SUSPECT_BLOCK, _SUSPECT_PULSE, _USUAL_OVER_LEAST)


def _judged(changes: Array, mean: Array) -> tuple[Array, Array]:
    """Each pulse's weight, and which of its blocks are left out."""
    used = changes.shape[2] * _BLOCK
    # A packet makes its pulse differ from both neighbours, and each of those from only one.
    own = np.minimum(changes, np.roll(changes, -1, axis=1)) / _BLOCK
    # Pulses that are exactly alike are blank, or made without noise.
    quiet = quiet_level(np.where(own > 0, own, np.inf))
    quiet = np.maximum(quiet, quantile(quiet)[..., None])
    weights = pulse_weights(own / quiet, _BLOCK)
    uncancelled = _UNCANCELLED_SHARE * block_powers(mean[:, None, :used], _BLOCK)
    usual = quiet / weights[:, :, None] ** 2
    loud = own > _LOUD_RATIO * usual + uncancelled
    if not loud.any():
        return weights, loud
    count, padded = loud.shape[2], np.pad(loud, ((0, 0), (0, 0), (_GAP_BLOCKS, _GAP_BLOCKS)))
    moved = [padded[:, :, first : first + count] for first in range(2 * _GAP_BLOCKS + 1)]
    in_gap = np.any(moved[:_GAP_BLOCKS], axis=0) & np.any(moved[_GAP_BLOCKS + 1 :], axis=0)
    at_edge = (moved[_GAP_BLOCKS - 1] | moved[_GAP_BLOCKS + 1]) & (own > _EDGE_RATIO * usual)
    return weights, loud | in_gap | at_edge


def _without_carriers(groups: Array, shares: Array, real_samples: bool) -> Array:
    """Subtracts carriers, which a masked stretch would spread. `shares` weigh a column's mean."""
    count, pulses, _ = groups.shape
    rest = groups - (shares * groups).sum(axis=1, keepdims=True)
    least_power = ROUNDING * np.abs(groups.view(np.float32)).max(axis=(1, 2)).astype(float) ** 2
    carriers, every = Carriers(count, pulses, real_samples), np.arange(count)
    for _ in range(_TURNS):
        carriers.improve(every, rest, shares < 0.5 / pulses, np.maximum(least_power, 1e-70))
        rest = carriers.taken_from(every, groups)
        rest -= (shares * rest).sum(axis=1, keepdims=True)
    return rest
