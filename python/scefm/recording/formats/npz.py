"""NumPy's .npz: a zip file of .npy arrays. The one that is ranged is unpacked to a spool."""

import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ... import limits
from ...errors import ScefmError
from ..array_choice import recording_of
from ..reading import Reading
from ..recording import Recording
from ..stored_array import FileArray, Spool, StoredArray, Unread, parts_of
from .npy import read_header

NAME, SUFFIXES = "a NumPy archive", (".npz",)


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"PK\x03\x04")


def read(path: Path, reading: Reading) -> Recording:
    arrays: list[StoredArray | Unread | None] = []
    with _opened(path) as archive:
        members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
        if not members:
            raise ScefmError(f"{path} is compressed; unpack it first")
        for member in members[: limits.MAX_FILE_ITEMS + 1]:
            with archive.open(member) as file:
                dtype, shape, by_columns = read_header(file, path, member.file_size)
                start = file.tell()
            if found := parts_of(dtype):
                load = partial(_unpack, path, member, start, *found, shape, by_columns)
                arrays.append(StoredArray(member.filename[:-4], shape, *found, load))
            elif dtype.kind in "OV":
                kind = "pickled objects" if dtype.hasobject else "records"
                arrays.append(Unread(member.filename[:-4], kind, (member.file_size - start) / 4))
            else:
                arrays.append(None)
    return recording_of(path, arrays, reading)


def _unpack(path: Path, member: zipfile.ZipInfo, *place: Any) -> FileArray:
    spool = Spool(path)
    spool.expect(member.file_size)
    with _opened(path) as archive, archive.open(member) as file:
        shutil.copyfileobj(file, spool, 2**20)
        if file.tell() != member.file_size:
            raise EOFError("an array is cut short")
    return FileArray.packed(spool, *place)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except ScefmError:
        raise
    except Exception as error:  # Each decompressor has errors of its own.
        raise ScefmError(f"{path} is a damaged zip file ({error!s:.80}); copy it again") from None
