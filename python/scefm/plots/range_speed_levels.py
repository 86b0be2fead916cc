"""What the picture and the window of a range–speed map share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..detection.reports import Detection
from ..detection.snapshot import RangeSpeedMap, Snapshot

MAP_COLOURS = "viridis"
REPORT_COLOUR = "#FFFFFF"
# Noise alone stays dark.
_LOWEST_DB = 5.0


class MapImage(NamedTuple):
    """`level_db` is [speed, range]. The spans are the image's outer edges."""

    level_db: Array
    range_span_m: tuple[float, float]
    speed_span_m_s: tuple[float, float]
    colour_span_db: tuple[float, float]


def map_image(
    picture: RangeSpeedMap,
    threshold_db: float,
    pixels: tuple[int, int],
    span_m: tuple[float, float] | None = None,
) -> MapImage:
    """The part within `span_m`, thinned by its maxima to `pixels` (wide, high): a screen that
    skipped points would lose targets."""
    first, end = np.searchsorted(picture.range_m, span_m or (-math.inf, math.inf))
    first = max(0, min(first - 1, len(picture.range_m) - 2))
    shown = slice(first, max(end + 1, first + 2))
    level_db, spans = picture.level_db[:, shown], []
    for axis, values, most in (
        (1, picture.range_m[shown], pixels[0]),
        (0, picture.speed_m_s, pixels[1]),
    ):
        count = min(len(values), max(1, most))
        starts = np.round(np.arange(count) * len(values) / count).astype(int)
        level_db = np.maximum.reduceat(level_db, starts, axis)
        half = (values[1] - values[0]) / 2
        spans.append((float(values[0] - half), float(values[-1] + half)))
    # The scale moves in steps, so that noise does not make it tremble.
    top_db = 5 * math.ceil(max(float(picture.level_db.max()), threshold_db + 5) / 5)
    return MapImage(level_db, spans[0], spans[1], (_LOWEST_DB, top_db))


def report_places(targets: Sequence[Detection]) -> tuple[list[float], list[float]]:
    """The ranges and the speeds of the targets."""
    return [t.range_m for t in targets], [getattr(t, "speed_m_s", 0.0) for t in targets]


def drawable_map(snapshot: Snapshot) -> RangeSpeedMap | None:
    picture = snapshot.range_speed
    return picture if picture is not None and min(picture.level_db.shape) > 1 else None
