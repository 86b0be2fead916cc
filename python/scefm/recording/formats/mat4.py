"""MATLAB's version 4: matrices one after another, each with five integers and its name."""

import re
import struct
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import ScefmError
from ..array_choice import recording_of
from ..files import size_of
from ..reading import Reading
from ..recording import Recording
from ..stored_array import FileArray, Planes, StoredArray, Unread

NAME, SUFFIXES = "a MATLAB file", (".mat",)
_PARTS = ("f8", "f4", "i4", "i2", "u2", "u1")
_FIXED_BYTES, _MOST_NAME_BYTES = 20, 64
_FULL, _SPARSE = 0, 2


def recognises(path: Path, head: bytes) -> bool:
    return _header(head) is not None


def _header(head: bytes) -> tuple[str, tuple[int, int], np.dtype, int, int, int] | None:
    """The name, shape, type and parts, what kind of matrix it is, and the header's size."""
    for machine, order in enumerate("<>" if len(head) > _FIXED_BYTES else ""):
        code, rows, columns, imaginary, name_bytes = struct.unpack_from(order + "5I", head)
        precision, kind = divmod(code - 1000 * machine, 10)
        name = head[_FIXED_BYTES:][:name_bytes]
        named = len(name) == name_bytes and re.fullmatch(rb"[A-Za-z]\w{0,62}\0+", name)
        if named and 0 <= precision < len(_PARTS) and kind <= 2 and imaginary <= 1:
            part, size = np.dtype(order + _PARTS[precision]), _FIXED_BYTES + name_bytes
            return name.rstrip(b"\0").decode(), (rows, columns), part, 1 + imaginary, kind, size
    return None


def read(path: Path, reading: Reading) -> Recording:
    arrays: list[StoredArray | Unread | None] = []
    position, end = 0, size_of(path)
    with path.open("rb") as file:
        for _ in range(limits.MAX_FILE_ITEMS + 1):
            file.seek(position)
            if not (header := _header(file.read(_FIXED_BYTES + _MOST_NAME_BYTES))):
                break
            name, shape, part, parts, kind, size = header
            plane_bytes = shape[0] * shape[1] * part.itemsize
            starts = [position + size + index * plane_bytes for index in range(parts)]
            position = starts[-1] + plane_bytes
            if position > end:
                break
            planes = Planes(
                [FileArray.packed(path, at, part, 1, shape, True) for at in starts], part
            )
            if kind == _FULL:
                arrays.append(StoredArray(name, shape, part, parts, lambda p=planes: p))  # type: ignore[misc]
            else:
                arrays.append(
                    Unread(name, "a sparse matrix", shape[0]) if kind == _SPARSE else None
                )
    if position != end and len(arrays) <= limits.MAX_FILE_ITEMS:
        raise ScefmError(f"{path} is cut short or damaged; copy it again")
    return recording_of(path, arrays, reading)
