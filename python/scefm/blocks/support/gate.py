"""Ends a stream so that everything after it sees the same samples, and all of them."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...timing.sync import FrameCounter
from ...waveform.radar import Radar
from . import tags
from .base import DONE, Block


class Gate(Block):
    """Passes samples at the transmit rate until it is closed or `frames` frames are whole."""

    def __init__(self, radar: Radar, pulses: int, frames: int | None) -> None:
        super().__init__("scefm_gate", [np.complex64], [np.complex64])
        self._counter = FrameCounter(radar, pulses, radar.tx_pri_samples)
        self._span = pulses * radar.tx_pri_samples
        self._frames_left = 2**40 if frames is None else frames
        self._into_frame = 0  # Negative before a frame's start.
        self._closed = False

    @property
    def lost_frames(self) -> int:
        return self._counter.stamp.lost_frames

    def close(self) -> None:
        self._closed = True

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        if self._closed or self._frames_left == 0:
            return DONE
        syncs, count = tags.until_next(self, len(inputs[0]), tags.SYNC_KEY)
        for tag in syncs:
            if self._counter.breaks(sync := tags.decode_sync(tag.value), tag.offset):
                self._into_frame = -self._counter.restart(sync, tag.offset)
        count = min(count, len(outputs[0]), self._frames_left * self._span - self._into_frame)
        frames = max(0, self._into_frame + count) // self._span
        self._into_frame += count - frames * self._span
        self._frames_left -= frames
        self._counter.count_frames(frames)
        outputs[0][:count] = inputs[0][:count]
        for tag in self.get_tags_in_window(0, 0, count):
            self.add_item_tag(0, tag)
        self.consume(0, count)
        return count
