"""MATLAB's versions 5 to 7: tagged elements, compressed from version 7 on.

`scipy.io.loadmat` holds a whole array in memory, and believes the sizes in a damaged file.
"""

import itertools
import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import ScefmError
from ..array_choice import recording_of
from ..array_members import member_name
from ..files import size_of
from ..reading import Reading
from ..recording import Recording
from ..stored_array import (
    AN_OBJECT,
    FileArray,
    Planes,
    Spool,
    StoredArray,
    Unread,
    with_objects_sized,
)

NAME, SUFFIXES = "a MATLAB file", (".mat",)
_HEADER_BYTES = 128
_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _SPARSE, _OPAQUE = 1, 2, 3, 5, 17
_COMPLEX, _LOGICAL = 0x800, 0x200
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_STORED = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MOST_DEPTH, _MOST_NAME_BYTES = 16, 2**20
_BEST_DEFLATION, _INFLATED_AT_ONCE = 1032, 2**22
_MOST_VARIABLES = 10_000  # A compressed one holds on to zlib's 40 kB.

_Found = Iterator[StoredArray | Unread | None]  # None for what cannot be samples.


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"MATLAB ") or head[124:_HEADER_BYTES] in _ORDERS


def read(path: Path, reading: Reading) -> Recording:
    source = _Source(path, "<")
    if (order := _ORDERS.get(source.read(124, 4))) is None:
        raise source.damaged()
    source.order = order
    found = list(itertools.islice(_variables(source, size_of(path)), limits.MAX_FILE_ITEMS + 1))
    # MATLAB keeps the contents of its objects in an array of bytes without a name.
    nameless = [each for each in found if isinstance(each, StoredArray) and not each.name]
    items = [each if each and each.name else None for each in found]
    hoard_bytes = sum(math.prod(each.shape) for each in nameless)
    return recording_of(path, with_objects_sized(items, hoard_bytes), reading)


@dataclass(frozen=True)
class _Element:
    kind: int
    start: int
    size: int
    after: int


