"""Range and speed against time, and the plan: the reports as dots, and the tracks as lines."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.ticker import EngFormatter

from ..arrays import Array
from ..units import format_speed
from .colours import TARGET_COLOUR, THRESHOLD_COLOUR, track_colour
from .figure import make_room_for_legend, scatter_by_snr
from .plan import ACROSS_LABEL, AHEAD_LABEL, SPOKES_DEG, places_m

_MOST_DRAWN, _MOST_LABELLED, _LEGEND_COLUMNS = 300, 10, 4
_REPORT_STYLE = {"color": TARGET_COLOUR, "alpha": 0.2, "ms": 5, "mew": 0, "rasterized": True}


def history_panels(targets: Array, tracks: Array | None) -> list[Callable[[Any], None]]:
    """Those that there is something to draw on. Rows have their frame's `time_s`."""
    panels: list[Callable[[Any], None]] = []
    if tracks is not None:
        panels.append(partial(draw_ranges, targets=targets, tracks=tracks))
    if tracks is not None or "speed_m_s" in (targets.dtype.names or ()):
        panels.append(partial(draw_speeds, targets=targets, tracks=tracks))
    return panels


def label_with_prefixes(axes: Any, x_unit: str, y_unit: str) -> None:
    axes.locator_params("x", nbins=5)
    axes.xaxis.set_major_formatter(EngFormatter(x_unit))
    axes.yaxis.set_major_formatter(EngFormatter(y_unit))


def draw_ranges(axes: Any, targets: Array, tracks: Array | None) -> None:
    each = [] if tracks is None else _longest_first(tracks)
    for rank, rows in enumerate(each):
        _draw_track(axes, rows, rows["time_s"], rows["range_m"], rank < _MOST_LABELLED)
    _draw_reports(axes, targets, "range_m", bool(each))
    if each:
        make_room_for_legend(axes, math.ceil(min(len(each), _MOST_LABELLED) / _LEGEND_COLUMNS))
        axes.legend(loc="upper left", ncol=_LEGEND_COLUMNS, fontsize="small")
    axes.set(xlabel="Time (s)", ylabel="Range (m)")
    title = "Tracks, with their last speeds; dotted where they coast" if each else "No tracks"
    axes.set_title("Targets kept" if tracks is None else title, loc="left")


def draw_speeds(axes: Any, targets: Array, tracks: Array | None) -> None:
    each = [] if tracks is None else _longest_first(tracks)
    for rank, rows in enumerate(each):
        # A speed from the first few ranges is so vague that it would set the scale.
        known = rows["speed_std_m_s"] <= 3 * np.median(rows["speed_std_m_s"])
        speeds_m_s = np.where(np.maximum.accumulate(known), rows["speed_m_s"], np.nan)
        _draw_track(axes, rows, rows["time_s"], speeds_m_s, rank < _MOST_LABELLED)
    if "speed_m_s" in (targets.dtype.names or ()):
        _draw_reports(axes, targets, "speed_m_s", bool(each))
    if len(targets):  # The same times as the panel of ranges.
        axes.update_datalim([(t, 0) for t in targets["time_s"][[0, -1]]], updatey=False)
    axes.set(xlabel="Time (s)", ylabel="Speed (m/s)")
    axes.set_title("Speeds, positive away", loc="left")


def draw_plan(axes: Any, targets: Array, tracks: Array | None) -> None:
    each = [] if tracks is None else _longest_first(tracks)
    for rank, rows in enumerate(each):
        x_m, y_m = places_m(rows["range_m"], rows["angle_deg"])
        _draw_track(axes, rows, x_m, y_m, rank < _MOST_LABELLED)
    axes.plot(0, 0, "^", color=TARGET_COLOUR, ms=9)
    axes.annotate("radar", (0, 0), (8, -3), textcoords="offset points", fontsize="small")
    scaled_by = axes.dataLim.frozen()
    x_m, y_m = places_m(targets["range_m"], targets["angle_deg"])
    if each:  # The tracks set the scale, as in the other panels.
        axes.plot(x_m, y_m, ".", zorder=1, **_REPORT_STYLE)
    else:
        scatter_by_snr(axes, x_m, y_m, targets["snr_db"])
        scaled_by = axes.dataLim.frozen()
    far_m = 3 * np.abs(scaled_by.extents).max()
    axes.plot(*places_m([[0], [far_m]], SPOKES_DEG), ":", color=THRESHOLD_COLOUR, lw=0.6, zorder=0)
    axes.dataLim.set(scaled_by)
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel=ACROSS_LABEL, ylabel=AHEAD_LABEL)
    axes.set_title("From above, to scale; spokes every 30°", loc="left")


def _longest_first(tracks: Array) -> list[Array]:
    ids, counts = np.unique(tracks["id"], return_counts=True)
    longest = ids[np.argsort(-counts, kind="stable")]
    return [tracks[tracks["id"] == each] for each in longest[:_MOST_DRAWN]]


def _draw_reports(axes: Any, targets: Array, name: str, keep_scale: bool) -> None:
    """Where there are tracks they set the scale, which one false report would ruin."""
    axes.margins(y=0.12)
    if keep_scale:
        axes.set_ylim(axes.get_ylim())
        axes.plot(targets["time_s"], targets[name], ".", zorder=1, **_REPORT_STYLE)
    elif len(targets):
        scatter_by_snr(axes, targets["time_s"], targets[name], targets["snr_db"])


def _draw_track(axes: Any, rows: Array, across: Array, values: Array, labelled: bool) -> None:
    colour = track_colour(int(rows["id"][0]))
    axes.plot(across, values, ":", color=colour, lw=1.2)
    (line,) = axes.plot(across, np.where(rows["missed"] == 0, values, np.nan), color=colour, lw=1.6)
    if labelled:
        speed = format_speed(rows["speed_m_s"][-1], rows["speed_std_m_s"][-1])
        line.set_label(f"{rows['id'][0]}: {speed}")
        axes.annotate(
            str(rows["id"][0]),
            (across[-1], values[-1]),
            (4, 0),
            textcoords="offset points",
            va="center",
            color=colour,
            fontweight="bold",
            fontsize="small",
        )
