"""Places a recording's captures on the grid of PRIs."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from fractions import Fraction
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ScefmError
from ..options import named
from ..waveform.periods import Period, next_pulse, start_of, to_next_pulse
from ..waveform.sync import Sync
from .recording import Capture, Recording

_DATETIME = re.compile(
    r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d):(\d\d)(?:[.,](\d{1,30}))? ?(?:Z|UTC|([-+]\d\d):?(\d\d))?", re.I
)
# The recorded settings that reach the receiver in the sync tag.
TAGGED_FIELDS = ("waveform", "modulus", "shift_hz")
_READ_SAMPLES = 2**20
# The first and last pulses must add up to this share of their power, or their mean is smeared.
_LEAST_STEADINESS = 0.8


@dataclass(frozen=True)
class Run:
    """Samples to play. Without a sync they carry on from the run before."""

    byte_offset: int
    count: int
    sync: Sync | None
    end_pulse: int


def check_rows(recording: Recording, period: Period) -> None:
    """`period` is the window's, where rows are windows."""
    if recording.row_samples is not None and recording.row_samples % period:
        raise ScefmError(
            f"{recording.name} has rows of {recording.row_samples} samples, but a PRI has "
            f"{float(period):.9g}; check {named('pri_s')}, or save one row of samples, or a row "
            "for each PRI"
        )


def plan_runs(
    recording: Recording, period: Period, overridden: Collection[str] = (), followed: bool = False
) -> list[Run]:
    """After a gap, play resumes at the next PRI's start, so that no range is shifted.

    The syncs say nothing of the settings in `overridden`. If the pulses are `followed` in the
    samples, a gap need not have a known length.
    """
    check_rows(recording, period)
    runs = []
    position = 0  # In samples since pulse 0, lost ones included.
    stored = recording.radar_fields
    unsaid: dict[str, Any] = dict.fromkeys(overridden)
    state = Sync(0, **{name: stored[name] for name in TAGGED_FIELDS if name in stored})
    sync_due, late_s = True, 0.0
    for capture, gap, retuned in _with_gaps(recording):
        if capture.sync is not None:
            pulse = capture.sync.pulse
            position = start_of(next_pulse(position, period) if pulse is None else pulse, period)
            state, sync_due = capture.sync.filled_from(state), True
        elif gap != 0 or retuned or capture.late_s != late_s:
            if capture.gap_is_unknown and not followed and not recording.row_samples:
                raise ScefmError(
                    f"{recording.name} has a gap of unknown length, for its time is missing on "
                    f"one side or jumps; find the pulses with {named('zero_range_m', 'direct')}"
                )
            if gap is None and to_next_pulse(position, period) and not followed:
                raise ScefmError(
                    f"{recording.name}: core:datetime shows a gap in the middle of a PRI but not "
                    "its exact length; give each capture a core:global_index, or find the pulses "
                    f"with {named('zero_range_m', 'direct')}"
                )
            position += to_next_pulse(position, period) if gap is None else gap
            skew_s = state.skew_s + capture.late_s - late_s
            state, sync_due = replace(state, restart=True, skew_s=skew_s), True
        late_s = capture.late_s
        if capture.frequency_hz is not None:
            state = replace(state, frequency_hz=capture.frequency_hz)
        skip = min(capture.count, to_next_pulse(position, period)) if sync_due else 0
        if skip < capture.count:
            sync = replace(state, pulse=next_pulse(position + skip, period), **unsaid)
            runs.append(
                Run(
                    capture.byte_offset + skip * recording.stride_bytes,
                    capture.count - skip,
                    sync if sync_due else None,
                    next_pulse(position + capture.count, period),
                )
            )
            sync_due = False
        position += capture.count
    if not runs:
        raise ScefmError(f"{recording.name} holds no samples")
    return runs


def _with_gaps(recording: Recording) -> Iterator[tuple[Capture, int | None, bool]]:
    """Each capture, the samples lost before it (None if unknown), and whether it was retuned.

    A capture is compared with the last one that had the same field, which may not be its neighbour.
    """
    next_index = tuned_hz = dated = None
    since_dated = 0
    for capture in recording.captures:
        if capture.count == 0:
            continue
        gap: int | None = 0
        if capture.gap_is_unknown:
            gap = None
        elif capture.sync is None and None not in (capture.global_index, next_index):
            gap = capture.global_index - next_index  # type: ignore[operator]
            if gap < 0:
                raise ScefmError(f"{recording.name}: core:global_index runs backwards")
        elif capture.sync is None and dated and capture.datetime not in (None, dated):
            gap = _dated_gap(
                dated, str(capture.datetime), since_dated, recording.required_rate_hz()
            )
        yield capture, gap, tuned_hz is not None and capture.frequency_hz not in (None, tuned_hz)
        if capture.global_index is not None:
            next_index = capture.global_index + capture.count
        elif next_index is not None:
            next_index += (gap or 0) + capture.count
        since_dated += (gap or 0) + capture.count
        if capture.datetime is not None:
            dated, since_dated = capture.datetime, capture.count
        tuned_hz = tuned_hz if capture.frequency_hz is None else capture.frequency_hz


