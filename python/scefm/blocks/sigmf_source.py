"""Plays a recording."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ScefmError, log
from ..options import check_switches, listing, options_of
from ..options.naming import Names, as_flag, reworded, usual_name
from ..recording.opening import open_recording
from ..recording.options import FileOptions
from ..recording.timeline import TAGGED_FIELDS, plan_runs
from ..waveform.antennas import checked_antennas
from ..waveform.radar import Radar, checked_radar
from .support import tags
from .support.base import DONE, Block
from .support.roles import Role

# A file has no latency to keep low, and calls are dear. A larger buffer costs more to map than it
# saves.
_BUFFER_ITEMS = 2**21
# Reads double from this size, so that the other blocks start while the buffer first fills.
_FIRST_READ_ITEMS = 2**18


def _set_elsewhere(names: Names, value: Any) -> str | None:
    """For advice on what this block does not set."""
    if names.keyword == "zero_range_m":
        return f"the command `scefm range {as_flag(names, value)}`"
    if names.keyword == "frequency_hz":
        return f"the receiver {usual_name(names, value)}"
    if names.keyword in options_of(Radar):
        return f"the radar's {usual_name(names, value)}"
    return None


@listing(FileOptions)
class sigmf_source(Block):
    """Plays a recording, with a `scefm_sync` tag at its start and after each gap.

    Output: complex or real samples, as recorded, scaled so that an integer's full scale is 1.
    There is one for each antenna.

    Args:
        path: SigMF (either file, their stem or an archive), WAV, .sdriq, a File Meta Sink's file,
            NumPy, MATLAB, HDF5, a Digital RF folder or raw.
        radar: What the receiver is given. It is refused if the metadata contradicts it. Its
            ADC's rate serves for a file that states none.
        repeat: Whether to play for ever.
        <options>
        antennas_m: The positions of the channels' antennas, in place of any that are stored. An
            empty list insists on one output.

    Attributes:
        radar: As given, or else from the metadata.
        sample_rate_hz: The recording's.
        frequency_hz: The radio frequency of its first samples' 0 Hz, or None if it does not say.
        notes: How the file was understood, and what is amiss with it. They are logged too.
        receiver_options: Keyword arguments with which `receiver` ranges it as it was ranged live.
    """

    role = Role(starts_stream=True)

    @reworded(_set_elsewhere)
    def __init__(
        self,
        path: str | PathLike,
        radar: Radar | None = None,
        channel: int | Sequence[int] | None = None,
        repeat: bool = False,
        *,
        rate_hz: float | None = None,
        format: str | None = None,
        variable: str | None = None,
        layout: str | None = None,
        swap_iq: bool = False,
        header_bytes: int | None = None,
        antennas_m: Sequence[float] | None = None,
    ) -> None:
        check_switches(repeat=repeat)
        positions_m = checked_antennas(antennas_m)
        expected = Radar() if radar is None else checked_radar(radar)
        recording = open_recording(
            path,
            rate_hz,
            format or None,
            channel,
            antennas=None if antennas_m is None else len(positions_m or [0]),
            variable=variable or None,
            layout=layout or None,
            swap_iq=swap_iq,
            pri_s=expected.pri_s,
            pri_is_assumed=radar is None,
            duration_s=expected.duration_s,
            may_be_one_window=radar is None,
            header_bytes=header_bytes,
            fallback_rate_hz=None if radar is None else radar.sample_rate_hz,
        )
        rate_hz = recording.required_rate_hz()
        if radar is None:
            radar = recording.radar(rate_hz, {})
        # The sync tag gives the receiver the recorded waveform, modulus and shift.
        recording.check_pulse(radar, but=TAGGED_FIELDS)
        period = radar.period_at(rate_hz, "recording's rate")
        if period not in (radar.period, radar.tx_period):
            raise ScefmError(
                f"{recording.name} has {rate_hz:.10g} samples a second, which is neither the "
                "radar's ADC rate nor its transmit rate; give the radar that sample rate, or to "
                "keep fewer samples that transmit rate"
            )
        if radar.window_s is None and (window_s := recording.window_s(radar.pri_s)):
            raise ScefmError(
                f"the rows of {recording.name} are shorter than the PRI; if each is a pulse's "
                f"window, give the radar a window_s of {window_s!r}"
            )
        self._recording, self._period, self._runs = recording, period, plan_runs(recording, period)
        self._repeat_pulses = self._runs[-1].end_pulse if repeat else 0
        out_type = np.complex64 if recording.sample_type.is_complex else np.float32
        super().__init__("scefm_sigmf_source", None, [out_type] * len(recording.chosen))
        for port in range(len(recording.chosen)):
            self.set_min_output_buffer(port, _BUFFER_ITEMS)
        self._file = recording.open()
        self._played_runs = self._played_samples = 0
        self.radar, self.sample_rate_hz = radar, rate_hz
        self.frequency_hz = recording.captures[0].frequency_hz
        # A source cannot know whether anything after it measures speeds.
        notes = [note for note in (*recording.notes, recording.frequency_note()) if note]
        self.notes = [note.text for note in notes]
        for note in notes:
            note.tell()
        self.receiver_options = recording.receiver_fields | {"input_rate_hz": rate_hz}
        self.receiver_options["real_input"] = not recording.sample_type.is_complex
        if positions_m:
            self.receiver_options["antennas_m"] = positions_m
        if recording.receiver_fields.get("zero_range_m"):
            log.warning(
                "%s was ranged with a calibration or a zero range; for the same ranges give the "
                "receiver that calibration, or this source's receiver_options",
                recording.name,
            )

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        if self.nitems_written(0) == 0:
            self._played_runs = self._played_samples = 0
        lap, index = divmod(self._played_runs, len(self._runs))
        if lap and not self._repeat_pulses:
            return DONE
        run = self._runs[index]
        if self._played_samples == 0 and run.sync is not None:
            pulse = (run.sync.pulse or 0) + lap * self._repeat_pulses
            sync = replace(
                run.sync, pulse=pulse, restart=run.sync.restart or (lap > 0 and index == 0)
            )
            value = tags.encode_sync(sync, self._period)
            for port in range(len(outputs)):
                self.add_item_tag(port, self.nitems_written(0), tags.SYNC_KEY, value)
        most = min(run.count - self._played_samples, max(_FIRST_READ_ITEMS, self.nitems_written(0)))
        start = run.byte_offset + self._played_samples * self._recording.stride_bytes
        count = self._recording.read_into(self._file, start, *(out[:most] for out in outputs))
        self._played_samples += count
        if self._played_samples == run.count:
            self._played_runs, self._played_samples = self._played_runs + 1, 0
        return count
