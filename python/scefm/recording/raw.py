"""Files of bare samples, and how one with an unknown header is told from them."""

import math
import struct
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import ScefmError
from ..options import named
from .files import size_of
from .notes import Note
from .reading import Reading
from .recording import Capture, Recording
from .sample_types import SampleType

_HEAD_BYTES, _MOST_BODY_BYTES = 256, 2**22
_SPANS_BYTES = (8, 16, 32, 64, 256)
# Minus log10 of the chance, by the estimates below, under which a start is taken for a header.
_LEAST_SURPRISE = 6.0
# A body, however long, does not prove a thing rarer than this.
_LEAST_CHANCE = 1e-5
_FLOATS, _LEAST_FLOAT, _MOST_FLOAT = ("<f4", ">f4", "<f8", ">f8"), 1e-25, 1e9

_Sign = Callable[[Array], Array]  # Marks the places that show it, from bytes.


def read(path: Path, reading: Reading, sample_type: SampleType | None, cause: str) -> Recording:
    """`cause` is why there is no `sample_type`, if there is none."""
    start, size_bytes, notes = reading.header_bytes or 0, size_of(path), []
    if reading.header_bytes is None and _has_header(path, size_bytes, reading):
        finding = f"{path} starts with a header of an unknown kind, unlike the rest of it"
        if not reading.beside:
            raise ScefmError(
                f"{finding}; save it as WAV or SigMF, or give its length as "
                f"{named('header_bytes', 'N')} (0 if those bytes are samples)"
            )
        notes.append(Note(f"{finding}; if that is so, cut the header off", is_warning=True))
    if sample_type is None:
        raise ScefmError(
            f"{cause}; if it holds bare samples, give their {named('format')} (such as cf32) and "
            f"{named('rate_hz')}"
        )
    channels = reading.antennas or 1
    count, rest = divmod(max(0, size_bytes - start) // sample_type.size_bytes, channels)
    if channels > 1:
        text = f"{path} is taken to hold {channels} channels, a sample of each in turn"
        doubt = (
            f", but its samples do not divide among them; check {named('antennas_m')}"
            if rest
            else ""
        )
        notes.append(Note(text + doubt, is_warning=bool(rest)))
    captures = [Capture(start, count)]
    return Recording(str(path), path, sample_type, captures, channels=channels, notes=tuple(notes))


def _has_header(path: Path, size_bytes: int, reading: Reading) -> bool:
    """Headers hold the rate, words, small integers, and bytes that are no likely floats, as samples
    seldom do. How seldom is learnt from the file's own middle."""
    if size_bytes < 8 * _HEAD_BYTES:
        return False
    with path.open("rb") as file:
        head = np.frombuffer(file.read(_HEAD_BYTES), np.uint8)
        file.seek(size_bytes // 64 * 16)
        body = np.frombuffer(file.read(min(_MOST_BODY_BYTES, size_bytes // 32 * 16)), np.uint8)
    if any(each in head.tobytes() and each not in body.tobytes() for each in _spellings(reading)):
        return True
    # Strong samples are random bytes, of which 37% are text and 10% letters of one case.
    surprise = max(_surprise(_text, head, body, 0.37), _opening_word_surprise(head, body))
    surprise *= _is_jagged(head)
    # A simulated pulse, alone or in silence, starts on round numbers that never come again.
    if not reading.beside and np.count_nonzero(body) > len(body) / 10:
        surprise += _surprise(_zeros, head[:64], body, counted=_after_loud_start(head[:64]))
        if dtype := next((each for each in _FLOATS if are_floats(body[: 2**14], each)), None):
            surprise += _surprise(partial(_odd_floats, dtype=dtype), head, body)
    return surprise > _LEAST_SURPRISE


def _spellings(reading: Reading) -> list[bytes]:
    """The sample rate as a header would hold it, where that is more than one byte among zeros."""
    rate_hz = min(reading.rate_for(None) or 0.0, 2**32 - 1)
    numbers = {"I": round(rate_hz), "f": rate_hz, "d": rate_hz}
    packed = [struct.pack(order + code, n) for order in "<>" for code, n in numbers.items()]
    return [each for each in packed if len(each) - each.count(0) > 1]


def _text(data: Array) -> Array:
    return ((data >= 32) & (data < 127)) | (data == 10)


def _is_jagged(head: Array) -> bool:
    """Samples of one byte may stay in text's range for long, but only by changing slowly."""
    return bool(np.mean(np.abs(head[2:32].astype(int) - head[:30]) > 12) > 0.2)


def _zeros(data: Array) -> Array:
    return data.view("<i2") == 0


def _after_loud_start(head: Array) -> Array:
    """A radio's filters start from zero and rise, and that is no header."""
    words = head.view("<i2").astype(int)
    is_zero = (head[:4] & 0x7F) == 0  # Or a float's -0.
    return np.maximum.accumulate(np.abs(words) >= 256) & (not is_zero.all())


def are_floats(data: Array, dtype: str) -> bool:
    """Whether nearly all these bytes are such floats, as integers never are for long."""
    with np.errstate(invalid="ignore"):
        sizes = np.abs(data.view(dtype))
        return bool(np.mean((sizes == 0) | ((sizes > _LEAST_FLOAT) & (sizes < _MOST_FLOAT))) > 0.99)


def _odd_floats(data: Array, dtype: str) -> Array:
    with np.errstate(invalid="ignore"):
        sizes = np.abs(data.view(dtype))
        return ((sizes > 0) & (sizes < _LEAST_FLOAT)) | ((sizes > _MOST_FLOAT) & (sizes < np.inf))


def _surprise(
    sign: _Sign, head: Array, body: Array, least_chance: float = 0.0, counted: Array | bool = True
) -> float:
    """Minus log10 of the chance that samples open with as much of this sign."""
    marks = sign(head) & counted
    spans = [size * len(marks) // len(head) for size in _SPANS_BYTES if size <= len(head)]
    counts = {span: int(marks[:span].sum()) for span in spans}
    # The body is slow to examine, and most files give no cause.
    counts = {n: k for n, k in counts.items() if k > 1 and _tail(n, k, least_chance) < 0.01}
    if not counts:
        return 0.0
    usual = sign(body)
    chance = max(least_chance, (usual.sum() + 1) / len(usual), _LEAST_CHANCE)
    tails = [max(_tail(n, k, chance), _share_with(usual, n, k)) for n, k in counts.items()]
    return -math.log10(min(1.0, len(spans) * min(tails)))


def _opening_word_surprise(head: Array, body: Array) -> float:
    """Most formats open with their name."""
    best = 0.0
    for first_letter in b"Aa":
        rest = (head[1:16] - np.uint8(first_letter)) < 26
        length = int(np.argmin(np.append(rest, False)))
        if length >= 3 and 32 <= head[0] < 127:
            usual = (body - np.uint8(first_letter)) < 26
            tail = max(0.37 * 0.1**length, _share_with(usual, length, length) / 3)
            best = max(best, -math.log10(2 * tail))
    return best


def _tail(span: int, count: int, chance: float) -> float:
    """An upper bound on the chance of `count` marks or more in `span` independent places."""
    return max(1e-300, math.comb(span, count) * chance**count)


def _share_with(marks: Array, span: int, count: int) -> float:
    """Neighbouring samples are not independent, so the body may show more than `_tail` allows."""
    sums = np.cumsum(marks, dtype=np.int32)
    return float(np.mean(sums[span:] - sums[:-span] >= count))
