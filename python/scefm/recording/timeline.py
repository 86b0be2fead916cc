"""Places a recording's captures on the grid of PRIs."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from fractions import Fraction
from typing import Any

import numpy as np

from ..arrays import Array
from ..detection.sync import Sync
from ..errors import ScefmError
from .recording import Capture, Recording

_DATETIME = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:\.(\d{1,30}))?(Z|[-+]\d\d:\d\d)?")
# The recorded settings that reach the receiver in the sync tag.
TAGGED_FIELDS = ("waveform", "modulus", "shift_hz")
_READ_SAMPLES = 2**20


@dataclass(frozen=True)
class Run:
    """Samples to play. Without a sync they carry on from the run before."""

    byte_offset: int
    count: int
    sync: Sync | None
    end_pulse: int


def plan_runs(
    recording: Recording, pri_samples: int, overridden: Collection[str] = ()
) -> list[Run]:
    """After a gap, play resumes at the next PRI's start, so that no range is shifted.

    The syncs say nothing of the settings in `overridden`.
    """
    if recording.row_samples not in (None, pri_samples):
        raise ScefmError(
            f"{recording.name} has rows of {recording.row_samples} samples, but a PRI has "
            f"{pri_samples}; save one row of samples, or a row for each PRI"
        )
    runs = []
    position = 0  # In samples since pulse 0, lost ones included.
    stored = recording.radar_fields
    unsaid: dict[str, Any] = dict.fromkeys(overridden)
    state = Sync(0, **{name: stored[name] for name in TAGGED_FIELDS if name in stored})
    sync_due, before = True, None
    for capture in recording.captures:
        if capture.count == 0:
            continue
        if capture.sync is not None:
            pulse = capture.sync.pulse
            position = (-(-position // pri_samples) if pulse is None else pulse) * pri_samples
            state, sync_due = capture.sync.filled_from(state), True
        elif before is not None:
            gap = _gap_samples(recording, before, capture, position, pri_samples)
            retuned = None not in (before.frequency_hz, capture.frequency_hz) and (
                before.frequency_hz != capture.frequency_hz
            )
            if gap != 0 or retuned:
                position += gap or 0
                state, sync_due = replace(state, restart=True), True
        skip = min(capture.count, -position % pri_samples) if sync_due else 0
        if skip < capture.count:
            sync = replace(state, pulse=(position + skip) // pri_samples, **unsaid)
            runs.append(
                Run(
                    capture.byte_offset + skip * recording.stride_bytes,
                    capture.count - skip,
                    sync if sync_due else None,
                    -(-(position + capture.count) // pri_samples),
                )
            )
            sync_due = False
        position += capture.count
        before = capture
    if not runs:
        raise ScefmError(f"{recording.name} holds no samples")
    return runs


def _gap_samples(
    recording: Recording, before: Capture, capture: Capture, position: int, pri_samples: int
) -> int | None:
    """The samples lost between two captures; None for a new start on a PRI, after a pause."""
    if capture.global_index is not None:
        # Without an index of its own, a capture lies where the count so far puts it.
        expected = position if before.global_index is None else before.global_index + before.count
        if capture.global_index < expected:
            raise ScefmError(f"{recording.name}: core:global_index runs backwards")
        return capture.global_index - expected
    times = _seconds(before.datetime), _seconds(capture.datetime)
    if times[0] is None or times[1] is None or before.datetime == capture.datetime:
        return 0
    rate_hz = Fraction(recording.required_rate_hz())
    gap = (times[1][0] - times[0][0]) * rate_hz - before.count
    doubt = min(times[0][1], times[1][1]) * rate_hz
    if abs(gap) <= max(doubt, Fraction(1, 2)):
        return 0
    if doubt <= Fraction(1, 2) and gap > 0:
        return round(gap)
    if position % pri_samples == 0:
        return None
    raise ScefmError(
        f"{recording.name}: core:datetime shows a gap in the middle of a PRI but not its exact "
        "length; give each capture a core:global_index"
    )


def _seconds(text: str | None) -> tuple[Fraction, Fraction] | None:
    """A time and its resolution."""
    if text is None:
        return None
    try:
        if not (match := _DATETIME.fullmatch(text.strip())):
            raise ValueError
        zone = match[3] if match[3] not in (None, "Z") else "+00:00"
        whole_s = int(datetime.fromisoformat(match[1] + zone).timestamp())
    except ValueError:
        raise ScefmError(f"core:datetime {text!r:.40} is not an ISO 8601 time") from None
    resolution_s = Fraction(1, 10 ** len(match[2] or ""))
    return whole_s + int(match[2] or 0) * resolution_s, resolution_s


def stretches(runs: list[Run]) -> Iterator[list[Run]]:
    """The runs, grouped from one sync to the next."""
    starts = [index for index, run in enumerate(runs) if run.sync is not None]
    for first, end in zip(starts, [*starts[1:], len(runs)], strict=True):
        yield runs[first:end]


def mean_pri(recording: Recording, pri_samples: int) -> Array:
    """The mean of the recording's whole, finite PRIs."""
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
    if count == 0:
        raise ScefmError(f"{recording.name} holds no whole PRI of {pri_samples} finite samples")
    return (total / count).astype(np.complex64)
