"""One frame of a stack, as the kernel takes it."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...waveform.radar import Radar
from ..cleaning.slow_time import LEAST_GROUP, sum_groups
from ..cpi import PulseStack
from ..search.mti import aligned_rows, same_skews


class Rows(NamedTuple):
    """Skews are in samples, and `gains` are an echo's amplitude in each row.

    `lost_in_sums` counts the samples of bursts that were left out in making the rows.
    """

    samples: Array
    skews: Array
    gains: Array
    left_out: Array | None
    lost_in_sums: int = 0


def _parts(stack: PulseStack, index: int, radar: Radar) -> tuple[Array, Array, Array | None]:
    left_out = None if stack.left_out is None else stack.left_out[index]
    if left_out is not None and not left_out.any():
        left_out = None
    return stack.samples[index], stack.skews_s[index] * radar.sample_rate_hz, left_out


def moving_rows(stack: PulseStack, index: int, radar: Radar) -> Rows:
    samples, skews, left_out = aligned_rows(*_parts(stack, index, radar))
    return Rows(samples, skews, np.ones(len(skews)), left_out)


def still_rows(stack: PulseStack, index: int, radar: Radar, clean: bool) -> Rows:
    """In a still scene, the pulses that share a skew are summed first."""
    samples, skews, left_out = _parts(stack, index, radar)
    distinct, groups = same_skews(skews)
    if left_out is not None or len(distinct) == len(skews):
        return Rows(samples, skews, np.ones(len(skews)), left_out)
    counts = np.bincount(groups)
    starts = np.concatenate([[0], np.cumsum(counts)])
    grouped, lost = samples[np.argsort(groups, kind="stable")], 0
    if clean and counts.min() >= LEAST_GROUP:
        sums = np.empty((len(counts), samples.shape[1]), np.complex64)
        lost = sum_groups(grouped, starts, radar.real_adc, sums)
    else:
        sums = np.array([rows.sum(0) for rows in np.split(grouped, starts[1:-1])])
    gains = np.sqrt(counts)
    return Rows(sums / gains[:, None].astype(np.float32), distinct, gains, None, lost)


def one_row(stack: PulseStack, index: int, radar: Radar, clean: bool) -> tuple[Array, float]:
    """A plain frame from as many pulses as can be summed, and its skew in seconds."""
    rows = still_rows(stack, index, radar, clean)
    groups = same_skews(rows.skews)[1]
    chosen = groups == np.argmax(np.bincount(groups, rows.gains))
    heard = np.ones(rows.samples.shape, bool) if rows.left_out is None else ~rows.left_out
    total = np.where(heard, rows.samples, 0)[chosen].sum(0)
    mean = total / np.maximum(heard[chosen].sum(0), 1).astype(np.float32)
    return mean, float(rows.skews[chosen][0]) / radar.sample_rate_hz
