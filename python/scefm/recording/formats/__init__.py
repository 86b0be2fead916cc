"""The formats that have a header, one to a module.

Each module has `NAME`, `SUFFIXES`, `recognises(path, head)`, which looks at a file's first bytes,
and `read(path, reading)`, which returns a `Recording`.
"""

from pathlib import Path
from types import ModuleType

from . import file_meta, hdf5, mat4, mat5, npy, npz, sdriq, wav

# Those with the least telling headers come last.
FORMATS: tuple[ModuleType, ...] = (wav, npy, npz, hdf5, mat5, file_meta, sdriq, mat4)


def format_of(path: Path, head: bytes) -> ModuleType | None:
    return next((each for each in FORMATS if each.recognises(path, head)), None)
