"""What the detector reports: frames as plain objects, and batches of them as arrays.

A record here is the one definition of its fields. Arrays, JSON, CSV and messages follow from it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Array

STATUSES = ("ok", "limited", "invalid", "obscured")


def printed_as(text_format: str) -> Any:
    return field(metadata={"format": text_format})


@dataclass(frozen=True)
class Detection:
    range_m: float = printed_as("%.6f")
    range_std_m: float = printed_as("%.3e")
    snr_db: float = printed_as("%.2f")
    phase_rad: float = printed_as("%.4f")


@dataclass(frozen=True)
class MovingDetection(Detection):
    """With Doppler. The speed is positive away, and the range holds at the frame's middle."""

    speed_m_s: float = printed_as("%.4f")
    speed_std_m_s: float = printed_as("%.3e")


@dataclass(frozen=True)
class DetectionWithAngle(Detection):
    """With several antennas. The angle is from broadside, and positive toward higher positions.

    The range holds at their mean position, and the SNR is that of all channels together.
    """

    angle_deg: float = printed_as("%.4f")
    angle_std_deg: float = printed_as("%.3e")


@dataclass(frozen=True)
class MovingDetectionWithAngle(DetectionWithAngle, MovingDetection):
    """With Doppler and several antennas."""


@dataclass(frozen=True)
class Ghost:
    """A peak that was rejected as the leakage of the echo at `cause_range_m`."""

    range_m: float = printed_as("%.6f")
    snr_db: float = printed_as("%.2f")
    cause_range_m: float = printed_as("%.6f")


@dataclass(frozen=True)
class Track:
    """A target followed from frame to frame. `missed` counts frames since its last detection."""

    id: int = printed_as("%.0f")
    range_m: float = printed_as("%.6f")
    range_std_m: float = printed_as("%.3e")
    speed_m_s: float = printed_as("%.4f")
    speed_std_m_s: float = printed_as("%.3e")
    missed: int = printed_as("%.0f")


@dataclass(frozen=True)
class TrackWithAngle(Track):
    """With several antennas."""

    angle_deg: float = printed_as("%.4f")
    angle_std_deg: float = printed_as("%.3e")


# A frame's lists, and the records that each may hold, the fullest last.
LISTS: dict[str, tuple[type, ...]] = {
    "targets": (Detection, MovingDetection, DetectionWithAngle, MovingDetectionWithAngle),
    "ghosts": (Ghost,),
    "tracks": (Track, TrackWithAngle),
}
HEAD = np.dtype(
    [("frame", "i8"), ("time_s", "f8"), ("status", "i8"), ("lost_frames", "i8"), ("noise_db", "f8")]
)


@cache
def row_type(record: type) -> np.dtype:
    """A record as an array's row. `row` is its frame's place in the batch."""
    return np.dtype([("row", "i8"), *((each.name, each.type) for each in fields(record))])


def record_of(rows: Array) -> type:
    return next(r for records in LISTS.values() for r in records if row_type(r) == rows.dtype)


def record_with(keys: set[str]) -> type:
    """The shortest of the targets' records that has these keys."""
    return next(record for record in LISTS["targets"] if keys <= set(columns_of(record)))


def columns_of(record: type) -> list[str]:
    return [each.name for each in fields(record)]


def new_rows(dtype: np.dtype, **columns: Any) -> Array:
    """An array with named fields, from a column or a single value for each."""
    rows = np.empty(np.broadcast(*columns.values()).shape, dtype)
    for name in dtype.names or ():
        rows[name] = columns[name]
    return rows


def obscure(frames: Array, rows: Array) -> None:
    """Marks these of any rows that have a status. One that is limited or invalid stays so."""
    status = frames["status"][rows]
    status[status == STATUSES.index("ok")] = STATUSES.index("obscured")
    frames["status"][rows] = status


