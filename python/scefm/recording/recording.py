"""A recording of any kind, once its metadata has been read."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..arrays import Array
from ..errors import ScefmError, finite, positive
from ..options import named
from ..units import format_quantity
from ..waveform.radar import Radar
from ..waveform.sync import Sync
from .namespace import OWN_FIELDS
from .notes import Note
from .sample_types import SampleType

WRAP_HZ = 2**32
_MOST_READ_BYTES = 2**24


@dataclass(frozen=True)
class Capture:
    """Samples that follow one another in the file and in time."""

    byte_offset: int
    count: int
    global_index: int | None = None
    frequency_hz: float | None = None
    datetime: str | None = None
    sync: Sync | None = None
    late_s: float = 0.0  # How long after their indices' instants they were taken; under a sample.
    gap_is_unknown: bool = False  # Whether any number of samples may be lost before it.


@dataclass(frozen=True)
class Recording:
    name: str
    data_path: Path
    sample_type: SampleType
    captures: list[Capture]
    sample_rate_hz: float | None = None
    channels: int = 1
    chosen: tuple[int, ...] = (0,)  # The channels that are played. `read` gives the first.
    row_samples: int | None = None  # Of an array with a pulse to a row or column.
    meta_path: Path | None = None
    radar_fields: dict[str, Any] = field(default_factory=dict)
    receiver_fields: dict[str, Any] = field(default_factory=dict)
    radio_fields: dict[str, Any] = field(default_factory=dict)
    swap_iq: bool = False
    stated_rate_hz: float | None = None  # The file's own, whatever the user says.
    variable: str | None = None  # Which of the file's arrays this is.
    channel_taken: bool = False  # Whether the reader has left the other channels out.
    channels_are_equal: bool = False  # Whether any one of them stands for all.
    layout_taken: bool = False  # Whether it has joined vectors into one run of samples.
    type_is_certain: bool = False  # Whether the writer could not have mislabelled its numbers.
    starts_anywhere: bool = False  # Whether its recorder knew nothing of the pulses.
    # For samples that do not lie in order: opens them as a raw file, to which the offsets refer.
    stream: Callable[[], Any] | None = None
    other_layout: tuple[str, Callable[[], Any]] | None = None  # Its name, and its stream.
    own_pri_s: float | None = None  # The length of a single window, for want of any PRI.
    notes: tuple[Note, ...] = ()
    frequency_origin: str = "its metadata"
    frequency_may_wrap: bool = False  # Whether the file has only 32 bits for it.

    def noting(self, text: str, is_warning: bool = False) -> "Recording":
        return replace(self, notes=(*self.notes, Note(text, is_warning)))

    def frequency_note(self) -> Note | None:
        """For whoever lets speeds or angles rest on the file's frequency."""
        stated = [self.receiver_fields.get("frequency_hz")]
        if stated[0] is None:
            stated = [each.frequency_hz for each in self.captures]
        if not (each_hz := [hz for hz in dict.fromkeys(stated) if isinstance(hz, int | float)]):
            return None
        first, wrapped = (format_quantity(each_hz[0] + hz, "Hz", 10) for hz in (0, WRAP_HZ))
        scaled = "angles and speeds" if len(self.chosen) > 1 else "speeds"
        text = f"{self.name}: {scaled} rest on a frequency of {first}, from {self.frequency_origin}"
        if len(each_hz) > 1:
            text += f", and on {len(each_hz) - 1} more as it is retuned"
        if self.frequency_may_wrap:
            text += (
                f". That has 32 bits, so it may have wrapped from {wrapped} or higher; give "
                f"{named('frequency_hz')} to be sure"
            )
        return Note(text, is_warning=self.frequency_may_wrap)

    def tell(self, with_frequency: bool = False) -> None:
        """Log how the file was understood, and what is amiss with it."""
        for note in (*self.notes, self.frequency_note() if with_frequency else None):
            if note is not None:
                note.tell()

    @property
    def default_pri_s(self) -> float:
        return self.own_pri_s or Radar.pri_s

    @property
    def stride_bytes(self) -> int:
        return self.sample_type.size_bytes * self.channels

    def required_rate_hz(self) -> float:
        if self.sample_rate_hz is None:
            raise ScefmError(
                f"{self.name} does not state its sample rate; give it with {named('rate_hz')}"
            )
        return self.sample_rate_hz

    def as_type(self, asked: SampleType | None, keep_channels: bool = False) -> "Recording":
        """The same bytes as other samples. Real channels pair up as I and Q, and the reverse."""
        old = self.sample_type
        new = old.allowing(asked, self.name) if self.type_is_certain else asked or old
        if new == old:
            return self
        channels, rest = divmod(self.stride_bytes, new.size_bytes)
        if keep_channels or (rest and self.channels == 1):
            channels, rest = self.channels, 0
        sizes = (each.count * self.stride_bytes for each in self.captures[:-1])
        if rest or any(size % (new.size_bytes * channels) for size in sizes):
            raise ScefmError(f"{self.name} does not divide into whole {new.short_name} samples")

        def recount(count: Any) -> Any:
            return count and count * self.stride_bytes // (new.size_bytes * channels)

        captures = [
            replace(each, count=recount(each.count), global_index=recount(each.global_index))
            for each in self.captures
        ]
        return replace(
            self,
            sample_type=new,
            channels=channels,
            captures=captures,
            row_samples=recount(self.row_samples),
        )

    def open(self) -> BinaryIO:
        """The file for `read_into`. What is compressed is unpacked now, and no sooner."""
        return self.stream() if self.stream else self.data_path.open("rb", buffering=0)

    def contradiction(self, radar: Radar, but: Collection[str] = ()) -> str | None:
        """The first setting, outside `but`, on which the metadata and this radar differ."""
        for name, stored in self.radar_fields.items():
            given = getattr(radar, name)
            if name in OWN_FIELDS:
                if given not in (None, stored):
                    return f"{self.name} was made with another pulse than the radar's"
                continue
            agree = stored == given if name == "waveform" else math.isclose(stored, given or 0)
            if not agree and name not in but:
                return f"{self.name} was made with {name} {stored}, but the radar has {given}"
        return None

    def check_pulse(self, radar: Radar, but: Collection[str] = ()) -> None:
        if contradiction := self.contradiction(radar, but):
            raise ScefmError(f"{contradiction}; make them agree")

    def radio_facts(self, radio_rate_hz: float | None) -> dict[str, Any]:
        """What is known of the radio. The samples may have been decimated from `radio_rate_hz`."""
        facts: dict[str, Any] = {}
        ratio = finite("the radio's rate", radio_rate_hz or 0.0) / self.required_rate_hz()
        if round(ratio) < 1 or not math.isclose(ratio, round(ratio)):
            facts["rate_hz"] = self.sample_rate_hz
        if self.captures[0].frequency_hz is not None:
            facts["frequency_hz"] = self.captures[0].frequency_hz
        return facts | self.radio_fields

    def window_s(self, pri_s: float) -> float | None:
        """How long its rows last, if each holds a pulse and is not a whole PRI."""
        exact, rows = pri_s * self.required_rate_hz(), self.row_samples
        if rows is None or rows >= exact + 1 or math.isclose(rows, exact, rel_tol=1e-10):
            return None
        return rows / self.required_rate_hz()

    def radar(self, adc_rate_hz: float, overrides: dict[str, Any]) -> Radar:
        """The stored settings, under `overrides` and over the defaults, at this sample rate."""
        fields = self.radar_fields | overrides
        bandwidth_hz = positive("the bandwidth", fields.get("bandwidth_hz", Radar.bandwidth_hz))
        fields.setdefault("real_adc", not self.sample_type.is_complex)
        pri_s = fields.setdefault("pri_s", self.default_pri_s)
        if window_s := self.window_s(positive("the PRI", pri_s)):
            fields["window_s"] = window_s
        fields["eta"] = adc_rate_hz / (2 * bandwidth_hz)
        return Radar(**fields)

    def read_into(self, file: BinaryIO, byte_offset: int, *outs: Array) -> int:
        """Read some of the samples that each channel's array has room for, and return how many."""
        count = min(max(1, _MOST_READ_BYTES // self.stride_bytes), *map(len, outs))
        as_stored = self.channels == 1 and self.sample_type.part == np.float32
        # Whole samples are picked from among the channels several times faster than their parts.
        sample = np.dtype(f"V{self.sample_type.size_bytes}")
        stored = outs[0][:count] if as_stored else np.empty((count, self.channels), sample)
        file.seek(byte_offset)
        if file.readinto(stored.view(np.uint8).ravel()) != stored.nbytes:  # type: ignore[attr-defined]
            raise ScefmError(f"{self.data_path} became shorter while it was being read")
        for channel, room in zip(self.chosen, outs, strict=False):
            out = room[:count]
            if not as_stored:
                picked = np.ascontiguousarray(stored[:, channel : channel + 1])
                self.sample_type.decode(picked.view(np.uint8), out)
            if self.swap_iq and self.sample_type.is_complex:
                out.real, out.imag = out.imag, out.real.copy()
        return count

    def read_all(self, most: int) -> Array:
        if sum(capture.count for capture in self.captures) > most:
            raise ScefmError(f"it has over {most} samples; cut it to one pulse")
        return np.concatenate([self.read(each.byte_offset, each.count) for each in self.captures])

    def read(self, byte_offset: int, count: int) -> Array:
        """Of the first channel that is chosen."""
        return self.read_channels(byte_offset, count, 1)[0]

    def read_channels(self, byte_offset: int, count: int, channels: int) -> Array:
        kind = np.complex64 if self.sample_type.is_complex else np.float32
        samples, done = np.empty((channels, count), kind), 0
        with self.open() as file:
            while done < count:
                offset = byte_offset + done * self.stride_bytes
                done += self.read_into(file, offset, *samples[:, done:])
        return samples
