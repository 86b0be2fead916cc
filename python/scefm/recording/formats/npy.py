"""NumPy's .npy, in either order."""

import math
import warnings
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ... import limits
from ...errors import ScefmError
from ..array_choice import recording_of
from ..files import size_of
from ..reading import Reading
from ..recording import Recording
from ..stored_array import FileArray, StoredArray, parts_of

NAME, SUFFIXES = "a NumPy array", (".npy",)
_MOST_HEADER_BYTES = 10_000


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(np.lib.format.MAGIC_PREFIX) or b"{'descr':" in head[:32]


def read(path: Path, reading: Reading) -> Recording:
    """`np.save` into an open file puts one array after another."""
    arrays: list[StoredArray] = []
    end = size_of(path)
    with path.open("rb") as file:
        while not arrays or (file.tell() < end and len(arrays) <= limits.MAX_FILE_ITEMS):
            if arrays and not recognises(path, file.peek(32)):
                raise ScefmError(
                    f"{path} has {end - file.tell()} bytes more than its header says; save it again"
                )
            dtype, shape, by_columns = read_header(file, path, end)
            if not (found := parts_of(dtype)):
                raise ScefmError(
                    f"{path} holds {dtype!s:.40}, not samples; save a complex or real array"
                )
            stored = FileArray.packed(path, file.tell(), *found, shape, by_columns)
            name = f"arr_{len(arrays)}"
            arrays.append(StoredArray(name, shape, *found, lambda s=stored: s, in_place=stored))  # type: ignore[misc]
            file.seek(math.prod(shape) * dtype.itemsize, 1)
    return recording_of(path, arrays, reading, has_names=len(arrays) > 1)


def read_header(file: BinaryIO, path: Path, end: int) -> tuple[np.dtype, tuple[int, ...], bool]:
    """The type, the shape, and whether it is in Fortran order."""
    try:
        major = np.lib.format.read_magic(file)[0]
        start = file.tell()
        if int.from_bytes(file.read(2 if major == 1 else 4), "little") > _MOST_HEADER_BYTES:
            raise ValueError("it is too long")
        file.seek(start)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parse = getattr(np.lib.format, f"read_array_header_{min(major, 2)}_0")
            shape, by_columns, dtype = parse(file)
        if min(shape, default=0) < 0:
            raise ValueError(f"its shape is {shape}")
    except Exception as error:  # NumPy parses the header as Python, and raises accordingly.
        raise ScefmError(f"{path} has a damaged NumPy header ({error!s:.80})") from None
    size_bytes = math.prod(shape) * dtype.itemsize
    if size_bytes > end - file.tell() and not dtype.hasobject:
        raise ScefmError(
            f"{path} is cut short: its header promises {size_bytes} bytes of samples, and "
            f"{end - file.tell()} follow; copy it again"
        )
    return dtype, shape, by_columns