def _dated_gap(earlier: str, later: str, samples_between: int, rate_hz: float) -> int | None:
    (start_s, start_step_s), (end_s, end_step_s) = _seconds(earlier), _seconds(later)
    gap = (end_s - start_s) * Fraction(rate_hz) - samples_between
    doubt = min(start_step_s, end_step_s) * Fraction(rate_hz)
    if abs(gap) <= max(doubt, Fraction(1, 2)):
        return 0
    return round(gap) if doubt <= Fraction(1, 2) and gap > 0 else None


def _seconds(text: str) -> tuple[Fraction, Fraction]:
    """A time and its resolution."""
    try:
        if not (match := _DATETIME.fullmatch(text.strip())):
            raise ValueError
        minute, seconds, fraction, zone_hours, zone_minutes = match.groups("")
        zone = f"{zone_hours or '+00'}:{zone_minutes or '00'}"
        whole_s = int(datetime.fromisoformat(f"{minute}:00{zone}").timestamp()) + int(seconds)
    except (ValueError, OverflowError):
        raise ScefmError(f"core:datetime {text!r:.40} is not an ISO 8601 time") from None
    resolution_s = Fraction(1, 10 ** len(fraction))
    return whole_s + int(fraction or 0) * resolution_s, resolution_s


def stretches(runs: list[Run]) -> Iterator[list[Run]]:
    """The runs, grouped from one sync to the next."""
    starts = [index for index, run in enumerate(runs) if run.sync is not None]
    for first, end in zip(starts, [*starts[1:], len(runs)], strict=True):
        yield runs[first:end]


def cut_runs(stretch: list[Run], first: int, end: int, stride_bytes: int) -> list[Run]:
    """From one of its samples to another, as far as it has them, and with no sync."""
    kept = []
    for run in stretch:
        if (low := max(first, 0)) < (high := min(end, run.count)):
            kept.append(Run(run.byte_offset + low * stride_bytes, high - low, None, run.end_pulse))
        first, end = first - run.count, end - run.count
    return kept


def read_stretch(recording: Recording, stretch: list[Run], first: int, count: int) -> Array:
    """The first channel's `count` samples from its sample `first` on, or as many as it has."""
    return read_runs(recording, cut_runs(stretch, first, first + count, recording.stride_bytes))[0]


def read_runs(recording: Recording, runs: list[Run], channels: int = 1) -> Array:
    places = [(run.byte_offset, run.count) for run in runs] or [(0, 0)]
    pieces = [recording.read_channels(*place, channels) for place in places]
    return pieces[0] if len(pieces) == 1 else np.hstack(pieces)


def mean_pri(recording: Recording, pri_samples: int, must_be_steady: bool = False) -> Array:
    """The mean of the recording's whole, finite PRIs."""
    ends: list[Array] = []
    total, count = np.zeros(pri_samples, dtype=complex), 0
    step = pri_samples * max(1, _READ_SAMPLES // pri_samples)
    for stretch in stretches(plan_runs(recording, pri_samples)):
        rest = np.zeros(0, dtype=np.float32)
        for run in stretch:
            for done in range(0, run.count, step):
                start = run.byte_offset + done * recording.stride_bytes
                samples = np.concatenate([rest, recording.read(start, min(step, run.count - done))])
                pris, rest = np.split(samples, [len(samples) - len(samples) % pri_samples])
                pris = pris.reshape(-1, pri_samples)
                pris = pris[np.isfinite(pris).all(axis=1)]
                total, count = total + pris.sum(axis=0, dtype=complex), count + len(pris)
                ends[1:] = [pris]
    if count == 0:
        raise ScefmError(f"{recording.name} holds no whole PRI of {pri_samples} finite samples")
    mean = total / count
    shares = np.concatenate(ends).astype(complex) @ (mean - mean.mean()).conj()
    if must_be_steady and abs(shares.mean()) ** 2 < _LEAST_STEADINESS * np.mean(
        np.abs(shares) ** 2
    ):
        raise ScefmError(
            f"the pulses in {recording.name} drift in time or phase, so their mean is no empty "
            f"scene; record it with one clock, or remove the still scene with {named('doppler')} "
            f"and {named('min_speed_m_s')}"
        )
    return mean.astype(np.complex64)
