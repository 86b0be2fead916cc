"""What the detector reports: frames as plain objects, and batches of them as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from .arrays import Array

STATUSES = ("ok", "limited", "invalid")


@dataclass(frozen=True)
class Detection:
    range_m: float
    range_std_m: float
    snr_db: float
    phase_rad: float


@dataclass(frozen=True)
class Ghost:
    """A peak that was rejected as the leakage of the echo at `cause_range_m`."""

    range_m: float
    snr_db: float
    cause_range_m: float


TARGET_COLUMNS = [field.name for field in fields(Detection)]
GHOST_COLUMNS = [field.name for field in fields(Ghost)]


@dataclass(frozen=True)
class Frame:
    """One frame's report.

    Attributes:
        targets: In order of range.
        status: "ok"; "limited" if the search hit its bound, so that targets may be missing or
            false; "invalid" if the frame held NaN or infinity.
        lost_frames: How many frames were dropped before this one, since the start.
        ghosts: None unless they were asked for.
    """

    frame: int
    time_s: float
    targets: tuple[Detection, ...]
    status: str = "ok"
    lost_frames: int = 0
    ghosts: tuple[Ghost, ...] | None = None

    @classmethod
    def from_dict(cls, report: dict) -> "Frame":
        """From a line of `scefm range --json`, or from `pmt.to_python` of a message."""
        ghosts = report.get("ghosts")
        return cls(
            report["frame"],
            report["time_s"],
            tuple(Detection(*(item[key] for key in TARGET_COLUMNS)) for item in report["targets"]),
            report["status"],
            report["lost_frames"],
            None
            if ghosts is None
            else tuple(Ghost(*(item[key] for key in GHOST_COLUMNS)) for item in ghosts),
        )


@dataclass(frozen=True)
class Stamp:
    """The first of a run of frames, and what holds for all of them."""

    frame: int = 0
    pulses: int = 1
    epoch_s: float = 0.0  # When pulse 0 left.
    skew_s: float = 0.0  # How long after its pulse a frame's first sample was taken.
    lost_frames: int = 0


@dataclass(frozen=True)
class Batch:
    """Many frames' reports. Iterating gives `Frame`s; until then there is no object for each.

    `heads` has rows of (frame, time_s, status, lost_frames). The rows of `targets` and `ghosts`
    start with their frame's row in `heads`, and are in that order.
    """

    heads: Array
    targets: Array
    ghosts: Array | None

    def __len__(self) -> int:
        return len(self.heads)

    def counts(self, rows: Array) -> Array:
        """How many of `rows` each frame has."""
        return np.bincount(rows[:, 0].astype(int), minlength=len(self))

    def slice(self, first: int, end: int) -> "Batch":
        def cut(rows: Array) -> Array:
            kept = rows[(rows[:, 0] >= first) & (rows[:, 0] < end)]
            kept[:, 0] -= first
            return kept

        ghosts = None if self.ghosts is None else cut(self.ghosts)
        return Batch(self.heads[first:end], cut(self.targets), ghosts)

    def __iter__(self) -> Iterator[Frame]:
        def by_frame(kind: type, rows: Array) -> list[tuple]:
            groups = np.split(rows[:, 1:], np.cumsum(self.counts(rows))[:-1])
            return [tuple(kind(*row) for row in group.tolist()) for group in groups]

        targets = by_frame(Detection, self.targets)
        ghosts = [None] * len(self) if self.ghosts is None else by_frame(Ghost, self.ghosts)
        for row, (frame, time_s, status, lost) in enumerate(self.heads.tolist()):
            name = STATUSES[int(status)]
            yield Frame(int(frame), time_s, targets[row], name, int(lost), ghosts[row])

    @classmethod
    def of(cls, frame: Frame) -> "Batch":
        def rows(items: tuple, columns: list[str]) -> Array:
            values = [[0, *(getattr(item, key) for key in columns)] for item in items]
            return np.array(values, dtype=float).reshape(-1, len(columns) + 1)

        head = [frame.frame, frame.time_s, STATUSES.index(frame.status), frame.lost_frames]
        ghosts = None if frame.ghosts is None else rows(frame.ghosts, GHOST_COLUMNS)
        return cls(np.array([head], dtype=float), rows(frame.targets, TARGET_COLUMNS), ghosts)
