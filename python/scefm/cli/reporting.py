"""Where `range` and `usrp` send their detections: a table or JSON, a CSV file and a picture."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO

from ..detection.reports import Batch
from ..errors import ScefmError, log
from ..pipeline.detector import Detector
from ..recording.files import check_free, emptied, reserve
from ..recording.logs import CsvLog, json_lines
from ..recording.sigmf_reader import SUFFIXES, stem_of
from ..tracking.settings import TRACK, TrackerSettings
from ..waveform.radar import Radar
from ..waveform.scale import more_decimals
from . import flags
from .run_picture import RunPicture
from .tables import ScrollingTable, TrackBoard, print_over_status


def add_arguments(parser: flags.Parser) -> Any:
    group = parser.add_argument_group("tracking")
    flags.add(group, TRACK, take_defaults=True)
    flags.add(group, *flags.flagged(TrackerSettings))
    group.add_argument(
        "--track-csv", type=Path, metavar="FILE", help="also write a row for each track a frame"
    )
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print a JSON line a frame, not a table")
    group.add_argument("--csv", type=Path, metavar="FILE", help="also write a row for each target")
    group.add_argument(
        "--plot", type=Path, metavar="FILE", help="also draw a profile and all targets"
    )
    summary = "the frame whose profile and map are drawn (the first)"
    group.add_argument("--plot-frame", type=flags.count, metavar="N", help=summary)
    flags.add_force(group)
    return group


def _check_tracking(options: flags.Options) -> None:
    names = {each.names.flag: each.keyword for each in flags.flagged(TrackerSettings)}
    for flag, name in (names | {"--track-csv": "track_csv"}).items():
        if getattr(options, name) is not None and not options.track:
            raise ScefmError(f"{flag} is for tracks; add --track")
    TrackerSettings(**flags.given(options, TrackerSettings))


def check_outputs(
    options: flags.Options, also_written: list[Path], read: Iterable[Path | None]
) -> None:
    """Before any work, refuse outputs that would be lost or would destroy something."""
    _check_tracking(options)
    if options.plot_frame is not None and options.plot is None:
        raise ScefmError("--plot-frame chooses the frame of a picture; add --plot")
    outputs = (options.csv, options.track_csv, options.plot, *also_written)
    written = [path for path in outputs if path is not None]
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


class Reporter:
    """Call it with each batch. It returns once that is written, so a slow reader slows the run."""

    def __init__(self, options: flags.Options, radar: Radar | None = None) -> None:
        self.frames = self.targets = 0
        self._options, self._more_decimals = options, more_decimals(radar)
        self._table = ScrollingTable(self._more_decimals)
        self._picture = (
            None
            if options.plot is None
            else RunPicture(options.plot, options.force, options.plot_frame)
        )
        self._files: dict[str, BinaryIO] = {}

    def attach(self, detector: Detector) -> None:
        """Opens the outputs, so call it once nothing else can be refused."""
        for listed, path in (("targets", self._options.csv), ("tracks", self._options.track_csv)):
            if path is not None:
                self._files[listed] = reserve(path, self._options.force)
        if self._picture is not None:
            self._picture.watch(detector)

    @cached_property
    def _logs(self) -> list[CsvLog]:
        """Made at the first frame, so a run that fails before it leaves old files as they were."""
        more = self._more_decimals
        return [CsvLog(emptied(file), listed, more) for listed, file in self._files.items()]

    def __call__(self, batch: Batch) -> None:
        for csv_log in self._logs:
            csv_log.write(batch)
        self._show(batch)
        if self._picture is not None:
            self._picture.keep(batch)
        self.frames += len(batch)
        self.targets += len(batch.targets)

    def _show(self, batch: Batch) -> None:
        as_json, more = self._options.json, self._more_decimals
        print_over_status(json_lines(batch, more) if as_json else self._table.text(batch))

    def finish(self, title: str, waveform: str) -> None:
        for csv_log, file in zip(self._logs, self._files.values(), strict=True):
            csv_log.finish()
            file.close()
        if self._picture is not None:
            self._picture.save(title, waveform)


class LiveReporter(Reporter):
    """Behind a `receiver` block, which gives no tracks. On a terminal they are shown in place."""

    def __init__(
        self, options: flags.Options, radar: Radar, frequency_hz: float | None = None
    ) -> None:
        super().__init__(options, radar)
        self._tracker = self._board = None
        if options.track:
            from ..tracking.tracker import Tracker  # Most runs need not load it.

            self._tracker = Tracker(radar, frequency_hz, **flags.given(options, TrackerSettings))
            if not options.json and TrackBoard.can_show():
                self._board = TrackBoard(self._more_decimals)

    def __call__(self, batch: Batch) -> None:
        super().__call__(self._tracker.update_batch(batch) if self._tracker else batch)

    def _show(self, batch: Batch) -> None:
        if self._board is None:
            super()._show(batch)
        else:
            self._board.show(batch)

    def warn_of_a_long_gap(self, gap_s: float) -> None:
        if self._tracker is not None and gap_s > self._tracker.settings.coast_s:
            log.warning(
                "frames were left out for up to %.2g s at a time, which ends every track; "
                "raise --coast above that",
                gap_s,
            )

    def finish(self, title: str, waveform: str) -> None:
        if self._board is not None:
            self._board.finish()
        super().finish(title, waveform)
