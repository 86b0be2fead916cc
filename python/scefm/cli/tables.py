"""Detections and tracks for people to read."""

import os
import shutil
import sys
import time
from collections.abc import Iterable

from ..detection.reports import (
    Batch,
    Detection,
    DetectionWithAngle,
    Frame,
    MovingDetection,
    Track,
    TrackWithAngle,
    record_of,
)

_HEADER = "   frame       time_s     range_m  range_std_m  snr_db  phase_rad"
_SPEED_HEADER = "  speed_m_s  speed_std_m_s"
_ANGLE_HEADER = "  angle_deg  angle_std_deg"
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


def _angle_columns(item: object, template: str = " {:+10.2f} {:14.3f}") -> str:
    if isinstance(item, DetectionWithAngle | TrackWithAngle):
        return template.format(item.angle_deg, item.angle_std_deg)
    return ""


def _place(item: Detection | Track, more: int) -> str:
    return f"{item.range_m:11.{3 + more}f} {item.range_std_m:12.{4 + more}f}"


def _lines(frame: Frame, more: int) -> Iterable[str]:
    """Lengths and speeds get `more` decimals than radio needs."""
    head = f"{frame.frame:8d} {frame.time_s:12.6f}"
    if frame.status != "ok" or not frame.targets:
        yield f"{head}  {_NOTES.get(frame.status, frame.status)}\n"
    for t in frame.targets:
        place = _place(t, more)
        speed = ""
        if isinstance(t, MovingDetection):
            speed = f" {t.speed_m_s:10.{3 + more}f} {t.speed_std_m_s:14.{4 + more}f}"
        yield f"{head} {place} {t.snr_db:7.1f} {t.phase_rad:10.2f}{speed}{_angle_columns(t)}\n"
    for ghost in frame.ghosts or ():
        cause = f"ghost of {ghost.cause_range_m:.{3 + more}f} m"
        yield f"{head} {ghost.range_m:11.{3 + more}f} {'':12} {ghost.snr_db:7.1f}  {cause}\n"
    for track in frame.tracks or ():
        words = f"track {track.id} at {track.speed_m_s:+.{2 + more}f} m/s"
        words += f" (std {track.speed_std_m_s:.{2 + more}f})"
        if isinstance(track, TrackWithAngle):
            words += f", {track.angle_deg:+.2f} deg (std {track.angle_std_deg:.2f})"
        words += f", missed {track.missed}" if track.missed else ""
        yield f"{head} {_place(track, more)}  {words}\n"


class ScrollingTable:
    """A line for each target, ghost and track of every frame."""

    def __init__(self, more_decimals: int = 0) -> None:
        self._more, self._started = more_decimals, False

    def text(self, batch: Batch) -> str:
        record = record_of(batch.targets)
        header = _HEADER + _SPEED_HEADER * issubclass(record, MovingDetection)
        header += _ANGLE_HEADER * issubclass(record, DetectionWithAngle) + "\n"
        header, self._started = header * (not self._started), True
        return header + "".join(line for frame in batch for line in _lines(frame, self._more))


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
            f"{t.id:8d} {_place(t, more)} {t.speed_m_s:+10.{2 + more}f} "
            f"{t.speed_std_m_s:14.{3 + more}f} {t.missed:7d}{_angle_columns(t, _BOARD_ANGLE)}"
            for t in frame.tracks or ()
        ]
        has_angles = issubclass(record_of(self._latest.targets), DetectionWithAngle)
        header = _BOARD_HEADER + _BOARD_ANGLE_HEADER * has_angles
        return [title, header, *(rows or ["no tracks"])]
