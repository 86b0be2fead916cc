"""Finds out what kind of recording a path names, by its content before its name, and opens it."""

import os
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import ScefmError, whole
from . import sigmf_reader
from .files import size_of
from .formats import FORMATS, format_of, unread
from .reading import Reading
from .recording import Capture, Recording
from .sample_types import SampleType

_HEAD_BYTES = 1024


def open_recording(
    path: str | PathLike,
    rate_hz: float | None = None,
    format: str | None = None,
    channel: int | None = None,
    any_channel: bool = False,
    **more: Any,
) -> Recording:
    """The arguments are `Reading`'s, and each is used or refused. FILE:NAME names a variable.

    With `any_channel`, a file of one channel or array passes for whichever is asked.
    """
    sample_type = None if format is None else SampleType.named(format, or_packed=True)
    reading = Reading(rate_hz, sample_type, channel, beside=any_channel, **more)
    file, variable = split_variable(path)
    if variable is not None:
        if reading.variable not in (None, variable) and not reading.beside:
            raise ScefmError(f"{path} names its variable already; leave out --variable")
        reading = replace(reading, variable=variable)
    if not file.name:
        raise ScefmError(f"{str(path)!r} names no recording")
    recording = _open(file, reading)
    if variable is not None or not reading.beside:
        _check_used(recording, reading, variable is not None)
    return replace(
        recording,
        sample_rate_hz=reading.rate_for(recording.sample_rate_hz),
        stated_rate_hz=recording.sample_rate_hz,
        channel=_channel(recording, reading),
        swap_iq=bool(reading.swap_iq),
    )


def split_variable(path: str | PathLike) -> tuple[Path, str | None]:
    file, colon, variable = str(path).rpartition(":")
    if colon and variable and not os.path.lexists(path) and os.path.isfile(file):
        return Path(file), variable
    return Path(path), None


def _open(path: Path, reading: Reading) -> Recording:
    if described := sigmf_reader.read_by_name(path, reading):
        _check_no_header(described)
        return described
    size_bytes, head = size_of(path), _head(path)
    if reader := format_of(path, head):
        return reader.read(path, reading)
    if described := sigmf_reader.read_by_content(path, head, reading):
        return described
    unread.refuse(path, head)
    suffix = path.suffix.lower()
    claimed = next((each for each in FORMATS if suffix in each.SUFFIXES), None)
    if claimed and reading.sample_type is None:
        raise ScefmError(
            f"{path} lacks the header of {claimed.NAME}; if it holds bare samples, give their "
            "--format and --rate"
        )
    sample_type = reading.sample_type or SampleType.if_named(suffix[1:]) or reading.fallback_type
    if sample_type is None:
        cause = f"{path} is a raw file"
        if suffix == sigmf_reader.DATA_SUFFIX:
            cause = f"{path.with_suffix(sigmf_reader.META_SUFFIX)} is missing"
        raise ScefmError(f"{cause}, so give the samples' --format (such as cf32) and --rate")
    return Recording(
        str(path), path, sample_type, [Capture(0, size_bytes // sample_type.size_bytes)]
    )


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


def _check_used(recording: Recording, reading: Reading, only_variable: bool) -> None:
    name = recording.name
    if reading.variable is not None and recording.variable is None:
        raise ScefmError(f"{name} holds no named arrays; leave out --variable")
    if only_variable and reading.beside:
        return
    if reading.layout is not None and recording.row_samples is None:
        raise ScefmError(f"{name} is one run of samples, not rows of them; leave out --layout")
    if reading.swap_iq and not recording.sample_type.is_complex:
        raise ScefmError(
            f"{name} holds real samples, with no I and Q to exchange; leave out --swap-iq, or "
            f"give --format {recording.sample_type.regrouped().short_name}"
        )


def _channel(recording: Recording, reading: Reading) -> int:
    if recording.channels == 1 and (reading.beside or recording.channel_taken):
        return 0
    if reading.channel is None and recording.channels > 1:
        pair = recording.channels == 2 and not recording.sample_type.is_complex
        other = f", or give --format {recording.sample_type.regrouped().short_name} for I and Q"
        raise ScefmError(
            f"{recording.name} has {recording.channels} channels; choose one with --channel"
            + other * pair
        )
    return whole(
        f"the channel of {recording.name}", reading.channel or 0, 0, recording.channels - 1
    )
