"""The detector."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pmt

from ..arrays import Array
from ..detection.cpi import Cpi
from ..detection.receiver import Receiver
from ..detection.reports import STATUSES, Batch, Frame, Stamp
from ..errors import ScefmError, is_milestone, log
from ..recording.calibration import Calibration
from ..scripting.settings import calibrated_settings
from ..timing.framers import Framing
from ..waveform.radar import Radar
from .support import tags
from .support.base import Block, checked_radar
from .support.cpi_reader import CpiReader
from .support.publishing import DetectionPort, DisplayPort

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
        on_frames: Called in the block's thread with each run of `Frame`s; `a_list.extend` does.
        calibration: A `Calibration` or its file, for the reference, zero range and dynamic range.
        options: `method`, `pfa`, `min_range_m`, `max_range_m`, `dynamic_range_db`, `max_targets`,
            `list_ghosts`, `remove_dc`, `zero_range_m`, `reference`, `background`, `clean`,
            `doppler`, `frequency_hz`, `min_speed_m_s`, `max_speed_m_s`, `rules` and `stack_rules`.
            `doppler` needs the matched filter's too.
    """

    def __init__(
        self,
        radar: Radar,
        *,
        on_frames: Callable[[Iterable[Frame]], object] | None = None,
        calibration: Calibration | str | PathLike | None = None,
        **options: Any,
    ) -> None:
        super().__init__("scefm_ghost_detector", [np.complex64])
        self._calibration = Calibration.load(calibration) if calibration else None
        settings = calibrated_settings(self._calibration, **options)
        self._receiver = Receiver(checked_radar(radar), settings)
        self._on_frames = on_frames
        self._frame_items = radar.pri_samples
        self._stamp, self._reader = Stamp(), CpiReader()
        self._probe: Array | None = None
        self._troubles: Counter[str] = Counter()
        self._detections = DetectionPort(self, "detections")
        self._display = DisplayPort(self, "display")
        self.set_frame_items(self._frame_items)

    def framing(self, pulses: int) -> Framing:
        """How its frames must be made. Refuses a number of pulses that cannot work."""
        if self._receiver.settings.doppler:
            self._receiver.check_pulses(pulses)
        return Framing.of(pulses, self._receiver.settings)

    def set_pfa(self, pfa: float) -> None:
        self._receiver.set_pfa(pfa)

    def summary(self) -> list[str]:
        return self._receiver.summary.lines()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._frame_items]

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        marks, count = tags.until_next(self, len(inputs[0]), tags.FRAME_KEY, tags.PROFILE_KEY)
        for tag in marks:
            self._follow(tag)
        if self._calibration is not None and (marks or self.nitems_read(0) == 0):
            self._calibration.check(self._receiver.radar, {})
        if count < self._frame_items:
            raise ScefmError("the detector's frames are cut short; give every block the same radar")
        rows = inputs[0][: count - count % self._frame_items].reshape(-1, self._frame_items)
        taken, frames = self._reader.take(rows)
        if frames is not None:
            self._report(frames)
        self.consume(0, taken * self._frame_items)
        return 0

    def _report(self, frames: Cpi) -> None:
        batch = self._receiver.detect(frames, self._stamp)
        self._warn(batch)
        self._display.offer(lambda: self._receiver.snapshot(frames, self._stamp))
        if self._probe is not None:
            self._receiver.check_probe(
                Cpi.of_pulses(self._probe.reshape(1, -1, self._frame_items)), self._stamp
            )
        self._stamp, self._probe = replace(self._stamp, frame=self._stamp.frame + len(frames)), None
        if self._on_frames is not None:
            self._on_frames(batch)
        self._detections.publish(batch)

    def _follow(self, tag: Any) -> None:
        if pmt.eq(tag.key, tags.PROFILE_KEY):
            raise ScefmError("connect the detector to the matched filter's frames, not its profile")
        size = pmt.dict_ref(tag.value, tags.FRAME_SIZE_KEY, pmt.from_long(self._frame_items))
        if pmt.to_long(size) != self._frame_items:
            raise ScefmError("the matched filter's PRI differs; give every block the same radar")
        sync, self._stamp, delays_s, self._probe = tags.decode_frames(tag.value)
        self._reader.expect(delays_s, self._stamp.pulses)
        radar = sync.applied_to(self._receiver.radar)
        self._receiver.follow(radar, sync.frequency_hz, sync.dynamic_range_db)
        self._receiver.set_gains((sync.tx_gain_db, sync.rx_gain_db))

    def _warn(self, batch: Batch) -> None:
        for head in batch.heads[batch.heads["status"] != STATUSES.index("ok")]:
            name = STATUSES[head["status"]]
            self._troubles[name] += 1
            if is_milestone(self._troubles[name]):
                log.warning(_WARNINGS[name], head["frame"], self._troubles[name])
