"""Range profiles with the detector's verdicts."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Array
from ..detection.snapshot import Snapshot
from ..simulation.scene import Target
from ..waveform.radar import Radar
from .colours import GHOST_COLOUR, TARGET_COLOUR, THRESHOLD_COLOUR, WAVEFORM_COLOURS
from .figure import make_room_for_legend, new_figure, scatter_by_snr
from .verdicts import KEPT_LABEL, REJECTED_LABEL, marked_ranges_m

_CLEAR_CELLS = 12
# Round the targets, a view shows this share of their extent, and a dozen cells or so at least.
_MARGIN_SHARE, _MARGIN_POINTS = 0.15, 48
# A view need not hold what is reported in fewer of the frames than this.
_RARE_SHARE = 0.05


def _draw(axes: Any, snapshot: Snapshot, waveform: str) -> None:
    axes.plot(snapshot.range_m, snapshot.profile_db, color=WAVEFORM_COLOURS[waveform], lw=0.8)
    axes.plot(
        snapshot.range_m,
        snapshot.local_threshold_db,
        color=THRESHOLD_COLOUR,
        ls="--",
        lw=1,
        label="threshold",
    )
    kept_m, rejected_m = marked_ranges_m(snapshot)
    for range_m, style in (
        (rejected_m, {"marker": "x", "color": GHOST_COLOUR, "label": REJECTED_LABEL}),
        (kept_m, {"marker": "v", "color": TARGET_COLOUR, "label": KEPT_LABEL}),
    ):
        level_db = np.interp(range_m, snapshot.range_m, snapshot.profile_db)
        axes.plot(range_m, level_db + (1.5 if style["marker"] == "v" else 0), ls="", ms=6, **style)
    axes.set_ylim(-5, max(snapshot.profile_db.max(), snapshot.local_threshold_db.max()) + 8)


def draw_profile(axes: Any, snapshot: Snapshot, waveform: str) -> None:
    _draw(axes, snapshot, waveform)
    axes.set_title(f"Frame {snapshot.frame.frame}: {snapshot.label}", loc="left")
    axes.set_ylabel("Level over noise (dB)")
    make_room_for_legend(axes)
    axes.legend(loc="upper right", ncol=3, fontsize="small")


def span_of_targets_m(ranges_m: Sequence[float] | Array, shown_m: Array) -> tuple[float, float]:
    """Where to look, among a profile's ranges; at all of them if there is no target."""
    if len(ranges_m) == 0 or len(shown_m) < 2:
        return float(shown_m[0]), float(shown_m[-1])
    near_m, far_m = float(np.min(ranges_m)), float(np.max(ranges_m))
    margin_m = max(_MARGIN_SHARE * (far_m - near_m), _MARGIN_POINTS * (shown_m[1] - shown_m[0]))
    # A target at either end, as the direct path is, lies just outside the profile's points.
    low_m, high_m = min(shown_m[0], near_m - margin_m / 8), max(shown_m[-1], far_m + margin_m / 8)
    return max(near_m - margin_m, low_m), min(far_m + margin_m, high_m)


def usual_ranges_m(snapshot: Snapshot, reports: Array) -> Array:
    """The frame's own targets, and the run's but for the rare false report far off."""
    ranges_m = np.sort(reports["range_m"])
    rare = int(_RARE_SHARE * len(np.unique(reports["row"])))
    own_m = [target.range_m for target in snapshot.frame.targets]
    return np.append(ranges_m[rare : len(ranges_m) - rare], own_m)


class WorstGhost(NamedTuple):
    range_m: float
    level_db: float
    words: str


