"""Detections as text. A whole batch is formatted in one operation, which keeps up with a radio."""

from collections.abc import Sequence
from dataclasses import fields
from functools import lru_cache, partial
from typing import BinaryIO

import numpy as np

from .. import _kernels
from ..arrays import Array
from ..detection.reports import LISTS, STATUSES, Batch, Detection, columns_of, record_of
from ..errors import ScefmError
from .files import write_all

_STAMP_FORMATS = {"frame": "%.0f", "time_s": "%.9f"}
_LAST_FORMATS = {"lost_frames": "%.0f", "noise_db": "%.2f"}


def _formats(record: type, more_decimals: int) -> dict[str, str]:
    """A slow wave's lengths and speeds need more decimals than radio's."""
    formats = {each.name: each.metadata["format"] for each in fields(record)}
    for name, text in formats.items():
        if name.endswith(("_m", "_m_s")) and text.endswith("f"):
            decimals = int(text[2:-1]) + more_decimals
            formats[name] = (
                f"%.{decimals}f" if decimals < 10 else "%.9e"
            )  # A template takes one digit.
    return formats


def _numbers(rows: Array, names: Sequence[str]) -> Array:
    """These fields side by side, as a template takes them."""
    return np.column_stack([rows[name].astype(float) for name in names])


def csv_header(record: type = Detection) -> str:
    return ",".join([*_STAMP_FORMATS, *columns_of(record)]) + "\n"


def csv_rows(batch: Batch, listed: str = "targets", more_decimals: int = 0) -> str:
    """One row for each item of a list. Every field is a number."""
    rows = batch.lists[listed]
    formats = _formats(record_of(rows), more_decimals)
    line = ",".join([*_STAMP_FORMATS.values(), *formats.values()]) + "\n"
    stamps = _numbers(batch.heads[rows["row"]], list(_STAMP_FORMATS))
    values = np.hstack([stamps, _numbers(rows, list(formats))])
    return _kernels.fill_template(line * len(rows), values)


def write_text(file: BinaryIO | None, text: str) -> None:
    """At once, so that a killed run loses nothing. None is standard output."""
    if file is None:
        print(text, end="", flush=True)
    else:
        write_all(file, text.encode())


class CsvLog:
    """One list of each batch, under the header of the record that the list turns out to hold.

    Only the reports tell whether they have speeds or angles. Until they do, a file holds the plain
    header, and a stream, which cannot take one back, holds nothing.
    """

    def __init__(
        self, file: BinaryIO | None, listed: str = "targets", more_decimals: int = 0
    ) -> None:
        self._file, self._listed, self._more_decimals = file, listed, more_decimals
        self._record = LISTS[listed][0]
        self._has_header = self._has_rows = False
        if file is not None and file.seekable():
            self.finish()

    def write(self, batch: Batch) -> None:
        rows = batch.lists[self._listed]
        record = record_of(rows)
        if record is not self._record and (len(rows) or issubclass(record, self._record)):
            if self._has_rows:
                raise ScefmError(
                    f"{self._listed} with and without speeds or angles cannot share one CSV file"
                )
            if self._has_header and self._file is not None and self._file.seekable():
                self._file.seek(0)  # The fuller header is the longer, and covers the other.
            self._record, self._has_header = record, False
            self.finish()
        if len(rows):
            self.finish()
            self._has_rows = True
            write_text(self._file, csv_rows(batch, self._listed, self._more_decimals))

    def finish(self) -> None:
        """Writes the header, if that is still to do."""
        if not self._has_header:
            self._has_header = True
            write_text(self._file, csv_header(self._record))


@lru_cache(maxsize=1024)
def _json_template(
    lists: tuple[tuple[str, type], ...], more_decimals: int, status: int, *counts: int
) -> str:
    def members(formats: dict[str, str]) -> str:
        return ", ".join(f'"{name}": {text}' for name, text in formats.items())

    line = dict(_STAMP_FORMATS)
    for (name, record), count in zip(lists, counts, strict=True):
        item = "{" + members(_formats(record, more_decimals)) + "}"
        line[name] = "[" + ", ".join([item] * count) + "]"
    return "{" + members(line | {"status": f'"{STATUSES[status]}"'} | _LAST_FORMATS) + "}\n"


def json_lines(batch: Batch, more_decimals: int = 0) -> str:
    """One line for each frame."""
    lists = tuple((name, record_of(rows)) for name, rows in batch.lists.items())
    every_frame = np.arange(len(batch))
    pieces = [(every_frame, _numbers(batch.heads, list(_STAMP_FORMATS)))]
    for rows in batch.lists.values():
        pieces.append((rows["row"], _numbers(rows, columns_of(record_of(rows)))))
    pieces.append((every_frame, _numbers(batch.heads, list(_LAST_FORMATS))))
    owners = np.concatenate([np.repeat(row, numbers.shape[1]) for row, numbers in pieces])
    values = np.concatenate([numbers.ravel() for _, numbers in pieces])
    counts = (batch.counts(rows).tolist() for rows in batch.lists.values())
    template = partial(_json_template, lists, more_decimals)
    templates = map(template, batch.heads["status"].tolist(), *counts)
    text = _kernels.fill_template("".join(templates), values[np.argsort(owners, kind="stable")])
    return text.replace(": nan}", ": null}")
