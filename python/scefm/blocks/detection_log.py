"""A sink that writes detections to a file."""

from os import PathLike
from pathlib import Path
from typing import Any

import pmt

from ..detection.reports import Batch, Frame
from ..errors import one_of
from ..recording.files import create, write_all
from ..recording.logs import csv_header, csv_rows, json_lines
from .support.base import Block


class detection_log(Block):
    """Writes each message on its `detections` port at once, so a killed run loses nothing.

    Args:
        path: The file; "-" prints to standard output.
        format: "csv" for a row a target, "jsonl" for a line a frame, or "auto": CSV if the name
            ends in .csv.
        overwrite: Whether an existing file may be replaced.
    """

    def __init__(self, path: str | PathLike, format: str = "auto", overwrite: bool = False) -> None:
        super().__init__("scefm_detection_log")
        if one_of("the log's format", format, ("auto", "csv", "jsonl")) == "auto":
            format = "csv" if Path(path).suffix.lower() == ".csv" else "jsonl"
        self._as_text = csv_rows if format == "csv" else json_lines
        self._file = None if path == "-" else create(Path(path), overwrite)
        self._write(csv_header() if format == "csv" else "")
        self.add_message_input("detections", self._log)

    def _write(self, text: str) -> None:
        if self._file is None:
            print(text, end="", flush=True)
        else:
            write_all(self._file, text.encode())

    def _log(self, message: Any) -> None:
        with self.guarded():
            self._write(self._as_text(Batch.of(Frame.from_dict(pmt.to_python(message)))))
