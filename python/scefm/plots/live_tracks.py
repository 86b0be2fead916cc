"""Tracks on the live window's waterfall."""

from collections import deque
from typing import Any

from PyQt5 import QtCore

# isort: split
import pyqtgraph

from ..detection.reports import Frame, Track
from .colours import track_colour

_TRAIL_POINTS = 240
_MOST_TRAILS = 32
_LABEL_LINES = 3


class _Trail:
    def __init__(self, plot: Any, track_id: int) -> None:
        self.ranges_m: deque[float] = deque(maxlen=_TRAIL_POINTS)
        self.times_ms: deque[float] = deque(maxlen=_TRAIL_POINTS)
        self._colour = track_colour(track_id)
        self.line = pyqtgraph.PlotCurveItem()
        self.label = pyqtgraph.TextItem(color="k", fill="#ffffffd8", border=self._colour)
        for item in (self.line, self.label):
            plot.addItem(item, ignoreBounds=True)

    def extend(self, track: Track, time_ms: float, top_ms: float) -> None:
        self.ranges_m.append(track.range_m)
        self.times_ms.append(time_ms)
        style = QtCore.Qt.PenStyle.DotLine if track.missed > 2 else QtCore.Qt.PenStyle.SolidLine
        pen = pyqtgraph.mkPen(self._colour, width=2, style=style)
        if len(self.ranges_m) > 1:  # pyqtgraph fails on a wide line of one point.
            self.line.setData(list(self.ranges_m), list(self.times_ms), pen=pen)
        self.label.setText(f"{track.id}: {track.speed_m_s:+.1f} m/s")
        # The label goes ahead of the target, clear of its trail. Labels take turns in height.
        line = (track.id - 1) % _LABEL_LINES
        self.label.setAnchor((1.05 if track.speed_m_s < 0 else -0.05, -0.1 - 1.05 * line))
        self.label.setPos(track.range_m, top_ms)


class TrackTrails:
    """Each track's path through the frames drawn so far, under its id and its speed."""

    def __init__(self, plot: Any) -> None:
        self._plot = plot
        self.by_id: dict[int, _Trail] = {}

    def draw(self, frame: Frame) -> None:
        tracks = {track.id: track for track in (frame.tracks or ())[:_MOST_TRAILS]}
        for ended in [self.by_id.pop(each) for each in self.by_id.keys() - tracks.keys()]:
            self._plot.removeItem(ended.line)
            self._plot.removeItem(ended.label)
        _, (_, top_ms) = self._plot.viewRange()
        for track in tracks.values():
            if track.id not in self.by_id:
                self.by_id[track.id] = _Trail(self._plot, track.id)
            self.by_id[track.id].extend(track, 1e3 * frame.time_s, top_ms)
