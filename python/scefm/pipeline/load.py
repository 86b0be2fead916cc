"""What share of real time the detector uses, and what would lower it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from ..detection.cadence import CHAINS
from ..detection.settings import DetectorSettings
from ..options import named

# A stop waits for the detector's call that is under way.
_LONGEST_CALL_S = 1.0


class LoadMeter:
    """The first call makes plans and calibrates, so it counts neither as load nor as a wait.

    Attributes:
        left_out: The frames that the detector had no time for.
        longest_gap_s: The longest run of them.
    """

    def __init__(self) -> None:
        self.left_out = self._gap_frames = 0
        self.longest_gap_s = self._busy_s = self._covered_s = 0.0
        self._ready_s = self._frame_cost_s = math.inf

    @staticmethod
    def now_s() -> float:
        return monotonic()

    @property
    def share(self) -> float | None:
        """The time spent on frames, over the time that they span. None until it is measured."""
        return self._busy_s / self._covered_s if self._covered_s else None

    @contextmanager
    def working_on(self, frames: int, frame_s: float) -> Iterator[None]:
        started_s, gap_frames, self._gap_frames = self.now_s(), self._gap_frames, 0
        self.longest_gap_s = max(self.longest_gap_s, gap_frames * frame_s)
        yield
        ended_s = self.now_s()
        if self._ready_s < math.inf:
            self._busy_s += ended_s - started_s
            self._covered_s += frames * frame_s
        self._ready_s = min(self._ready_s, ended_s)
        self._frame_cost_s = (ended_s - started_s) / frames

    def frames_within(self, seconds: float) -> int:
        """How many frames the detector fits in that time, at its last call's pace."""
        return int(seconds / max(self._frame_cost_s, 1e-6))

    def frames_a_call(self) -> int:
        """The most to give the detector at once: enough for all its cores, and soon done."""
        return max(2 * CHAINS, self.frames_within(_LONGEST_CALL_S))

    def waited_s(self, since_s: float) -> float:
        return self.now_s() - max(since_s, self._ready_s)

    def leave_out(self, frames: int) -> None:
        self.left_out += frames
        self._gap_frames += frames


def load_in_words(share: float | None, left_out: int, settings: DetectorSettings) -> str:
    parts = [] if share is None else [f"needs {share:.0%} of real time"]
    if left_out:
        parts.append(f"has left out {left_out} frames to keep up, which count as lost")
    words = "the detector " + ", and ".join(parts)
    return f"{words}; {_remedies(settings)}" if left_out or (share or 0) > 1 else words


def _remedies(settings: DetectorSettings) -> str:
    verb = "set a" if settings.max_range_m is None else "lower the"
    steps = [f"{verb} maximum range ({named('max_range_m')})"]
    if settings.doppler:
        verb = "set a" if settings.max_speed_m_s is None else "lower the"
        steps.append(f"{verb} maximum speed ({named('max_speed_m_s')})")
    else:
        steps.append(f"sum more pulses ({named('pulses')})")
    if settings.list_ghosts:
        steps.append(f"list no ghosts ({named('list_ghosts')})")
    steps.append(f"keep fewer samples ({named('decimate')})")
    return ", ".join([*steps, f"or lower the rate ({named('rate_hz')})"])
