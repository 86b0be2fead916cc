"""Gating and global nearest-neighbour association, by the Hungarian method."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# Seldom needed, but to load it then would stall a live run for a fifth of a second.
from scipy.optimize import linear_sum_assignment

from .sensor import Report
from .track_file import TrackFile

# Bounds the work in a crowd: a track considers so many reports on either side.
_MOST_EACH_SIDE = 8
# What any pair gains over none, so that the worst in its gate is still made.
_PAIR_GAIN = 10


class Pair(NamedTuple):
    track: TrackFile
    report: Report
    cost: float


def gate(tracks: Sequence[TrackFile], reports: Sequence[Report]) -> list[Pair]:
    """The pairs that are possible. `reports` are in order of range."""
    if not tracks or not reports:
        return []
    ranges_m = [report.range_m for report in reports]
    widest_m = max(report.range_std_m for report in reports)
    pairs = []
    for track in tracks:
        # Twice the gate leaves room for the shift of a report whose speed is folded.
        range_m, reach_m = track.filter.range_m, 2 * track.gate_m(widest_m)
        first = bisect_left(ranges_m, range_m - reach_m)
        end = bisect_right(ranges_m, range_m + reach_m, first)
        if end - first > _MOST_EACH_SIDE:
            middle = bisect_left(ranges_m, range_m)
            first, end = max(first, middle - _MOST_EACH_SIDE), min(end, middle + _MOST_EACH_SIDE)
        for report in reports[first:end]:
            if (cost := track.cost(report)) is not None:
                pairs.append(Pair(track, report, cost))
    return pairs


def assign(pairs: Sequence[Pair]) -> dict[TrackFile, Report]:
    """As many pairs as share no track and no report, and among those the likeliest."""
    chosen = {pair.track: pair.report for pair in pairs}
    if len(pairs) == len(chosen) == len(set(chosen.values())):
        return chosen
    reports = list(dict.fromkeys(pair.report for pair in pairs))
    row_of = {track: row for row, track in enumerate(chosen)}
    column_of = {report: column for column, report in enumerate(reports)}
    rows = [row_of[pair.track] for pair in pairs]
    columns = [column_of[pair.report] for pair in pairs]
    costs = np.array([pair.cost for pair in pairs])
    gains = np.zeros((len(row_of), len(reports)))
    gains[rows, columns] = costs.max() - costs + _PAIR_GAIN
    tracks = list(chosen)
    return {
        tracks[row]: reports[column]
        for row, column in zip(*linear_sum_assignment(gains, maximize=True), strict=True)
        if gains[row, column]
    }
