"""The blocks' message ports. GNU Radio's queues have no bound, so each sets its own."""

import time
from collections.abc import Callable
from typing import Any

import pmt

from ... import _runtime
from ...detection.reports import STATUSES, Batch
from ...detection.snapshot import Snapshot
from ...errors import log
from .snapshots import encode_snapshot

_BURST_MESSAGES = 256
_PATIENCE_S = 5.0
_DISPLAY_PERIOD_S = 0.05
_DISPLAY_TIME_SHARE = 0.03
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

    def pass_on(self, message: Any, more_waiting: Callable[[], bool]) -> None:
        """For a block that answers each message with one.

        While more wait at its input it keeps only a full queue waiting, so that the sender sees
        steady progress.
        """
        if not self._has_readers() or self._is_full():
            return
        self._gateway.message_port_pub(self._symbol, message)
        self._stalled = self._stalled and self._backlog() > 1
        if not self._stalled:
            self._wait_until_read(_runtime.stop_requested, lambda: _BURST_MESSAGES * more_waiting())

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


class DisplayPort(_Port):
    """Sends a few frames a second with their profiles, and never waits."""

    _due_s = 0.0

    def offer(self, make_snapshot: Callable[[], Snapshot]) -> None:
        started_s = time.monotonic()
        if started_s < self._due_s or not self._has_readers() or self._backlog():
            return
        worked_s = time.thread_time()
        self._gateway.message_port_pub(self._symbol, encode_snapshot(make_snapshot()))
        cost_s = time.thread_time() - worked_s
        # A range–speed map is dear, and may take a larger share rather than freeze the window.
        slowest_s = max(_SLOW_DISPLAY_PERIOD_S, cost_s / _MOST_DISPLAY_TIME_SHARE)
        self._due_s = started_s + min(
            max(_DISPLAY_PERIOD_S, cost_s / _DISPLAY_TIME_SHARE), slowest_s
        )
