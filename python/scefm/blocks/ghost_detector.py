"""The detector."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pmt

from ..arrays import Array
from ..detection.cadence import CHAINS
from ..detection.cpi import Cpi, check_channels
from ..detection.receiver import Receiver
from ..detection.reports import STATUSES, Batch, Frame, Stamp
from ..detection.settings import DetectorSettings
from ..detection.snapshot import Snapshot
from ..errors import ScefmError, is_milestone, log
from ..recording.calibration import Calibration
from ..recording.parts import Selection
from ..scripting.settings import calibrated_settings
from ..timing.framers import Framing
from ..waveform.radar import Radar, checked_radar
from ..waveform.sync import Sync
from .support import tags
from .support.backlog import BacklogWorker, FrameRun
from .support.base import Block
from .support.cpi_reader import CpiReader
from .support.load import LoadMeter, load_in_words
from .support.publishing import DetectionPort, DisplayPort

# A stop waits for the call under way.
_LONGEST_CALL_S = 1.0
# A call costs as much as fitting dozens of sums. So one that would follow the last this soon waits
# for more frames, up to this share of the buffer. A live source's are gathered by the backlog.
_GATHER_S, _GATHERED_SHARE = 0.04, 0.4
_WARNINGS = {
    "invalid": "frame %d holds NaN or infinity and was skipped (%d so far)",
    "obscured": "frame %d is obscured by interference, clipping, clutter or noise, so targets "
    "may be missing (%d so far)",
    "limited": "frame %d hit the bound on the detector's work, so targets may be missing or false "
    "(%d so far); set a dynamic range, lower pfa or raise the most targets",
}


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
        options: `method`, `pfa`, `min_range_m`, `max_range_m`, `dynamic_range_db`, `max_targets`,
            `list_ghosts`, `remove_dc`, `zero_range_m`, `reference`, `background`, `clean`,
            `doppler`, `frequency_hz`, `min_speed_m_s`, `max_speed_m_s`, `antennas_m`,
            `direct_angle_deg`, `channel_calibration`, `rules` and `stack_rules`. `doppler` needs
            the matched filter's too, and `antennas_m` as many `channels` there.
    """

    # For a replay: which frames are reported, and from which on one is kept as `picture`.
    selection: Selection | None = None
    pictured_frame: int | None = None
    picture: Snapshot | None = None

    def __init__(
        self,
        radar: Radar,
        *,
        on_frames: Callable[[Iterable[Frame]], object] | None = None,
        calibration: Calibration | str | PathLike | None = None,
        live: bool | None = None,
        **options: Any,
    ) -> None:
        super().__init__("scefm_ghost_detector", [np.complex64])
        if live not in (None, False, True):
            raise ScefmError(f"live must be True, False or None, not {live!r:.40}")
        self._live, self.is_live, self.meter = live, False, LoadMeter()
        self._worker: BacklogWorker | None = None
        self._calibration = Calibration.load(calibration) if calibration else None
        settings = calibrated_settings(self._calibration, **options)
        self._receiver = Receiver(checked_radar(radar), settings)
        self._on_frames = on_frames
        self._frame_items = radar.pri_samples
        self._stamp, self._reader = Stamp(), CpiReader(settings.channels)
        self._sync: Sync | None = None
        self._adopted: Sync | None = None
        self._probe: Array | None = None
        self._checked_radar: Radar | None = None
        self._troubles: Counter[str] = Counter()
        self._detections = DetectionPort(self, "detections")
        self._display = DisplayPort(self, "display", self._receiver.snapshot)
        self.set_frame_items(self._frame_items)

    @property
    def settings(self) -> DetectorSettings:
        return self._receiver.settings

    def framing(self, pulses: int) -> Framing:
        """How its frames must be made. Refuses a number of pulses that cannot work."""
        if self._receiver.settings.doppler:
            self._receiver.check_pulses(pulses)
        return Framing.of(pulses, self._receiver.settings)

    def set_pfa(self, pfa: float) -> None:
        self._receiver.set_pfa(pfa)

    def real_time_share(self) -> float | None:
        """The time that this run's frames took, over the time that they span; None at first."""
        return self.meter.share

    def left_out_frames(self) -> int:
        """How many of this run's `lost_frames` the detector had no time for."""
        return self.meter.left_out

    def load_summary(self) -> list[str]:
        """Both of those in words, with what would help."""
        share, left_out = self.meter.share, self.meter.left_out
        if share is None and not left_out:
            return []
        return [load_in_words(share, left_out, self._receiver.settings)]

    def summary(self) -> list[str]:
        return self._receiver.summary.lines() + (self.load_summary() if self.is_live else [])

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
            # Not by `inputs`: the last rows may have come since the scheduler counted those.
            if 0 <= self.items_left() < 2 * self._frame_items:
                self._worker.finish(self.stop_requested)
            self.consume(0, self._lingering_items)
            self._lingering_items = 0
        return 0

    def _read(self, samples: Array, hand_on: Callable[[FrameRun], None]) -> int:
        """Returns how many samples were taken: a row or more."""
        marks, count = tags.until_next(self, len(samples), tags.FRAME_KEY, tags.PROFILE_KEY)
        for tag in marks:
            self._follow(tag)
        if count < self._frame_items:
            raise ScefmError("the detector's frames are cut short; give every block the same radar")
        rows = samples[: count - count % self._frame_items].reshape(-1, self._frame_items)
        if self._worker is None:
            most_frames = max(2 * CHAINS, self.meter.frames_within(_LONGEST_CALL_S))
            rows = rows[: most_frames * self._stamp.pulses * self._receiver.settings.channels]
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
        check_channels(tags.channels_of(tag.value), self._receiver.settings.channels)
        self._sync, self._stamp, delays_s, self._probe = tags.decode_frames(tag.value)
        self._reader.expect(delays_s, self._stamp.pulses)

    def _report_guarded(self, run: FrameRun) -> None:
        with self.guarded():
            if not self._failed:
                self._report(run)

    def _report(self, run: FrameRun) -> None:
        frames, stamp, receiver = run.cpi, run.stamp, self._receiver
        self._adopt(run.sync)
        with self.meter.working_on(len(frames), stamp.pulses * receiver.radar.pri_s):
            batch = receiver.detect(frames, stamp)
            if self.selection is not None:
                batch = self.selection.cut(batch)
            if len(batch) == 0:
                return
            self._picture(frames, stamp, int(batch.heads["frame"][0]))
            self._warn(batch)
            self._display.offer(frames, stamp)
            if run.probe is not None:
                probe = Cpi.of_pulses(run.probe.reshape(1, -1, self._frame_items))
                receiver.check_probe(probe, stamp)
            if self._on_frames is not None:
                self._on_frames(batch)
            self._detections.publish(batch, self.stop_requested)
        if self.meter.left_out >= self._warn_at_left_out:
            self._warn_at_left_out = 10 * self.meter.left_out
            log.warning("%s", *self.load_summary())

    def _picture(self, frames: Cpi, stamp: Stamp, first: int) -> None:
        if self.pictured_frame is not None and self.picture is None:
            index = max(self.pictured_frame, first) - stamp.frame
            if index < len(frames):
                self.picture = self._receiver.snapshot(frames, stamp, index, thinned=False)

    def _adopt(self, sync: Sync | None) -> None:
        """What the transmitter says of the frames that come next."""
        if sync is not None and sync is not self._adopted:
            self._adopted = sync
            radar = sync.applied_to(self._receiver.radar)
            self._receiver.follow(radar, sync.frequency_hz, sync.dynamic_range_db)
            self._receiver.set_gains((sync.tx_gain_db, sync.rx_gain_db))
        if self._calibration is not None and self._checked_radar is not self._receiver.radar:
            self._calibration.check(self._receiver.radar, {})
            self._checked_radar = self._receiver.radar

    def _warn(self, batch: Batch) -> None:
        for head in batch.heads[batch.heads["status"] != STATUSES.index("ok")]:
            name = STATUSES[head["status"]]
            self._troubles[name] += 1
            if is_milestone(self._troubles[name]):
                log.warning(_WARNINGS[name], head["frame"], self._troubles[name])
