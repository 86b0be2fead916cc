"""Settles what an array's axes are: pulses, samples, channels, or I and Q."""

import math
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import ScefmError, whole
from ..options import named
from .notes import Note
from .options import LAYOUTS
from .reading import Reading
from .recording import Capture, Recording
from .sample_types import SampleType
from .stored_array import ArrayStream, Blocks, FileArray, InTurn, StoredArray

_STRIP_LINES, _STRIP_LENGTH = 64, 2**14


def arranged(path: Path, array: StoredArray, reading: Reading, rate_hz: float | None) -> Recording:
    array = replace(array, load=cache(array.load))
    # Half and extended precision, and 64-bit integers, have no sample format of their own.
    plain = array.part.itemsize in ((4, 8) if array.part.kind == "f" else (1, 2, 4))
    stored_type = SampleType(array.part if plain else np.dtype("f8"), array.parts == 2)
    sample_type = stored_type.allowing(reading.sample_type, str(path))
    if stored_type.is_complex and not sample_type.is_complex:
        raise ScefmError(f"{path} holds complex samples; leave out {named('format')}")
    shape = array.shape
    axes = [axis for axis, size in enumerate(shape) if size > 1]
    pri_samples = (reading.pri_s or 0) * (rate_hz or 0)
    if len(axes) > 1 and reading.pri_s and not rate_hz:
        raise ScefmError(f"{path} does not state its sample rate; give it with {named('rate_hz')}")

    twos = [axis for axis in axes if shape[axis] == 2 and len(axes) > 1 and array.parts == 1]
    several = reading.wants_several
    if several and (len(axes) == 2 or (reading.antennas == 2 and not reading.channels)):
        del twos[:1]  # It is that of the channels.
    if (
        twos
        and reading.fallback_type
        and reading.fallback_type.is_complex
        and not reading.sample_type
    ):
        sample_type = stored_type.regrouped()
    in_turn = sample_type.parts > array.parts
    pair = twos[-1:] if in_turn else []
    axes = [axis for axis in axes if axis not in pair]
    items_a_sample = 2 if in_turn and not pair else 1
    lengths = [size / items_a_sample for size in shape]

    index = [slice(None)] * len(shape)
    notes: list[Note] = []
    if several and len(axes) > 1:
        channel_axis: int | None = _antennas_axis(path, shape, axes, reading, notes)
    else:
        channel_axis = _channel_axis(shape, axes, lengths, reading, pri_samples)
    if channel_axis is not None:
        last = shape[channel_axis] - 1
        channel = whole(f"the {named('channel')} of {path}", reading.first_channel, 0, last)
        index[channel_axis] = slice(channel, channel + 1)
        axes.remove(channel_axis)
    could_pair = array.parts == 1 and not in_turn and any(axis in twos for axis in axes)
    as_pair = (
        f"{named('format', stored_type.regrouped().short_name)} for I and Q, " if could_pair else ""
    )
    if len(axes) > 2:
        choice = (
            ""
            if several
            else (
                f"{named('channel')} for one along its shortest axis, {named('antennas_m')} for "
                "all, "
            )
        )
        raise ScefmError(
            f"{path} has shape {shape}; "
            + (f"give {as_pair}{choice}or " if as_pair or choice else "")
            + "save a row for each PRI"
        )
    if len(axes) == 2:
        pulse_s = reading.pulse_s(rate_hz, sample_type) if rate_hz else 0.0
        least = max(limits.MIN_PULSE_SAMPLES, pulse_s * (rate_hz or 0))
        # A cell's members are pulses or channels, and never a pulse's samples.
        long = [axis for axis in axes if lengths[axis] >= least and (axis or not array.is_stack)]
        fitting = [axis for axis in long if lengths[axis] < pri_samples + 1]
        if reading.layout is not None:
            fitting = [axes[reading.layout == "rows"]]
            if long and fitting[0] not in long:
                other = LAYOUTS[reading.layout == "rows"]
                raise ScefmError(
                    f"{path} has shape {shape}, and its {reading.layout} cannot hold a pulse of "
                    f"{least:.10g} samples; leave out {named('layout')}, or give "
                    f"{named('layout', other)}"
                )
        elif reading.pri_s is None:
            fitting = axes[1:]
        elif could_pair and not (shape[axes[0]] == 2 and lengths[axes[1]] <= pri_samples + 1):
            fitting = []
        elif len(fitting) == 2:
            # Rows win a tie, as they always have.
            whole_pris = [axis for axis in axes if abs(lengths[axis] - pri_samples) < 1]
            fitting = _by_repetition(array.load(), index, axes) or whole_pris[-1:]
        if not fitting:
            ways = {LAYOUTS[axis == axes[0]]: lengths[axis] for axis in long[::-1]}
            remedies = as_pair + _remedies(ways, pri_samples, reading, channel_axis is None)
            raise ScefmError(
                f"{path} has shape {shape}, a pulse has {least:.10g} samples and a PRI "
                f"{pri_samples:.10g}; give {remedies}, or save one row of samples"
            )
        axes.sort(key=lambda axis: axis in fitting)
    if shape[axes[-1]] % items_a_sample:
        raise ScefmError(f"{path} has an odd number of values, so they are not I and Q in turn")

    # Several channels are played as a raw file would hold them: a sample of each in turn.
    together = [channel_axis] if several and channel_axis is not None else []
    for axis in together:
        index[axis] = slice(None)
        array = InTurn.of(array, axes[-1]) if items_a_sample == 2 else array
    channel_taken = channel_axis is not None and not together
    order = axes + together + pair
    count = math.prod(shape[axis] for axis in axes) // items_a_sample
    start_bytes = _start_if_raw(array.in_place, order) if plain and not channel_taken else None
    stream = partial(ArrayStream, array, tuple(index), stored_type.part)
    other_layout = None
    if len(axes) == 2 and items_a_sample == 1 and not (array.is_stack and 0 in axes):
        other_layout = LAYOUTS[axes[0] < axes[1]], partial(stream, axes[::-1] + together + pair)
    return Recording(
        str(path),
        path,
        sample_type,
        [Capture(start_bytes or 0, count)],
        row_samples=shape[axes[-1]] // items_a_sample if len(axes) == 2 else None,
        type_is_certain=True,
        channels=math.prod(shape[axis] for axis in together),
        channel_taken=channel_taken,
        layout_taken=bool(together),
        notes=tuple(notes),
        stream=partial(stream, order) if start_bytes is None else None,
        other_layout=other_layout,
    )


