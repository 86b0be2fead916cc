"""Framing, the coherent sum and pulse compression."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pmt
from gnuradio import gr

from ..core.arrays import Array
from ..core.compression import Compressor
from ..core.framing import FrameSummer
from ..core.radar import Radar
from ..core.sync import FrameCounter, Sync
from . import tags
from .base import BUFFER_ITEMS, Block, checked_radar

if TYPE_CHECKING:
    from ..core.reference import Reference


class matched_filter(Block):
    """Cuts ADC samples into PRIs, sums `pulses` of them into a frame, and compresses it.

    Input: samples at the ADC's rate. A `scefm_sync` tag marks a PRI's start; without one,
    sample 0 does. A frame that a tag breaks is dropped and counted.

    Output 0, the frame: `radar.pri_samples` summed samples, for `ghost_detector`.
    Output 1, the profile, is optional and costs nothing unless connected: `oversample` times as
    many complex points, point k at range k × `radar.bin_m` / `oversample`.

    Args:
        oversample: 1 is the paper's grid, which loses targets that fall between its points.
        reference: A measured pulse, in place of the formula.
        wait_for_sync: Drop samples until the first tag, for a stream joined midway.
    """

    def __init__(
        self,
        radar: Radar,
        pulses: int = 1,
        oversample: int = 1,
        reference: "Reference | None" = None,
        wait_for_sync: bool = False,
    ) -> None:
        in_type = np.float32 if checked_radar(radar).real_adc else np.complex64
        super().__init__(
            "scefm_matched_filter", [in_type], gr.py_io_signature(1, 2, [np.complex64])
        )
        self._radar, self._reference, self._wait_for_sync = radar, reference, wait_for_sync
        self._summer = FrameSummer(radar.pri_samples, pulses)
        self._compressor = Compressor(radar, oversample, reference)
        self._frame_items = radar.pri_samples
        self._profile_items = radar.pri_samples * self._compressor.oversample
        self.set_frame_items(self._profile_items)
        self.set_min_output_buffer(1, BUFFER_ITEMS)
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._counter = FrameCounter(self._radar, self._summer.pulses)
        self._summer.position = 0
        self._waiting, self._skip = self._wait_for_sync, 0
        self._stamp_due = True

    def _follow(self, sync: Sync) -> None:
        skip = self._counter.follow(sync, self.nitems_read(0))
        self._waiting = False
        if skip is None:
            return
        self._skip, self._summer.position, self._stamp_due = skip, 0, True
        radar = sync.applied_to(self._radar)
        if radar is not self._radar:
            self._radar = radar
            self._compressor = Compressor(radar, self._compressor.oversample, self._reference)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        if self.nitems_read(0) == 0:
            self._start_afresh()
        syncs, count = tags.until_next(self, len(inputs[0]), tags.SYNC_KEY)
        for tag in syncs:
            sync = tags.decode_sync(tag.value)
            self._follow(replace(sync, restart=True) if self._waiting else sync)
        if self._waiting:
            self.consume(0, count)
            return 0
        if self._skip:
            count = min(count, self._skip)
            self._skip -= count
            self.consume(0, count)
            return 0
        room = len(outputs[0]) // self._profile_items
        count = min(count, room * self._summer.span - self._summer.position)
        frames = self._summer.feed(inputs[0][:count], outputs[0])
        self.consume(0, count)
        if frames == 0:
            return 0
        self._stamp(len(outputs))
        self._counter.count_frames(frames)
        summed = outputs[0][: frames * self._frame_items]
        if len(outputs) == 2:
            self._compressor.write(summed, outputs[1][: frames * self._profile_items])
            self.produce(1, frames * self._profile_items)
        self.produce(0, len(summed))
        return int(gr.WORK_CALLED_PRODUCE)

    def _stamp(self, ports: int) -> None:
        if self._stamp_due:
            self._stamp_due = False
            value = tags.encode(replace(self._counter.sync, pulse=None), self._counter.stamp)
            kinds = [(tags.FRAME_KEY, self._frame_items), (tags.PROFILE_KEY, self._profile_items)]
            for port, (key, items) in enumerate(kinds[:ports]):
                sized = pmt.dict_add(value, tags.FRAME_SIZE_KEY, pmt.from_long(items))
                self.add_item_tag(port, self.nitems_written(port), key, sized)
