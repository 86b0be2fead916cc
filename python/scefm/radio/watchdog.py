"""Notices a radio that sends nothing, which UHD does not report."""

import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager

from ..errors import ScefmError
from .device import Radio
from .schedule import Schedule

# After this long with no samples the receiver is told again to start, and then the run is ended.
_RETRY_AFTER_S = 1.0
_GIVE_UP_AFTER_S = 3.0


class Watchdog:
    def __init__(
        self, radio: Radio, schedule: Schedule, guard: Callable[[], AbstractContextManager]
    ) -> None:
        self._radio, self._schedule, self._guard = radio, schedule, guard
        self._stopped = threading.Event()
        self._heard_s: float | None = None
        # Set while the receiver waits for its own reader, which is no fault of the radio's.
        self.held_up = False

    def start(self) -> None:
        self._stopped, self._heard_s = threading.Event(), None
        self._thread = threading.Thread(target=self._watch, args=(self._stopped,), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    def heard(self) -> None:
        self._heard_s = time.monotonic()

    def _watch(self, stopped: threading.Event) -> None:
        schedule, started_s, retried = self._schedule, time.monotonic(), False
        with self._guard():
            while not stopped.wait(0.1):
                if not schedule.running:
                    started_s = time.monotonic()
                if self.held_up or self._radio.waits_for_host():
                    self.heard()
                silent_s = time.monotonic() - (self._heard_s or started_s + schedule.lead_s)
                if silent_s > _GIVE_UP_AFTER_S + retried * schedule.lead_s:
                    raise ScefmError(
                        f"the radio has sent no samples for {silent_s:.0f} s; check its cable and "
                        "power, or raise the lead time"
                    )
                # A stream command that comes late is dropped with nothing but a log line.
                if self._heard_s is None and silent_s > _RETRY_AFTER_S and not retried:
                    retried = True
                    schedule.count("late_starts")
                    position = schedule.soonest_position(self._radio.time_now())
                    self._radio.start_receiving(*schedule.time_at(position))