def worst_ghost(snapshot: Snapshot, targets: Sequence[Target], radar: Radar) -> WorstGhost:
    """The profile's highest point clear of every target; for the demo's text and its picture."""
    ranges_m = [target.range_m for target in targets]
    distance_m = np.abs(snapshot.range_m[:, None] - ranges_m).min(axis=1)
    far_db = np.where(distance_m > _CLEAR_CELLS * radar.cell_m, snapshot.profile_db, -np.inf)
    worst = int(np.argmax(far_db))
    words = "no ghost over the threshold"
    if far_db[worst] > snapshot.threshold_db:
        words = f"worst ghost: {snapshot.profile_db.max() - far_db[worst]:.0f} dB under the targets"
    return WorstGhost(snapshot.range_m[worst], far_db[worst], words)


def demo_figure(
    runs: Sequence[tuple[Radar, Snapshot]], targets: Sequence[Target], title: str
) -> Figure:
    figure, rows = new_figure(
        len(runs),
        2,
        (11, 1.4 + 2.4 * len(runs)),
        title,
        sharex="col",
        sharey=True,
        squeeze=False,
        gridspec_kw={"width_ratios": [3, 1]},
    )
    ranges_m = [target.range_m for target in targets]
    ghosts_m = [ghost.range_m for _, shot in runs for ghost in shot.frame.ghosts or ()]
    for (radar, snapshot), (wide, close) in zip(runs, rows, strict=True):
        for axes in (wide, close):
            _draw(axes, snapshot, radar.waveform)
        for range_m in ranges_m:
            close.axvline(range_m, color=TARGET_COLOUR, lw=0.6, ls=":")
        wide.set_title(snapshot.label, loc="left", fontweight="bold")
        wide.set_ylabel("Level over noise (dB)")
        _point_at(wide, worst_ghost(snapshot, targets, radar), snapshot.threshold_db)
    rows[0][0].set_xlim(0, 1.25 * max(ranges_m + ghosts_m) + 10 * radar.cell_m)
    rows[0][1].set_xlim(ranges_m[0] - 7 * radar.cell_m, ranges_m[0] + 10 * radar.cell_m)
    rows[0][1].set_title("Close-up; true ranges dotted", loc="left", fontsize="medium")
    rows[0][0].legend(loc="upper center", ncol=3, fontsize="small")
    for axes in rows[-1]:
        axes.set_xlabel("Range (m)")
    return figure


def _point_at(axes: Any, ghost: WorstGhost, threshold_db: float) -> None:
    arrow = {"arrowstyle": "->", "color": GHOST_COLOUR}
    axes.annotate(
        ghost.words,
        (ghost.range_m, ghost.level_db + 1),
        (0.7, 0.72),
        textcoords="axes fraction",
        ha="right",
        color=GHOST_COLOUR,
        arrowprops=arrow if ghost.level_db > threshold_db else None,
        annotation_clip=False,
    )


def recording_figure(
    title: str,
    waveform: str,
    snapshot: Snapshot,
    reports: Array,
    span_m: tuple[float, float],
    panels: Sequence[Callable[[Any], None]] = (),
    plan: Callable[[Any], None] | None = None,
) -> Figure:
    """`reports` has rows of targets, whose `row` is their frame's number.

    Each of `panels` is given further axes to draw on, and `plan` taller ones below those.
    """
    heights = [1] * (2 + len(panels)) + ([2] if plan is not None else [])
    panels = [*panels, plan] if plan else panels
    size_inches = (10, 2 + 2.5 * sum(heights))
    figure, (above, below, *more) = new_figure(
        len(heights),
        1,
        size_inches,
        title,
        sharex=not panels,
        gridspec_kw={"height_ratios": heights},
    )
    for draw, axes in zip(panels, more, strict=True):
        draw(axes)
    draw_profile(above, snapshot, waveform)
    above.set_xlim(span_m)
    scatter_by_snr(below, reports["range_m"], reports["row"], reports["snr_db"])
    below.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    below.set(xlabel="Range (m)", ylabel="Frame")
    below.set_xlim(above.get_xlim())
    beyond = np.count_nonzero((reports["range_m"] < span_m[0]) | (reports["range_m"] > span_m[1]))
    below.set_title("Targets kept" + (f"; {beyond} more lie outside" if beyond else ""), loc="left")
    return figure
