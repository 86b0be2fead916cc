"""Reads and writes a tag's values quickly.

A call into `pmt` costs about a microsecond. So many values cross in one call, serialised.
"""

import struct
from typing import Any

import numpy as np
import pmt

from ...arrays import Array

# From pmt_serial_tags.h. A dict is its entries and then a null; numbers are big-endian.
_ENTRY, _END = b"\x09\x07\x02", b"\x06"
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
