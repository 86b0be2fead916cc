"""Framing, the coherent sum and pulse compression."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pmt
from gnuradio import gr

from ..arrays import Array
from ..detection.compression import Compressor
from ..detection.framing import summer_for
from ..detection.sync import FrameCounter, Sync
from ..errors import one_of
from ..waveform.radar import Radar
from .support import tags
from .support.base import Block, checked_radar
from .support.timing_watch import TimingWatch

if TYPE_CHECKING:
    from ..waveform.reference import Reference

_PORTS = {"frame": ["frame"], "profile": ["profile"], "both": ["frame", "profile"]}


class matched_filter(Block):
    """Cuts ADC samples into PRIs, sums `pulses` of them into a frame, and compresses it.

    Input: samples at the ADC's rate. A `scefm_sync` tag marks a PRI's start; without one,
    sample 0 does. A frame that a tag breaks is dropped and counted.

    Args:
        output: "frame" gives `radar.pri_samples` summed samples, for `ghost_detector`, which
            correlates them itself. "profile" gives `oversample` times as many complex points,
            point k at range k × `radar.bin_m` / `oversample`. "both" gives two ports.
        oversample: 1 is the paper's grid, which loses targets that fall between its points.
        reference: A measured pulse, in place of the formula.
        wait_for_sync: Drop samples until the first tag, for a stream joined midway.
        clean: Leave bursts of interference out of a sum of three pulses or more.
    """

    def __init__(
        self,
        radar: Radar,
        pulses: int = 1,
        output: str = "frame",
        oversample: int = 1,
        reference: "Reference | None" = None,
        wait_for_sync: bool = False,
        clean: bool = True,
    ) -> None:
        in_type = np.float32 if checked_radar(radar).real_adc else np.complex64
        ports = _PORTS[one_of("the output", output, _PORTS)]
        super().__init__("scefm_matched_filter", [in_type], [np.complex64] * len(ports))
        self._radar, self._reference, self._wait_for_sync = radar, reference, wait_for_sync
        self._summer = summer_for(radar, pulses, clean)
        self._compressor = None if output == "frame" else Compressor(radar, oversample, reference)
        self._frame_items = radar.pri_samples
        profile_items = radar.pri_samples * (self._compressor.oversample if self._compressor else 1)
        kinds = {
            "frame": (tags.FRAME_KEY, self._frame_items),
            "profile": (tags.PROFILE_KEY, profile_items),
        }
        self._ports = [kinds[port] for port in ports]
        self._keeps_frames = output != "profile"
        self.set_frame_items(profile_items)
        self._watch = TimingWatch(radar.pri_samples, wait_for_sync)

    def start(self) -> bool:
        super().start()
        self._watch.start(self.upstream)
        self.upstream.warn_of_a_cut_band(self._radar.sample_rate_hz, self._radar.bandwidth_hz)
        self._counter = FrameCounter(self._radar, self._summer.pulses)
        self._summer.position = 0
        self._waiting, self._skip = self._wait_for_sync, 0
        self._stamp_due = True
        return True

    def summary(self) -> list[str]:
        return self._summer.summary()

    def _follow(self, sync: Sync, ahead: int) -> None:
        restart = sync.restart or self._waiting
        skip = self._counter.follow(replace(sync, restart=restart), self.nitems_read(0) + ahead)
        self._waiting = False
        if skip is None:
            return
        self._skip, self._summer.position, self._stamp_due = ahead + skip, 0, True
        radar = sync.applied_to(self._radar)
        if radar is not self._radar and self._compressor is not None:
            self._compressor = Compressor(radar, self._compressor.oversample, self._reference)
        self._radar = radar

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        syncs, count = tags.until_next(self, len(inputs[0]), tags.SYNC_KEY)
        self._watch.see(syncs, self.nitems_read(0))
        for tag in syncs:
            self._follow(*tags.placed_sync(self, tag, self._frame_items))
        if self._waiting or self._skip:
            count = min(count, self._skip or count)
            self._skip -= min(count, self._skip)
            self.consume(0, count)
            return 0
        room = len(outputs[0]) // self._ports[-1][1]
        samples = inputs[0][: min(count, room * self._summer.span - self._summer.position)]
        count, summed = self._summer.take(samples, outputs[0] if self._keeps_frames else None)
        frames = len(summed) // self._frame_items
        if self._compressor is not None:
            self._compressor.write(summed, outputs[-1][: frames * self._ports[-1][1]])
        self.consume(0, count)
        if frames == 0:
            return 0
        self._stamp()
        self._counter.count_frames(frames)
        for port, (_, items) in enumerate(self._ports):
            self.produce(port, frames * items)
        return int(gr.WORK_CALLED_PRODUCE)

    def _stamp(self) -> None:
        if self._stamp_due:
            self._stamp_due = False
            value = tags.encode(replace(self._counter.sync, pulse=None), self._counter.stamp)
            for port, (key, items) in enumerate(self._ports):
                sized = pmt.dict_add(value, tags.FRAME_SIZE_KEY, pmt.from_long(items))
                self.add_item_tag(port, self.nitems_written(port), key, sized)
