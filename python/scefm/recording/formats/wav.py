"""WAV, as RIFF, RIFX or RF64. Left and right are I and Q.

SciPy's reader maps neither 24 bits nor RF64, and passes over the chunk with the frequency.
"""

import re
import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...errors import ScefmError, log
from ..files import read_exactly, size_of
from ..reading import Reading
from ..recording import Capture, Recording
from ..sample_types import SampleType

NAME, SUFFIXES = "a WAV file", (".wav", ".rf64")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
# What recorders write until they close the file, and for good if they write to a pipe.
_OPEN_SIZES = (0, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF, 2**64 - 1)
_CHUNK_NAME = re.compile(rb"[A-Za-z_][ -~]{3}")
_MOST_CHUNKS, _MOST_KEPT_BYTES = 1000, 2**16


def recognises(path: Path, head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") or head[8:12] == b"WAVE"


def read(path: Path, reading: Reading) -> Recording:
    with path.open("rb") as file:
        head = read_exactly(file, 12, path)
        if head[:4] not in (b"RIFF", b"RIFX", b"RF64", b"BW64") or head[8:] != b"WAVE":
            raise ScefmError(f"{path} starts like a WAV file, but is none; save it again")
        order = ">" if head[:4] == b"RIFX" else "<"
        chunks, start_bytes, size_bytes = _walk(file, path, order)
    part, channels, rate_hz = _format(path, chunks.get(b"fmt ", b""), order)
    count = size_bytes // (part.size_bytes * channels)
    stored = Recording(
        str(path),
        path,
        part,
        [Capture(start_bytes, count, frequency_hz=_frequency_hz(chunks.get(b"auxi", b"")))],
        sample_rate_hz=float(rate_hz) or None,
        channels=channels,
        type_is_certain=True,
        starts_anywhere=True,
    )
    return stored.as_type(reading.sample_type or (part if channels % 2 else part.regrouped()))


def _walk(file: BinaryIO, path: Path, order: str) -> tuple[dict[bytes, bytes], int, int]:
    """The chunks by name, and the place and size of the samples."""
    chunks: dict[bytes, bytes] = {}
    data: tuple[int, int] | None = None
    position, end = 12, size_of(path)
    for _ in range(_MOST_CHUNKS):
        if not (chunk := _chunk_at(file, position, order)):
            break
        (name, size), position = chunk, position + 8
        if name == b"data":
            if data is not None:
                raise ScefmError(f"{path} has two data chunks; save it again with one")
            if size == 0xFFFFFFFF and len(chunks.get(b"ds64", b"")) >= 16:
                (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
            size = _data_size(file, path, order, position, size)
            data = position, size
        elif position + size > end:
            break
        else:
            chunks.setdefault(name, file.read(min(size, _MOST_KEPT_BYTES)))
        position += size
        # An odd chunk is padded, though not by every writer.
        position += size % 2 and not _chunk_at(file, position, order)
    if data is None:
        raise ScefmError(f"{path} is cut short or damaged before its samples; copy it again")
    if end - position > _MOST_KEPT_BYTES or end - position > data[1] // 10 + 1024:
        raise ScefmError(
            f"{path} has {end - position} bytes more than its header says; save it again"
        )
    return chunks, *data


def _chunk_at(file: BinaryIO, position: int, order: str) -> tuple[bytes, int] | None:
    file.seek(position)
    head = file.read(8)
    return (
        struct.unpack(order + "4sI", head) if len(head) == 8 and _CHUNK_NAME.match(head) else None
    )


def _data_size(file: BinaryIO, path: Path, order: str, start: int, stated: int) -> int:
    room = size_of(path) - start

    def ends_well(size: int) -> bool:
        after = size <= room and _chunk_at(file, start + size + size % 2, order)
        return 0 <= room - size <= 1 or bool(after and size + 8 + after[1] <= room)

    # Some recorders carry on past 4 GiB, and let the size wrap round.
    for size in (stated, stated + max(0, room - stated) // 2**32 * 2**32):
        if ends_well(size):
            return size
    if stated in _OPEN_SIZES:
        log.warning("%s was not closed by its recorder, so it is read to its end", path)
        return room
    if stated > room:
        raise ScefmError(
            f"{path} is cut short: its header promises {stated} bytes of samples, and {room} "
            "follow; copy it again"
        )
    return stated


def _format(path: Path, chunk: bytes, order: str) -> tuple[SampleType, int, int]:
    """One channel's type, the channels and the rate."""
    if len(chunk) < 16:
        raise ScefmError(f"{path} lacks a whole 'fmt ' chunk; save it again")
    code, channels, rate_hz, _, block_bytes, bits = struct.unpack_from(order + "HHIIHH", chunk)
    if code == _EXTENSIBLE and len(chunk) >= 40:
        (code,) = struct.unpack_from(order + "I", chunk, 24)
    if code not in (_PCM, _FLOAT):
        raise ScefmError(f"{path} is compressed (WAV format {code}); save it as PCM or float")
    width = -(-bits // 8)
    if bits == 24 and block_bytes == 4 * channels:
        raise ScefmError(f"{path} does not say where its 24 bits lie in 32; save it again")
    widths = (4, 8) if code == _FLOAT else (1, 2, 3, 4)
    if not channels or width not in widths or block_bytes != width * channels:
        raise ScefmError(
            f"{path} has a damaged header: {channels} channels of {bits} bits in {block_bytes} "
            "bytes; save it again"
        )
    kind = "f" if code == _FLOAT else "u" if width == 1 else "i"
    name = f"r{kind}{8 * width}{'_be' * (order == '>')}"
    return SampleType.named(name, or_packed=True), channels, rate_hz


def _frequency_hz(auxi: bytes) -> float | None:
    """SDR Console writes XML, in UTF-16. The others write two times of 16 bytes, then hertz."""
    text = auxi.replace(b"\0", b"")
    if b"<?xml" in text or b"<SDR-XML" in text:
        match = re.search(rb'RadioCenterFreq="(\d{1,13}(?:\.\d+)?)"', text)
        return float(match[1]) or None if match else None
    return float(np.frombuffer(auxi, "<u4", 1, 32)[0]) or None if len(auxi) >= 36 else None
