"""The window of `range_display`."""

import atexit
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtWidgets, sip

# isort: split
# pyqtgraph takes whichever Qt is already imported, and GNU Radio's is Qt 5.
import pyqtgraph

from ..detection.reports import DetectionWithAngle, Frame, Track, TrackWithAngle
from ..detection.snapshot import Snapshot
from ..errors import ScefmError
from ..waveform.sweep import WAVEFORM_LABELS
from .colours import GHOST_COLOUR, TARGET_COLOUR, THRESHOLD_COLOUR, WAVEFORM_COLOURS
from .live_colour_bar import BAR_WIDTH_PX, ColourBar
from .live_plan import PlanView
from .live_table import RecordTable
from .live_tracks import TrackTrails
from .range_speed_levels import MAP_COLOURS
from .range_speed_view import RangeSpeedPlot
from .verdicts import KEPT_LABEL, REJECTED_LABEL, marked_ranges_m

_REDRAW_MS, _SLOWEST_REDRAW_MS = 66, 500
_MOST_TIME_SHARE = 0.1
_HISTORY_ROWS = 120
_WATERFALL_COLUMNS = 700
_AXIS_WIDTH_PX = 58
_LONGEST_IN_MS = 3000  # A longer waterfall, as a sonar's is, is labelled in seconds.


