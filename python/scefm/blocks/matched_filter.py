"""Framing, the coherent sum and pulse compression."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from gnuradio import gr

from ..arrays import Array
from ..detection.compression import Compressor
from ..detection.model.pulse import pulse_model
from ..errors import ScefmError, one_of
from ..options import check_switches, declare
from ..options.kinds import Switch
from ..pipeline.framer import Framer, FrameRun, unbroken
from ..timing.framers import Framing
from ..waveform.radar import Radar, checked_radar
from .support import tags
from .support.base import BUFFER_ITEMS, Block, checked_channel_count
from .support.timing_watch import TimingWatch

if TYPE_CHECKING:
    from ..waveform.reference import Reference

declare(
    "follow_direct", False, Switch(), "follow the direct path", flag="", label="Follow Direct Path"
)
_PORTS = {"frame": ["frame"], "profile": ["profile"], "both": ["frame", "profile"]}


def _has_delays(run: FrameRun) -> bool:
    """Whether its tag must list each pulse's fractional delay.

    The detector takes any other row for a sum of pulses with no delay.
    """
    return run.cpi.pulses > 1 or bool(run.cpi.fractional_delays_s.any())


class matched_filter(Block):
    """Cuts ADC samples into PRIs, sums `pulses` of them into a frame, and compresses it.

    Input: samples at the ADC's rate. A `scefm_sync` tag marks a PRI's start; without one,
    sample 0 does. A frame that a tag breaks is dropped and counted.

    Args:
        output: "frame" gives `radar.pri_samples` summed samples, for `ghost_detector`, which
            correlates them itself; or all of a frame's pulses, if they cannot be summed.
            "profile" gives `oversample` times as many complex points, point k at range
            k × `radar.bin_m` / `oversample`. "both" gives two ports.
        oversample: 1 is the paper's grid, which loses targets that fall between its points.
        reference: A measured pulse, in place of the formula.
        wait_for_sync: Drop samples until the first tag, for a stream joined midway.
        clean: Leave bursts of interference out of a sum of three pulses or more.
        doppler: Keep the pulses apart, for a detector that measures speed.
        follow_direct: Find the pulses by their direct path, and follow its timing and tuning.
            Behind `usrp_radar`, which has one clock, there is nothing to follow. A detector whose
            zero range is "direct" turns this on, if it is connected straight to a frame output.
        frequency_hz: The radio frequency of the samples' 0 Hz, which helps in that.
        channels: So many inputs, for several antennas. The first one's tags and direct path time
            them all, and each frame has one channel's rows after another's.
    """

    _sends_batches = False
    _detectors_framing: Framing | None = None

    def __init__(
        self,
        radar: Radar,
        pulses: int = 1,
        output: str = "frame",
        oversample: int = 1,
        reference: "Reference | None" = None,
        wait_for_sync: bool = False,
        clean: bool = True,
        doppler: bool = False,
        follow_direct: bool = False,
        frequency_hz: float | None = None,
        channels: int = 1,
    ) -> None:
        check_switches(
            wait_for_sync=wait_for_sync, clean=clean, doppler=doppler, follow_direct=follow_direct
        )
        in_type = np.float32 if checked_radar(radar).real_adc else np.complex64
        ports = _PORTS[one_of("the output", output, _PORTS)]
        if output != "frame" and (doppler or follow_direct or radar.period != radar.pri_samples):
            raise ScefmError(
                "a profile needs pulses that can be summed: a PRI of whole samples, no Doppler, "
                "and no following of the direct path; use the frame output"
            )
        if (channels := checked_channel_count(channels)) > 1 and output != "frame":
            raise ScefmError(
                "a profile is of one channel; use the frame output, or a filter for each"
            )
        super().__init__("scefm_matched_filter", [in_type] * channels, [np.complex64] * len(ports))
        framing = Framing(pulses, clean, doppler, follow_direct, reference, frequency_hz, channels)
        self.framer = Framer(radar, framing, wait_for_sync)
        self._compressor = None if output == "frame" else self._new_compressor(oversample)
        profile_items = radar.pri_samples * (self._compressor.oversample if self._compressor else 1)
        kinds = {
            "frame": (tags.FRAME_KEY, radar.pri_samples),
            "profile": (tags.PROFILE_KEY, profile_items),
        }
        self._ports = [kinds[port] for port in ports]
        self._keeps_frames = output != "profile"
        self.set_frame_items(profile_items)
        if doppler or radar.period != radar.pri_samples:
            self._sends_batches = True
            ten_frames = 10 * channels * self.framer.pulses * profile_items
            self.set_buffer_items(min(max(ten_frames, 4 * BUFFER_ITEMS), 8 * BUFFER_ITEMS))
        elif self.framer.pulses == 1:
            # With the usual buffer, the fixed cost of its calls is a fifth of the detector's time.
            self.set_buffer_items(max(3 * BUFFER_ITEMS, 4 * profile_items))
        self._timing_watch = TimingWatch(self, self.framer, wait_for_sync)
        self.watches = [self._timing_watch]
        # Rows that wait for room in the output, each run with its tag's value if it needs one.
        self._queue: deque[tuple[Array, Any]] = deque()
        # The last run that was queued, if frames that follow it need no tag of their own.
        self._untagged_after: FrameRun | None = None
        self._finished, self._taken = False, 0

    def _new_compressor(self, oversample: int) -> Compressor:
        radar, reference = self.framer.radar, self.framer.framing.reference
        return Compressor(pulse_model(radar, reference), radar.pri_samples, oversample)

    def set_buffer_items(self, items: int) -> None:
        super().set_buffer_items(items)
        if self._sends_batches:
            # Refilling each gap as it opens would give a busy detector one frame, for one core.
            under_half, row_items = items * 7 // 16, self.output_multiple()
            self.set_min_noutput_items(under_half // row_items * row_items)

    def follow_for(self, wanted: Framing) -> None:
        """Follows the direct path for a detector that counts from it, unless it makes profiles."""
        if self._compressor is None:
            self._detectors_framing = wanted

    def start(self) -> bool:
        super().start()
        framing, wanted = self.framer.framing, self._detectors_framing
        if wanted and not (framing.follow or self.upstream.transmitted):
            self.framer.framing = replace(
                framing,
                follow=True,
                reference=framing.reference or wanted.reference,
                frequency_hz=framing.frequency_hz or wanted.frequency_hz,
            )
        self._timing_watch.start()
        radar = self.framer.radar
        self.upstream.warn_of_a_cut_band(radar.sample_rate_hz, radar.bandwidth_hz)
        self.framer.reset(is_timed=self.upstream.transmitted)
        self._untagged_after, self._finished = None, False
        self._queue.clear()
        return True

    def summary(self) -> list[str]:
        return self.framer.summary()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Timing recovery holds pulses back, and gives up the last only when the stream ends.
        has_more = self.framer.framing.follow and not self._finished and self.items_left() == 0
        return [0 if self._queue or has_more else 1] * ninputs

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        room = len(outputs[0]) // self._ports[-1][1]
        if not self._queue and len(inputs[0]):
            self._read(inputs, room)
        elif not self._queue and not self._finished and self.items_left() == 0:
            self._finished = True
            self._enqueue(self.framer.finish())
        return self._write(inputs, outputs, room)

    def _read(self, inputs: Sequence[Array], room: int) -> None:
        """Takes samples up to the next sync tag, and about as many as fill `room` rows."""
        framer, radar = self.framer, self.framer.radar
        syncs, count = tags.until_next(self, len(inputs[0]), tags.SYNC_KEY)
        for tag in syncs:
            self._enqueue(framer.follow(*tags.placed_sync(self, tag, framer.radar.period)))
        if framer.radar is not radar and self._compressor is not None:
            self._compressor = self._new_compressor(self._compressor.oversample)
        pris_a_row = 1 if framer.framing.keep_apart else framer.pulses
        self._taken = min(count, max(1, room // len(inputs)) * pris_a_row * radar.pri_samples)
        self._enqueue(framer.take([samples[: self._taken] for samples in inputs]))

    def _enqueue(self, runs: list[FrameRun]) -> None:
        """One tag serves as many frames as it can, since each tag ends a call of the detector."""
        for group in unbroken(runs):
            first, value, delays_s = group[0], None, None
            if any(map(_has_delays, group)):
                delays_s = np.concatenate([run.cpi.fractional_delays_s for run in group])
            last = self._untagged_after
            if delays_s is not None or last is None or not last.leads_to(first):
                value = self._tag_value(first, delays_s)
            for run in group:
                self._queue.append((run.cpi.samples.reshape(-1, run.cpi.size), value))
                value = None
            self._untagged_after = group[-1] if delays_s is None else None

    def _tag_value(self, run: FrameRun, delays_s: Array | None) -> Any:
        probe = run.probe if self._keeps_frames else None
        value = tags.encode_frames(run.sync, run.stamp, delays_s, probe)
        value = tags.with_channels(value, self.framer.framing.channels)
        return tags.with_unchecked_timing(value) if self.framer.has_unchecked_timing else value

    def _write(self, inputs: Sequence[Array], outputs: Sequence[Array], room: int) -> int:
        done = 0
        while self._queue and done < room:
            rows, value = self._queue.popleft()
            if len(rows) > room - done:
                self._queue.appendleft((rows[room - done :], None))
                rows = rows[: room - done]
            for port, (key, items) in enumerate(self._ports):
                out = outputs[port][done * items : (done + len(rows)) * items]
                if self._compressor is not None and key is tags.PROFILE_KEY:
                    self._compressor.write(rows, out)
                else:
                    out[:] = rows.ravel()
                if value is not None:
                    offset = self.nitems_written(port) + done * items
                    self.add_item_tag(port, offset, key, tags.with_frame_size(value, items))
            done += len(rows)
        if self._taken:
            # Queued rows may be views of the input's buffer, which is about to be reused.
            self._queue = deque((rows.copy(), value) for rows, value in self._queue)
            self.take_input(inputs, self._taken)
            self._taken = 0
        if done == 0:
            return 0
        for port, (_, items) in enumerate(self._ports):
            self.produce(port, done * items)
        return int(gr.WORK_CALLED_PRODUCE)
