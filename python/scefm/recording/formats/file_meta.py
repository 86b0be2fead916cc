"""GNU Radio's File Meta Sink: its segments become captures, placed by their times."""

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from ... import limits
from ...errors import ScefmError
from ...options import named
from ...units import format_quantity
from ..notes import Note
from ..pieces import Pieces
from ..raw import are_floats
from ..reading import Reading
from ..recording import Capture, Recording
from ..sample_types import SampleType
from .file_meta_headers import Segment, detached_header, segments_of, starts_with_header

NAME, SUFFIXES = "a File Meta Sink's recording", (".hdr",)
# Times are doubles, summed segment by segment.
_TIME_DOUBT_SAMPLES = 0.01
_PREVIEWED_SEGMENTS = 64
_PRI_DOUBT = 2e-5  # Of a PRI typed to five digits.


def recognises(path: Path, head: bytes) -> bool:
    return starts_with_header(head) or detached_header(path) is not None


def read(path: Path, reading: Reading) -> Recording:
    with path.open("rb") as file:
        has_header = starts_with_header(file.read(16))
    header_path = path if has_header else detached_header(path) or path
    data_path = path.with_suffix("") if has_header and path.suffix == ".hdr" else path
    notes: list[Note] = []
    segments = (each for each in segments_of(header_path, data_path, notes) if each.items)
    if not (preview := list(islice(segments, _PREVIEWED_SEGMENTS))):
        raise ScefmError(f"{path} holds no samples")
    first = preview[0]
    if reading.sample_type is not None:
        _check_type(data_path, first, reading.sample_type)
    recording = Recording(
        str(path),
        data_path,
        first.sample_type,
        [],
        sample_rate_hz=first.rate_hz,
        channels=first.vector,
        meta_path=header_path,
        starts_anywhere=True,
        frequency_origin="its rx_freq",
    ).as_type(reading.sample_type)
    recording = _with_vectors_settled(recording, reading, preview)
    if reading.rate_hz is None:
        _check_relative_rate(recording, preview)
    clock = _Clock(recording, reading, preview)
    pieces = Pieces(data_path)
    captures = _captures(recording, chain(preview, segments), clock, pieces)
    return replace(
        recording,
        captures=captures,
        stream=pieces.open,
        row_samples=clock.row_samples,
        notes=tuple(notes),
    )


def _check_type(path: Path, first: Segment, asked: SampleType) -> None:
    """The sink is told its type, and it may be told wrong: floats by default, or plain bytes."""
    stated, alike = first.sample_type.part, asked.part.itemsize == first.sample_type.part.itemsize
    if stated.itemsize == 1 or (alike and "f" not in (stated.kind, asked.part.kind)):
        return
    if stated.kind == "f":
        size_bytes = min(2**16, first.items * first.item_bytes)
        data = np.fromfile(path, np.uint8, size_bytes, offset=first.byte_offset)
        if not are_floats(data, stated.str):
            return
    first.sample_type.allowing(asked, str(path))


def _with_vectors_settled(
    recording: Recording, reading: Reading, preview: list[Segment]
) -> Recording:
    length, rate_hz = recording.channels, reading.rate_hz or preview[0].rate_hz
    # A vector of channels lasts one sample, so times this far apart show that it is none.
    steps = [
        (b.time_s - a.time_s) * rate_hz / a.items
        for a, b in pairwise(preview)
        if preview[0].is_timed or a.items == 1
    ]
    last_long = len(steps) > 1 and min(steps) > max(limits.MIN_PULSE_SAMPLES, length / 2) - 1
    layout = reading.layout or (
        "rows" if last_long and length >= limits.MIN_PULSE_SAMPLES else None
    )
    if length > 2 and layout == "rows":
        holds_a_pulse = length > reading.pulse_s(rate_hz, recording.sample_type) * rate_hz
        row_samples = length if holds_a_pulse else None
        return replace(recording, channels=1, row_samples=row_samples, layout_taken=True)
    if reading.layout is not None and length > 2:
        raise ScefmError(
            f"{recording.name} has vectors, and no columns; leave out {named('layout')}"
        )
    if length <= 2 or reading.channels or reading.wants_several:
        return recording
    raise ScefmError(
        f"{recording.name} holds vectors of {length} samples; give {named('layout', 'rows')} if "
        f"each is a pulse or a run of samples, or {named('channel')} for one sample of each, or "
        f"{named('antennas_m')} if they are channels"
    )


