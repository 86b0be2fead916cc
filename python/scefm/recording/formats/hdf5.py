"""HDF5, which MATLAB's version 7.3 is too. It needs h5py."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ... import limits
from ...arrays import Array
from ...errors import ScefmError
from ..array_choice import recording_of
from ..array_members import member_name
from ..files import size_of
from ..reading import Reading
from ..recording import Recording
from ..stored_array import AN_OBJECT, Index, StoredArray, Unread, parts_of, with_objects_sized
from . import digital_rf, hdf5_chunks

NAME, SUFFIXES = "an HDF5 file", (".h5", ".hdf5")
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_BEST_DEFLATION, _MOST_DEPTH = 1032, 16


def recognises(path: Path, head: bytes) -> bool:
    """The signature may follow a user's block of 512 bytes, or of 1024, 2048 and so on."""
    if head.startswith((_SIGNATURE, b"MATLAB 7.3")):
        return True
    if head[257:262] == b"ustar":  # It would be that of the archive's first file.
        return False
    with path.open("rb", buffering=0) as file:
        for power in range(9, size_of(path).bit_length()):
            file.seek(2**power)
            if file.read(len(_SIGNATURE)) == _SIGNATURE:
                return True
    return False


def read(path: Path, reading: Reading) -> Recording:
    if path.name == digital_rf.PROPERTIES:
        return digital_rf.read(path.parent, reading)
    try:
        import h5py
    except ImportError:
        raise ScefmError(
            f"{path} is HDF5 or MATLAB 7.3, which needs h5py: pip install h5py, or save it with -v7"
        ) from None
    with _blamed_on(path):
        file = h5py.File(path, "r", rdcc_nbytes=hdf5_chunks.CACHE_BYTES, rdcc_nslots=10007)
        if "rf_data" in file and "rf_data_index" in file:
            digital_rf.refuse_part(path)
        walk = _Walk(path, file)
        found = list(islice(walk.group(file, "", 0), limits.MAX_FILE_ITEMS + 1))
    return recording_of(path, with_objects_sized(found, size_of(path) - walk.listed_bytes), reading)


class _Walk:
    """Lists a file's arrays. None stands for each thing that cannot be samples."""

    def __init__(self, path: Path, file: Any) -> None:
        self._path, self._file = path, file
        self.listed_bytes = 0
        self._seen: set[int] = set()  # A thing may have several names, and a group hold itself.

    def group(self, group: Any, name: str, depth: int) -> Iterator[StoredArray | Unread | None]:
        import h5py

        for key in group:
            link, inner = group.get(key, getlink=True), f"{name}.{key}" if name else str(key)
            if isinstance(link, h5py.ExternalLink):
                yield Unread(inner, "a link to another file", math.inf)
            elif isinstance(link, h5py.HardLink) and not inner.startswith("#"):
                item = group[key]
                if (identity := hash(item.id)) not in self._seen:
                    self._seen.add(identity)
                    yield from self._item(item, inner, depth + 1)

    def _item(self, item: Any, name: str, depth: int) -> Iterator[StoredArray | Unread | None]:
        import h5py

        marks = set(item.attrs)
        matlab_class = item.attrs["MATLAB_class"] if "MATLAB_class" in marks else None
        if matlab_class in (b"char", b"logical") or "MATLAB_empty" in marks:
            yield None
        elif depth > _MOST_DEPTH:
            yield Unread(name, "nested too deeply", math.inf)
        elif "MATLAB_sparse" in marks:
            yield Unread(name, "a sparse matrix", item["data"].size if "data" in item else 0)
        elif "MATLAB_object_decode" in marks:
            yield Unread(name, AN_OBJECT, 0)
        elif isinstance(item, h5py.Group):
            yield None
            yield from self.group(item, name, depth)
        elif not isinstance(item, h5py.Dataset) or item.shape is None:
            yield None
        elif h5py.check_ref_dtype(item.dtype) is h5py.Reference:
            yield None
            yield from self._members(item, name, matlab_class is not None, depth)
        elif found := parts_of(item.dtype):
            self.listed_bytes += item.id.get_storage_size()
            # MATLAB stores its arrays by columns, so HDF5 sees their axes reversed.
            backwards = matlab_class is not None
            shape = item.shape[::-1] if backwards else item.shape
            load = partial(_Dataset, self._path, self._file, item.ref, found[0], backwards)
            yield StoredArray(name, shape, *found, load)
        elif item.dtype.kind != "b" and not h5py.check_string_dtype(item.dtype):
            ragged = item.dtype.hasobject  # Its items' lengths are stored apart.
            yield Unread(name, "not an array of numbers", math.inf if ragged else item.nbytes / 4)
        else:
            yield None

    def _members(
        self, item: Any, name: str, is_cell: bool, depth: int
    ) -> Iterator[StoredArray | Unread | None]:
        """A cell array, or a struct array's field, holds references to its members."""
        if item.size > limits.MAX_FILE_ITEMS:
            yield Unread(name, f"of over {limits.MAX_FILE_ITEMS} members", math.inf)
            return
        owner, dot, field = (name, "", "") if is_cell or "." not in name else name.rpartition(".")
        for number, reference in enumerate(np.ravel(item[()])):
            inner = member_name(owner, "()" if dot else "{}", number, item.shape[::-1])
            if reference:
                yield from self._item(self._file[reference], inner + dot + field, depth + 1)


class _Dataset:
    def __init__(
        self, path: Path, file: Any, reference: Any, part: np.dtype, backwards: bool
    ) -> None:
        self._path, self._part, self._backwards = path, part, backwards
        with _blamed_on(path):
            self._values = item = file[reference]
            elsewhere = item.external or item.is_virtual
            hollow = item.nbytes > _BEST_DEFLATION * item.id.get_storage_size()
            if elsewhere or hollow:
                raise ScefmError(f"{path} does not itself hold the samples of {item.name!r:.40}")
            self._unpack_if_wasteful((slice(1),) * item.ndim)

    def _unpack_if_wasteful(self, index: Index) -> None:
        item = self._values
        if not isinstance(item, hdf5_chunks.Unpacked) and hdf5_chunks.is_wasteful(item, index):
            self._values = hdf5_chunks.Unpacked.of(self._path, item)

    def __getitem__(self, index: Index) -> Array:
        index = index[::-1] if self._backwards else index
        with _blamed_on(self._path):
            self._unpack_if_wasteful(index)
            values = np.asarray(self._values[index])
        values = values.T if self._backwards else values
        return np.ascontiguousarray(values[..., None]).view(self._part)


@contextmanager
def _blamed_on(path: Path) -> Iterator[None]:
    try:
        yield
    except ScefmError:
        raise
    except Exception as error:  # h5py maps the library's errors onto many of Python's.
        raise ScefmError(f"{path} is a damaged HDF5 file ({error!s:.80}); copy it again") from None
