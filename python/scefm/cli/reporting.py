"""Where `range` and `usrp` send their detections: a table or JSON, a CSV file and a picture."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..blocks.support.snapshots import SnapshotKeeper
from ..detection.reports import Batch, Detection, Frame, row_type
from ..errors import ScefmError, log
from ..recording.files import check_free, create, write_all
from ..recording.logs import csv_header, csv_rows, json_lines
from ..recording.sigmf_reader import SUFFIXES, stem_of
from . import flags

_TABLE_HEADER = "   frame       time_s     range_m  range_std_m  snr_db  phase_rad\n"
_NOTES = {
    "ok": "no targets",
    "limited": "search cut short",
    "invalid": "NaN or infinity",
    "obscured": "obscured; targets may be missing",
}
_MOST_PLOTTED = 100_000


def add_arguments(parser: flags.Parser) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print a JSON line a frame, not a table")
    group.add_argument("--csv", type=Path, metavar="FILE", help="also write a row for each target")
    group.add_argument(
        "--plot", type=Path, metavar="FILE", help="also draw a profile and all targets"
    )
    flags.add_force(group)
    return group


def check_outputs(
    options: flags.Options, also_written: list[Path], read: Iterable[Path | None]
) -> None:
    """Before any work, refuse outputs that would be lost or would destroy something."""
    written = [path for path in (options.csv, options.plot, *also_written) if path is not None]
    named = [path for path in read if path is not None and path.name]
    # A recording may be named by its stem, or by either of its files.
    named += [Path(f"{stem_of(path)}{end}") for path in named for end in SUFFIXES]
    inputs = [path for path in named if path.exists()]
    for index, path in enumerate(written):
        if str(path) == "-":
            raise ScefmError("- is no file here; use --json for standard output")
        if path.resolve() in [other.resolve() for other in written[:index]]:
            raise ScefmError(f"{path} is named for two outputs; give each its own file")
        if path.exists() and any(path.samefile(other) for other in inputs):
            raise ScefmError(f"{path} is also an input; write to another file")
        check_free(path, options.force)
    if options.plot is not None:
        from ..plots.figure import check_picture_path  # Matplotlib is slow to import.

        check_picture_path(options.plot, options.force)


def _table_lines(frame: Frame) -> Iterable[str]:
    head = f"{frame.frame:8d} {frame.time_s:12.6f}"
    if frame.status != "ok" or not frame.targets:
        yield f"{head}  {_NOTES[frame.status]}\n"
    for t in frame.targets:
        place = f"{t.range_m:11.3f} {t.range_std_m:12.4f}"
        yield f"{head} {place} {t.snr_db:7.1f} {t.phase_rad:10.2f}\n"
    for ghost in frame.ghosts or ():
        cause = f"ghost of {ghost.cause_range_m:.3f} m"
        yield f"{head} {ghost.range_m:11.3f} {'':12} {ghost.snr_db:7.1f}  {cause}\n"


class Reporter:
    """The detector calls it with each batch, so a slow reader holds the source back."""

    def __init__(self, options: flags.Options) -> None:
        self.frames = self.targets = self.lost_frames = 0
        self._options = options
        self._csv: Any = None
        self._keeper = SnapshotKeeper()
        self._plotted: Array = np.zeros(0, row_type(Detection))
        self._plot_stride = 1

    def attach(self, top_block: Any, receiver: Any) -> None:
        """Opens the outputs, so call it once nothing else can be refused."""
        if self._options.csv is not None:
            self._csv = create(self._options.csv, self._options.force)
            write_all(self._csv, csv_header().encode())
        if self._options.plot is not None:
            top_block.msg_connect(receiver, "display", self._keeper, "display")

    def __call__(self, batch: Any) -> None:
        if self._csv is not None:
            write_all(self._csv, csv_rows(batch).encode())
        if self._options.json:
            text = json_lines(batch)
        else:
            lines = (line for frame in batch for line in _table_lines(frame))
            text = _TABLE_HEADER * (self.frames == 0) + "".join(lines)
        if sys.stdout.isatty() and sys.stderr.isatty():
            text = "\r\x1b[K" + text  # Over the progress bar or status line.
        sys.stdout.write(text)
        sys.stdout.flush()
        if self._options.plot is not None:
            self._keep_for_plot(batch)
        self.frames += len(batch)
        self.targets += len(batch.targets)
        self.lost_frames = int(batch.heads["lost_frames"][-1])

    def _keep_for_plot(self, batch: Batch) -> None:
        """A long run keeps every second, fourth… frame, so that memory stays bounded."""
        rows = batch.targets.copy()
        rows["row"] = batch.heads["frame"][rows["row"]]
        rows = np.concatenate([self._plotted, rows])
        self._plot_stride *= 2 if len(self._plotted) > _MOST_PLOTTED else 1
        self._plotted = rows[rows["row"] % self._plot_stride == 0]

    def finish(self, title: str, waveform: str) -> None:
        if self._csv is not None:
            self._csv.close()
        if self._options.plot is None:
            return
        snapshot = self._keeper.first_snapshot()
        if snapshot is None or len(snapshot.range_m) < 2:
            log.warning("there is no profile to draw, so %s was not written", self._options.plot)
            return
        from ..plots.figure import save
        from ..plots.profiles import recording_figure

        figure = recording_figure(title, waveform, snapshot, self._plotted)
        save(figure, self._options.plot, self._options.force)
