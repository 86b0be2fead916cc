"""The File Meta Sink's segments, each with a header before it or in FILE.hdr.

The headers are serialised PMT dicts. `pmt.deserialize_str` believes any length that it meets, so
the few fields that matter are picked out here.
"""

import math
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from ...errors import ScefmError, finite, positive, whole
from ..files import read_exactly, size_of
from ..notes import Note
from ..progress import Progress
from ..sample_types import SampleType

_FIXED_BYTES, _MOST_HEADER_BYTES = 149, 2**24
_START = re.compile(rb"[\x07\x09]\x07\x02\0.(?:strt|bytes|cplx|type|size|rx_time|rx_rate|version)")
_PARTS = ("i8", "i16", "i32", "i32", None, "f32", "f64")
_NUMBERS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}
_TRUE, _FALSE, _TWO_TUPLE = 0, 1, b"\x0c\0\0\0\2"
_QUICK_SEGMENTS = 10_000  # These take about a second.


@dataclass(frozen=True)
class Segment:
    sample_type: SampleType
    vector: int  # The samples in an item.
    rate_hz: float
    time_s: Fraction
    is_timed: bool  # Whether the time is other than the 0 with which the sink starts.
    frequency_hz: float | None
    byte_offset: int = 0
    items: int = 0

    @property
    def kind(self) -> tuple[SampleType, int, float]:
        return self.sample_type, self.vector, self.rate_hz

    @property
    def item_bytes(self) -> int:
        return self.sample_type.size_bytes * self.vector


def starts_with_header(head: bytes) -> bool:
    return _START.match(head) is not None


def detached_header(path: Path) -> Path | None:
    header_path = Path(f"{path}.hdr")
    if not header_path.is_file():
        return None
    with header_path.open("rb") as file:
        return header_path if starts_with_header(file.read(16)) else None


def segments_of(header_path: Path, data_path: Path, notes: list[Note]) -> Iterator[Segment]:
    """What is amiss is added to `notes`."""
    inline = header_path == data_path
    header_end, data_end = size_of(header_path), size_of(data_path)
    progress = Progress(f"listing the segments of {data_path}", data_end)
    position = start = count = 0
    with header_path.open("rb") as file:
        while position < header_end:
            if count and not inline and header_end - position < _FIXED_BYTES:
                notes.append(Note(f"{header_path} is cut short, and so the recording is", True))
                return
            file.seek(position)
            segment, header_bytes, size_bytes = _header(file, header_path)
            position += header_bytes
            start = position if inline else start
            last = not _START.match(file.read(16)) if inline else position == header_end
            if size_bytes == 0 and last and start < data_end:
                size_bytes = _unclosed_size(data_path, start)
                notes.append(Note(f"{data_path} was not closed, so it is read to its end"))
            elif size_bytes % segment.item_bytes:
                raise ScefmError(f"{header_path} has a segment that ends within an item")
            held_bytes = min(size_bytes, data_end - start)
            yield replace(segment, byte_offset=start, items=held_bytes // segment.item_bytes)
            if held_bytes < size_bytes:
                notes.append(_cut_short(data_path, inline, size_bytes, held_bytes))
                return
            start += size_bytes
            position = start if inline else position
            if (count := count + 1) > _QUICK_SEGMENTS:
                progress.reach(start)
    if start < data_end:
        raise ScefmError(f"{header_path} describes only part of {data_path}")


def _cut_short(path: Path, inline: bool, size_bytes: int, held_bytes: int) -> Note:
    """The sink flushes detached headers at once, and their samples when its buffer is full."""
    if inline:
        raise ScefmError(
            f"{path} is cut short: its header promises {size_bytes} bytes of samples, and "
            f"{held_bytes} follow; copy it again"
        )
    return Note(
        f"{path} ends before its headers do, as when its recorder is killed or a copy is cut "
        "short; it is read to its end",
        is_warning=True,
    )


def _header(file: Any, path: Path) -> tuple[Segment, int, int]:
    """The segment, and the sizes of its header and its samples."""
    position, fixed = file.tell(), read_exactly(file, _FIXED_BYTES, path)
    try:
        if not _START.match(fixed) or _field(fixed, "version") != 0:
            raise ScefmError("it is not of version 0")
        length = whole("strt", _field(fixed, "strt"), _FIXED_BYTES, _MOST_HEADER_BYTES)
        size_bytes = whole("bytes", _field(fixed, "bytes"))
        return _segment(fixed, read_exactly(file, length - _FIXED_BYTES, path)), length, size_bytes
    except ScefmError as error:
        raise ScefmError(f"{path} has a damaged header at byte {position} ({error})") from None


def _unclosed_size(path: Path, start: int) -> int:
    """The sink writes a segment's size when it ends, so the last one's may still be 0."""
    with path.open("rb") as file:
        file.seek(start)
        if b"\x02\0\x07rx_rate" in file.read(2**25):
            raise ScefmError(f"{path} has a damaged header before byte {start} (its size is 0)")
    return size_of(path) - start


def _segment(fixed: bytes, extra: bytes) -> Segment:
    part = _PARTS[whole("type", _field(fixed, "type"), 0, len(_PARTS) - 1)]
    if part is None:
        raise ScefmError("64-bit integers are not read")
    if not isinstance(is_complex := _field(fixed, "cplx"), bool):
        raise ScefmError("cplx is neither true nor false")
    sample_type = SampleType.named("rc"[is_complex] + part)
    vector, rest = divmod(whole("size", _field(fixed, "size"), 1), sample_type.size_bytes)
    if rest:
        raise ScefmError(f"its items are no whole number of {sample_type.short_name} samples")
    if not isinstance(time := _field(fixed, "rx_time"), tuple):
        raise ScefmError("rx_time is no pair")
    time_s = Fraction(whole("rx_time", time[0])) + Fraction(finite("rx_time", time[1], -1e12, 1e12))
    rate_hz = positive("rx_rate", _field(fixed, "rx_rate"), 1e15)
    hz = _field(extra, "rx_freq")
    frequency_hz = float(hz) if type(hz) in (int, float) and math.isfinite(hz) else None
    # A PMT dict moves a key to its front when it is set again, so a tag of time 0 shows too.
    is_timed = time_s != 0 or fixed.find(b"rx_time") < fixed.find(b"cplx")
    return Segment(sample_type, vector, rate_hz, time_s, is_timed, frequency_hz)


def _field(header: bytes, name: str) -> Any:
    key = b"\x02" + struct.pack(">H", len(name)) + name.encode()
    value = header.partition(key)[2][:32]
    if value.startswith(_TWO_TUPLE):
        return _scalar(value[5:]), _scalar(value[14:])
    return _scalar(value)


def _scalar(value: bytes) -> Any:
    if value and value[0] in (_TRUE, _FALSE):
        return value[0] == _TRUE
    code = _NUMBERS.get(value[0]) if value else None
    return (
        struct.unpack_from(code, value, 1)[0]
        if code and len(value) > struct.calcsize(code)
        else None
    )