def _captures(
    recording: Recording, segments: Iterable[Segment], clock: "_Clock", pieces: Pieces
) -> list[Capture]:
    """One for each gap or retuning. Their offsets count the samples' bytes alone."""
    starts: list[Capture] = []
    before = None
    for segment in segments:
        if before is not None and segment.kind != before.kind:
            raise ScefmError(
                f"{recording.name} changes its rate or sample type midway; split it there"
            )
        start = clock.place(before, segment, pieces.size_bytes)
        if start or before is None or segment.frequency_hz != before.frequency_hz:
            start = start or Capture(pieces.size_bytes, 0, late_s=clock.late_s)
            if start.byte_offset % recording.stride_bytes:
                raise ScefmError(
                    f"{recording.name} has a gap within a sample, so its items do not pair up as "
                    f"{recording.sample_type.short_name}"
                )
            starts.append(replace(start, frequency_hz=segment.frequency_hz))
            limits.check_captures(len(starts), recording.name)
        pieces.add(segment.byte_offset, segment.items * segment.item_bytes)
        before = segment
    ends = [*(each.byte_offset for each in starts[1:]), pieces.size_bytes]
    return [
        replace(start, count=(end - start.byte_offset) // recording.stride_bytes)
        for start, end in zip(starts, ends, strict=True)
    ]


class _Clock:
    """Counts samples by the rx_time tags, where an item may be half a sample or many.

    The sink's own times place nothing: it counts items on from a full segment, and after any
    other tag it repeats the time before.
    """

    def __init__(self, recording: Recording, reading: Reading, preview: list[Segment]) -> None:
        first = preview[0]
        self._recording, self._pri_s = recording, reading.pri_s
        self._rate_hz = Fraction(reading.rate_hz or first.rate_hz)
        self._item_samples = Fraction(first.item_bytes, recording.stride_bytes)
        self._own_rates_hz = {Fraction(first.rate_hz), self._rate_hz}
        self._own_rates_hz.add(self._rate_hz / self._item_samples)
        # A time that a tag gave, and its sample's index.
        self._anchor = (first.time_s, 0) if first.is_timed else None
        self._lost, self._most_items = 0, max(each.items for each in preview)
        self.late_s = 0.0
        self.row_samples, self._by_pulses = recording.row_samples, False
        if self.row_samples and reading.pri_s:
            self._settle_rows(self.row_samples, reading.pri_s * float(self._rate_hz), preview)

    def _settle_rows(self, length: int, pri_samples: float, preview: list[Segment]) -> None:
        """Vectors that follow one another without a pause may be a stream, cut anywhere."""
        abut = any(self._continues(*pair) for pair in pairwise(preview) if pair[0].is_timed)
        misfit = abs(math.remainder(length, pri_samples))
        if abut and (misfit >= 1 or length < pri_samples / 2):
            self.row_samples = None
        else:
            self._by_pulses = not abut or misfit > _TIME_DOUBT_SAMPLES

    def _continues(self, before: Segment, segment: Segment) -> bool:
        elapsed = (segment.time_s - before.time_s) * self._rate_hz
        return abs(elapsed - before.items * self._item_samples) <= _TIME_DOUBT_SAMPLES

    def _is_own(self, before: Segment, segment: Segment) -> bool:
        step_s = segment.time_s - before.time_s
        self._most_items = max(self._most_items, before.items)
        return not step_s or (
            before.items == self._most_items
            and any(abs(step_s * hz - before.items) < self._doubt for hz in self._own_rates_hz)
        )

    @property
    def _doubt(self) -> float:
        return _TIME_DOUBT_SAMPLES / max(1.0, float(self._item_samples))

    def place(self, before: Segment | None, segment: Segment, position: int) -> Capture | None:
        """The capture that starts with this segment, at this byte, if it does not just go on."""
        if before is None:
            return Capture(0, 0, 0)
        if self._is_own(before, segment):
            return None
        expected = position // self._recording.stride_bytes + self._lost
        if self._anchor is None:
            # The first tag never reached the sink, which counted from 0 instead.
            self._anchor = segment.time_s, expected
            if abs(segment.time_s * self._rate_hz - expected) <= _TIME_DOUBT_SAMPLES:
                return None
            return Capture(position, 0, expected, gap_is_unknown=True)
        place = self._by_pri if self._by_pulses else self._by_rate
        known_s, known = self._anchor
        index, late_s = place(segment.time_s, known_s, known)
        if index < expected:
            raise self._overlap(segment.time_s > known_s)
        if (index, late_s) == (expected, self.late_s):
            return None
        self._lost, self.late_s = self._lost + index - expected, late_s
        return Capture(position, 0, index, late_s=late_s)

    def _by_rate(self, time_s: Fraction, known_s: Fraction, known: int) -> tuple[int, float]:
        exact = known + (time_s - known_s) * self._rate_hz
        late = exact - round(exact)
        late_s = float(late / self._rate_hz) if abs(late) > _TIME_DOUBT_SAMPLES else 0.0
        same = abs(late_s - self.late_s) * self._rate_hz <= _TIME_DOUBT_SAMPLES
        return round(exact), self.late_s if same else late_s

    def _by_pri(self, time_s: Fraction, known_s: Fraction, known: int) -> tuple[int, float]:
        """Each row starts as its pulse leaves, so its time says only which pulse that is."""
        assert self._pri_s and self.row_samples
        step_s = float(time_s - known_s)
        if abs(math.remainder(step_s, self._pri_s)) > 1.01 / self._rate_hz + _PRI_DOUBT * step_s:
            step, pri = (format_quantity(each, "s") for each in (step_s, self._pri_s))
            raise ScefmError(
                f"{self._recording.name} has vectors that start {step} apart, which is no whole "
                f"number of PRIs of {pri}; check {named('pri_s')} and {named('rate_hz')}"
            )
        pulse_samples = min(self.row_samples, math.ceil(self._pri_s * self._rate_hz - 1e-6))
        index = known + round(step_s / self._pri_s) * pulse_samples
        self._anchor = time_s, index
        return index, 0.0

    def _overlap(self, time_advances: bool) -> ScefmError:
        name, sample_type = self._recording.name, self._recording.sample_type
        if not time_advances:
            return ScefmError(f"{name}: rx_time runs backwards; split it there")
        remedy = f"check {named('rate_hz')}" + (f" and {named('pri_s')}" if self._by_pulses else "")
        if not sample_type.is_complex:
            paired = sample_type.regrouped().short_name
            remedy = f"give {named('format', paired)} if they are I and Q in turn, or {remedy}"
        return ScefmError(
            f"{name} has more samples than fit between its times, so that rx_time runs backwards; "
            + remedy
        )


def _check_relative_rate(recording: Recording, preview: list[Segment]) -> None:
    """Without an rx_rate tag, the sink applies its Relative Rate Change to the times alone."""
    first, pairs = preview[0], list(pairwise(preview))
    if first.is_timed or len(pairs) < 2 or any(b.time_s <= a.time_s for a, b in pairs):
        return
    rates_hz = [a.items / max(float(b.time_s - a.time_s), 1e-30) for a, b in pairs]
    samples_hz = rates_hz[0] * first.item_bytes / recording.stride_bytes
    agrees = any(math.isclose(hz, first.rate_hz) for hz in (rates_hz[0], samples_hz))
    if math.isclose(min(rates_hz), max(rates_hz)) and not agrees:
        raise ScefmError(
            f"{recording.name} states {format_quantity(first.rate_hz, 'S/s')}, but its times "
            f"count {format_quantity(rates_hz[0], 'S/s')}; say which is the samples' with "
            f"{named('rate_hz')}"
        )
