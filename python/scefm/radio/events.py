"""Takes the transmitter's events from gr-uhd's sink.

The sink posts them from a thread that lives as long as it does, whatever the flowgraph is doing,
and posting to a block that is being restarted or freed crashes the process. So they go to a
mailbox that is in no flowgraph and is never freed, and are fetched from there.
"""

import ctypes
import threading
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pmt
from gnuradio import blocks

DeviceTime = tuple[int, float]

_KINDS = {
    "underflow": "underflows",
    "underflow_in_packet": "underflows",
    "seq_error": "sequence_errors",
    "seq_error_in_burst": "sequence_errors",
    "time_error": "late_packets",
}
_SINK_PORT, _MAILBOX_PORT = pmt.intern("async_msgs"), pmt.intern("store")
_CODES_KEY, _TIME_KEY = pmt.intern("event_code"), pmt.intern("time_spec")
_CHANNEL_KEY = pmt.intern("channel")
_spare_mailboxes: list[Any] = []


@dataclass(frozen=True)
class Event:
    errors: tuple[str, ...]
    acknowledges: bool
    time: DeviceTime | None


class EventQueue:
    def __init__(self, sink: Any, transmitters: int) -> None:
        self._lock = threading.Lock()
        # Each reports for itself, and only the first sends pulses.
        self._silent_channels = range(1, transmitters)
        self._mailbox = _spare_mailboxes.pop() if _spare_mailboxes else _new_mailbox()
        weakref.finalize(self, _spare_mailboxes.append, self._mailbox)
        self.deliver(lambda event: None)  # Another radio's underflow would spoil our first bursts.
        sink.message_port_sub(_SINK_PORT, pmt.cons(self._mailbox.alias_pmt(), _MAILBOX_PORT))

    def deliver(self, take: Callable[[Event], None]) -> None:
        """All that have come, in order, whichever threads ask."""
        with self._lock:
            while (message := self._mailbox.delete_head_nowait(_MAILBOX_PORT)) is not None:
                channel = pmt.dict_ref(pmt.cdr(message), _CHANNEL_KEY, pmt.from_uint64(0))
                if pmt.to_uint64(channel) not in self._silent_channels:
                    take(_decode(pmt.cdr(message)))


def _new_mailbox() -> Any:
    mailbox = blocks.message_debug()
    # Python frees even a module's own objects at exit, in any order.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(mailbox))
    return mailbox


def _decode(report: Any) -> Event:
    listed = pmt.dict_ref(report, _CODES_KEY, pmt.PMT_NIL)
    codes = {str(pmt.nth(k, listed)) for k in range(pmt.length(listed))}
    when, time = pmt.dict_ref(report, _TIME_KEY, pmt.PMT_NIL), None
    if pmt.is_pair(when):
        time = pmt.to_long(pmt.car(when)), pmt.to_double(pmt.cdr(when))
    errors = dict.fromkeys(kind for code, kind in _KINDS.items() if code in codes)
    return Event(tuple(errors), "burst_ack" in codes, time)
