"""Word of slow work on a file, in lines, which a terminal, a log and Companion all show."""

import time

from .notes import Note

# Less than this is done before anyone wonders.
_LEAST_TOLD_BYTES = 2**28
_LINE_PERIOD_S = 3.0


class Progress:
    """Announces `work` on so many bytes, if they are many."""

    def __init__(self, work: str, total_bytes: int) -> None:
        self._work, self._total_bytes = work, total_bytes
        self._due_s: float | None = None

    def reach(self, done_bytes: int) -> None:
        if self._total_bytes < _LEAST_TOLD_BYTES or time.monotonic() < (self._due_s or 0):
            return
        share = "" if self._due_s is None else f"{done_bytes / self._total_bytes:.0%} of "
        Note(f"{self._work}: {share}{self._total_bytes / 1e9:.3g} GB").tell()
        self._due_s = time.monotonic() + _LINE_PERIOD_S
