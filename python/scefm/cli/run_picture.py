"""Gathers what `--plot` draws, in bounded memory, and saves the picture."""

from functools import partial
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..detection.reports import Batch, Detection, new_rows, row_type
from ..errors import ScefmError, log
from ..pipeline.detector import Detector

_MOST_PLOTTED = 100_000


class _History:
    """One list's rows, whose `row` is their frame's number, with that frame's `time_s`.

    A long run keeps every second, fourth… frame.
    """

    def __init__(self) -> None:
        self.rows: Array | None = None
        self._stride = 1

    def keep(self, batch: Batch, rows: Array) -> None:
        heads = batch.heads[rows["row"]]
        columns = {name: rows[name] for name in rows.dtype.names or ()}
        columns |= {"row": heads["frame"], "time_s": heads["time_s"]}
        rows = new_rows(np.dtype([*rows.dtype.descr, ("time_s", "f8")]), **columns)
        if self.rows is not None:
            self._stride *= 2 if len(self.rows) > _MOST_PLOTTED else 1
            rows = np.concatenate([self.rows, rows])
        self.rows = rows[rows["row"] % self._stride == 0]


class RunPicture:
    def __init__(self, path: Path, overwrite: bool, frame: int | None) -> None:
        self._path, self._overwrite, self._frame = path, overwrite, frame
        self._targets, self._tracks = _History(), _History()

    def watch(self, detector: Detector) -> None:
        self._detector, detector.pictured_frame = detector, self._frame or 0

    def keep(self, batch: Batch) -> None:
        self._targets.keep(batch, batch.targets)
        if batch.tracks is not None:
            self._tracks.keep(batch, batch.tracks)

    def save(self, title: str, waveform: str) -> None:
        snapshot = self._detector.picture
        if snapshot is None and self._frame is not None:
            raise ScefmError(f"the run has no frame {self._frame}, so {self._path} was not written")
        if snapshot is not None and self._frame not in (None, snapshot.frame.frame):
            log.warning("there is no frame %d, so %d is drawn", self._frame, snapshot.frame.frame)
        if snapshot is None or len(snapshot.range_m) < 2:
            log.warning("there is no profile to draw, so %s was not written", self._path)
            return
        from ..plots.figure import save  # Matplotlib is slow to import.
        from ..plots.histories import draw_plan, history_panels
        from ..plots.profiles import recording_figure, span_of_targets_m, usual_ranges_m
        from ..plots.range_speed import draw_range_speed

        targets = self._targets.rows
        if targets is None:
            targets = np.zeros(0, row_type(Detection))
        is_framed = self._detector.receiver.settings.max_range_m is not None
        marked_m = np.zeros(0) if is_framed else usual_ranges_m(snapshot, targets)
        span_m = span_of_targets_m(marked_m, snapshot.range_m)
        panels = history_panels(targets, self._tracks.rows)
        if snapshot.range_speed is not None:
            panels = [lambda axes: draw_range_speed(axes, snapshot, span_m), *panels]
        plan = None
        if len(targets) and "angle_deg" in (targets.dtype.names or ()):
            plan = partial(draw_plan, targets=targets, tracks=self._tracks.rows)
        figure = recording_figure(title, waveform, snapshot, targets, span_m, panels, plan)
        save(figure, self._path, self._overwrite)
