"""Range and speed against time: the reports as dots, and the tracks as lines."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from .colours import TARGET_COLOUR, track_colour

_MOST_DRAWN, _MOST_LABELLED = 300, 10


def history_panels(targets: Array, tracks: Array | None) -> list[Callable[[Any], None]]:
    """Those that there is something to draw on. Rows have their frame's `time_s`."""
    panels: list[Callable[[Any], None]] = []
    if tracks is not None:
        panels.append(partial(draw_ranges, targets=targets, tracks=tracks))
    if tracks is not None or "speed_m_s" in (targets.dtype.names or ()):
        panels.append(partial(draw_speeds, targets=targets, tracks=tracks))
    return panels


def draw_ranges(axes: Any, targets: Array, tracks: Array) -> None:
    each = _longest_first(tracks)
    for rank, rows in enumerate(each):
        _draw_track(axes, rows, rows["range_m"], rank < _MOST_LABELLED)
    _draw_reports(axes, targets, "range_m", bool(each))
    if each:
        axes.legend(loc="upper left", ncol=4, fontsize="small")
    axes.set(xlabel="Time (s)", ylabel="Range (m)")
    title = "Tracks, with their last speeds; dotted where they coast" if each else "No tracks"
    axes.set_title(title, loc="left")


def draw_speeds(axes: Any, targets: Array, tracks: Array | None) -> None:
    each = [] if tracks is None else _longest_first(tracks)
    for rank, rows in enumerate(each):
        # A speed from the first few ranges is so vague that it would set the scale.
        known = rows["speed_std_m_s"] <= 3 * np.median(rows["speed_std_m_s"])
        speeds_m_s = np.where(np.maximum.accumulate(known), rows["speed_m_s"], np.nan)
        _draw_track(axes, rows, speeds_m_s, rank < _MOST_LABELLED)
    if "speed_m_s" in (targets.dtype.names or ()):
        _draw_reports(axes, targets, "speed_m_s", bool(each))
    if len(targets):  # The same times as the panel of ranges.
        axes.update_datalim([(t, 0) for t in targets["time_s"][[0, -1]]], updatey=False)
    axes.set(xlabel="Time (s)", ylabel="Speed (m/s)")
    axes.set_title("Speeds, positive away", loc="left")


def _longest_first(tracks: Array) -> list[Array]:
    ids, counts = np.unique(tracks["id"], return_counts=True)
    longest = ids[np.argsort(-counts, kind="stable")]
    return [tracks[tracks["id"] == each] for each in longest[:_MOST_DRAWN]]


def _draw_reports(axes: Any, targets: Array, name: str, keep_scale: bool) -> None:
    """Where there are tracks they set the scale, which one false report would ruin."""
    if keep_scale:
        axes.margins(y=0.12)
        axes.set_ylim(axes.get_ylim())
    style = {"color": TARGET_COLOUR, "alpha": 0.2, "ms": 5, "mew": 0, "rasterized": True}
    axes.plot(targets["time_s"], targets[name], ".", zorder=1, **style)


def _draw_track(axes: Any, rows: Array, values: Array, labelled: bool) -> None:
    colour, time_s = track_colour(int(rows["id"][0])), rows["time_s"]
    axes.plot(time_s, values, ":", color=colour, lw=1.2)
    (line,) = axes.plot(time_s, np.where(rows["missed"] == 0, values, np.nan), color=colour, lw=1.6)
    if labelled:
        line.set_label(f"{rows['id'][0]}: {rows['speed_m_s'][-1]:+.1f} m/s")
        axes.annotate(
            str(rows["id"][0]),
            (time_s[-1], values[-1]),
            (4, 0),
            textcoords="offset points",
            va="center",
            color=colour,
            fontweight="bold",
            fontsize="small",
        )
