"""Finds out what kind of recording a path names, by its content before its name, and opens it."""

import os
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import ScefmError, check_path
from ..options import named, options_of
from ..units import format_quantity
from . import raw, sigmf_reader
from .channel_choice import with_channels_chosen
from .files import size_of
from .formats import FORMATS, digital_rf, format_of, unread
from .names import NameFacts, facts_in
from .options import FileOptions
from .reading import Reading
from .recording import WRAP_HZ, Recording
from .sample_types import SampleType
from .single_window import as_single_window

_HEAD_BYTES = 1024
_NAME_ROUNDING_HZ = 1e4


def open_recording(
    path: str | PathLike,
    rate_hz: float | None = None,
    format: str | None = None,
    channel: int | Iterable[int] | None = None,
    any_channel: bool = False,
    **more: Any,
) -> Recording:
    """The arguments are those of `FileOptions` and `Reading`, and each is used or refused.

    FILE:NAME names a variable. With `any_channel`, a file of one channel or array passes for
    whichever is asked. Call the recording's `tell` once nothing else can be refused.
    """
    check_path("a recording", path)
    said = {name: more.pop(name) for name in options_of(FileOptions) if name in more}
    more |= vars(FileOptions(rate_hz, format, channel, **said))
    format, channels = more.pop("format"), more.pop("channel")
    sample_type = None if format is None else SampleType.named(format, or_packed=True)
    reading = Reading(sample_type=sample_type, channels=channels, beside=any_channel, **more)
    file, variable = split_variable(path)
    if variable is not None:
        if reading.variable not in (None, variable) and not reading.beside:
            raise ScefmError(f"{path} names its variable already; leave out {named('variable')}")
        reading = replace(reading, variable=variable, variable_is_its_own=True)
    if not file.name and not digital_rf.is_folder(file):
        raise ScefmError(f"{str(path)!r} names no recording")
    facts = facts_in(file)
    reading = replace(reading, fallback_rate_hz=facts.rate_hz or reading.fallback_rate_hz)
    recording = _with_name(_open(file, reading, facts), reading, facts)
    recording = with_channels_chosen(_with_rate(recording, reading, facts), reading)
    recording = replace(recording, swap_iq=bool(reading.swap_iq))
    if reading.may_be_one_window:
        recording = as_single_window(recording, reading)
    if variable is not None or not reading.beside:
        _check_used(recording, reading, variable is not None)
    return recording


def split_variable(path: str | PathLike) -> tuple[Path, str | None]:
    file, colon, variable = str(path).rpartition(":")
    if colon and variable and not os.path.lexists(path) and os.path.exists(file):
        return Path(file), variable
    return Path(path), None


def _open(path: Path, reading: Reading, facts: NameFacts) -> Recording:
    if described := _described(path, reading):
        if reading.header_bytes is not None and not reading.beside:
            raise ScefmError(f"{path} is no raw file; leave out {named('header_bytes')}")
        return described
    if reading.header_bytes is None:
        unread.refuse(path, _head(path))
    suffix, cause = path.suffix.lower(), f"{path} is a raw file"
    sample_type = reading.sample_type or facts.sample_type or reading.fallback_type
    if claimed := next((each for each in FORMATS if suffix in each.SUFFIXES), None):
        sample_type, cause = reading.sample_type, f"{path} lacks the header of {claimed.NAME}"
    elif suffix == sigmf_reader.DATA_SUFFIX:
        cause = f"{path.with_suffix(sigmf_reader.META_SUFFIX)} is missing"
    return raw.read(path, reading, sample_type, cause)


def _described(path: Path, reading: Reading) -> Recording | None:
    """The recording, if a header or metadata says what it is."""
    if digital_rf.is_folder(path):
        return digital_rf.read(path, reading)
    if described := sigmf_reader.read_by_name(path, reading):
        _check_no_header(described)
        return described
    size_of(path)  # Refuses a pipe.
    head = _head(path)
    if reader := format_of(path, head):
        return reader.read(path, reading)
    return sigmf_reader.read_by_content(path, head, reading)


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _check_no_header(recording: Recording) -> None:
    """SigMF metadata may describe any file, but must then say how long its header is."""
    if recording.captures[0].byte_offset or recording.radar_fields:
        return
    path = recording.data_path
    head = _head(path)
    if reader := format_of(path, head):
        raise ScefmError(
            f"{path} is {reader.NAME}, and {recording.name} gives no core:header_bytes; add them, "
            "or range that file without its metadata"
        )
    unread.refuse(path, head)


def _with_name(recording: Recording, reading: Reading, facts: NameFacts) -> Recording:
    """Takes the frequency from the name if need be, and says all that came from there."""
    taken = []
    if facts.rate_hz and not (reading.rate_hz or recording.sample_rate_hz):
        taken.append(f"the rate ({format_quantity(facts.rate_hz, 'S/s')})")
    if hz := _frequency_from_name(recording, facts.frequency_hz):
        captures = [replace(each, frequency_hz=hz) for each in recording.captures]
        recording = replace(
            recording, captures=captures, frequency_origin="its name", frequency_may_wrap=False
        )
        taken.append(f"the frequency ({format_quantity(hz, 'Hz', 12)})")
    is_raw = recording.meta_path is None and not recording.type_is_certain
    # An ending like .cf32 alone needs no word.
    if is_raw and facts.sample_type and not reading.sample_type and facts.rate_hz:
        taken.append(f"the format ({recording.sample_type.short_name})")
    if not taken:
        return recording
    return recording.noting(f"{recording.name}: its name gives {' and '.join(taken)}")


def _frequency_from_name(recording: Recording, named_hz: float | None) -> float | None:
    """Where the file has none, or only what is left of it in 32 bits."""
    stated_hz = recording.captures[0].frequency_hz
    if named_hz is None or all(each.frequency_hz is None for each in recording.captures):
        return named_hz
    if stated_hz is None or not recording.frequency_may_wrap:
        return None
    whole_hz = stated_hz + WRAP_HZ * round((named_hz - stated_hz) / WRAP_HZ)
    return whole_hz if abs(whole_hz - named_hz) < _NAME_ROUNDING_HZ else None


def _with_rate(recording: Recording, reading: Reading, facts: NameFacts) -> Recording:
    own_hz = recording.sample_rate_hz
    stated_hz, rate_hz = own_hz or facts.rate_hz, reading.rate_for(own_hz)
    recording = replace(recording, sample_rate_hz=rate_hz, stated_rate_hz=stated_hz)
    if stated_hz and rate_hz and abs(stated_hz - rate_hz) > 1:  # Some headers hold whole hertz.
        source = recording.name if own_hz else f"the name of {recording.name}"
        stated = format_quantity(stated_hz, "S/s")
        return recording.noting(
            f"{named('rate_hz')} wins, but {source} states {stated}", is_warning=True
        )
    return recording


def _check_used(recording: Recording, reading: Reading, only_variable: bool) -> None:
    name = recording.name
    if reading.variable is not None and recording.variable is None:
        raise ScefmError(f"{name} holds no named arrays; leave out {named('variable')}")
    if only_variable and reading.beside:
        return
    if reading.layout is not None and not (recording.row_samples or recording.layout_taken):
        raise ScefmError(
            f"{name} is one run of samples, not rows of them; leave out {named('layout')}"
        )
    if reading.swap_iq and not recording.sample_type.is_complex:
        raise ScefmError(
            f"{name} holds real samples, with no I and Q to exchange; leave out "
            f"{named('swap_iq')}, or give "
            f"{named('format', recording.sample_type.regrouped().short_name)}"
        )
