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
from ..timing.frame_counter import FrameCounter
from ..timing.framers import Frames, Framing
from ..waveform.radar import Radar, checked_radar
from ..waveform.sync import Sync
from .support import tags
from .support.base import BUFFER_ITEMS, Block, checked_channel_count
from .support.timing_watch import TimingWatch

if TYPE_CHECKING:
    from ..waveform.reference import Reference
    from .support.misreading_watch import MisreadingWatch

_PORTS = {"frame": ["frame"], "profile": ["profile"], "both": ["frame", "profile"]}


def _needs_delays(frames: Frames) -> bool:
    """A sum that starts on its pulse needs no word of its own."""
    return frames.cpi.pulses > 1 or bool(frames.cpi.fractional_delays_s.any())


def _under_one_tag(batches: list[Frames]) -> list[list[Frames]]:
    """The detector's call ends at each tag, and needs several frames to use several cores."""
    runs: list[list[Frames]] = []
    for frames in batches:
        last = runs[-1][-1] if runs else None
        if (
            last is not None
            and last.first + len(last.cpi) == frames.first
            and _needs_delays(last)
            and _needs_delays(frames)
        ):
            runs[-1].append(frames)
        else:
            runs.append([frames])
    return runs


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
            Behind `usrp_radar`, which has one clock, there is nothing to follow.
        frequency_hz: The radio frequency of the samples' 0 Hz, which helps in that.
        channels: So many inputs, for several antennas. The first one's tags and direct path time
            them all, and each frame has one channel's rows after another's.
    """

    _sends_batches = False
    misreading_watch: "MisreadingWatch | None" = None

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
        self._radar, self._wait_for_sync = radar, wait_for_sync
        self._framing = Framing(
            pulses, clean, doppler, follow_direct, reference, frequency_hz, channels
        )
        self._framer = self._framing.framer(radar)
        self._compressor = (
            None
            if output == "frame"
            else Compressor(pulse_model(radar, reference), radar.pri_samples, oversample)
        )
        profile_items = radar.pri_samples * (self._compressor.oversample if self._compressor else 1)
        kinds = {
            "frame": (tags.FRAME_KEY, radar.pri_samples),
            "profile": (tags.PROFILE_KEY, profile_items),
        }
        self._ports = [kinds[port] for port in ports]
        self._keeps_frames = output != "profile"
        self.set_frame_items(profile_items)
        if doppler or radar.period != radar.pri_samples:
            self._sends_batches, ten_frames = (
                True,
                10 * channels * self._framer.pulses * profile_items,
            )
            self.set_buffer_items(min(max(ten_frames, 4 * BUFFER_ITEMS), 8 * BUFFER_ITEMS))
        elif self._framer.pulses == 1:
            # The detector's cost a call would otherwise be a fifth of its time.
            self.set_buffer_items(max(3 * BUFFER_ITEMS, 4 * profile_items))
        self._watch = TimingWatch(radar.period, wait_for_sync)
        # Rows that wait for room in the output, each run with its tag's value if it needs one.
        self._queue: deque[tuple[Array, Any]] = deque()
        self._finished, self._taken = False, 0

    def set_buffer_items(self, items: int) -> None:
        super().set_buffer_items(items)
        if self._sends_batches:
            # Refilling each gap as it opens would give a busy detector one frame, for one core.
            under_half, row_items = items * 7 // 16, self.output_multiple()
            self.set_min_noutput_items(under_half // row_items * row_items)

    def start(self) -> bool:
        super().start()
        self._watch.start(self.upstream)
        self.upstream.warn_of_a_cut_band(self._radar.sample_rate_hz, self._radar.bandwidth_hz)
        self._framer = self._framing.framer(self._radar)
        self._counter = FrameCounter(self._radar, self._framer.pulses)
        self._waiting, self._skip = self._wait_for_sync, 0
        self._stamp_due, self._finished = True, False
        self._queue.clear()
        return True

    def stop(self) -> bool:
        if self.misreading_watch is not None:
            with self.guarded():
                self.misreading_watch.finish(self._radar)
        return super().stop()

    def summary(self) -> list[str]:
        return self._framer.summary()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # A follower holds pulses back, and gives them up only when the stream ends.
        has_more = self._framing.follow and not self._finished and self.items_left() == 0
        return [0 if self._queue or has_more else 1] * ninputs

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        room = len(outputs[0]) // self._ports[-1][1]
        if not self._queue and len(inputs[0]):
            self._read(inputs, room)
        elif not self._queue and not self._finished and self.items_left() == 0:
            self._finished = True
            self._enqueue(self._framer.finish())
        return self._write(inputs, outputs, room)

    def _read(self, inputs: Sequence[Array], room: int) -> None:
        syncs, count = tags.until_next(self, len(inputs[0]), tags.SYNC_KEY)
        self._watch.see(syncs, self.nitems_read(0), self._framing.follow)
        for tag in syncs:
            self._follow(*tags.placed_sync(self, tag, self._radar.period))
        if self._waiting or self._skip:
            count = min(count, self._skip or count)
            self._skip -= min(count, self._skip)
        else:
            rows_in = 1 if self._framing.keep_apart else self._framer.pulses
            count = min(count, max(1, room // len(inputs)) * rows_in * self._radar.pri_samples)
            is_ours = self.upstream.transmitted or self._counter.sync.is_timed
            if self.misreading_watch is not None and not is_ours:
                self.misreading_watch.see(inputs[0][:count], self._radar)
            self._enqueue(self._framer.take([samples[:count] for samples in inputs]))
        self._taken = count

    def _follow(self, sync: Sync, ahead: int) -> None:
        sync = replace(sync, restart=sync.restart or self._waiting)
        offset, self._waiting = self.nitems_read(0) + ahead, False
        if not self._counter.breaks(sync, offset):
            return
        if self.misreading_watch is not None:
            self.misreading_watch.finish(self._radar)
        self._enqueue(self._framer.restart(0))
        self._skip, self._stamp_due = ahead + self._counter.restart(sync, offset), True
        radar, framing = sync.applied_to(self._radar), self._framing
        if radar is not self._radar and self._compressor is not None:
            self._compressor = Compressor(
                pulse_model(radar, framing.reference),
                radar.pri_samples,
                self._compressor.oversample,
            )
        changes: dict[str, Any] = {}
        if framing.follow and sync.is_timed:
            changes["follow"] = False
        elif framing.follow and framing.frequency_hz is None and sync.frequency_hz:
            changes["frequency_hz"] = sync.frequency_hz
        if changes or (framing.follow and radar is not self._radar):
            self._framing = replace(framing, **changes)
            self._framer = self._framing.framer(radar)
        self._radar = radar
        self._framer.restart(self._counter.stamp.frame * self._framer.pulses)

    def _enqueue(self, batches: list[Frames]) -> None:
        for run in _under_one_tag(batches):
            stamp_due = self._counter.skip_to(run[0].first) or self._stamp_due
            delays_s = None
            if _needs_delays(run[0]):
                delays_s = np.concatenate([frames.cpi.fractional_delays_s for frames in run])
            probe, value = self._framer.probe.take() if self._keeps_frames else None, None
            if stamp_due or delays_s is not None or probe is not None:
                stamp = self._framer.stamped(self._counter.stamp)
                value = tags.encode_frames(self._counter.sync, stamp, delays_s, probe)
                value = tags.with_channels(value, self._framing.channels)
            for frames in run:
                self._queue.append((frames.cpi.samples.reshape(-1, frames.cpi.size), value))
                self._counter.count_frames(len(frames.cpi))
                value = None
            self._stamp_due = delays_s is not None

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
            # What still waits may lie in the input's buffer.
            self._queue = deque((rows.copy(), value) for rows, value in self._queue)
            self.take_input(inputs, self._taken)
            self._taken = 0
        if done == 0:
            return 0
        for port, (_, items) in enumerate(self._ports):
            self.produce(port, done * items)
        return int(gr.WORK_CALLED_PRODUCE)
