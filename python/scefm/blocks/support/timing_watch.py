"""Warns when a stream's PRIs may not start where the receiver takes them to."""

from collections.abc import Sequence
from typing import Any

import pmt

from ...errors import log
from ...waveform.periods import Period, to_next_pulse
from . import tags
from .upstream import Upstream


class TimingWatch:
    def __init__(self, pri_items: Period, wait_for_sync: bool) -> None:
        self._pri_items, self._wait_for_sync = pri_items, wait_for_sync
        self._upstream = Upstream()
        self._runs = 0
        self._at_start = self._synced = self._rounded = False

    def start(self, upstream: Upstream) -> None:
        self._upstream, self._at_start, self._synced = upstream, True, False
        if upstream.lost_delay:
            log.warning(
                "unlock() has emptied %s, so ranges no longer include its delay; use stop(), "
                "wait() and start() instead",
                upstream.lost_delay,
            )

    def see(self, syncs: Sequence[Any], position: int, following: bool) -> None:
        """Takes the sync tags on the next item. A receiver that is following needs none."""
        at_start, self._at_start = self._at_start, False
        self._runs += at_start
        if following or self._upstream.transmitted:
            self._synced |= bool(syncs)
            return
        if syncs:
            self._see_sync(syncs[0], position)
        elif at_start and not self._wait_for_sync:
            self._see_untagged_start()

    def _see_untagged_start(self) -> None:
        if self._upstream.tagged:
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
        if to_next_pulse(position, self._pri_items) == 0:
            return
        if first and ours and not self._wait_for_sync:
            log.warning(
                "the first scefm_sync tag is on sample %d, and ranges count from there; a delay "
                "before this flowgraph is not measured, and earlier frames may be wrong",
                position,
            )
        elif self._upstream.rate_ratios() != {1.0} and not self._rounded:
            self._rounded = True
            log.warning(
                "a block that changes the rate has rounded a PRI's start after a gap, so ranges "
                "may be off by half a sample; use scefm.subnyquist_decimator"
            )
