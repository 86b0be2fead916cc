"""Lists the spans of range in which clutter has raised the CFAR background."""

from collections.abc import Iterator

import numpy as np

from ...waveform.radar import Radar
from ...waveform.scale import format_length
from ..fit import Fit
from ..reports import Batch
from ..stages.leakage import isolation_in_words
from .listing import MOST_LISTED, groups_of
from .monitor import Monitor, Observation, Totals

# A CFAR level under this ratio to the noise, or in a smaller share of the frames, is not worth a
# line. Raised spans with a gap of a few points are one.
_RAISED, _LEAST_SHARE, _SAME_SPAN_POINTS = 4.0, 0.2, 8
# A CFAR level within so many decibels of what poor isolation costs is due to that.
_ISOLATION_EXPLAINS_DB = 6.0


class Clutter(Monitor):
    def __init__(self, radar: Radar) -> None:
        super().__init__(radar)
        self._points = np.zeros(0, [("count", "f8"), ("level_db", "f8"), ("range_m", "f8")])

    def see(self, seen: Observation, fit: Fit, batch: Batch) -> None:
        if not len(fit.cfar):
            return
        range_m, points = seen.scale.cfar(fit.cfar)
        if len(self._points) != len(range_m):
            self._points = np.zeros(len(range_m), self._points.dtype)
        raised = points["level"] > _RAISED
        self._points["range_m"] = range_m
        self._points["count"] += raised.sum(axis=0)
        self._points["level_db"] += (10 * np.log10(points["level"]) * raised).sum(axis=0)

    def findings(self, totals: Totals) -> Iterator[str]:
        is_raised = self._points["count"] > _LEAST_SHARE * totals.frames
        spans = groups_of(self._points, is_raised, _SAME_SPAN_POINTS)
        isolation_db = totals.mean_cost(isolation_in_words)
        for span in spans[:MOST_LISTED]:
            level_db = span["level_db"] / span["count"]
            is_leakage = np.median(level_db) < isolation_db + _ISOLATION_EXPLAINS_DB
            if is_leakage and isolation_in_words(isolation_db):
                continue
            ends_m = span["range_m"].min(), span["range_m"].max()
            near, far = (format_length(each, self.radar, 0) for each in ends_m)
            where = f"from {near[:-2]} to {far}" if near != far else f"round {near}"
            yield (
                f"ground clutter raised the floor {where}, by {np.median(level_db):.0f} dB as a "
                f"rule and {level_db.max():.0f} dB at most"
            )
        if len(spans) > MOST_LISTED:
            yield f"and in {len(spans) - MOST_LISTED} farther spans"
