"""A colour bar for the live window's images."""

from typing import Any

from PyQt5 import QtCore, QtGui

# isort: split
import pyqtgraph

BAR_WIDTH_PX = 66
_GAP_PX, _STRIP_PX = 8, 12
_MOST_TICKS = 6


def _tick_step_db(span_db: float) -> int:
    """Left to itself, so short an axis gets a single figure."""
    return next((step for step in (2, 5, 10, 20) if span_db <= _MOST_TICKS * step), 50)


class ColourBar(pyqtgraph.AxisItem):
    """Stands to the right of `plot`, and sets its `image`'s colours.

    It is only an axis with a strip, since pyqtgraph's own bar is a whole further plot.
    """

    def __init__(self, plot: Any, image: Any, colours: str) -> None:
        super().__init__("right", pen=pyqtgraph.mkPen(None), textPen="k", maxTickLength=0)
        colour_map = pyqtgraph.colormap.get(colours)
        image.setColorMap(colour_map)
        self._image = image
        self._gradient = colour_map.getGradient(QtCore.QPointF(0, 1), QtCore.QPointF(0, 0))
        self._gradient.setCoordinateMode(QtGui.QGradient.ObjectBoundingMode)
        self.setStyle(tickTextOffset=_GAP_PX + _STRIP_PX + 4)
        self.enableAutoSIPrefix(False)
        self.setLabel("Over noise (dB)", color="#000")
        self.setWidth(BAR_WIDTH_PX)
        self.setCacheMode(self.CacheMode.DeviceCoordinateCache)
        plot.layout.addItem(self, 2, 3)  # Beside the view, and as tall.

    def show_levels(self, level_db: Any, span_db: tuple[float, float]) -> None:
        self._image.setImage(level_db, levels=span_db)
        if list(span_db) != self.range:  # Laying out the figures is the dear part.
            self.setRange(*span_db)
            self.setTickSpacing(levels=[(_tick_step_db(span_db[1] - span_db[0]), 0)])

    def paint(self, painter: Any, *arguments: Any) -> None:
        painter.fillRect(QtCore.QRectF(_GAP_PX, 0, _STRIP_PX, self.height()), self._gradient)
        super().paint(painter, *arguments)
