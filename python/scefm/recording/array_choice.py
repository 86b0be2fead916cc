"""From a file's arrays to a recording: which of them holds the samples, and at what rate."""

import math
from dataclasses import replace
from pathlib import Path

from .. import limits
from ..errors import ScefmError
from .array_layout import arranged
from .reading import Reading
from .recording import Recording
from .stored_array import Planes, StoredArray

MOST_ARRAYS = 1000
_RATE_NAMES = ("fs", "samplerate", "samprate", "samplingrate", "sampleratehz", "rate", "ratehz")
_FREQUENCY_NAMES = ("fc", "centerfrequency", "centrefrequency", "centerfreq", "frequencyhz")
# A smaller number is in megahertz or gigahertz, and which is not said.
_LEAST_RATE_HZ, _LEAST_FREQUENCY_HZ = 8e3, 1e5


def recording_of(path: Path, arrays: list[StoredArray], reading: Reading) -> Recording:
    if len(arrays) > MOST_ARRAYS:
        raise ScefmError(f"{path} has over {MOST_ARRAYS} arrays; save the samples alone")
    array = _chosen(path, arrays, reading)
    rate_hz = _setting(arrays, _RATE_NAMES, _LEAST_RATE_HZ)
    frequency_hz = _setting(arrays, _FREQUENCY_NAMES, _LEAST_FREQUENCY_HZ)
    recording = arranged(path, array, reading, reading.rate_for(rate_hz))
    return replace(
        recording,
        captures=[replace(recording.captures[0], frequency_hz=frequency_hz)],
        sample_rate_hz=rate_hz,
        variable=array.name,
    )


def _chosen(path: Path, arrays: list[StoredArray], reading: Reading) -> StoredArray:
    long = [each for each in arrays if math.prod(each.shape) >= limits.MIN_PULSE_SAMPLES]
    if not long:
        raise ScefmError(f"{path} holds no samples; save them as a complex or real array")
    by_name = {each.name: each for each in long}
    listed = ", ".join(f"{each.name!r:.40} {each.shape}" for each in long[:8]) + "…" * (
        len(long) > 8
    )
    names = [
        name.strip().replace("/", ".").strip(".") for name in (reading.variable or "").split(",")
    ]
    if len(names) <= 2 and all(name in by_name for name in names):
        first, *second = (by_name[name] for name in names)
        return _joined(path, first, *second) if second else first
    if len(long) == 1 and (reading.variable is None or reading.beside):
        return long[0]
    if reading.variable is not None and not reading.beside:
        raise ScefmError(f"{path} has no samples called {reading.variable!r:.40}; it has {listed}")
    remedy = (
        f"as {path}:NAME" if reading.beside else "with --variable NAME, or two with --variable I,Q"
    )
    raise ScefmError(f"{path} holds {len(long)} arrays: {listed}; choose one {remedy}")


def _joined(path: Path, real: StoredArray, imaginary: StoredArray) -> StoredArray:
    if (real.shape, real.part, real.parts, 1) != (
        imaginary.shape,
        imaginary.part,
        1,
        imaginary.parts,
    ):
        raise ScefmError(f"{path}: I and Q must be real arrays of one shape and type")
    return replace(
        real,
        name=f"{real.name},{imaginary.name}",
        parts=2,
        load=lambda: Planes([real.load(), imaginary.load()], real.part),
    )


def _setting(arrays: list[StoredArray], names: tuple[str, ...], least_hz: float) -> float | None:
    """The value of the scalars with such names, if they agree."""
    values = {
        float(each.load()[(slice(None),) * len(each.shape)].item())
        for each in arrays
        if each.name.rpartition(".")[2].lower().replace("_", "") in names
        and math.prod(each.shape) * each.parts == 1
    }
    value = values.pop() if len(values) == 1 else math.nan
    return value if least_hz <= value < 1e15 else None
