"""The messages of the detector's `display` port, and a block that receives them."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pmt

from ...detection.reports import LISTS, Frame
from ...detection.snapshot import RangeSpeedMap, Snapshot
from .base import Block

_MOST_POINTS = 2**16


def encode_snapshot(snapshot: Snapshot) -> Any:
    report = {name: value for name, value in asdict(snapshot.frame).items() if value is not None}
    report |= {name: list(report[name]) for name in LISTS if name in report}
    if (picture := snapshot.range_speed) is not None:
        report["map_range_m"] = picture.range_m.astype(float)
        report["map_speed_m_s"] = picture.speed_m_s.astype(float)
        report["map_db"] = picture.level_db.astype(np.float32).ravel()
    # A long profile is thinned by its maxima, so that no peak is lost.
    starts = np.arange(0, len(snapshot.range_m), 1 + len(snapshot.range_m) // _MOST_POINTS)
    return pmt.to_pmt(
        report
        | {
            "label": snapshot.label,
            "threshold_db": snapshot.threshold_db,
            "range_m": snapshot.range_m[starts].astype(float),
            "local_threshold_db": snapshot.local_threshold_db[starts].astype(np.float32),
            "profile_db": np.maximum.reduceat(snapshot.profile_db, starts).astype(np.float32),
        }
    )


def decode_snapshot(message: Any) -> Snapshot:
    items = pmt.to_python(message)
    frame = Frame.from_dict(items)
    picture = None
    if "map_db" in items:
        level_db = items["map_db"].reshape(len(items["map_speed_m_s"]), -1)
        picture = RangeSpeedMap(items["map_range_m"], items["map_speed_m_s"], level_db)
    return Snapshot(
        items["label"],
        frame,
        items["range_m"],
        items["profile_db"],
        items["threshold_db"],
        items["local_threshold_db"],
        picture,
    )


class SnapshotKeeper(Block):
    """Keeps the first and the latest message undecoded, so that it costs the graph nothing."""

    def __init__(self, name: str = "scefm_snapshot_keeper") -> None:
        super().__init__(name)
        self._first = self._latest = None
        self.add_message_input("display", self._keep)

    def _keep(self, message: Any) -> None:
        self._latest = message
        if self._first is None:
            self._first = message

    def first_snapshot(self) -> Snapshot | None:
        return None if self._first is None else decode_snapshot(self._first)

    def take_latest(self) -> Snapshot | None:
        message, self._latest = self._latest, None
        return None if message is None else decode_snapshot(message)
