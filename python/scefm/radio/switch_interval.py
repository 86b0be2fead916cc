"""Shortens Python's switch interval while a radio runs, and puts it back afterwards.

A block's call takes the interpreter's lock many times. By default a busy detector keeps the lock
for 5 ms each time, and the radio overflows meanwhile.
"""

import sys
import threading

_SHORT_INTERVAL_S = 5e-4
# Python stores whole microseconds and rounds down, so a value that it gave could lose one.
_HALF_A_MICROSECOND_S = 5e-7


class _SwitchInterval:
    """The setting is the whole process's, and several flowgraphs may run at once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders: set[int] = set()
        self._users_s = self._ours_s = sys.getswitchinterval()

    def shorten_for(self, holder: object) -> None:
        with self._lock:
            if not self._holders:
                self._users_s = sys.getswitchinterval()
                sys.setswitchinterval(min(self._users_s, _SHORT_INTERVAL_S) + _HALF_A_MICROSECOND_S)
                self._ours_s = sys.getswitchinterval()
            self._holders.add(id(holder))

    def release(self, holder: object) -> None:
        """An interval that the user has set meanwhile stays."""
        with self._lock:
            if self._holders == {id(holder)} and sys.getswitchinterval() == self._ours_s:
                sys.setswitchinterval(self._users_s + _HALF_A_MICROSECOND_S)
            self._holders.discard(id(holder))


SWITCH_INTERVAL = _SwitchInterval()
