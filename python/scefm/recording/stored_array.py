"""Arrays in files, read a block at a time, whatever the order of their axes and parts."""

import io
import math
import mmap
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import ScefmError
from .progress import Progress

Index = tuple[slice, ...]
AN_OBJECT = "an object"
_MOST_MAPPED_BYTES, _IN_MEMORY_BYTES = 2**24, 2**16
_PAIR_NAMES = {("re", "im"), ("real", "imag"), ("r", "i"), ("i", "q"), ("f0", "f1")}


class Blocks(Protocol):
    def __getitem__(self, index: Index) -> Array:
        """From a slice for each axis. The result has one axis more, for a sample's parts."""


@dataclass(frozen=True)
class StoredArray:
    """`load` may be slow, so it is called only for the arrays that are needed, and late."""

    name: str
    shape: tuple[int, ...]
    part: np.dtype
    parts: int
    load: Callable[[], Blocks]
    is_stack: bool = False  # Whether its first axis counts the members of a cell or struct array.
    in_place: "FileArray | None" = None  # What `load` gives, if that is a plain part of the file.


@dataclass(frozen=True)
class Unread:
    """Something in a file of arrays that is not read, though it might hold samples."""

    name: str
    kind: str
    numbers: float  # About how many it holds.


def with_objects_sized(items: list[Any], hoard_bytes: int) -> list[Any]:
    """MATLAB stores all its objects' contents together, so any one of them may hold it all."""
    return [
        replace(each, numbers=max(each.numbers, hoard_bytes / 4))
        if isinstance(each, Unread) and each.kind == AN_OBJECT
        else each
        for each in items
    ]


def parts_of(dtype: np.dtype) -> tuple[np.dtype, int] | None:
    """A sample's real part's type and how many parts it has; None if it is no number."""
    if dtype.names is None:
        if dtype.kind not in "cfiu":
            return None
        return np.empty(0, dtype).real.dtype, 2 if dtype.kind == "c" else 1
    if tuple(name.lower() for name in dtype.names) not in _PAIR_NAMES:
        return None
    is_pair = dtype[0].kind in "fiu" and dtype == np.dtype([(n, dtype[0]) for n in dtype.names])
    return (dtype[0], 2) if is_pair else None


class Spool:
    """Where something compressed is unpacked: in memory while small, then in a nameless file."""

    def __init__(self, origin: Path) -> None:
        self.origin, self.size = origin, 0
        self.file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self.file.close)
        self._progress: Progress | None = None

    def expect(self, size_bytes: int) -> None:
        """Refuse what is too large in all, before the work is done, and announce what is large."""
        if self._progress is not None or size_bytes <= _IN_MEMORY_BYTES:
            return
        if size_bytes > limits.MAX_UNPACKED_BYTES:
            raise ScefmError(
                f"{self.origin} unpacks to {size_bytes} bytes, and the limit is "
                f"{limits.MAX_UNPACKED_BYTES}; save it uncompressed, as .npy or SigMF"
            )
        if size_bytes - self.size > shutil.disk_usage(folder := tempfile.gettempdir()).free:
            raise self._full(f"{size_bytes} bytes are needed")
        self._progress = Progress(f"unpacking {self.origin} in {folder}", size_bytes)

    def _full(self, cause: str | None) -> ScefmError:
        return ScefmError(
            f"cannot unpack {self.origin} in {tempfile.gettempdir()} ({cause}); set TMPDIR, or "
            "save it uncompressed"
        )

    def write(self, data: bytes | memoryview) -> None:
        if self.size > _IN_MEMORY_BYTES and self._progress is not None:
            self._progress.reach(self.size)
        try:
            self.file.seek(self.size)
            self.size += self.file.write(data)
            self.file.flush()
        except OSError as error:
            raise self._full(error.strerror) from None

    def read(self, start: int, count: int) -> bytes:
        self.file.seek(start)
        return self.file.read(count)


