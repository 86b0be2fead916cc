"""Compressed HDF5 chunks, which the library unpacks whole for every read that its cache misses."""

import math
import zlib
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Array
from ...errors import ScefmError
from ..stored_array import FileArray, Index, Spool

CACHE_BYTES = 2**24
_MOST_WASTE = 4  # Bytes unpacked for each that is wanted.
_AT_ONCE_BYTES = 2**22
_DEFLATE, _SHUFFLE, _CHECKSUM = 1, 2, 3


def is_wasteful(item: Any, index: Index) -> bool:
    """Whether reads like this one would unpack the same chunks again and again."""
    if not item.chunks or not _filters(item):
        return False
    spans = _spans(item.shape, index)
    touched = math.prod(map(len, _chunks_under(spans, item.chunks))) * math.prod(item.chunks)
    wanted = math.prod(map(len, spans))
    return touched * item.dtype.itemsize > CACHE_BYTES and touched > _MOST_WASTE * wanted


def _filters(item: Any) -> list[int]:
    properties = item.id.get_create_plist()
    return [properties.get_filter(each)[0] for each in range(properties.get_nfilters())]


def _spans(shape: tuple[int, ...], index: Index) -> list[range]:
    return [range(size)[cut] for size, cut in zip(shape, index, strict=True)]


def _chunks_under(spans: list[range], chunk: tuple[int, ...]) -> list[range]:
    return [range(s.start // n, -(-s.stop // n)) for s, n in zip(spans, chunk, strict=True)]


@dataclass(frozen=True)
class Unpacked:
    """A dataset's chunks, one after another in a spool. It is indexed as the dataset is."""

    spool: Spool
    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    dtype: np.dtype
    shuffled: bool  # Whether a chunk has all its items' first bytes, then all their second…

    @classmethod
    def of(cls, path: Path, item: Any) -> "Unpacked":
        grid = _chunks_under([range(size) for size in item.shape], item.chunks)
        chunk_bytes = math.prod(item.chunks) * item.dtype.itemsize
        stored = _deflated_chunks(item, grid) if chunk_bytes > CACHE_BYTES else None
        if stored is None and chunk_bytes > limits.MAX_HDF5_CHUNK_BYTES:
            raise ScefmError(
                f"{path} has chunks of {chunk_bytes} bytes, and with their filter the limit is "
                f"{limits.MAX_HDF5_CHUNK_BYTES}; repack it with gzip, or in smaller chunks"
            )
        spool = Spool(path)
        spool.expect(chunk_bytes * math.prod(map(len, grid)))
        for number, place in enumerate(product(*grid)):
            if stored is None:
                spool.write(_whole_chunk(item, place).reshape(-1).view(np.uint8).data)
            else:
                _inflate(path, stored[number], spool, chunk_bytes)
        shuffled = stored is not None and _SHUFFLE in _filters(item)
        return cls(spool, item.shape, item.chunks, item.dtype, shuffled)

    def __getitem__(self, index: Index) -> Array:
        spans = _spans(self.shape, index)
        out = np.empty([len(span) for span in spans], self.dtype)
        counts = [-(-size // n) for size, n in zip(self.shape, self.chunk, strict=True)]
        for place in product(*_chunks_under(spans, self.chunk)):
            inside, target, number = [], [], 0
            for at, size, span, count in zip(place, self.chunk, spans, counts, strict=True):
                first, end = max(span.start, at * size), min(span.stop, (at + 1) * size)
                inside.append(slice(first - at * size, end - at * size))
                target.append(slice(first - span.start, end - span.start))
                number = number * count + at
            out[tuple(target)] = self._from_chunk(number, tuple(inside))
        return out

    def _from_chunk(self, number: int, index: Index) -> Array:
        size, byte = self.dtype.itemsize, np.dtype("u1")
        start = number * math.prod(self.chunk) * size
        if self.shuffled:
            planes = FileArray.packed(self.spool, start, byte, 1, (size, *self.chunk), False)
            items = np.moveaxis(planes[(slice(None), *index)][..., 0], 0, -1)
        else:
            items = FileArray.packed(self.spool, start, byte, size, self.chunk, False)[index]
        return np.ascontiguousarray(items).view(self.dtype)[..., 0]


def _whole_chunk(item: Any, place: tuple[int, ...]) -> Array:
    """Those at the edges are padded."""
    cuts = [slice(at * size, (at + 1) * size) for at, size in zip(place, item.chunks, strict=True)]
    values = item[tuple(cuts)]
    if values.shape == item.chunks:
        return values
    padded = np.zeros(item.chunks, item.dtype)
    padded[tuple(map(slice, values.shape))] = values
    return padded


def _deflated_chunks(item: Any, grid: list[range]) -> list[Any] | None:
    """Where each chunk lies, if zlib can unpack them all, and so without holding one in memory."""
    filters = _filters(item)
    filters = filters[:-1] if filters[-1] == _CHECKSUM else filters
    as_stored = item.id.get_type().get_size() == item.dtype.itemsize
    if filters not in ([_DEFLATE], [_SHUFFLE, _DEFLATE]) or not as_stored:
        return None
    if item.file.userblock_size:  # HDF5's versions disagree on whether addresses count it.
        return None
    corners = (np.multiply(place, item.chunks).tolist() for place in product(*grid))
    stored = [item.id.get_chunk_info_by_coord(tuple(corner)) for corner in corners]
    return stored if all(each.size and not each.filter_mask for each in stored) else None


def _inflate(path: Path, stored: Any, spool: Spool, chunk_bytes: int) -> None:
    inflater, end = zlib.decompressobj(), spool.size + chunk_bytes
    with path.open("rb") as file:
        file.seek(stored.byte_offset)
        while not inflater.eof and spool.size <= end:
            packed = inflater.unconsumed_tail or file.read(_AT_ONCE_BYTES // 16)
            if not (unpacked := inflater.decompress(packed, _AT_ONCE_BYTES)) and not packed:
                break
            spool.write(unpacked)
    if not inflater.eof or spool.size != end:
        raise ValueError("a chunk has the wrong size")
