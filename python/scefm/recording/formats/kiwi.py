"""KiwiSDR's WAV, in which each short data chunk follows a chunk with its GPS time."""

import struct
from dataclasses import replace
from typing import BinaryIO

from ... import limits
from ...errors import ScefmError
from ...options import named
from ..files import size_of
from ..pieces import Pieces
from ..recording import Capture, Recording

# The chunk's name and size, the age of the last fix, seconds of the week and nanoseconds; then the
# data chunk's name and size.
_BLOCK = struct.Struct("<4sIBxII4sI")
_NO_FIX, _WEEK_S = 255, 7 * 86400
# Of a block's length. Times that are off by less are the clock's error, not a loss.
_MOST_JITTER = 0.25
# The header's rate is the nominal one, or cut to whole hertz.
_MOST_RATE_ERROR, _LEAST_TOLD_RATE_ERROR, _LEAST_TIMED_S = 1e-3, 5e-6, 1.0


def with_blocks(recording: Recording, file: BinaryIO, position: int, tell_rate: bool) -> Recording:
    """`position` is that of the first `kiwi` chunk."""
    path, stride, rate_hz = recording.data_path, recording.stride_bytes, recording.sample_rate_hz
    pieces, end, losses = Pieces(path), size_of(path), _Losses(rate_hz or 1.0)
    starts, lost = [Capture(0, 0, 0)], 0
    while position + _BLOCK.size <= end:
        file.seek(position)
        name, size, age, seconds, nanoseconds, data, size_bytes = _BLOCK.unpack(
            file.read(_BLOCK.size)
        )
        if (name, size, data) != (b"kiwi", 10, b"data") or size_bytes % stride:
            if position + 8 + size == end:  # A last chunk of another kind.
                position = end
                break
            raise ScefmError(
                f"{path} has a damaged KiwiSDR block at byte {position}; copy it again"
            )
        time_s = seconds + 1e-9 * nanoseconds if age != _NO_FIX and seconds else None
        if (gap := losses.before(time_s, size_bytes // stride)) != 0:
            lost += gap or 0
            index = pieces.size_bytes // stride + lost
            starts.append(Capture(pieces.size_bytes, 0, index, gap_is_unknown=gap is None))
            limits.check_captures(len(starts), recording.name)
        position += _BLOCK.size
        pieces.add(position, min(size_bytes, end - position))
        position += size_bytes
    ends = [*(each.byte_offset for each in starts[1:]), pieces.size_bytes]
    captures = [
        replace(each, count=(stop - each.byte_offset) // stride)
        for each, stop in zip(starts, ends, strict=True)
    ]
    recording = replace(recording, captures=captures, stream=pieces.open)
    if position != end:
        recording = recording.noting(f"{path} is cut short within its last block", is_warning=True)
    if tell_rate and (true_hz := losses.other_rate_hz()):
        recording = recording.noting(
            f"{path} states {rate_hz:.0f} samples a second, but its GPS times count "
            f"{true_hz:.4f}; if echoes drift, give that as {named('rate_hz')}",
            is_warning=True,
        )
    return recording


class _Losses:
    """The first times may be stale, so none is believed until two have kept pace."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._last: tuple[float | None, int] = None, 0
        self._paced_s, self._paced_samples = 0.0, 0

    def before(self, time_s: float | None, count: int) -> int | None:
        """The samples lost before this block; None if they are no whole number of blocks."""
        (last_s, last_count), self._last = self._last, (time_s, count)
        if time_s is None or last_s is None or time_s == last_s or not last_count:
            return 0
        step_s = (time_s - last_s) % _WEEK_S
        rate_hz = self._paced_samples / self._paced_s if self._paced_s else self._rate_hz
        blocks = step_s * rate_hz / last_count
        if abs(blocks - 1) < _MOST_RATE_ERROR:
            self._paced_s += step_s
            self._paced_samples += last_count
        if abs(blocks - 1) < _MOST_JITTER or not self._paced_s:
            return 0
        is_whole = blocks > 1 and abs(blocks - round(blocks)) * last_count < 0.5
        return (round(blocks) - 1) * last_count if is_whole and step_s < _WEEK_S / 2 else None

    def other_rate_hz(self) -> float | None:
        if self._paced_s < _LEAST_TIMED_S:
            return None
        true_hz = self._paced_samples / self._paced_s
        return true_hz if abs(true_hz / self._rate_hz - 1) > _LEAST_TOLD_RATE_ERROR else None
