"""The range–speed map with the detector's reports, for Matplotlib."""

from typing import Any

from ..detection.snapshot import Snapshot
from .range_speed_levels import MAP_COLOURS, REPORT_COLOUR, drawable_map, map_image, report_places

# Few enough that a figure of the usual size gives each a pixel or two.
_PIXELS = (500, 130)


def draw_range_speed(axes: Any, snapshot: Snapshot) -> None:
    """Draws the snapshot's map, if it has one, with a colour bar beside the axes."""
    picture = drawable_map(snapshot)
    if picture is None:
        return
    image = map_image(picture, snapshot.threshold_db, _PIXELS)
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
    axes.plot(*report_places(snapshot), scalex=False, scaley=False, **rings)
    bar = axes.figure.colorbar(drawn, ax=axes, label="Level over noise (dB)")
    bar.ax.axhline(snapshot.threshold_db, color=REPORT_COLOUR, ls="--", lw=1)
    axes.grid(False)
    axes.set(xlabel="Range (m)", ylabel="Speed away (m/s)")
    axes.set_title(f"Frame {snapshot.frame.frame}: targets kept are ringed", loc="left")
