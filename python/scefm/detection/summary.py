"""What a run removed from its samples and what that cost, in plain words."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..units import format_quantity, percent
from ..waveform.radar import Radar
from .cleaning.cleaner import Removed

_MOST_BINS = 4096
_MOST_LISTED = 8
_CLOSE_CELLS = 1.3
_RAISED = 4.0
# What is seen in fewer frames than this is not worth a line.
_LEAST_SHARE = 0.01
_LEAST_FLOOR_SHARE = 0.2


def _runs(chosen: Array, gap: int) -> list[Array]:
    """The chosen indices, in groups that lie over `gap` apart."""
    indices = np.flatnonzero(chosen)
    return np.split(indices, np.flatnonzero(np.diff(indices) > gap) + 1) if len(indices) else []


class Summary:
    """Its memory does not grow with the run."""

    def __init__(self, radar: Radar) -> None:
        self._rate_hz, self._frame_samples = radar.sample_rate_hz, radar.pri_samples
        self._frames = self._obscured = self._in_pieces = 0
        self._close_m = _CLOSE_CELLS * radar.cell_m
        self._left_out: Counter[str] = Counter()
        bins = min(radar.pri_samples, _MOST_BINS)
        self._carriers = np.zeros(bins, [("count", "f8"), ("level", "f8"), ("moment_hz", "f8")])
        self._floor = np.zeros(0, [("count", "f8"), ("level_db", "f8"), ("range_m", "f8")])

    def add(self, frames: int, obscured: int, removed: Removed) -> None:
        self._frames += frames
        self._obscured += obscured
        self._left_out.update(removed.samples)
        if len(carriers := removed.carriers):
            bins = len(self._carriers)
            index = ((carriers["frequency_hz"] / self._rate_hz + 0.5) * bins).astype(int) % bins
            level = carriers["level"]
            added = {"count": None, "level": level, "moment_hz": level * carriers["frequency_hz"]}
            for name, weights in added.items():
                self._carriers[name] += np.bincount(index, weights, bins)

    def add_floors(self, range_m: Array, levels: Array) -> None:
        """`levels` has a row for each frame, and a column for each range."""
        if len(self._floor) != len(range_m):
            self._floor = np.zeros(len(range_m), self._floor.dtype)
        raised = levels > _RAISED
        self._floor["range_m"] = range_m
        self._floor["count"] += raised.sum(axis=0)
        self._floor["level_db"] += (10 * np.log10(levels) * raised).sum(axis=0)

    def add_unmeasured(self, targets: Array) -> None:
        """The targets of frames whose pulse was neither measured nor said to be imperfect."""
        close = (np.diff(targets["range_m"]) < self._close_m) & (np.diff(targets["row"]) == 0)
        self._in_pieces += len(set(targets["row"][1:][close].tolist()))

    def lines(self) -> list[str]:
        """None for a clean run."""
        lines = [*self._carrier_lines(), *self._floor_lines()]
        for cause, count in self._left_out.items():
            if count and (share := count / self._frames / self._frame_samples) > 1e-4:
                lines.append(f"{percent(share)} of the samples were left out for {cause}")
        if self._in_pieces > self._frames / 2:
            lines.append(
                "most frames have reports about a cell apart or less, which may be one echo that a "
                "filter or a radio has bent; if so, give a zero range of direct, a reference, or a "
                "dynamic range of 20 dB"
            )
        if self._obscured:
            lines.append(
                f"{self._obscured} of {self._frames} frames were obscured: interference, clipping "
                "or clutter covered most of them, so targets may be missing"
            )
        return lines

    def _carrier_lines(self) -> Iterator[str]:
        groups = [self._carriers[run] for run in _runs(self._carriers["count"] > 0, 4)]
        groups = [g for g in groups if g["count"].sum() >= _LEAST_SHARE * self._frames]
        groups.sort(key=lambda group: -group["level"].sum())
        for group in groups[:_MOST_LISTED]:
            seen, level = min(group["count"].sum(), self._frames), group["level"].sum()
            frequency = format_quantity(round(group["moment_hz"].sum() / level), "Hz", 5)
            level_db = 10 * np.log10(level / seen)
            yield (
                f"removed a carrier at {frequency} as sampled, {level_db:.0f} dB "
                f"over the noise, from {percent(seen / self._frames)} of the frames"
            )
        if len(groups) > _MOST_LISTED:
            yield f"removed {len(groups) - _MOST_LISTED} weaker carriers too"

    def _floor_lines(self) -> Iterator[str]:
        floor = self._floor
        spans = [floor[run] for run in _runs(floor["count"] > _LEAST_FLOOR_SHARE * self._frames, 8)]
        for span in spans[:_MOST_LISTED]:
            level_db = span["level_db"] / span["count"]
            yield (
                f"clutter raised the floor from {span['range_m'].min():.0f} to "
                f"{span['range_m'].max():.0f} m, by {np.median(level_db):.0f} dB as a rule and "
                f"{level_db.max():.0f} dB at most"
            )
        if len(spans) > _MOST_LISTED:
            yield f"and in {len(spans) - _MOST_LISTED} farther spans"
