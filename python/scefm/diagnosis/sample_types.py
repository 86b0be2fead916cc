"""Whether a recording's numbers are of the type that they are read as."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import ScefmError
from ..options import named
from ..recording.recording import Recording
from ..recording.sample_types import SampleType
from ..timing.pulse_search import normalised
from .probe import Finding, Probe

_FLOATS = ("f32", "f64", "f32_be", "f64_be")
_INTEGERS = ("i16", "i8", "u8", "i32", "u16", "i16_be", "i32_be")
# Of full scale. Random bytes have 0.58. With the wrong sign, even a full-scale tone has 0.48.
_MOST_STD, _OTHER_SIGN_STD = 0.52, 0.4
# Nine in ten samples lie within so many octaves of 1, and their middle half within so many.
_USUAL_OCTAVES, _MIDDLE_OCTAVES = 60, 8
_CLEAR_RISE = 1.1  # In the share that the pulse explains; more than noise gives.
_ABSURD_SHARE = 0.05  # Random bytes have a quarter at either extreme.


def other_types(recording: Recording) -> list[Recording]:
    """Those whose numbers look like samples. Integers never look like floats for long."""

    def retyped(types: list[SampleType]) -> Iterator[Recording]:
        for sample_type in types:
            try:
                other = recording.as_type(sample_type, keep_channels=True)
            except ScefmError:
                continue
            if any(each.count for each in other.captures):
                yield other

    if recording.type_is_certain:
        real = not recording.sample_type.is_complex and recording.channels == 1
        return list(retyped([recording.sample_type.regrouped()] * real))
    found: list[Recording] = []
    for parts in (_FLOATS, _INTEGERS):
        types = [SampleType.named(kind + part) for part in parts for kind in "cr"]
        found = found or [each for each in retyped(types) if _looks_like_samples(each)]
    return [each for each in found if each.sample_type != recording.sample_type]


def _looks_like_samples(recording: Recording) -> bool:
    first = next(each for each in recording.captures if each.count)
    parts = recording.read(first.byte_offset, min(first.count, 2**13)).view(np.float32)
    if recording.sample_type.part.kind != "f":
        return bool(np.std(parts) < _MOST_STD)
    with np.errstate(invalid="ignore"):
        octaves = np.log2(np.abs(parts[parts != 0]))
    usual = octaves[np.abs(octaves) < _USUAL_OCTAVES]
    if len(usual) <= 0.9 * len(octaves):
        return len(octaves) == 0
    return bool(np.subtract(*np.percentile(usual, [75, 25])) < _MIDDLE_OCTAVES)


def other_sign(probe: Probe, place: float) -> Finding | None:
    """Signed integers read as unsigned, or the reverse, still hold the pulse, but squared off."""
    given = probe.recording
    part = given.sample_type.part
    if part.kind == "f" or (given.type_is_certain and part.itemsize > 1):
        return None
    other_part = np.dtype(part.str.translate(str.maketrans("iu", "ui")))
    other = replace(given, sample_type=replace(given.sample_type, part=other_part))
    first, samples = probe.read(place, probe.search.end_of(0) + 2)
    if np.std(samples.view(np.float32)) < _OTHER_SIGN_STD:
        return None
    others = probe.with_recording(other).read(place, probe.search.end_of(0) + 2)[1]
    shares = [
        probe.search.measure(normalised(each)[1], place - first)[1] for each in (samples, others)
    ]
    if shares[1] < _CLEAR_RISE * shares[0]:
        return None
    name = other.sample_type.short_name
    return Finding(
        f"its samples are {name}, not {given.sample_type.short_name}; give {named('format', name)}"
    )


def garbage(recording: Recording, samples: Array) -> Finding | None:
    with np.errstate(invalid="ignore"):
        sizes = np.abs(samples.view(np.float32))
        tiny, huge = np.mean((sizes > 0) & (sizes < 1e-20)), np.mean(~(sizes < 1e20))
    if min(tiny, huge) < _ABSURD_SHARE or recording.type_is_certain:
        return None
    return Finding(
        "its numbers run from under 1e-20 to over 1e20, so they are not "
        f"{recording.sample_type.short_name} samples; check {named('format')}, and that it has no "
        "header"
    )
