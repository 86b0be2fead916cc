"""The live window's plan view."""

from collections import deque
from collections.abc import Sequence
from typing import Any

from PyQt5 import QtCore

# isort: split
import pyqtgraph

from .colours import TARGET_COLOUR, THRESHOLD_COLOUR
from .live_tracks import PlanTrail, TrackTrails
from .plan import ACROSS_LABEL, AHEAD_LABEL, SPOKES_DEG, places_m

_FRAMES_SHOWN = 8  # Their reports together show how the angles scatter.
_ROOM = 1.25  # For the labels, and so that the view need seldom widen.


class PlanView(pyqtgraph.PlotWidget):
    """The latest reports as dots, and the tracks as `trails`."""

    def __init__(self) -> None:
        super().__init__(background="w")
        plot = self.getPlotItem()
        plot.setLabels(left=AHEAD_LABEL, bottom=ACROSS_LABEL)
        plot.setTitle("From above, to scale; spokes every 30°", color="k", size="9pt")
        plot.setAspectLocked()
        plot.hideButtons()
        for side in ("left", "bottom"):
            plot.getAxis(side).setPen("k")
            plot.getAxis(side).setTextPen("k")
            plot.getAxis(side).enableAutoSIPrefix(False)
        dots = pyqtgraph.mkPen(THRESHOLD_COLOUR, style=QtCore.Qt.PenStyle.DotLine)
        self._spokes = plot.plot(pen=dots, connect="pairs")
        plot.plot([0], [0], symbol="t1", symbolBrush=TARGET_COLOUR, symbolPen=None, symbolSize=13)
        self.reports = plot.plot(
            pen=None, symbol="o", symbolBrush=f"{TARGET_COLOUR}50", symbolPen=None, symbolSize=5
        )
        self.trails = TrackTrails(plot, PlanTrail)
        self._recent: deque[Sequence[Any]] = deque(maxlen=_FRAMES_SHOWN)
        self._far_m = self._side_m = 0.0
        self.setMinimumWidth(240)

    def draw(self, targets: Sequence[Any], far_m: float) -> None:
        """The view reaches to `far_m`, and widens to hold every report within that."""
        self._recent.append([target for target in targets if target.range_m <= far_m])
        shown = [target for frame in self._recent for target in frame]
        x_m, y_m = places_m([t.range_m for t in shown], [t.angle_deg for t in shown])
        self.reports.setData(x_m, y_m)
        side_m = float(abs(x_m).max(initial=0))
        if far_m != self._far_m or side_m > self._side_m:
            self._far_m, self._side_m = far_m, _ROOM * side_m
            self.setRange(QtCore.QRectF(-self._side_m, 0, 2 * self._side_m or far_m / 100, far_m))
            x_m, y_m = places_m([[0, 2 * far_m]], [[each] for each in SPOKES_DEG])
            self._spokes.setData(x_m.ravel(), y_m.ravel())
