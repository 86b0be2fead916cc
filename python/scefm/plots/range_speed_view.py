"""The range–speed map with the detector's reports, for the live window."""

from PyQt5 import QtCore

# isort: split
# pyqtgraph takes whichever Qt is already imported, and GNU Radio's is Qt 5.
import pyqtgraph

from ..detection.snapshot import Snapshot
from .live_colour_bar import ColourBar
from .range_speed_levels import MAP_COLOURS, REPORT_COLOUR, drawable_map, map_image, report_places


class RangeSpeedPlot(pyqtgraph.PlotItem):
    """Add it to a `GraphicsLayoutWidget`, link its x axis if you like, and call `draw`."""

    def __init__(self) -> None:
        super().__init__()
        self.setLabels(left="Speed away (m/s)", bottom="Range (m)")
        self.setMouseEnabled(x=True, y=True)
        self.hideButtons()
        for side in ("left", "bottom"):
            self.getAxis(side).setPen("k")
            self.getAxis(side).setTextPen("k")
            self.getAxis(side).enableAutoSIPrefix(False)
        self.image = pyqtgraph.ImageItem(axisOrder="row-major")
        self.bar = ColourBar(self, self.image, MAP_COLOURS)
        self.addItem(self.image)
        ring = pyqtgraph.mkPen(REPORT_COLOUR, width=1.5)
        self.targets = self.plot(
            pen=None, symbol="o", symbolBrush=None, symbolPen=ring, symbolSize=15
        )
        self._speed_span_m_s: tuple[float, float] | None = None

    def draw(self, snapshot: Snapshot) -> None:
        picture = drawable_map(snapshot)
        if picture is None:
            return
        view = self.getViewBox()
        if self._speed_span_m_s is None and view.linkedView(view.XAxis) is None:
            self.setXRange(picture.range_m[0], picture.range_m[-1], padding=0)
        # Two pixels a point keep a target in sight.
        pixels = int(view.width()) // 2, int(view.height()) // 2
        image = map_image(picture, snapshot.threshold_db, pixels, tuple(self.viewRange()[0]))
        (near_m, far_m), (low_m_s, high_m_s) = image.range_span_m, image.speed_span_m_s
        self.bar.show_levels(image.level_db, image.colour_span_db)
        self.image.setRect(QtCore.QRectF(near_m, low_m_s, far_m - near_m, high_m_s - low_m_s))
        if image.speed_span_m_s != self._speed_span_m_s:
            self._speed_span_m_s = image.speed_span_m_s
            self.setYRange(low_m_s, high_m_s, padding=0)
        self.targets.setData(*report_places(snapshot.frame.targets))
