"""Samples that lie in many pieces between headers, read as one raw file."""

import bisect
import io
from array import array
from pathlib import Path
from typing import Any


class Pieces:
    """Evenly spaced pieces of one size share an entry, so a long file costs no more memory."""

    def __init__(self, path: Path) -> None:
        self._path, self.size_bytes = path, 0
        # Each entry's place among the samples and in the file, its pieces' size and their spacing.
        self._starts, self._offsets, self._sizes, self._steps = (array("q") for _ in range(4))

    def add(self, byte_offset: int, size_bytes: int) -> None:
        if size_bytes and not self._extend_last(byte_offset, size_bytes):
            self._starts.append(self.size_bytes)
            self._offsets.append(byte_offset)
            self._sizes.append(size_bytes)
            self._steps.append(0)
        self.size_bytes += size_bytes

    def _extend_last(self, byte_offset: int, size_bytes: int) -> bool:
        if not self._sizes or self._sizes[-1] != size_bytes:
            return False
        count = (self.size_bytes - self._starts[-1]) // size_bytes
        if count == 1:
            self._steps[-1] = byte_offset - self._offsets[-1]
        return byte_offset == self._offsets[-1] + count * self._steps[-1]

    def locate(self, position: int) -> tuple[int, int]:
        """Where this byte of the samples is in the file, and how many its piece has from there."""
        entry = bisect.bisect(self._starts, position) - 1
        piece, lead = divmod(position - self._starts[entry], self._sizes[entry])
        return self._offsets[entry] + piece * self._steps[entry] + lead, self._sizes[entry] - lead

    def open(self) -> io.RawIOBase:
        return _Stream(self, self._path.open("rb", buffering=0))


class _Stream(io.RawIOBase):
    def __init__(self, pieces: Pieces, file: io.FileIO) -> None:
        self._pieces, self._file, self._position = pieces, file, 0

    def seek(self, position: int, whence: int = 0) -> int:
        self._position = position
        return position

    def readinto(self, out: Any) -> int:
        target, done = memoryview(out).cast("B")[: self._pieces.size_bytes - self._position], 0
        while done < len(target):
            byte_offset, size_bytes = self._pieces.locate(self._position)
            self._file.seek(byte_offset)
            if not (count := self._file.readinto(target[done : done + size_bytes])):
                break
            done, self._position = done + count, self._position + count
        return done

    def close(self) -> None:
        self._file.close()
        super().close()