def _antennas_axis(
    path: Path, shape: tuple[int, ...], axes: list[int], reading: Reading, notes: list[Note]
) -> int:
    """The one that is as long as the antennas are many, or else the shortest."""
    shortest = min(shape[axis] for axis in axes)
    size = shortest if reading.channels else reading.antennas
    fitting = [axis for axis in axes if shape[axis] == size]
    if not fitting:
        raise ScefmError(
            f"{path} has shape {shape}, with no axis for the {size} channels of "
            f"{named('antennas_m')}; give a position for each channel, or choose some along the "
            f"shortest axis with {named('channel')}"
        )
    if len(axes) == 2 and reading.layout and axes[reading.layout != "rows"] not in fitting:
        raise ScefmError(
            f"{path} has shape {shape}, so its {reading.layout} are not the channels; leave out "
            f"{named('layout')}"
        )
    if len(fitting) > 1:
        text = (
            f"{path} has shape {shape}, and its first axis of {size} is taken for the channels; "
            "if that counts the pulses, the angles are wrong: save it with those axes exchanged"
        )
        notes.append(Note(text, is_warning=True))
    return fitting[0]


def _channel_axis(
    shape: tuple[int, ...], axes: list[int], lengths: list[float], reading: Reading, pri: float
) -> int | None:
    if reading.channels is None or len(axes) < 2:
        return None
    # Pulses in rows or columns are one channel: channel 0.
    one_channel = reading.layout or max(lengths[axis] for axis in axes) <= pri + 1
    as_one = reading.layout or reading.beside or not reading.first_channel
    if len(axes) == 2 and one_channel and as_one:
        return None
    return min(axes, key=lambda axis: shape[axis])


def _remedies(ways: dict[str, float], pri: float, reading: Reading, may_be_channels: bool) -> str:
    """Only those that could work. `ways` has a pulse's samples by layout, if it can hold one."""
    layouts = [
        name
        for name, length in ways.items()
        if length < pri + 1 or abs(math.remainder(length, pri)) < 1e-6
    ]
    remedies = []
    if reading.pri_is_assumed or not layouts:
        remedies.append(
            f"{named('pri_s')} and {named('rate_hz')}"
            + ("" if ways else f" and {named('duration_s')}")
        )
    if may_be_channels and any(length >= pri + 1 for length in ways.values()):
        remedies.append(
            f"{named('channel')} for one of them alone, or {named('antennas_m')} for all"
        )
    if layouts:
        remedies.append(
            " or ".join(named("layout", each) for each in layouts) + " for pulses in each"
        )
    return ", or ".join(remedies)


def _by_repetition(blocks: Blocks, index: list[slice], axes: list[int]) -> list[int]:
    """The axis of samples, if the other shows itself as that of pulses: echoes repeat along it."""
    likeness = []
    for along, across in (axes, axes[::-1]):
        strip = list(index)
        strip[along], strip[across] = slice(_STRIP_LINES), slice(_STRIP_LENGTH)
        with np.errstate(all="ignore"):
            parts = np.nan_to_num(blocks[tuple(strip)].astype(np.float32), posinf=0, neginf=0)
        values = parts.astype(float) @ np.array([1, 1j])[: parts.shape[-1]]
        likeness.append(_likeness(np.moveaxis(values, along, 0).reshape(values.shape[along], -1)))
    (first, first_chance), (second, second_chance) = likeness
    if first > 10 * max(second, first_chance):
        return axes[1:]
    return axes[:1] if second > 10 * max(first, second_chance) else []


def _likeness(lines: Array) -> tuple[float, float]:
    """The squared correlation of lines that lie well apart, and what noise alone would give."""
    lines = lines - lines.mean()
    power = np.mean(np.abs(lines) ** 2) or 1.0
    lags = range(len(lines) // 4, len(lines) // 2, max(1, len(lines) // 16))
    found = [abs(np.mean(lines[lag:] * lines[:-lag].conj()) / power) ** 2 for lag in lags]
    return float(np.mean(found)), 2 / lines.size


def _start_if_raw(blocks: FileArray | None, order: list[int]) -> int | None:
    """Where the samples start, if the file holds them just as a raw one would."""
    if blocks is None:
        return None
    strides = [blocks.strides[axis] for axis in order]
    return blocks.byte_offset if strides == sorted(strides, reverse=True) else None
