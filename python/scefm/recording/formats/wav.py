"""WAV, as RIFF, RIFX or RF64. Left and right are I and Q, unless they are equal.

SciPy's reader maps neither 24 bits nor RF64, and passes over the chunk with the frequency.
"""

import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...errors import ScefmError
from ...options import named
from ..files import read_exactly, size_of
from ..notes import Note
from ..reading import Reading
from ..recording import Capture, Recording
from ..sample_types import SampleType
from . import kiwi

NAME, SUFFIXES = "a WAV file", (".wav", ".rf64")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
# Until they close the file, and for good on a pipe, recorders write 0, or one of these less a
# margin, and rounded to whole samples.
_OPEN_SIZES, _OPEN_MARGIN_BYTES = (2**31, 2**32, 2**63, 2**64), 2**17
# Some count their header in with the samples.
_MOST_EXCESS_BYTES = 256
_CHUNK_NAME = re.compile(rb"[A-Za-z_][ -~]{3}")
_MOST_CHUNKS, _MOST_KEPT_BYTES = 1000, 2**16
# Of their mean size read as unsigned. An unsigned tone at full scale gives 0.57.
_MOST_SIGNED_LEVEL, _JUDGED_BYTES = 0.4, 2**18
# Of the power of two channels' sum, in their difference. For I and Q it is about 1.
_MOST_UNLIKE_SHARE, _COMPARED_PLACES, _COMPARED_SAMPLES = 1e-3, 16, 2**15


