"""The detector."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pmt

from ..arrays import Array
from ..detection.cpi import Cpi, check_channels
from ..detection.reports import Batch, Stamp
from ..detection.settings import DetectorSettings
from ..errors import ScefmError, log
from ..options import listing, named
from ..pipeline.detector import Detector
from ..pipeline.framer import FrameRun
from ..pipeline.load import LoadMeter, load_in_words
from ..recording.calibration import Calibration
from ..timing.framers import Framing
from ..waveform.radar import Radar
from ..waveform.sync import Sync
from .matched_filter import matched_filter
from .support import tags
from .support.backlog import BacklogWorker
from .support.base import Block
from .support.cpi_reader import CpiReader
from .support.publishing import DetectionPort, DisplayPort

# A call costs as much as fitting dozens of sums. So one that would follow the last this soon waits
# for more frames, up to this share of the buffer. A live source's are gathered by the backlog.
_GATHER_S, _GATHERED_SHARE = 0.04, 0.4


@listing(DetectorSettings)
class ghost_detector(Block):
    """Fits every echo in each frame, and reports those that no other echo's leakage explains.

    Input: frames from `matched_filter`.
    Message `detections`: a dict for each frame, with the keys of `Frame`.
    Message `display`: a few frames a second with their profiles, for `range_display`.

    Args:
        on_frames: Called in the detector's thread with each run of `Frame`s; `a_list.extend` does.
        calibration: A `Calibration` or its file, for the reference, zero range and dynamic range.
        live: Whether the source cannot wait. Frames that the detector has no time for are then
            left out, and counted in `lost_frames`. By default a USRP is live, and so is the
            simulated radio behind a Throttle.
        <options>

    `doppler` needs the matched filter's too, and `antennas_m` as many `channels` there.
    """

    def __init__(
        self,
        radar: Radar,
        *,
        on_frames: Callable[[Batch], object] | None = None,
        calibration: Calibration | str | PathLike | None = None,
        live: bool | None = None,
        **options: Any,
    ) -> None:
        super().__init__("scefm_ghost_detector", [np.complex64])
        if live not in (None, False, True):
            raise ScefmError(f"live must be True, False or None, not {live!r:.40}")
        self._live, self.is_live, self.meter = live, False, LoadMeter()
        self._worker: BacklogWorker | None = None
        self.core = Detector(radar, calibration, **options)
        self._on_frames = on_frames
        self._frame_items = radar.pri_samples
        self._reader = CpiReader(self.settings.channels)
        # What the last tag said of the frames that come next.
        self._stamp, self._sync = Stamp(), Sync()
        self._probe: Cpi | None = None
        self._detections = DetectionPort(self, "detections")
        self._display = DisplayPort(self, "display", self.core.receiver.snapshot)
        self.set_frame_items(self._frame_items)

    @property
    def settings(self) -> DetectorSettings:
        return self.core.receiver.settings

    def connected_after(self, writer: Any) -> None:
        if isinstance(writer, matched_filter) and self.settings.zero_range_m == "direct":
            writer.follow_for(Framing.of(1, self.settings))

    def set_pfa(self, pfa: float) -> None:
        self.core.receiver.set_pfa(pfa)

    def real_time_share(self) -> float | None:
        """The time that this run's frames took, over the time that they span; None at first."""
        return self.meter.share

    def left_out_frames(self) -> int:
        """How many of this run's `lost_frames` the detector had no time for."""
        return self.meter.left_out

    def load_summary(self) -> list[str]:
        """`real_time_share` and `left_out_frames` in words, with what would lower them."""
        share, left_out = self.meter.share, self.meter.left_out
        if share is None and not left_out:
            return []
        return [load_in_words(share, left_out, self.settings)]

    def summary(self) -> list[str]:
        return self.core.summary() + (self.load_summary() if self.is_live else [])

    def start(self) -> bool:
        super().start()
        self.meter, self._lingering_items, self._warn_at_left_out = LoadMeter(), 0, 1
        self._gather_until_s = 0.0
        self.is_live = self.upstream.live if self._live is None else self._live
        if self.is_live:
            self._worker = BacklogWorker(self.meter, self._report_guarded)
        return True

    def stop(self) -> bool:
        if self._worker is not None:
            self._worker.stop()
            self._worker = None
            self.consume(0, self._lingering_items)  # `unlock` keeps the buffers.
        with self.guarded():
            self._display.finish(not self._failed and self.items_left() >= 0)
        return super().stop()

    def stop_requested(self) -> bool:
        return super().stop_requested() or (self._worker is not None and self._worker.stopping)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        rows = 2 if self._lingering_items else 1
        if time.monotonic() < self._gather_until_s:
            rows = max(1, int(_GATHERED_SHARE * self.input_capacity()) // self._frame_items)
        return [self._frame_items * (rows if self.items_left() < 0 else 1)]

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        if self._worker is None:
            self._gather_until_s = time.monotonic() + _GATHER_S
            self.consume(0, taken := self._read(inputs[0], self._report))
            if len(inputs[0]) - taken >= self._frame_items:  # A tag has cut the call short.
                self._gather_until_s = 0.0
        elif not self._lingering_items:
            # The scheduler ends a sink whose input is empty, and its readers with it. So a row that
            # has been read stays there until another comes, or the backlog is done.
            self._lingering_items = self._frame_items
            self.consume(0, self._read(inputs[0], self._worker.put) - self._frame_items)
        else:
            # `inputs` would not do: the last rows may have come since the scheduler counted them.
            if 0 <= self.items_left() < 2 * self._frame_items:
                self._worker.finish(self.stop_requested)
            self.consume(0, self._lingering_items)
            self._lingering_items = 0
        return 0

    def _read(self, samples: Array, hand_on: Callable[[FrameRun], None]) -> int:
        """Hands on the frames up to the next tag. Returns how many samples it took, in rows."""
        marks, count = tags.until_next(self, len(samples), tags.FRAME_KEY, tags.PROFILE_KEY)
        for tag in marks:
            self._follow(tag)
        if count < self._frame_items:
            raise ScefmError("the detector's frames are cut short; give every block the same radar")
        rows = samples[: count - count % self._frame_items].reshape(-1, self._frame_items)
        if self._worker is None:
            rows = rows[: self.meter.frames_a_call() * self._stamp.pulses * self.settings.channels]
        taken, frames = self._reader.take(rows)
        if frames is not None:
            hand_on(FrameRun(frames, self._stamp, self._sync, self._probe))
            self._stamp = replace(self._stamp, frame=self._stamp.frame + len(frames))
            self._probe = None
        return taken * self._frame_items

    def _follow(self, tag: Any) -> None:
        if pmt.eq(tag.key, tags.PROFILE_KEY):
            raise ScefmError("connect the detector to the matched filter's frames, not its profile")
        size = pmt.dict_ref(tag.value, tags.FRAME_SIZE_KEY, pmt.from_long(self._frame_items))
        if pmt.to_long(size) != self._frame_items:
            raise ScefmError("the matched filter's PRI differs; give every block the same radar")
        if self.settings.zero_range_m == "direct" and tags.has_unchecked_timing(tag.value):
            raise ScefmError(
                f"the detector has {named('zero_range_m', 'direct')}, but the matched filter does "
                "not follow the direct path, so its frames may split the pulses; give that "
                f"{named('follow_direct', True)}, or use the receiver block"
            )
        check_channels(tags.channels_of(tag.value), self.settings.channels)
        self._sync, self._stamp, delays_s, probe = tags.decode_frames(tag.value)
        self._probe = None
        if probe is not None:
            self._probe = Cpi.of_pulses(probe.reshape(1, -1, self._frame_items))
        self._reader.expect(delays_s, self._stamp.pulses)

    def _report_guarded(self, run: FrameRun) -> None:
        with self.guarded():
            if not self._failed:
                self._report(run)

    def _report(self, run: FrameRun) -> None:
        with self.meter.working_on(len(run), run.stamp.pulses * self.core.receiver.radar.pri_s):
            batch = self.core.detect(run)
            self._display.offer(run.cpi, run.stamp)
            if self._on_frames is not None:
                self._on_frames(batch)
            self._detections.publish(batch, self.stop_requested)
        if self.meter.left_out >= self._warn_at_left_out:
            self._warn_at_left_out = 10 * self.meter.left_out
            log.warning("%s", *self.load_summary())