@dataclass(frozen=True)
class Frame:
    """One frame's report.

    Attributes:
        targets: In order of range.
        status: "ok"; "limited" if the search hit its bound, so that targets may be missing or
            false; "invalid" if the frame held NaN or infinity; "obscured" if interference,
            clipping or clutter covered most of it, or its noise is 10 dB over the quietest frame's,
            so that targets may be missing.
        lost_frames: How many frames were dropped before this one, since the start.
        ghosts: None unless they were asked for.
        tracks: None unless the frame has passed through a tracker. In order of id.
        noise_db: One sample's noise power, in dB over 1. None if the frame was blank or invalid.
    """

    frame: int
    time_s: float
    targets: tuple[Detection, ...]
    status: str = "ok"
    lost_frames: int = 0
    ghosts: tuple[Ghost, ...] | None = None
    tracks: tuple[Track, ...] | None = None
    noise_db: float | None = None

    @classmethod
    def from_dict(cls, report: dict) -> "Frame":
        """From a line of `scefm range --json`, or from `pmt.to_python` of a message."""
        lists = {
            name: tuple(_fullest(records, item) for item in report[name])
            for name, records in LISTS.items()
            if report.get(name) is not None
        }
        head = {name: report[name] for name in HEAD.names or () if name != "noise_db"}
        return cls(**head, **lists, noise_db=_measured(report.get("noise_db")))  # type: ignore[arg-type]


def _measured(value: float | None) -> float | None:
    """Arrays and messages hold NaN for none."""
    return None if value != value else value


def _fullest(records: Sequence[type], item: dict) -> Any:
    fitting = [record for record in records if set(columns_of(record)) <= set(item)]
    record = (fitting or records)[-1]
    return record(**{name: item[name] for name in columns_of(record)})


@dataclass(frozen=True)
class Stamp:
    """The first of a run of frames, and what holds for all of them."""

    frame: int = 0
    pulses: int = 1
    epoch_s: float = 0.0  # When pulse 0 left.
    skew_s: float = 0.0  # How long after its pulse a frame's first sample was taken.
    lost_frames: int = 0
    is_recut: bool = False  # Whether rows start by their direct path, and not by the clock.


@dataclass(frozen=True)
class Batch:
    """Many frames' reports. Iterating gives `Frame`s; until then there is no object for each.

    `heads` has a `HEAD` for each frame. Each list has rows of a `row_type`, in order of frame.
    """

    heads: Array
    targets: Array
    ghosts: Array | None = None
    tracks: Array | None = None

    def __len__(self) -> int:
        return len(self.heads)

    @property
    def lists(self) -> dict[str, Array]:
        """Those that were asked for."""
        return {name: rows for name in LISTS if (rows := getattr(self, name)) is not None}

    def counts(self, rows: Array) -> Array:
        """How many of `rows` each frame has."""
        return np.bincount(rows["row"], minlength=len(self))

    def slice(self, first: int, end: int) -> "Batch":
        def cut(rows: Array) -> Array:
            kept = rows[(rows["row"] >= first) & (rows["row"] < end)]
            kept["row"] -= first
            return kept

        lists = {name: cut(rows) for name, rows in self.lists.items()}
        return replace(self, heads=self.heads[first:end], **lists)

    def __iter__(self) -> Iterator[Frame]:
        def by_frame(rows: Array) -> list[tuple]:
            record = record_of(rows)
            items = [record(*values) for values in rows[columns_of(record)].tolist()]
            ends = np.cumsum(self.counts(rows)).tolist()
            return [tuple(items[first:end]) for first, end in zip([0, *ends], ends, strict=False)]

        lists = {name: by_frame(rows) for name, rows in self.lists.items()}
        for row, values in enumerate(self.heads.tolist()):
            head: dict[str, Any] = dict(zip(HEAD.names or (), values, strict=True))
            head["status"], head["noise_db"] = STATUSES[head["status"]], _measured(head["noise_db"])
            head.update({name: items[row] for name, items in lists.items()})
            yield Frame(**head)

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        """One's frames after another's."""
        firsts, lists = np.cumsum([0, *map(len, batches)])[:-1], {}
        for name in batches[0].lists:
            parts = [getattr(batch, name) for batch in batches]
            lists[name] = np.concatenate(parts)
            lists[name]["row"] += np.repeat(firsts, [len(part) for part in parts])
        return cls(np.concatenate([batch.heads for batch in batches]), **lists)

    @classmethod
    def of(cls, frame: Frame) -> "Batch":
        lists = {}
        for name, records in LISTS.items():
            if (items := getattr(frame, name)) is not None:
                record = type(items[0]) if items else records[0]
                lists[name] = np.array([(0, *vars(i).values()) for i in items], row_type(record))
        head = {name: getattr(frame, name) for name in HEAD.names or ()}
        head["noise_db"] = np.nan if frame.noise_db is None else frame.noise_db
        return cls(new_rows(HEAD, **head | {"status": [STATUSES.index(frame.status)]}), **lists)