class _Source:
    """The file's bytes."""

    def __init__(self, path: Path, order: str) -> None:
        self.path, self.order = path, order

    def damaged(self) -> ScefmError:
        return ScefmError(f"{self.path} is a MATLAB file, but cut short or damaged; copy it again")

    def read(self, start: int, count: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(start)
            if len(data := file.read(count)) < count:
                raise self.damaged()
        return data

    def whole(self) -> Path | Spool:
        return self.path

    def element(self, position: int, end: int) -> _Element:
        kind, size = struct.unpack(self.order + "II", self.read(position, 8))
        element = _Element(kind, position + 8, size, position + 8 + size + -size % 8)
        if kind >> 16:  # Up to four bytes share their tag's eight.
            element = _Element(kind & 0xFFFF, position + 4, kind >> 16, position + 8)
        if element.start + element.size > min(end, element.after):
            raise self.damaged()
        return element

    def content(self, element: _Element, code: str = "u1") -> np.ndarray:
        dtype = np.dtype(self.order + code)
        if element.size > _MOST_NAME_BYTES or element.size % dtype.itemsize:
            raise self.damaged()
        return np.frombuffer(self.read(element.start, element.size), dtype)


class _Inflated(_Source):
    """A compressed element's bytes, unpacked only as far as they are asked for."""

    def __init__(self, file: _Source, packed: _Element) -> None:
        super().__init__(file.path, file.order)
        self._file, self._next, self._end = file, packed.start, packed.start + packed.size
        self._inflater, self._spool = zlib.decompressobj(), Spool(file.path)
        self.matrix = self.element(0, 8 + _BEST_DEFLATION * packed.size)

    def _inflate(self, size: int) -> None:
        while (wanted := min(size - self._spool.size, _INFLATED_AT_ONCE)) > 0:
            if self._inflater.eof:
                return
            packed = self._inflater.unconsumed_tail
            if not packed:
                packed = self._file.read(self._next, min(wanted + 256, self._end - self._next))
                self._next += len(packed)
            try:
                unpacked = self._inflater.decompress(packed, wanted)
            except zlib.error:
                raise self.damaged() from None
            if not packed and not unpacked:
                return
            self._spool.write(unpacked)

    def read(self, start: int, count: int) -> bytes:
        if start > _INFLATED_AT_ONCE:  # Only members lie behind other data.
            self._spool.expect(self.matrix.after)
        self._inflate(start + count)
        if self._spool.size < start + count:
            raise self.damaged()
        return self._spool.read(start, count)

    def whole(self) -> Spool:
        """Asking for a byte too many has the checksum verified."""
        self._spool.expect(self.matrix.after)
        self._inflate(self.matrix.after + 1)
        if not self._inflater.eof or self._spool.size < self.matrix.start + self.matrix.size:
            raise self.damaged()
        return self._spool


def _variables(file: _Source, end: int) -> _Found:
    position = _HEADER_BYTES
    for number in itertools.count():
        if position >= end:
            return
        if number == _MOST_VARIABLES:
            raise ScefmError(f"{file.path} has over {number} variables; save the samples alone")
        source, element = file, file.element(position, end)
        position = element.start + element.size
        if element.kind == _COMPRESSED:
            source = inflated = _Inflated(file, element)
            element = inflated.matrix
        yield from _matrix(source, element, "", 0)


def _matrix(source: _Source, matrix: _Element, name: str, depth: int) -> _Found:
    """A variable has its own name, and a member is given one."""
    if matrix.kind != _MATRIX:
        raise source.damaged()
    if matrix.size == 0:
        yield None
        return
    end = matrix.start + matrix.size
    element = source.element(matrix.start, end)
    if element.size != 8:
        raise source.damaged()
    flags = int(source.content(element, "u4")[0])
    kind, shape = flags & 0xFF, ()
    if kind not in (*_CLASSES, _CELL, _STRUCT, _OBJECT, _SPARSE, _OPAQUE) or flags & _LOGICAL:
        yield None
        return
    if kind != _OPAQUE:
        shape = tuple(source.content(element := source.element(element.after, end), "u4").tolist())
    element = source.element(element.after, end)
    name = name or source.content(element).tobytes().decode("latin-1")
    if len(shape) > 32:
        raise source.damaged()
    if kind in _CLASSES:
        part, parts = np.dtype(_CLASSES[kind]), 2 if flags & _COMPLEX else 1
        load = partial(_planes, source, element.after, end, shape, part, parts)
        yield StoredArray(name, shape, part, parts, load)
    elif kind == _SPARSE:
        yield Unread(name, "a sparse matrix", math.prod(shape))
    elif kind in (_OBJECT, _OPAQUE):
        yield Unread(name, AN_OBJECT, matrix.size / 4)
    elif depth == _MOST_DEPTH:
        yield Unread(name, "nested too deeply", matrix.size / 4)
    else:
        yield None
        fields, position = [""], element.after
        if kind == _STRUCT:
            fields, position = _field_names(source, position, end)
        for inner in _member_names(name, kind, shape, fields):
            element = source.element(position, end)
            yield from _matrix(source, element, inner, depth + 1)
            position = element.after


def _field_names(source: _Source, position: int, end: int) -> tuple[list[str], int]:
    """Each with its dot, and where their table ends."""
    lengths = source.content(element := source.element(position, end), "u4")
    table = source.content(element := source.element(element.after, end)).tobytes()
    if len(lengths) != 1 or (table and not lengths[0]):
        raise source.damaged()
    length = int(lengths[0]) or 1
    names = [table[start : start + length] for start in range(0, len(table), length)]
    return ["." + name.partition(b"\0")[0].decode("latin-1") for name in names], element.after


def _member_names(name: str, kind: int, shape: tuple[int, ...], fields: list[str]) -> Iterator[str]:
    count = math.prod(shape) if fields else 0
    for number in range(count):
        member = member_name(name, "{}" if kind == _CELL else "()", number, shape)
        yield from ((name if (kind, count) == (_STRUCT, 1) else member) + each for each in fields)


def _planes(
    source: _Source, position: int, end: int, shape: tuple[int, ...], part: np.dtype, parts: int
) -> Planes:
    """All real parts, then all imaginary ones, each in the smallest type that holds them."""
    places = []
    for _ in range(parts):
        element = source.element(position, end)
        stored = np.dtype(source.order + _STORED.get(element.kind, "V1"))
        if element.kind not in _STORED or element.size != math.prod(shape) * stored.itemsize:
            raise source.damaged()
        places.append((element.start, stored))
        position = element.after
    if position < end:
        raise source.damaged()
    file = source.whole()
    return Planes([FileArray.packed(file, *place, 1, shape, True) for place in places], part)
