"""Detections and tracks for people to read."""

import os
import shutil
import sys
import time
from collections.abc import Iterable
from functools import cache

from ..detection.reports import (
    Batch,
    DetectionWithAngle,
    Frame,
    Track,
    TrackWithAngle,
    columns_of,
    record_of,
)

# Each column's width, sign and decimals. Lengths and speeds may get more of those.
_COLUMNS = {
    "range_m": (11, "", 3),
    "range_std_m": (12, "", 4),
    "snr_db": (7, "", 1),
    "phase_rad": (10, "", 2),
    "speed_m_s": (10, "", 3),
    "speed_std_m_s": (14, "", 4),
    "angle_deg": (10, "+", 2),
    "angle_std_deg": (14, "", 3),
    "id": (6, "", 0),
    "missed": (7, "", 0),
    "cause_range_m": (11, "", 3),
}
_HEADINGS = {"id": "track", "cause_range_m": "ghost_of_m"}
_PLACE = ("range_m", "range_std_m")
_BOARD_HEADER = "   track     range_m  range_std_m  speed_m_s  speed_std_m_s  missed"
_BOARD_ANGLE_HEADER, _BOARD_ANGLE = "  angle  std", " {:+6.1f} {:4.1f}"  # To fit 80 columns.
_NOTES = {
    "ok": "no targets",
    "limited": "search cut short",
    "invalid": "NaN or infinity",
    "obscured": "obscured; targets may be missing",
}
_BOARD_PERIOD_S = 0.1


def print_over_status(text: str) -> None:
    if sys.stdout.isatty() and sys.stderr.isatty():
        text = "\r\x1b[K" + text  # Over the progress bar or status line.
    sys.stdout.write(text)
    sys.stdout.flush()


@cache
def _template(record: type, names: tuple[str, ...], more: int) -> str:
    """For `format` with one record. Lengths and speeds get `more` decimals than radio needs."""
    cells = []
    for name in names:
        width, sign, decimals = _COLUMNS[name]
        decimals += more * name.endswith(("_m", "_m_s"))
        figure = f"{{0.{name}:{sign}{width}.{decimals}f}}"
        cells.append(figure if name in columns_of(record) else "-".rjust(width))
    return " ".join(cells)


def _cells(item: object, names: tuple[str, ...], more: int) -> str:
    record: type = type(item)
    return _template(record, names, more).format(item)


def _board_angle(track: Track) -> str:
    if isinstance(track, TrackWithAngle):
        return _BOARD_ANGLE.format(track.angle_deg, track.angle_std_deg)
    return ""


class ScrollingTable:
    """A line for each target, ghost and track of every frame, with a dash for what it lacks."""

    def __init__(self, more_decimals: int = 0) -> None:
        self._more = more_decimals
        self._names: tuple[str, ...] = ()

    def text(self, batch: Batch) -> str:
        header = "" if self._names else self._start(batch)
        return header + "".join(line for frame in batch for line in self._lines(frame))

    def _start(self, batch: Batch) -> str:
        """Chooses the columns, and gives their headings."""
        lists = [rows for rows in (batch.targets, batch.ghosts, batch.tracks) if rows is not None]
        present = {name for rows in lists for name in rows.dtype.names or ()}
        self._names = tuple(name for name in _COLUMNS if name in present)
        headings = [_HEADINGS.get(name, name).rjust(_COLUMNS[name][0]) for name in self._names]
        return f"{'frame':>8} {'time_s':>12} {' '.join(headings)}\n"

    def _lines(self, frame: Frame) -> Iterable[str]:
        head = f"{frame.frame:8d} {frame.time_s:12.6f}"
        if frame.status != "ok" or not frame.targets:
            yield f"{head}  {_NOTES.get(frame.status, frame.status)}\n"
        for item in (*frame.targets, *(frame.ghosts or ()), *(frame.tracks or ())):
            yield f"{head} {_cells(item, self._names, self._more)}\n"


class TrackBoard:
    """The current tracks, redrawn in place.

    It stands below the cursor, so that the status line and warnings appear above it and stay.
    """

    def __init__(self, more_decimals: int = 0) -> None:
        self._more = more_decimals
        self._latest: Batch | None = None
        self._due_s = 0.0

    @staticmethod
    def can_show() -> bool:
        return sys.stdout.isatty() and os.environ.get("TERM") != "dumb"

    def show(self, batch: Batch) -> None:
        self._latest = batch
        if time.monotonic() < self._due_s:
            return
        self._due_s = time.monotonic() + _BOARD_PERIOD_S
        columns, rows = shutil.get_terminal_size()
        lines, room = self._lines(), max(rows - 2, 3)
        if len(lines) > room:
            lines[room - 1 :] = [f"and {len(lines) - room + 1} more"]
        below = "".join(f"\n\r\x1b[K{line[: columns - 1]}" for line in lines)
        sys.stdout.write(f"{below}\x1b[J\x1b[{len(lines)}A\r")
        sys.stdout.flush()

    def finish(self) -> None:
        """Leaves the last tracks as plain text."""
        if self._latest is not None:
            print("\r\x1b[J" + "\n".join(self._lines()), flush=True)

    def _lines(self) -> list[str]:
        assert self._latest is not None
        (frame,) = self._latest.slice(len(self._latest) - 1, len(self._latest))
        title = f"frame {frame.frame} at {frame.time_s:.3f} s"
        if frame.status != "ok":
            title += f": {_NOTES.get(frame.status, frame.status)}"
        more = self._more
        rows = [
            f"{t.id:8d} {_cells(t, _PLACE, more)} {t.speed_m_s:+10.{2 + more}f} "
            f"{t.speed_std_m_s:14.{3 + more}f} {t.missed:7d}{_board_angle(t)}"
            for t in frame.tracks or ()
        ]
        has_angles = issubclass(record_of(self._latest.targets), DetectionWithAngle)
        header = _BOARD_HEADER + _BOARD_ANGLE_HEADER * has_angles
        return [title, header, *(rows or ["no tracks"])]
