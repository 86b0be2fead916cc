"""Reads and writes PMT dicts quickly: a tag's, and what the tracker needs of a frame's message.

A call into `pmt` costs about a microsecond, and a frame has hundreds of values. So a list crosses
in one call, serialised: its records are all laid out alike, and `struct` reads or writes them.
"""

import struct
from collections.abc import Sequence
from dataclasses import fields
from functools import lru_cache
from typing import Any

import numpy as np
import pmt

from ...arrays import Array
from ...detection.reports import Track
from ...errors import ScefmError

_NIL = pmt.PMT_NIL
_HEAD_KEYS = {name: pmt.intern(name) for name in ("frame", "time_s", "status")}
_TARGETS, _TRACKS = pmt.intern("targets"), pmt.intern("tracks")
# From pmt_serial_tags.h. A dict is its entries and then a null; numbers are big-endian.
_ENTRY, _END, _VECTOR = b"\x09\x07\x02", b"\x06", b"\x08"
_NUMBER_TAGS = {"d": b"\x04", "q": b"\x0d"}
_VECTOR_HEAD = struct.Struct(">cI")
_TRUE, _FALSE, _SYMBOL = 0, 1, 2
_NUMBERS = {3: struct.Struct(">i"), 4: struct.Struct(">d"), 13: struct.Struct(">q")}


def _text_at(data: bytes, at: int) -> tuple[str, int]:
    end = at + 2 + (data[at] << 8 | data[at + 1])
    return data[at + 2 : end].decode(), end


def plain_dict(value: Any) -> dict[str, Any] | None:
    """None unless it is a dict from names to numbers, words and truth values."""
    items, at = dict[str, Any](), 0
    try:
        data = pmt.serialize_str(value)
        while data.startswith(_ENTRY, at):
            name, at = _text_at(data, at + len(_ENTRY))
            kind, at = data[at], at + 1
            if kind == _SYMBOL:
                items[name], at = _text_at(data, at)
            elif kind in (_TRUE, _FALSE):
                items[name] = kind == _TRUE
            else:
                (items[name],), at = _NUMBERS[kind].unpack_from(data, at), at + _NUMBERS[kind].size
    except (KeyError, RuntimeError, ValueError):
        return None
    return items if data[at:] == _END else None


def _serialised_samples(samples: Array) -> bytes:
    return b"\x0a\x0a" + struct.pack(">IBx", len(samples), 1) + samples.astype(">c8").tobytes()


def samples_to_pmt(samples: Array) -> Any:
    """`pmt.to_pmt` takes a tenth of a second over a probe, and a radio overflows meanwhile."""
    trial = np.array([1 + 2j], np.complex64)
    if pmt.serialize_str(pmt.to_pmt(trial)) != _serialised_samples(trial):
        return pmt.to_pmt(samples)  # This GNU Radio lays them out otherwise.
    return pmt.deserialize_str(_serialised_samples(samples))


class _Layout:
    """A serialised dict of numbers: fixed bytes and values in turn. `kinds` are `struct`'s."""

    def __init__(self, names: Sequence[str], kinds: str) -> None:
        self.names = names
        keys = [
            _ENTRY + struct.pack(">H", len(name)) + name.encode() + _NUMBER_TAGS[kind]
            for name, kind in zip(names, kinds, strict=True)
        ]
        self._fixed = (*keys, _END)
        parts = (f"{len(key)}s{kind}" for key, kind in zip(keys, kinds, strict=True))
        self._struct = struct.Struct(f">{''.join(parts)}c")

    def unpack(self, data: bytes) -> list[dict[str, Any]]:
        rows = list(self._struct.iter_unpack(data))
        if any(row[::2] != self._fixed for row in rows):
            raise ValueError
        return [dict(zip(self.names, row[1::2], strict=True)) for row in rows]

    def pack(self, rows: Sequence[tuple]) -> bytes:
        items: list[Any] = [None] * (2 * len(self._fixed) - 1)
        items[::2], packed = self._fixed, []
        for items[1::2] in rows:
            packed.append(self._struct.pack(*items))
        return b"".join(packed)


_TRACK_LAYOUT = _Layout(
    [each.name for each in fields(Track)],
    "".join("q" if each.type is int else "d" for each in fields(Track)),
)


@lru_cache(maxsize=8)
def _layout_of_doubles(names: tuple[str, ...]) -> _Layout:
    return _Layout(names, "d" * len(names))


def _records(vector: Any) -> list[dict[str, Any]]:
    """Raises unless it is a vector of dicts with the same keys and only doubles."""
    data = pmt.serialize_str(vector)
    tag, count = _VECTOR_HEAD.unpack_from(data)
    if tag != _VECTOR:
        raise ValueError
    names, at = [], _VECTOR_HEAD.size
    while data.startswith(_ENTRY, at):
        length = data[at + 4]
        names.append(data[at + 5 : at + 5 + length].decode())
        at += 5 + length + 9  # The entry's head, its key, and a tagged double.
    return _layout_of_doubles(tuple(names)).unpack(data[_VECTOR_HEAD.size :]) if count else []


def frame_items(message: Any) -> Any:
    """As much of the message as the tracker needs. An unusual one is converted whole."""
    try:
        items = {"targets": _records(pmt.dict_ref(message, _TARGETS, _NIL))}
        values = ((name, pmt.dict_ref(message, key, _NIL)) for name, key in _HEAD_KEYS.items())
        return items | {name: _plain(value) for name, value in values if value is not _NIL}
    except (RuntimeError, TypeError, ValueError, IndexError, struct.error):
        pass
    try:
        return pmt.to_python(message)
    except (RuntimeError, TypeError, ValueError):
        raise ScefmError("the tracker cannot read a message; give it a detector's") from None


def _plain(value: Any) -> Any:
    """`pmt.to_python` tries every type in turn."""
    if pmt.is_symbol(value):
        return pmt.symbol_to_string(value)
    return pmt.to_long(value) if pmt.is_integer(value) else pmt.to_double(value)


def with_tracks(message: Any, tracks: Sequence[tuple]) -> Any:
    """`tracks` has the fields of each `Track`."""
    data = _VECTOR_HEAD.pack(_VECTOR, len(tracks)) + _TRACK_LAYOUT.pack(tracks)
    return pmt.dict_add(message, _TRACKS, pmt.deserialize_str(data))