def recognises(path: Path, head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") or head[8:12] == b"WAVE"


def read(path: Path, reading: Reading) -> Recording:
    with path.open("rb") as file:
        head = read_exactly(file, 12, path)
        if head[:4] not in (b"RIFF", b"RIFX", b"RF64", b"BW64") or head[8:] != b"WAVE":
            raise ScefmError(f"{path} starts like a WAV file, but is none; save it again")
        order = ">" if head[:4] == b"RIFX" else "<"
        notes: list[Note] = []
        chunks, start_bytes, size_bytes = _walk(file, path, order, notes)
        part, channels, rate_hz = _format(path, chunks.get(b"fmt ", b""), order)
        count = size_bytes // (part.size_bytes * channels)
        frequency_hz, may_wrap = _frequency_hz(chunks.get(b"auxi", b""))
        stored = Recording(
            str(path),
            path,
            part,
            [Capture(start_bytes, count, frequency_hz=frequency_hz)],
            sample_rate_hz=float(rate_hz) or None,
            channels=channels,
            type_is_certain=True,
            starts_anywhere=True,
            notes=tuple(notes),
            frequency_origin="its auxi chunk",
            frequency_may_wrap=may_wrap,
        )
        if b"kiwi" in chunks:
            stored = kiwi.with_blocks(stored, file, start_bytes, reading.rate_hz is None)
        elif part.size_bytes == 1 and not reading.sample_type:
            file.seek(start_bytes)
            stored = _signed_if_so(stored, file.read(min(size_bytes, _JUDGED_BYTES)))
    if reading.sample_type or channels % 2:
        return stored.as_type(reading.sample_type)
    if channels == 2 and not reading.wants_several and _has_equal_channels(stored):
        return replace(stored, channels_are_equal=True).noting(
            f"{stored.name}: its two channels are equal, so they are read as one of real samples, "
            "and not as I and Q"
        )
    paired = stored.as_type(stored.sample_type.regrouped())
    if not reading.wants_several or chunks.keys() & {b"auxi", b"kiwi"}:  # A radio's are I and Q.
        return paired
    return _real_or_paired(stored, paired, reading)


def _has_equal_channels(stereo: Recording) -> bool:
    """As when one microphone feeds both. Silence says nothing, and dither may differ."""
    capture, power, unlike = stereo.captures[0], 0.0, 0.0
    count = min(capture.count, _COMPARED_SAMPLES)
    looks = min(_COMPARED_PLACES, -(-capture.count // _COMPARED_SAMPLES))
    for first in np.linspace(0, capture.count - count, looks, dtype=int):
        offset = capture.byte_offset + int(first) * stereo.stride_bytes
        both = [replace(stereo, chosen=(k,)).read(offset, count) for k in (0, 1)]
        left, right = np.nan_to_num(both, posinf=0, neginf=0).astype(float)
        power, unlike = power + np.var(left + right), unlike + np.var(left - right)
    return bool(unlike < _MOST_UNLIKE_SHARE * power)


def _real_or_paired(real: Recording, paired: Recording, reading: Reading) -> Recording:
    """For several antennas: pairs if there are enough, so that stereo is two microphones."""
    needed = max(reading.channels) + 1 if reading.channels else reading.antennas or 1
    is_paired = needed <= paired.channels
    if reading.beside and reading.fallback_type:
        is_paired = reading.fallback_type.is_complex
    if is_paired:
        how = f"pairs of I and Q; {named('format', real.sample_type.short_name)} takes each alone"
    else:
        how = "real samples, and not as I and Q"
    text = f"{real.name}: its {real.channels} channels are read as {how}"
    return (paired if is_paired else real).noting(text)


def _signed_if_so(recording: Recording, data: bytes) -> Recording:
    """WAV's bytes are unsigned, but a HackRF's are often put in as they are.

    Signed bytes gather round 0 and 255. So do clipped ones, but on those two values alone.
    """
    values = np.frombuffer(data, np.uint8).astype(int)
    as_unsigned = np.abs(values - 127.5)
    is_clipped = np.sum(as_unsigned == 126.5) < 0.1 * np.sum(as_unsigned == 127.5)
    if is_clipped or np.sum(128 - as_unsigned) >= _MOST_SIGNED_LEVEL * np.sum(as_unsigned):
        return recording
    unsigned = "ru8" if recording.channels % 2 else "cu8"
    return replace(recording, sample_type=SampleType.named("ri8")).noting(
        f"{recording.name} holds signed bytes, though WAV's are unsigned, and is read so; "
        f"{named('format', unsigned)} overrules that",
        is_warning=True,
    )


def _walk(
    file: BinaryIO, path: Path, order: str, notes: list[Note]
) -> tuple[dict[bytes, bytes], int, int]:
    """The chunks by name, and the place and size of the samples, or of KiwiSDR's first block."""
    chunks: dict[bytes, bytes] = {}
    data: tuple[int, int] | None = None
    position, end = 12, size_of(path)
    for _ in range(_MOST_CHUNKS):
        if not (chunk := _chunk_at(file, position, order)):
            break
        (name, size), position = chunk, position + 8
        if name == b"kiwi" and data is None:
            return chunks | {name: b""}, position - 8, 0
        if name == b"data":
            if data is not None:
                raise ScefmError(f"{path} has two data chunks; save it again with one")
            if size == 0xFFFFFFFF and len(chunks.get(b"ds64", b"")) >= 16:
                (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
            size = _data_size(file, path, order, position, size, notes)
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


def _data_size(
    file: BinaryIO, path: Path, order: str, start: int, stated: int, notes: list[Note]
) -> int:
    room = size_of(path) - start

    def ends_well(size: int) -> bool:
        after = size <= room and _chunk_at(file, start + size + size % 2, order)
        return 0 <= room - size <= 1 or bool(after and size + 8 + after[1] <= room)

    # Some recorders carry on past 4 GiB, and let the size wrap round.
    for size in (stated, stated + max(0, room - stated) // 2**32 * 2**32):
        if ends_well(size):
            return size
    if stated == 0 or any(-start <= size - stated <= _OPEN_MARGIN_BYTES for size in _OPEN_SIZES):
        cause = "was not closed by its recorder, or was written to a pipe"
        notes.append(Note(f"{path} {cause}, so it is read to its end"))
        return room
    if 0 < stated - room <= max(start, _MOST_EXCESS_BYTES):
        cause = f"is {stated - room} bytes shorter than its header says"
        notes.append(Note(f"{path} {cause}, and is read to its end", is_warning=True))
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
    name = f"r{kind}{8 * width}{'_be' if order == '>' else ''}"
    return SampleType.named(name, or_packed=True), channels, rate_hz


def _frequency_hz(auxi: bytes) -> tuple[float | None, bool]:
    """And whether it may have wrapped.

    SDR Console writes XML, in UTF-16. The others write two times of 16 bytes, then hertz in 32
    bits, into which SDRangel cuts any frequency.
    """
    text = auxi.replace(b"\0", b"")
    if b"<?xml" in text or b"<SDR-XML" in text:
        match = re.search(rb'RadioCenterFreq="(\d{1,13}(?:\.\d+)?)"', text)
        return float(match[1]) or None if match else None, False
    return float(int.from_bytes(auxi[32:36], "little")) or None if len(auxi) >= 36 else None, True
