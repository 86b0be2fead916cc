"""GNU Radio's File Meta Sink: segments, each with a header before it or in FILE.hdr.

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

from ...errors import ScefmError, finite, log, positive, whole
from ...units import format_quantity
from ..files import read_exactly, size_of
from ..reading import Reading
from ..recording import Capture, Recording
from ..sample_types import SampleType

NAME, SUFFIXES = "a File Meta Sink's recording", (".hdr",)
_FIXED_BYTES, _MOST_HEADER_BYTES, _MOST_SEGMENTS = 149, 2**24, 2**20
_START = re.compile(rb"[\x07\x09]\x07\x02\0.(?:strt|bytes|cplx|type|size|rx_time|rx_rate|version)")
_PARTS = ("i8", "i16", "i32", "i32", None, "f32", "f64")
_NUMBERS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}
_TRUE, _FALSE, _TWO_TUPLE = 0, 1, b"\x0c\0\0\0\2"
# Times are doubles, summed segment by segment.
_TIME_DOUBT_SAMPLES = 0.01


@dataclass(frozen=True)
class _Segment:
    kind: tuple[SampleType, int, float]  # The type, the samples in an item, and the rate.
    byte_offset: int
    items: int
    time_s: Fraction
    frequency_hz: float | None


def recognises(path: Path, head: bytes) -> bool:
    return _START.match(head) is not None or _detached_header(path) is not None


def _detached_header(path: Path) -> Path | None:
    header_path = Path(f"{path}.hdr")
    if not header_path.is_file():
        return None
    with header_path.open("rb") as file:
        return header_path if _START.match(file.read(16)) else None


def read(path: Path, reading: Reading) -> Recording:
    with path.open("rb") as file:
        has_header = _START.match(file.read(16))
    header_path = path if has_header else _detached_header(path) or path
    data_path = path.with_suffix("") if has_header and path.suffix == ".hdr" else path
    segments = [each for each in _segments(header_path, data_path) if each.items]
    if not segments:
        raise ScefmError(f"{path} holds no samples")
    if any(each.kind != segments[0].kind for each in segments):
        raise ScefmError(f"{path} changes its rate or sample type midway; split it there")
    sample_type, vector, rate_hz = segments[0].kind
    captures = _captures(path, segments, reading.rate_hz)
    recording = Recording(
        str(path),
        data_path,
        sample_type,
        captures,
        sample_rate_hz=rate_hz,
        channels=vector,
        meta_path=header_path,
        starts_anywhere=True,
    ).as_type(reading.sample_type)
    if recording.channels == 1 or (reading.layout is None and reading.channel is not None):
        return recording
    if reading.layout == "rows" and not any(each.global_index for each in captures):
        rows = [replace(each, count=each.count * recording.channels) for each in captures]
        return replace(recording, captures=rows, channels=1, row_samples=recording.channels)
    if vector == 2 and reading.layout is None:
        return recording
    raise ScefmError(
        f"{path} holds vectors of {vector} samples; choose one of them with --channel, or give "
        "--layout rows if each is a pulse and rx_time never jumps"
    )


def _segments(header_path: Path, data_path: Path) -> Iterator[_Segment]:
    inline = header_path == data_path
    header_end, data_end = size_of(header_path), size_of(data_path)
    position = start = 0
    with header_path.open("rb") as file:
        for _ in range(_MOST_SEGMENTS):
            file.seek(position)
            fixed = read_exactly(file, _FIXED_BYTES, header_path)
            try:
                if not _START.match(fixed) or _field(fixed, "version") != 0:
                    raise ScefmError("it is not of version 0")
                length = whole("strt", _field(fixed, "strt"), _FIXED_BYTES, _MOST_HEADER_BYTES)
                size_bytes = whole("bytes", _field(fixed, "bytes"))
                segment = _segment(fixed, read_exactly(file, length - _FIXED_BYTES, header_path))
            except ScefmError as error:
                raise ScefmError(
                    f"{header_path} has a damaged header at byte {position} ({error})"
                ) from None
            position += length
            start = position if inline else start
            last = not _START.match(file.read(16)) if inline else position == header_end
            if size_bytes == 0 and last and start < data_end:
                size_bytes = _unclosed_size(data_path, start)
            elif size_bytes % (segment.kind[0].size_bytes * segment.kind[1]):
                raise ScefmError(f"{header_path} has a segment that ends within an item")
            if start + size_bytes > data_end:
                raise ScefmError(
                    f"{data_path} is cut short: its header promises {size_bytes} bytes of "
                    f"samples, and {data_end - start} follow; copy it again"
                )
            items = size_bytes // (segment.kind[0].size_bytes * segment.kind[1])
            yield replace(segment, byte_offset=start, items=items)
            start += size_bytes
            position = start if inline else position
            if position == header_end:
                if start < data_end:
                    raise ScefmError(f"{header_path} describes only part of {data_path}")
                return
    raise ScefmError(f"{header_path} has over {_MOST_SEGMENTS} segments; record longer ones")


def _unclosed_size(path: Path, start: int) -> int:
    """The sink writes a segment's size when it ends, so the last one's may still be 0."""
    with path.open("rb") as file:
        file.seek(start)
        if b"\x02\0\x07rx_rate" in file.read(2**25):
            raise ScefmError(f"{path} has a damaged header before byte {start} (its size is 0)")
    log.info("%s was not closed by its recorder, so it is read to its end", path)
    return size_of(path) - start


def _segment(fixed: bytes, extra: bytes) -> _Segment:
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
    return _Segment((sample_type, vector, rate_hz), 0, 0, time_s, frequency_hz)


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


def _captures(path: Path, segments: list[_Segment], given_rate_hz: float | None) -> list[Capture]:
    """A new rx_time places its segment. The sink's own times do not: after any other tag it
    repeats the time before, and counts on from there."""
    first = segments[0]
    stated_hz = first.kind[2]
    rate_hz = Fraction(given_rate_hz or stated_hz)
    if given_rate_hz is None:
        _check_relative_rate(path, segments)
    captures = [Capture(first.byte_offset, first.items, 0, first.frequency_hz)]
    late_s = 0.0
    for before, segment in zip(segments, segments[1:], strict=False):
        step_s, index = segment.time_s - before.time_s, None
        slips = (abs(step_s * hz - before.items) for hz in (rate_hz, Fraction(stated_hz)))
        if step_s and min(slips) > _TIME_DOUBT_SAMPLES:
            if first.time_s == 0 and step_s > 1e8:
                raise ScefmError(
                    f"{path} has no rx_time at its start, so the length of its first gap is unknown"
                )
            exact = (segment.time_s - first.time_s) * rate_hz
            index = round(exact)
            between = abs(exact - index) > _TIME_DOUBT_SAMPLES
            late_s = float((exact - index) / rate_hz) if between else 0.0
        captures.append(
            Capture(segment.byte_offset, segment.items, index, segment.frequency_hz, late_s=late_s)
        )
    return captures


def _check_relative_rate(path: Path, segments: list[_Segment]) -> None:
    """Without an rx_rate tag, the sink applies its Relative Rate Change to the times alone."""
    pairs = list(zip(segments, segments[1:], strict=False))
    if segments[0].time_s or len(pairs) < 2 or any(b.time_s <= a.time_s for a, b in pairs):
        return
    rates_hz = [a.items / max(float(b.time_s - a.time_s), 1e-30) for a, b in pairs]
    stated_hz = segments[0].kind[2]
    if math.isclose(min(rates_hz), max(rates_hz)) and not math.isclose(rates_hz[0], stated_hz):
        raise ScefmError(
            f"{path} states {format_quantity(stated_hz, 'S/s')}, but its times count "
            f"{format_quantity(rates_hz[0], 'S/s')}; say which is the samples' with --rate"
        )
