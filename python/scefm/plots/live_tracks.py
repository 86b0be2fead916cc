"""Tracks as trails in the live window: on the waterfall, and in the plan view."""

from collections import deque
from collections.abc import Sequence
from typing import Any

from PyQt5 import QtCore

# isort: split
import pyqtgraph

from ..detection.reports import Frame, Track
from ..units import format_speed
from .colours import track_colour
from .plan import places_m

_TRAIL_POINTS = 480
_MOST_TRAILS = 32
_LABEL_LINES = 3


def _is_nearing(track: Track) -> bool:
    """Beyond doubt, or a still target's label would jump from side to side."""
    return track.speed_m_s < -3 * track.speed_std_m_s


class Trail:
    """Range against time, under the track's id and its speed."""

    def __init__(self, plot: Any, track_id: int) -> None:
        self.points: deque[tuple[float, float]] = deque(maxlen=_TRAIL_POINTS)
        self._plot, self._colour = plot, track_colour(track_id)
        self.line = pyqtgraph.PlotCurveItem()
        self.label = pyqtgraph.TextItem(color="k", fill="#ffffffd8", border=self._colour)
        for item in (self.line, self.label):
            plot.addItem(item, ignoreBounds=True)

    def extend(self, track: Any, time_s: float) -> None:
        self.points.append((track.range_m, 1e3 * time_s))

    def draw(self, track: Track) -> None:
        style = QtCore.Qt.PenStyle.DotLine if track.missed > 2 else QtCore.Qt.PenStyle.SolidLine
        pen = pyqtgraph.mkPen(self._colour, width=2, style=style)
        if len(self.points) > 1:  # pyqtgraph fails on a wide line of one point.
            self.line.setData(*map(list, zip(*self.points, strict=True)), pen=pen)
        self._place_label(track)

    def _place_label(self, track: Track) -> None:
        self.label.setText(f"{track.id}: {format_speed(track.speed_m_s, track.speed_std_m_s)}")
        # The label goes ahead of the target, clear of its trail, unless the view's edge is in the
        # way. Labels take turns in height.
        (near_m, far_m), (_, top_ms) = self._plot.viewRange()
        share = 1.05 * self.label.boundingRect().width() / max(self._plot.getViewBox().width(), 1)
        width_m = share * (far_m - near_m)
        is_left = _is_nearing(track) or track.range_m + width_m > far_m
        is_left = is_left and track.range_m - width_m > near_m
        line = (track.id - 1) % _LABEL_LINES
        self.label.setAnchor((1.05 if is_left else -0.05, -0.1 - 1.05 * line))
        self.label.setPos(track.range_m, top_ms)


class PlanTrail(Trail):
    """Seen from above, with the track's id at its head."""

    def extend(self, track: Any, time_s: float) -> None:
        x_m, y_m = places_m(track.range_m, track.angle_deg)
        self.points.append((float(x_m), float(y_m)))

    def _place_label(self, track: Track) -> None:
        self.label.setText(str(track.id))
        self.label.setAnchor((0.5, -0.2 if _is_nearing(track) else 1.2))
        self.label.setPos(*self.points[-1])


class TrackTrails:
    """Each current track's path through the frames given so far."""

    def __init__(self, plot: Any, kind: type[Trail] = Trail) -> None:
        self._plot, self._kind = plot, kind
        self.by_id: dict[int, Trail] = {}

    def draw(self, frames: Sequence[Frame]) -> None:
        """`frames` are one or more since the last call."""
        tracks = {track.id: track for track in (frames[-1].tracks or ())[:_MOST_TRAILS]}
        for ended in [self.by_id.pop(each) for each in self.by_id.keys() - tracks.keys()]:
            self._plot.removeItem(ended.line)
            self._plot.removeItem(ended.label)
        for new in sorted(tracks.keys() - self.by_id.keys()):
            self.by_id[new] = self._kind(self._plot, new)
        for frame in frames:
            for track in frame.tracks or ():
                if track.id in tracks:
                    self.by_id[track.id].extend(track, frame.time_s)
        for track in tracks.values():
            self.by_id[track.id].draw(track)
