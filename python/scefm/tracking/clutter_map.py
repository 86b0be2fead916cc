"""A clutter map in range and speed, so that rain and wind confirm no track.

Where erratic reports fall in a gate with probability p, a tentative track's h reports in n looks
are chance with probability about C(n − 1, h − 1)·p^(h − 1).
"""

import math
from collections import deque
from typing import NamedTuple

from .sensor import Report, Sensor
from .track_file import TrackFile

_MEMORY_FRAMES = 64  # They show a cell in which clutter is reported once in twenty.
# The map's cell, in the radar's: about the extent of a shower's or a hedge's reports.
_RANGE_CELLS, _SPEED_CELLS = 16, 1.0
_MOST_REPORTS = 128  # In one of those. Bounds the work.
_WEAKER_DB = 6.0  # Clutter that is so much weaker than a track does not explain it.
# About half of the clutter shares a track's speed by chance, and is not counted.
_UNCOUNTED = 2.0
_MOST_CHANCE = 1e-5  # Rain starts about one tentative track a frame.


class _Entry(NamedTuple):
    frame: int
    report: Report
    owner: TrackFile
    steady: bool  # Whether its speed was its owner's.


class ClutterMap:
    """Holds the recent reports that no confirmed track took. It needs Doppler."""

    def __init__(self, sensor: Sensor, length_m: float) -> None:
        self._sensor, self._length_m = sensor, length_m
        self._cells: dict[int, deque[_Entry]] = {}
        self._frames = 0
        self._width_m = 0.0

    def next_frame(self) -> None:
        self._frames += 1
        if self._frames % _MEMORY_FRAMES == 0:
            oldest = self._frames - _MEMORY_FRAMES
            self._cells = {
                key: cell for key, cell in self._cells.items() if cell[-1].frame > oldest
            }

    def add(self, report: Report, owner: TrackFile) -> None:
        """Before the owner is updated with it."""
        if report.speed_m_s is not None:
            self._width_m = self._width_m or _RANGE_CELLS * self._sensor.cell_m
            key = math.floor(report.range_m / self._width_m)
            if key not in self._cells:
                self._cells[key] = deque(maxlen=_MOST_REPORTS)
            self._cells[key].append(_Entry(self._frames, report, owner, owner.shares_speed(report)))

    def explains(self, track: TrackFile, report: Report) -> bool:
        """Whether clutter could have made this tentative track, whose latest report this is."""
        if report.speed_m_s is None or track.has_travelled(0.0):
            return False
        key = math.floor(report.range_m / self._width_m)
        entries = (entry for near in (-1, 0, 1) for entry in self._cells.get(key + near, ()))
        gaps_m = [
            abs(entry.report.range_m - report.range_m)
            for entry in entries
            if self._is_clutter(entry, track)
        ]
        if not gaps_m or track.stays_behind:
            return bool(gaps_m)
        gate_m = track.gate_m(report.range_std_m)
        count = len(gaps_m) * 2 * gate_m / (3 * self._width_m)
        # Clutter may gather on one spot. So do a car's parts, but its body is rigid and unmissed.
        if not track.is_rigid or track.looks >= track.hits + 1:
            count = max(count, sum(gap_m < gate_m for gap_m in gaps_m))
        chance = _UNCOUNTED * count / min(self._frames, _MEMORY_FRAMES)
        hits, looks = track.hits, track.looks
        ways = math.lgamma(looks) - math.lgamma(hits) - math.lgamma(looks - hits + 1)
        return ways + (hits - 1) * math.log(chance) > math.log(_MOST_CHANCE)

    def _is_clutter(self, entry: _Entry, track: TrackFile) -> bool:
        """Reports of a target, be it this one or a neighbour, are not."""
        report, owner = entry.report, entry.owner
        if entry.frame <= self._frames - _MEMORY_FRAMES or owner.confirmed:
            return False
        if owner is track:
            return not entry.steady
        if not owner.is_erratic or report.snr_db < track.snr_db - _WEAKER_DB:
            return False
        speed_gap_m_s = (report.speed_m_s or 0.0) - track.filter.speed_m_s
        is_near = abs(report.range_m - track.filter.range_m) < self._length_m
        is_sibling = is_near and track.shares_speed(report)
        return self._sensor.cells_apart(0.0, speed_gap_m_s) < _SPEED_CELLS and not is_sibling
