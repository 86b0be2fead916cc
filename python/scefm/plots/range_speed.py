"""The range–speed map with the detector's reports, for Matplotlib."""

from collections.abc import Sequence
from typing import Any

from ..detection.reports import Detection
from ..detection.snapshot import RangeSpeedMap, Snapshot
from .range_speed_levels import MAP_COLOURS, REPORT_COLOUR, drawable_map, map_image, report_places

# Few enough that a figure of the usual size gives each a pixel or two.
_PIXELS = (500, 130)


def draw_range_speed(
    axes: Any, snapshot: Snapshot, span_m: tuple[float, float] | None = None
) -> None:
    """Draws the snapshot's map, if it has one."""
    if (picture := drawable_map(snapshot)) is not None:
        draw_map(axes, picture, snapshot.frame.targets, snapshot.threshold_db, span_m)
        axes.set_title(f"Frame {snapshot.frame.frame}: targets kept are ringed", loc="left")


def draw_map(
    axes: Any,
    picture: RangeSpeedMap,
    targets: Sequence[Detection],
    threshold_db: float | None,
    span_m: tuple[float, float] | None,
) -> None:
    """With a colour bar beside the axes."""
    image = map_image(picture, threshold_db or 0.0, _PIXELS, span_m)
    drawn = axes.imshow(
        image.level_db,
        MAP_COLOURS,
        aspect="auto",
        interpolation="nearest",
        origin="lower",
        extent=(*image.range_span_m, *image.speed_span_m_s),
        vmin=image.colour_span_db[0],
        vmax=image.colour_span_db[1],
    )
    rings = {"ls": "", "marker": "o", "ms": 11, "mfc": "none", "mec": REPORT_COLOUR}
    axes.plot(*report_places(targets), scalex=False, scaley=False, **rings)
    bar = axes.figure.colorbar(drawn, ax=axes, label="Level over noise (dB)")
    if threshold_db is not None:
        bar.ax.axhline(threshold_db, color=REPORT_COLOUR, ls="--", lw=1)
        bar.set_label("Level over noise (dB)\ndashed: threshold in noise")
    if span_m is not None:  # The image ends on whole points, a little beyond.
        axes.set_xlim(span_m)
    axes.grid(False)
    axes.set(xlabel="Range (m)", ylabel="Speed away (m/s)")
