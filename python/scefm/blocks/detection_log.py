"""A sink that writes detections to a file."""

from os import PathLike
from pathlib import Path
from typing import Any

import pmt

from ..detection.reports import Batch, Frame
from ..errors import ScefmError, check_path, one_of
from ..recording.files import create
from ..recording.logs import CsvLog, json_lines, write_text
from .support.base import Block

_CSV_LISTS = {"csv": "targets", "tracks-csv": "tracks"}


class detection_log(Block):
    """Writes each message on its `detections` port at once, so a killed run loses nothing.

    Args:
        path: The file; "-" prints to standard output.
        format: "csv" for a row a target, "jsonl" for a line a frame, or "auto": CSV if the name
            ends in .csv. After a `tracker`, "tracks-csv" gives a row a track a frame.
        overwrite: Whether an existing file may be replaced.
    """

    def __init__(self, path: str | PathLike, format: str = "auto", overwrite: bool = False) -> None:
        super().__init__("scefm_detection_log")
        check_path("the log", path)
        if one_of("the log's format", format, ("auto", "jsonl", *_CSV_LISTS)) == "auto":
            format = "csv" if Path(path).suffix.lower() == ".csv" else "jsonl"
        self._file = None if path == "-" else create(Path(path), overwrite)
        self._csv = None if format == "jsonl" else CsvLog(self._file, _CSV_LISTS[format])
        self._needs_tracks = format == "tracks-csv"
        self.add_message_input("detections", self._log)

    def _log(self, message: Any) -> None:
        batch = Batch.of(Frame.from_dict(pmt.to_python(message)))
        if self._needs_tracks and batch.tracks is None:
            raise ScefmError("these detections have no tracks; put a tracker before the log")
        if self._csv is None:
            write_text(self._file, json_lines(batch))
        else:
            self._csv.write(batch)

    def stop(self) -> bool:
        super().stop()
        if self._csv is not None:
            self._csv.finish()
        return True
