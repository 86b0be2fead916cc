"""Warns when a stream's PRIs may not start where the receiver takes them to."""

import weakref
from collections.abc import Sequence
from typing import Any

import pmt

from ...arrays import Array
from ...errors import log
from ...pipeline.framer import Framer
from ...pipeline.watches import Watch
from ...waveform.periods import to_next_pulse
from . import tags
from .base import Block


class TimingWatch(Watch):
    """Other people's blocks move and drop sync tags, so it reads those on its block's input."""

    def __init__(self, block: Block, framer: Framer, wait_for_sync: bool) -> None:
        self._block, self._framer = weakref.proxy(block), framer
        self._wait_for_sync, self._runs = wait_for_sync, 0
        self._at_start = self._synced = self._rounded = False

    def start(self) -> None:
        """Call each time that the block has started."""
        self._at_start, self._synced = True, False
        if lost_delay := self._block.upstream.lost_delay:
            log.warning(
                "unlock() has emptied %s, so ranges no longer include its delay; use stop(), "
                "wait() and start() instead",
                lost_delay,
            )

    def see(self, channels: Sequence[Array], position: int) -> None:
        """The block takes samples up to each sync tag, so only the first of them can have one."""
        syncs = self._block.get_tags_in_window(0, 0, 1, tags.SYNC_KEY)
        at_start, self._at_start = self._at_start, False
        self._runs += at_start
        if self._framer.framing.follow or self._block.upstream.transmitted:
            self._synced |= bool(syncs)  # These pulses are placed without the tags.
        elif syncs:
            self._see_sync(syncs[0], position)
        elif at_start and not self._wait_for_sync:
            self._see_untagged_start()

    def _see_untagged_start(self) -> None:
        if self._block.upstream.tagged:
            self._synced = True
            log.warning(
                "a block has moved or dropped the stream's first scefm_sync tag; ranges include "
                "that block's delay until the next tag, and not after it"
            )
        elif self._runs > 1:
            log.warning(
                "the flowgraph restarted, which loses samples, and no scefm_sync tag says where "
                "the next PRI starts; ranges are wrong unless the source started again too"
            )

    def _see_sync(self, tag: Any, position: int) -> None:
        first, self._synced = not self._synced, True
        ours = pmt.is_dict(tag.value) and pmt.dict_has_key(tag.value, tags.PRI_SIZE_KEY)
        if to_next_pulse(position, self._framer.radar.period) == 0:
            return
        if first and ours and not self._wait_for_sync:
            log.warning(
                "the first scefm_sync tag is on sample %d, and ranges count from there; a delay "
                "before this flowgraph is not measured, and earlier frames may be wrong",
                position,
            )
        elif self._block.upstream.rate_ratios() != {1.0} and not self._rounded:
            self._rounded = True
            log.warning(
                "a block that changes the rate has rounded a PRI's start after a gap, so ranges "
                "may be off by half a sample; use scefm.subnyquist_decimator"
            )
