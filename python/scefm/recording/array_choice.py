"""From a file's arrays to a recording: which of them holds the samples, and at what rate."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .. import limits
from ..errors import ScefmError
from ..options import named
from ..units import format_quantity
from .array_layout import arranged
from .array_members import families, stacked
from .reading import Reading
from .recording import Recording
from .stored_array import Planes, StoredArray, Unread

_RATE_NAMES = ("fs", "samplerate", "samprate", "samplingrate", "sampleratehz", "rate", "ratehz")
_FREQUENCY_NAMES = ("fc", "centerfrequency", "centrefrequency", "centerfreq", "frequencyhz")
# A smaller number is in megahertz or gigahertz, and which is not said.
_LEAST_RATE_HZ, _LEAST_FREQUENCY_HZ = 8e3, 1e5
# What cannot be read may be the samples, unless it is smaller than this share of what can.
_RIVAL_SHARE = 0.25
_MOST_LISTED = 8


def recording_of(
    path: Path,
    items: Sequence[StoredArray | Unread | None],
    reading: Reading,
    has_names: bool = True,
) -> Recording:
    """`items` has all that the file holds, with None for what cannot be samples."""
    if len(items) > limits.MAX_FILE_ITEMS:
        raise ScefmError(
            f"{path} has over {limits.MAX_FILE_ITEMS} arrays, cells and fields; save the samples "
            "alone, as one array"
        )
    arrays = [each for each in items if isinstance(each, StoredArray)]
    contents = _Contents(path, arrays, [each for each in items if isinstance(each, Unread)])
    array = contents.chosen(reading)
    rate_hz, rate_name = _setting(arrays, array, _RATE_NAMES, _LEAST_RATE_HZ)
    frequency_hz, frequency_name = _setting(arrays, array, _FREQUENCY_NAMES, _LEAST_FREQUENCY_HZ)
    recording = arranged(path, array, reading, reading.rate_for(rate_hz))
    recording = replace(
        recording,
        captures=[replace(recording.captures[0], frequency_hz=frequency_hz)],
        sample_rate_hz=rate_hz,
        variable=array.name,
        frequency_origin=f"its {frequency_name!r:.40}",
    )
    if not has_names or (reading.beside and reading.variable_is_its_own):
        return recording
    text = f"{path}: taking the array {_listed([array])}"
    if rate_hz and not reading.rate_hz:
        text += f", at the {format_quantity(rate_hz, 'S/s')} of {rate_name!r:.40}"
    if contents.unread and reading.variable is None:
        text += f", and passing over {_listed(contents.unread)}"
    return recording.noting(text)


class _Contents:
    """A file's arrays that are long enough for samples, with like members of a cell as one."""

    def __init__(self, path: Path, arrays: list[StoredArray], unread: list[Unread]) -> None:
        self._path = path
        self._by_name = {each.name: each for each in arrays if _is_long(each)}
        offered = dict(self._by_name)
        for name, members in families(arrays).items():
            if not (long := [each for each in members if _is_long(each)]):
                count = sum(math.prod(each.shape) for each in members)
                unread = [*unread, Unread(name, "in pieces too short for samples", count)]
            elif name not in self._by_name and (whole := stacked(name, long)):
                for each in long:
                    offered.pop(each.name, None)
                self._by_name[name] = offered[name] = whole
        self._offered = list(offered.values())
        self.unread = [each for each in unread if each.numbers >= limits.MIN_PULSE_SAMPLES]

    def chosen(self, reading: Reading) -> StoredArray:
        path, offered, by_name = self._path, self._offered, self._by_name
        # A comma between brackets is part of a member's name.
        names = re.split(r",(?![\d, ]*[})])", reading.variable or "")
        names = [name.strip().replace("/", ".").strip(".") for name in names]
        if len(names) <= 2 and all(name in by_name for name in names):
            first, *second = (by_name[name] for name in names)
            return _joined(path, first, *second) if second else first
        asked = [each for each in self.unread if each.name in names]
        if asked or (self.unread and not offered):
            raise ScefmError(
                f"{path} holds {_listed(asked or self.unread)}, which is not read; save the "
                "samples as a plain array"
            )
        if not offered:
            raise ScefmError(f"{path} holds no samples; save them as a complex or real array")
        remedy = f"as {path}:NAME" if reading.beside else f"with {named('variable', 'NAME')}"
        if reading.insists_on_variable:
            raise ScefmError(
                f"{path} has no samples called {reading.variable!r:.40}; it has "
                f"{_listed(offered)}; "
                + (
                    f"name that, or leave out {named('variable')}"
                    if len(offered) == 1
                    else f"choose one {remedy}"
                )
            )
        least = _RIVAL_SHARE * math.prod(offered[0].shape)
        rivals = [each for each in self.unread if each.numbers >= least]
        if len(offered) == 1 and not rivals:
            return offered[0]
        if rivals:
            raise ScefmError(
                f"{path} holds {_listed(offered)}, and {_listed(rivals)}, which is not read; save "
                f"the samples as a plain array, or choose one that is {remedy}"
            )
        raise ScefmError(
            f"{path} holds {len(offered)} arrays: {_listed(offered)}; choose one {remedy}"
            + ("" if reading.beside else f", or two with {named('variable', 'I,Q')}")
        )


def _is_long(array: StoredArray) -> bool:
    return math.prod(array.shape) >= limits.MIN_PULSE_SAMPLES


def _listed(items: Sequence[StoredArray | Unread]) -> str:
    def described(item: StoredArray | Unread) -> str:
        if isinstance(item, Unread):
            return f"({item.kind})"
        return (
            f"({item.shape[0]} members of {item.shape[1:]})" if item.is_stack else f"{item.shape}"
        )

    listed = ", ".join(f"{each.name!r:.80} {described(each)}" for each in items[:_MOST_LISTED])
    return listed + ("…" if len(items) > _MOST_LISTED else "")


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
        in_place=None,
        load=lambda: Planes([real.load(), imaginary.load()], real.part),
    )


def _setting(
    arrays: list[StoredArray], samples: StoredArray, names: tuple[str, ...], least_hz: float
) -> tuple[float | None, str]:
    """The value of the scalars with such names, if they agree, and one's name.

    One in the samples' own struct or group goes before the others.
    """
    scalars = [
        each
        for each in arrays
        if each.name.rpartition(".")[2].lower().replace("_", "") in names
        and math.prod(each.shape) * each.parts == 1
    ]
    home = samples.name.rpartition(".")[0]
    scalars = [each for each in scalars if each.name.rpartition(".")[0] == home] or scalars
    values = {float(each.load()[(slice(None),) * len(each.shape)].item()) for each in scalars}
    value = values.pop() if len(values) == 1 else math.nan
    return (value, scalars[0].name) if least_hz <= value < 1e15 else (None, "")