class LiveWindow(QtWidgets.QWidget):
    def __init__(
        self,
        title: str,
        span_m: tuple[float, float] | None,
        take: Callable[[], Snapshot | None],
        take_tracks: Callable[[], list[Frame]],
        has_ended: Callable[[], bool] = lambda: False,
    ) -> None:
        if QtWidgets.QApplication.instance() is None:
            raise ScefmError("the range display needs a QApplication; in GRC choose QT GUI")
        super().__init__()
        self._title, self._span_m, self._take = title, span_m, take
        self._take_tracks, self._has_ended = take_tracks, has_ended
        self._history: list[Snapshot] = []
        self._top_db = 0.0
        self._build_plots()
        self._build_layout()
        self._fill_heading(False)
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._tick)
        self._worked_s = time.thread_time()
        self._timer.start(_REDRAW_MS)
        # Python's own teardown frees the plots and the application in any order, and may crash.
        self._application = QtWidgets.QApplication.instance()
        atexit.register(self._tear_down)

    def _tear_down(self) -> None:
        if not sip.isdeleted(self):
            self._timer.stop()
            self._canvas.close()
            if self.plan is not None:
                self.plan.close()
            sip.delete(self)

    def _build_plots(self) -> None:
        self._canvas = pyqtgraph.GraphicsLayoutWidget()
        self._canvas.setBackground("w")
        self._profile = self._canvas.addPlot(row=0, col=0)
        self._waterfall = self._canvas.addPlot(row=1, col=0)
        self._canvas.ci.layout.setRowStretchFactor(0, 3)
        self._canvas.ci.layout.setRowStretchFactor(1, 2)
        self._waterfall.setXLink(self._profile)
        for plot, label in (
            (self._profile, "Level over noise (dB)"),
            (self._waterfall, "Radar time (ms)"),
        ):
            plot.setLabels(left=label, bottom="Range (m)")
            plot.getAxis("left").setWidth(_AXIS_WIDTH_PX)
            plot.setMouseEnabled(x=True, y=False)
            plot.hideButtons()
            for side in ("left", "bottom"):
                plot.getAxis(side).setPen("k")
                plot.getAxis(side).setTextPen("k")
                plot.getAxis(side).enableAutoSIPrefix(False)
        self._profile.showGrid(x=True, y=True, alpha=0.15)
        # The legend stands in the title's place, where it hides no peak.
        self._profile.setTitle(" ")
        legend = self._profile.addLegend(colCount=3, labelTextColor="k")
        legend.setParentItem(self._profile)
        legend.anchor((1, 0), (1, 0), (-BAR_WIDTH_PX, -4))
        self.curve = self._profile.plot(
            clipToView=True, autoDownsample=True, downsampleMethod="peak"
        )
        dashes = pyqtgraph.mkPen(THRESHOLD_COLOUR, style=QtCore.Qt.PenStyle.DashLine)
        self.threshold = self._profile.plot(
            pen=dashes, name="threshold", clipToView=True, autoDownsample=True
        )
        self.ghosts = self._markers("x", GHOST_COLOUR, 9, REJECTED_LABEL)
        self.targets = self._markers("t", TARGET_COLOUR, 11, KEPT_LABEL)
        self._image = pyqtgraph.ImageItem(axisOrder="row-major")
        self.bar = ColourBar(self._waterfall, self._image, MAP_COLOURS)
        # So that the ranges line up.
        self._profile.layout.setContentsMargins(1, 1, 1 + BAR_WIDTH_PX, 1)
        self._waterfall.addItem(self._image)
        self.trails = TrackTrails(self._waterfall)
        self.range_speed: RangeSpeedPlot | None = None
        self.plan: PlanView | None = None
        self._rows: list[Any] = []
        self._rows_span_m = (0.0, 0.0)

    def _markers(self, symbol: str, colour: str, size: int, name: str) -> Any:
        return self._profile.plot(
            pen=None, symbol=symbol, symbolBrush=colour, symbolPen=None, symbolSize=size, name=name
        )

    def _build_layout(self) -> None:
        self.heading = QtWidgets.QLabel()
        self.heading.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.heading.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
        self.table, self.track_table = RecordTable(), RecordTable(Track)
        self.track_table.hide()
        tables = QtWidgets.QSplitter()
        tables.addWidget(self.track_table)
        tables.addWidget(self.table)
        self._canvas.setMinimumSize(420, 320)
        self._views = QtWidgets.QSplitter()
        self._views.addWidget(self._canvas)
        splitter = QtWidgets.QSplitter(QtCore.Qt.Orientation.Vertical)
        splitter.addWidget(self._views)
        splitter.addWidget(tables)
        splitter.setStretchFactor(0, 1)
        splitter.setSizes([520, 100])
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(self.heading)
        layout.addWidget(splitter, 1)

    def _tick(self) -> None:
        """Drawing holds Python's lock, which the blocks need, so slow drawing is done less."""
        before_s, self._worked_s = self._worked_s, time.thread_time()
        wanted_ms = 1e3 * (self._worked_s - before_s) / _MOST_TIME_SHARE
        self._timer.setInterval(round(min(max(wanted_ms, _REDRAW_MS), _SLOWEST_REDRAW_MS)))
        self.redraw()

    def redraw(self) -> None:
        has_ended, snapshot = self._has_ended(), self._take()
        if snapshot is not None and len(snapshot.range_m) < 2:
            snapshot = None
        if snapshot is not None:
            self._draw_frame(snapshot)
        # The last tracks may come after the last profile.
        if self._history and (snapshot is not None or has_ended):
            self._draw_tracks(snapshot)
        self._fill_heading(has_ended)

    def _draw_frame(self, snapshot: Snapshot) -> None:
        if not self._history:
            span_m = self._span_m or (snapshot.range_m[0], snapshot.range_m[-1])
            self._profile.setXRange(*span_m, padding=0)
        elif snapshot.frame.time_s < self._history[-1].frame.time_s:
            self._history, self._rows = [], []
        self._history = [*self._history[1 - _HISTORY_ROWS :], snapshot]
        self._draw_profile(snapshot)
        self._draw_range_speed(snapshot)
        self._draw_waterfall()
        self.table.fill(snapshot.frame.targets)

    def _draw_tracks(self, snapshot: Snapshot | None) -> None:
        tracked = self._take_tracks()
        if tracked:
            self.trails.draw(tracked)
            self.track_table.fill(tracked[-1].tracks or ())
            self.track_table.show()
        if snapshot is not None:
            self._draw_plan(snapshot.frame, tracked)
        if tracked and self.plan is not None:
            self.plan.trails.draw(tracked)

    def _draw_plan(self, frame: Frame, tracked: list[Frame]) -> None:
        """The plan gets its place with the first angle, and reaches as far as the profile."""
        if self.plan is None:
            items = [*frame.targets, *(track for each in tracked for track in each.tracks or ())]
            if not any(isinstance(item, DetectionWithAngle | TrackWithAngle) for item in items):
                return
            self.plan = PlanView()
            self._views.addWidget(self.plan)
            self._views.setSizes([round(share * self.width()) for share in (0.62, 0.38)])
        self.plan.draw(frame.targets, self._profile.viewRange()[0][1])

    def _draw_profile(self, snapshot: Snapshot) -> None:
        names = (
            name for name, label in WAVEFORM_LABELS.items() if snapshot.label.startswith(label)
        )
        self.curve.setPen(WAVEFORM_COLOURS[next(names, "scefm")])
        self.curve.setData(snapshot.range_m, snapshot.profile_db)
        self.threshold.setData(snapshot.range_m, snapshot.local_threshold_db)
        kept_m, rejected_m = marked_ranges_m(snapshot)
        for markers, range_m, lift_db in ((self.targets, kept_m, 2), (self.ghosts, rejected_m, 0)):
            markers.setData(
                range_m, np.interp(range_m, snapshot.range_m, snapshot.profile_db) + lift_db
            )
        # The scale moves in steps, so that noise does not make it tremble.
        needed_db = max(float(snapshot.profile_db.max()), snapshot.threshold_db) + 8
        if not needed_db <= self._top_db <= needed_db + 12:
            self._top_db = needed_db + 3
            self._profile.setYRange(-5, self._top_db, padding=0)

    def _draw_range_speed(self, snapshot: Snapshot) -> None:
        """The map gets its place with the first frame that has one."""
        if snapshot.range_speed is None:
            return
        if self.range_speed is None:
            span_m = self._profile.viewRange()[0]
            self.range_speed = RangeSpeedPlot()
            self.range_speed.disableAutoRange()
            self.range_speed.getAxis("left").setWidth(_AXIS_WIDTH_PX)
            self._canvas.addItem(self.range_speed, row=2, col=0)
            self._canvas.ci.layout.setRowStretchFactor(2, 3)
            self._canvas.ci.layout.setRowStretchFactor(1, 3)
            self._canvas.ci.layout.activate()
            self.range_speed.setXLink(self._profile)
            self._profile.setXRange(*span_m, padding=0)
        self.range_speed.draw(snapshot)

    def _draw_waterfall(self) -> None:
        span_m = tuple(self._profile.viewRange()[0])
        edges_m = np.linspace(span_m[0], span_m[1], _WATERFALL_COLUMNS + 1)
        if span_m != self._rows_span_m:
            self._rows_span_m = span_m
            self._rows = [_thinned(old, edges_m) for old in self._history[:-1]]
        self._rows = [*self._rows[1 - _HISTORY_ROWS :], _thinned(self._history[-1], edges_m)]
        # The frames that arrive are unevenly spaced; each line shows the one current at its time.
        times_ms = 1e3 * np.array([old.frame.time_s for old in self._history])
        lines_ms = np.linspace(times_ms[0], times_ms[-1], 2 * len(times_ms))
        image = np.array(self._rows)[np.searchsorted(times_ms, lines_ms, side="right") - 1]
        self.bar.show_levels(image, (3, self._top_db - 11))
        duration_ms = max(times_ms[-1] - times_ms[0], 1e-3)
        self._image.setRect(
            QtCore.QRectF(span_m[0], times_ms[0], span_m[1] - span_m[0], duration_ms)
        )
        axis = self._waterfall.getAxis("left")
        # A lone frame has one time, and no span to divide.
        lone_tick = (times_ms[0] + duration_ms / 2, f"{times_ms[0] * axis.scale:.4g}")
        axis.setTicks([[lone_tick]] if len(times_ms) == 1 else None)
        if duration_ms > _LONGEST_IN_MS and axis.scale == 1:
            axis.setScale(1e-3)
            axis.setLabel("Radar time (s)")
        self._waterfall.setYRange(times_ms[0], times_ms[0] + duration_ms, padding=0)

    def _fill_heading(self, has_ended: bool) -> None:
        if self._history:
            # It comes first, since a narrow window cuts the heading short.
            parts = ["Input ended"] * has_ended + _in_words(self._history[-1])
        elif has_ended:
            parts = ["Input ended with no frame to show"]
        else:
            parts = ["Waiting for the detector's display port…"]
        self.heading.setText("  ·  ".join(filter(None, [self._title, *parts])))


def _in_words(snapshot: Snapshot) -> list[str]:
    frame = snapshot.frame
    parts = [snapshot.label, f"frame {frame.frame}", f"{len(frame.targets)} kept"]
    if frame.noise_db is not None:
        parts.append(f"noise {frame.noise_db:.1f} dB")
    parts += [f"{frame.lost_frames} frames lost"] * bool(frame.lost_frames)
    return parts + ([frame.status] if frame.status != "ok" else [])


def _thinned(snapshot: Snapshot, edges_m: Any) -> Any:
    """The highest level between each two edges."""
    starts = np.searchsorted(snapshot.range_m, edges_m)
    levels_db = np.maximum.reduceat(np.append(snapshot.profile_db, 0), starts)[:-1]
    return np.where(edges_m[1:] < snapshot.range_m[0], 0, levels_db)
