"""Range profiles with the detector's verdicts."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Array
from ..detection.snapshot import Snapshot
from ..simulation.scene import Target
from ..units import format_quantity
from ..waveform.radar import Radar
from .colours import GHOST_COLOUR, TARGET_COLOUR, THRESHOLD_COLOUR, WAVEFORM_COLOURS
from .figure import new_figure

_CLEAR_CELLS = 12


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
    for items, style in (
        (
            snapshot.frame.ghosts or (),
            {"marker": "x", "color": GHOST_COLOUR, "label": "peak rejected"},
        ),
        (snapshot.frame.targets, {"marker": "v", "color": TARGET_COLOUR, "label": "target kept"}),
    ):
        range_m = np.array([item.range_m for item in items])
        level_db = np.interp(range_m, snapshot.range_m, snapshot.profile_db)
        axes.plot(range_m, level_db + (1.5 if style["marker"] == "v" else 0), ls="", ms=6, **style)
    axes.set_ylim(-5, max(snapshot.profile_db.max(), snapshot.local_threshold_db.max()) + 8)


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


def demo_story(radar: Radar) -> str:
    cause = "so targets cast ghosts" if radar.eta < 1 else "and below it targets cast ghosts"
    return (
        f"That is {radar.eta:.0%} of the Nyquist rate, {cause}.\n"
        "SC-EFM at its best m spreads them thin, and the detector rejects what is left."
    )


def demo_figure(runs: Sequence[tuple[Radar, Snapshot]], targets: Sequence[Target]) -> Figure:
    radar = runs[0][0]
    figure, rows = new_figure(
        len(runs),
        2,
        (11, 1 + 2.4 * len(runs)),
        f"Sampled at {format_quantity(radar.sample_rate_hz, 'S/s')}. {demo_story(radar)}",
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
    panels: Sequence[Callable[[Any], None]] = (),
    plan: Callable[[Any], None] | None = None,
) -> Figure:
    """`reports` has rows of targets, whose `row` is their frame's number.

    Each of `panels` is given further axes to draw on, and `plan` taller ones below those.
    """
    heights = [1] * (2 + len(panels)) + [2] * (plan is not None)
    panels = [*panels, plan] if plan else panels
    size_inches = (10, 2 + 2.5 * sum(heights))
    figure, (above, below, *more) = new_figure(
        len(heights), 1, size_inches, title, sharex=not panels, height_ratios=heights
    )
    for draw, axes in zip(panels, more, strict=True):
        draw(axes)
    _draw(above, snapshot, waveform)
    above.set_title(f"Frame {snapshot.frame.frame}: {snapshot.label}", loc="left")
    above.set_ylabel("Level over noise (dB)")
    above.legend(loc="upper right", ncol=3, fontsize="small")
    above.set_xlim(snapshot.range_m[0], snapshot.range_m[-1])
    dots = below.scatter(
        reports["range_m"], reports["row"], c=reports["snr_db"], s=14, rasterized=True
    )
    figure.colorbar(dots, ax=below, label="SNR (dB)")
    below.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    below.set(xlabel="Range (m)", ylabel="Frame")
    below.set_xlim(above.get_xlim())
    below.set_title("Targets kept", loc="left")
    return figure