@dataclass(frozen=True)
class FileArray:
    file: Path | Spool
    byte_offset: int
    part: np.dtype
    shape: tuple[int, ...]  # With the axis of parts last.
    strides: tuple[int, ...]

    @classmethod
    def packed(
        cls,
        file: Path | Spool,
        byte_offset: int,
        part: np.dtype,
        parts: int,
        shape: tuple[int, ...],
        by_columns: bool,
    ) -> "FileArray":
        inner = [shape[:axis] if by_columns else shape[axis + 1 :] for axis in range(len(shape))]
        strides = [math.prod(sizes) * parts * part.itemsize for sizes in inner]
        return cls(file, byte_offset, part, (*shape, parts), (*strides, part.itemsize))

    def __getitem__(self, index: Index) -> Array:
        spans = [range(size)[cut] for size, cut in zip(self.shape, index, strict=False)]
        out = np.empty((*map(len, spans), self.shape[-1]), self.part)
        skipped = sum(span.start * step for span, step in zip(spans, self.strides, strict=False))
        with self._opened() as file:
            self._gather(file, self.byte_offset + skipped, out)
        return out

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        if isinstance(self.file, Spool):
            yield self.file.file
        else:
            with self.file.open("rb") as file:
                yield file

    def _gather(self, file: Any, start: int, out: Array) -> None:
        """Maps a little at a time, because mapped pages count as memory in use."""
        reach = [(size - 1) * step for size, step in zip(out.shape, self.strides, strict=True)]
        if sum(reach) > _MOST_MAPPED_BYTES:
            axis = reach.index(max(reach))
            first, second = np.array_split(out, 2, axis)
            self._gather(file, start, first)
            self._gather(file, start + first.shape[axis] * self.strides[axis], second)
        elif out.size:
            lead = start % mmap.ALLOCATIONGRANULARITY
            size = lead + sum(reach) + self.part.itemsize
            try:
                pages = mmap.mmap(file.fileno(), size, access=mmap.ACCESS_READ, offset=start - lead)
            except ValueError:
                raise ScefmError(f"{self.file} became shorter while it was being read") from None
            with pages:
                # Whole samples copy several times faster than their parts do.
                sample = np.dtype(f"V{self.shape[-1] * self.part.itemsize}")
                source: Array = np.ndarray(out.shape[:-1], sample, pages, lead, self.strides[:-1])
                out.view(sample)[..., 0] = source
                del source


@dataclass(frozen=True)
class Planes:
    """Real and imaginary parts that are stored apart."""

    planes: Sequence[Blocks]
    part: np.dtype

    def __getitem__(self, index: Index) -> Array:
        blocks = [plane[index] for plane in self.planes]
        with np.errstate(over="ignore", invalid="ignore"):
            return np.concatenate(blocks, axis=-1, dtype=self.part, casting="unsafe")


@dataclass(frozen=True)
class InTurn:
    """Real and imaginary parts that alternate along an axis."""

    blocks: Blocks
    axis: int

    @classmethod
    def of(cls, array: StoredArray, axis: int) -> StoredArray:
        shape = tuple(size // 2 if n == axis else size for n, size in enumerate(array.shape))
        return replace(
            array, shape=shape, parts=2, load=lambda: cls(array.load(), axis), in_place=None
        )

    def __getitem__(self, index: Index) -> Array:
        before, cut, after = index[: self.axis], index[self.axis], index[self.axis + 1 :]
        doubled = slice(2 * (cut.start or 0), cut.stop and 2 * cut.stop)
        block = np.moveaxis(self.blocks[(*before, doubled, *after)], self.axis, 0)
        return np.moveaxis(np.concatenate([block[::2], block[1::2]], axis=-1), 0, self.axis)


class ArrayStream(io.RawIOBase):
    """An array as the bytes of a raw file: its samples in order of time, with I before Q.

    Args:
        index: Which part of the array; whole slices for the axes in `order`.
        order: The axes that are played, the slowest first.
    """

    def __init__(
        self, array: StoredArray, index: Index, part: np.dtype, order: Sequence[int]
    ) -> None:
        self._blocks, self._index, self._order, self._part = array.load(), index, order, part
        self._sizes = [array.shape[axis] for axis in order]
        self._item_bytes = array.parts * part.itemsize
        self._position = 0

    def seek(self, position: int, whence: int = 0) -> int:
        self._position = position
        return position

    def readinto(self, out: Any) -> int:
        target, done = np.frombuffer(out, np.uint8), 0
        while done < len(target):
            first, lead = divmod(self._position, self._item_bytes)
            if first >= math.prod(self._sizes):
                break
            wanted = len(target) - done
            block = self._block(first, -(-(lead + wanted) // self._item_bytes))
            piece = block.reshape(-1).view(np.uint8)[lead : lead + wanted]
            target[done : done + len(piece)] = piece
            done, self._position = done + len(piece), self._position + len(piece)
        return done

    def _block(self, first: int, most: int) -> Array:
        """The largest rectangle that starts at item `first` and has at most `most` items."""
        index, found = list(self._index), False
        for level, (axis, size) in enumerate(zip(self._order, self._sizes, strict=True)):
            inner = math.prod(self._sizes[level + 1 :])
            start, first = divmod(first, inner)
            found = first == 0 and most >= inner
            index[axis] = slice(start, min(size, start + most // inner) if found else start + 1)
            if found:
                break
        block = self._blocks[tuple(index)]
        with np.errstate(over="ignore", invalid="ignore"):
            block = np.ascontiguousarray(block, self._part)
        samples = block.view(f"V{self._item_bytes}")  # They move faster whole than by parts.
        return np.ascontiguousarray(np.moveaxis(samples, self._order, range(len(self._order))))
