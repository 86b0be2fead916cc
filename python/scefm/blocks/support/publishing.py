"""The blocks' message ports. GNU Radio's queues have no bound, so each sets its own."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pmt

from ... import _runtime
from ...detection.cpi import Cpi
from ...detection.reports import STATUSES, Batch, Stamp, row_type
from ...detection.snapshot import Snapshot
from ...errors import log
from .snapshots import encode_snapshot

# So many detections are sent before the sender waits for its readers.
_BURST_MESSAGES = 256
# A reader whose queue has not shrunk for this long is taken to have stopped.
_PATIENCE_S = 5.0
# The tracker relays so many messages at once: enough to spread a call's cost, and few enough for a
# slow reader to take within `_PATIENCE_S`.
_RELAYED_MESSAGES = 8
# `_runtime` cannot take a Python `pmt`, so a handler passes it a message through this input port.
_IN_HAND = "scefm_in_hand"
# The display gets a frame this often, unless making them would take over this share of the time.
_DISPLAY_PERIOD_S, _DISPLAY_TIME_SHARE = 0.05, 0.03
# A range–speed map is dear. Lest the window freeze, it is sent this often, at up to this share.
_SLOW_DISPLAY_PERIOD_S, _MOST_DISPLAY_TIME_SHARE = 0.3, 0.25


class _Port:
    def __init__(self, block: Any, name: str) -> None:
        self._gateway, self._name, self._symbol = block.gateway, name, pmt.intern(name)
        block.message_port_register_out(self._symbol)

    def _has_readers(self) -> bool:
        return not pmt.is_null(self._gateway.message_subscribers(self._symbol))

    def _backlog(self) -> int:
        return int(_runtime.longest_backlog(self._gateway.alias(), self._name))


class DetectionPort(_Port):
    """Sends every frame, and waits for slow readers. Gives up on one that has stopped reading."""

    _stalled = False

    def publish(self, batch: Batch, give_up: Callable[[], bool]) -> None:
        if not self._has_readers():
            return
        for first in range(0, len(batch), _BURST_MESSAGES):
            if self._is_full():
                return
            part = batch.slice(first, first + _BURST_MESSAGES)
            alias = self._gateway.alias()
            _runtime.publish_frames(alias, self._name, part.heads, STATUSES, part.lists)
            self._stalled = self._stalled and self._backlog() > len(part)
            if not self._stalled:
                self._wait_until_read(give_up)

    def _is_full(self) -> bool:
        return self._stalled and self._backlog() > 16 * _BURST_MESSAGES

    def _wait_until_read(
        self, give_up: Callable[[], bool], allowed: Callable[[], int] = lambda: 0
    ) -> None:
        """Waiting for an empty queue also saves the last messages from the graph's shutdown."""
        least, since_s, pause_s = None, time.monotonic(), 5e-5
        while (backlog := self._backlog()) > allowed() and not give_up():
            if least is None or backlog < least:
                least, since_s = backlog, time.monotonic()
            elif time.monotonic() - since_s > _PATIENCE_S:
                self._stalled = True
                log.warning("a reader of the detections has stopped; messages will be dropped")
                return
            time.sleep(pause_s)
            pause_s = min(1.5 * pause_s, 5e-3)


class RelayPort(DetectionPort):
    """Passes on the frames that come in at `source`, each with one more list under its own name."""

    def __init__(self, block: Any, name: str, source: str) -> None:
        super().__init__(block, name)
        self._source = source
        block.message_port_register_in(pmt.intern(_IN_HAND))

    def relay(
        self, message: Any, records_of: Callable[[Any], list[tuple]], kind: Callable[[], type]
    ) -> None:
        """Takes a handler's message and a few that wait behind it.

        `records_of` gets each as a dict, and gives the fields of each record. `kind` then tells
        which record that is.
        """
        self._gateway.insert_tail(pmt.intern(_IN_HAND), message)
        ports = _IN_HAND, self._source
        taken = _runtime.TakenFrames(self._gateway.alias(), ports, _RELAYED_MESSAGES)
        rows, count = [], 0
        try:
            for items in taken.items():
                rows += [(count, *record) for record in records_of(items)]
                count += 1
        finally:  # The frames before a bad one are not lost.
            if self._has_readers() and not self._is_full():
                taken.publish(self._name, count, self._name, np.array(rows, row_type(kind())))
        self._stalled = self._stalled and self._backlog() > count
        if not self._stalled:
            self._wait_until_read(_runtime.stop_requested, self._allowed_backlog)

    def _allowed_backlog(self) -> int:
        """How many messages the readers may have queued before the relay waits for them.

        While its own input is queued too, it waits only at a full queue. The detector then sees
        that input shrink steadily, and does not take the relay for a reader that has stopped.
        """
        more_waiting = self._gateway.nmsgs(pmt.intern(self._source)) > 0
        return (_BURST_MESSAGES - _RELAYED_MESSAGES) * more_waiting


class DisplayPort(_Port):
    """Sends a few frames a second with their profiles, and the stream's last. It never waits."""

    def __init__(
        self, block: Any, name: str, snapshot_of: Callable[[Cpi, Stamp], Snapshot]
    ) -> None:
        super().__init__(block, name)
        self._snapshot_of, self._due_s = snapshot_of, 0.0
        self._unsent: tuple[Cpi, Stamp] | None = None

    def offer(self, frames: Cpi, stamp: Stamp) -> None:
        """Sends the first frame if one is due, and keeps the last in case the stream ends."""
        if not self._has_readers():
            return
        is_due, last = time.monotonic() >= self._due_s and not self._backlog(), len(frames) - 1
        self._unsent = None
        if last or not is_due:  # A copy, since the frames may lie in the scheduler's buffer.
            self._unsent = frames[np.array([last])], replace(stamp, frame=stamp.frame + last)
        if is_due:
            self._send(frames, stamp)

    def finish(self, has_input_ended: bool) -> None:
        unsent, self._unsent = self._unsent, None
        if unsent is not None and has_input_ended:
            self._send(*unsent)

    def _send(self, frames: Cpi, stamp: Stamp) -> None:
        started_s, worked_s = time.monotonic(), time.thread_time()
        message = encode_snapshot(self._snapshot_of(frames, stamp))
        self._gateway.message_port_pub(self._symbol, message)
        cost_s = time.thread_time() - worked_s
        slowest_s = max(_SLOW_DISPLAY_PERIOD_S, cost_s / _MOST_DISPLAY_TIME_SHARE)
        self._due_s = started_s + min(
            max(_DISPLAY_PERIOD_S, cost_s / _DISPLAY_TIME_SHARE), slowest_s
        )
