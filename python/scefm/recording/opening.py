"""Finds out what kind of recording a path names, and opens it."""

import math
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from ..errors import ScefmError, whole
from .files import size_of
from .recording import Capture, Recording
from .sample_types import SampleType
from .sigmf_reader import ARCHIVE_SUFFIX, DATA_SUFFIX, META_SUFFIX, read_archive, read_pair, stem_of

_PACKED_SUFFIXES = (".gz", ".xz", ".bz2", ".zip", ".zst", ".npz", ".tgz")


def open_recording(
    path: str | PathLike,
    rate_hz: float | None = None,
    format: str | None = None,
    channel: int | None = None,
    fallback_type: SampleType | None = None,
    any_channel: bool = False,
) -> Recording:
    """`rate_hz` and `format` override the file's own.

    `fallback_type` is for a raw file whose name gives none. With `any_channel`, a file of one
    channel passes for whichever is asked.
    """
    if not Path(path).name:
        raise ScefmError(f"{str(path)!r} names no recording")
    sample_type = None if format is None else SampleType.named(format)
    recording = _open(Path(path), sample_type, fallback_type)
    if rate_hz is not None:
        recording = recording.at_rate(rate_hz)
    if any_channel and recording.channels == 1:
        return recording
    if channel is None and recording.channels > 1:
        raise ScefmError(f"{path} has {recording.channels} channels; choose one with --channel")
    chosen = whole(f"the channel of {path}", channel or 0, 0, recording.channels - 1)
    return replace(recording, channel=chosen)


def _open(
    path: Path, sample_type: SampleType | None, fallback_type: SampleType | None
) -> Recording:
    suffix = path.suffix.lower()
    meta_path = path if suffix == META_SUFFIX else Path(f"{stem_of(path)}{META_SUFFIX}")
    if suffix == META_SUFFIX or (suffix == DATA_SUFFIX and meta_path.exists()):
        return read_pair(meta_path, sample_type)
    if not path.is_file():
        if Path(f"{path}{META_SUFFIX}").exists():
            return read_pair(Path(f"{path}{META_SUFFIX}"), sample_type)
        if Path(f"{path}{ARCHIVE_SUFFIX}").exists():
            return read_archive(Path(f"{path}{ARCHIVE_SUFFIX}"), sample_type)
    size_bytes = size_of(path)
    if suffix == ARCHIVE_SUFFIX:
        return read_archive(path, sample_type)
    if suffix in _PACKED_SUFFIXES:
        raise ScefmError(f"{path} is compressed; unpack it first")
    with path.open("rb") as file:
        if suffix == ".npy" or file.read(6) == np.lib.format.MAGIC_PREFIX:
            return _read_npy(path, size_bytes)
    sample_type = sample_type or SampleType.if_named(suffix[1:]) or fallback_type
    if sample_type is None:
        cause = f"{meta_path} is missing" if suffix == DATA_SUFFIX else f"{path} is a raw file"
        raise ScefmError(f"{cause}, so give the samples' --format (such as cf32) and --rate")
    return Recording(
        str(path), path, sample_type, [Capture(0, size_bytes // sample_type.size_bytes)]
    )


def _read_npy(path: Path, size_bytes: int) -> Recording:
    with path.open("rb") as file:
        try:
            version = np.lib.format.read_magic(file)
            read_header = getattr(np.lib.format, f"read_array_header_{min(version[0], 2)}_0")
            shape, by_columns, dtype = read_header(file)
        except Exception as error:  # NumPy parses the header as Python, and raises accordingly.
            raise ScefmError(f"{path} is not a NumPy array file ({error!s:.80})") from None
        start_bytes = file.tell()
    if dtype.kind not in "cfiu":
        raise ScefmError(f"{path} holds {dtype!s:.40}, not samples; save a complex or real array")
    is_complex = dtype.kind == "c"
    sample_type = SampleType(np.empty(0, dtype).real.dtype, is_complex)
    sizes = [size for size in shape if size != 1]
    if len(sizes) > 2 or (len(sizes) == 2 and by_columns):
        raise ScefmError(
            f"{path} has shape {shape}; save one row of samples, or a row for each PRI"
        )
    count = min(math.prod(shape), (size_bytes - start_bytes) // dtype.itemsize)
    row_samples = sizes[1] if len(sizes) == 2 else None
    return Recording(
        str(path), path, sample_type, [Capture(start_bytes, count)], row_samples=row_samples
    )
