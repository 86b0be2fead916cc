"""HDF5, which MATLAB's version 7.3 is too. It needs h5py."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import ScefmError
from ..array_choice import MOST_ARRAYS, recording_of
from ..reading import Reading
from ..recording import Recording
from ..stored_array import Index, StoredArray, parts_of

NAME, SUFFIXES = "an HDF5 file", (".h5", ".hdf5")
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MOST_CHUNK_BYTES, _BEST_DEFLATION = 2**28, 1032


def recognises(path: Path, head: bytes) -> bool:
    return _SIGNATURE in (head[:8], head[512:520]) or head.startswith(b"MATLAB 7.3")


def read(path: Path, reading: Reading) -> Recording:
    try:
        import h5py
    except ImportError:
        raise ScefmError(
            f"{path} is HDF5 or MATLAB 7.3, which needs h5py: pip install h5py, or save it with -v7"
        ) from None
    arrays = []

    def visit(name: str, item: Any) -> bool | None:
        if not isinstance(item, h5py.Dataset) or item.shape is None or name.startswith("#"):
            return None
        matlab_class = item.attrs.get("MATLAB_class")
        if matlab_class in (b"char", b"logical") or "MATLAB_empty" in item.attrs:
            return None
        if found := parts_of(item.dtype):
            # MATLAB stores its arrays by columns, so HDF5 sees their axes reversed.
            backwards = matlab_class is not None
            shape = item.shape[::-1] if backwards else item.shape
            load = partial(_checked, _Dataset(path, item, *found, backwards))
            arrays.append(StoredArray(name.replace("/", "."), shape, *found, load))
        return len(arrays) > MOST_ARRAYS or None

    with _blamed_on(path):
        h5py.File(path, "r").visititems(visit)
    return recording_of(path, arrays, reading)


@dataclass(frozen=True)
class _Dataset:
    path: Path
    item: Any
    part: np.dtype
    parts: int
    backwards: bool

    def __getitem__(self, index: Index) -> Array:
        with _blamed_on(self.path):
            values = np.asarray(self.item[index[::-1] if self.backwards else index])
        values = values.T if self.backwards else values
        return np.ascontiguousarray(values[..., None]).view(self.part)


def _checked(dataset: _Dataset) -> _Dataset:
    item = dataset.item
    with _blamed_on(dataset.path):
        elsewhere = item.external or item.is_virtual
        hollow = item.nbytes > _BEST_DEFLATION * item.id.get_storage_size()
        chunk_bytes = np.prod(item.chunks or 0, dtype=float) * item.dtype.itemsize
    if elsewhere or hollow:
        raise ScefmError(f"{dataset.path} does not itself hold the samples of {item.name!r:.40}")
    if chunk_bytes > _MOST_CHUNK_BYTES:
        raise ScefmError(f"{dataset.path} has chunks of over {_MOST_CHUNK_BYTES} bytes; repack it")
    return dataset


@contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # h5py maps the library's errors onto many of Python's.
        raise ScefmError(f"{path} is a damaged HDF5 file ({error!s:.80}); copy it again") from None
