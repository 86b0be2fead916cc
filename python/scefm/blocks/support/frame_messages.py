"""What the tracker reads from a frame's message, and adds to it.

`pmt.to_python` and `pmt.to_pmt` try every type on every value, which is three times slower.
"""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import pmt

from ...detection.reports import Track
from ...errors import ScefmError
from ...tracking.sensor import Report

_NIL = pmt.PMT_NIL
_HEAD_KEYS = {name: pmt.intern(name) for name in ("frame", "time_s", "status")}
_REPORT_KEYS = {name: pmt.intern(name) for name in Report._fields}
_TARGETS, _TRACKS = pmt.intern("targets"), pmt.intern("tracks")
_TRACK_FIELDS = [
    (pmt.intern(each.name), pmt.from_long if each.type is int else pmt.from_double)
    for each in fields(Track)
]


def _members(items: Any, keys: dict[str, Any], convert: Any) -> dict[str, Any]:
    if not pmt.is_dict(items):
        raise TypeError
    values = ((name, pmt.dict_ref(items, key, _NIL)) for name, key in keys.items())
    return {name: convert(value) for name, value in values if value is not _NIL}


def frame_items(message: Any) -> Any:
    """As much of the message as the tracker needs. An unusual one is converted whole."""
    try:
        targets = pmt.dict_ref(message, _TARGETS, _NIL)
        reports = [
            _members(pmt.vector_ref(targets, index), _REPORT_KEYS, pmt.to_double)
            for index in range(pmt.length(targets))
        ]
        if pmt.is_vector(targets):
            return _members(message, _HEAD_KEYS, pmt.to_python) | {"targets": reports}
    except (RuntimeError, TypeError, ValueError):
        pass
    try:
        return pmt.to_python(message)
    except (RuntimeError, TypeError, ValueError):
        raise ScefmError("the tracker cannot read a message; give it a detector's") from None


def with_tracks(message: Any, tracks: Sequence[tuple]) -> Any:
    """`tracks` has the fields of each `Track`."""
    vector = pmt.make_vector(len(tracks), _NIL)
    for index, track in enumerate(tracks):
        items = _NIL
        for (key, convert), value in zip(reversed(_TRACK_FIELDS), reversed(track), strict=True):
            items = pmt.dict_add(items, key, convert(value))
        pmt.vector_set(vector, index, items)
    return pmt.dict_add(message, _TRACKS, vector)
