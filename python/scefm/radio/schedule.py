"""Which bursts of pulses were sent, and which of them the radio has confirmed.

Each burst has its own start time, so an underflow shifts no pulse beyond it. The radio reports
events in order: a burst is good if its acknowledgement comes with no error since the last one.
"""

import threading
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

from ..errors import is_milestone, log
from ..waveform.radar import Radar

DeviceTime = tuple[int, float]
_REMEMBERED_BURSTS = 4096
_ADVICE = {
    "overflows": "the host did not take samples in time; lower the rate, or give it less to do",
    "underflows": "the host did not supply samples in time; lower the rate",
    "late_packets": "samples reached the radio after their time; raise the lead time",
    "sequence_errors": "packets were lost on the way to the radio; check the link",
    "late_starts": "the receiver did not start, and is told again; raise the lead time",
}


@dataclass
class Burst:
    radar: Radar
    good: bool | None = None


class Schedule:
    """Positions count samples from pulse 0. The transmitter's and receiver's threads share this."""

    def __init__(self, radar: Radar, rate_hz: float, burst_s: float, lead_s: float) -> None:
        self.pri_samples = radar.tx_pri_samples
        self.burst_samples = max(1, round(burst_s / radar.pri_s)) * self.pri_samples
        self.lead_s = lead_s
        self.events: Counter[str] = Counter(dict.fromkeys(_ADVICE, 0))
        self._rate_hz = Fraction(rate_hz)
        self._lock = threading.Lock()
        self._origin = 0  # Pulse 0, in samples of the device's clock.
        self._bursts: dict[int, Burst] = {}
        self._next = 0
        self._troubled = self.behind = False
        self.listening = True

    @property
    def epoch_s(self) -> float:
        return float(self._origin / self._rate_hz)

    def position_at(self, time: DeviceTime) -> Fraction:
        return (time[0] + Fraction(time[1])) * self._rate_hz - self._origin

    def time_at(self, position: int) -> DeviceTime:
        seconds, fraction_s = divmod((self._origin + position) / self._rate_hz, 1)
        return int(seconds), float(fraction_s)

    def soonest_position(self, now: DeviceTime) -> int:
        return round(self.position_at(now) + Fraction(self.lead_s) * self._rate_hz)

    def begin(self, now: DeviceTime) -> None:
        with self._lock:
            self._origin += self.soonest_position(now)
            self._bursts.clear()
            self._next, self._troubled, self.behind = 0, False, False

    def catch_up(self, now: DeviceTime) -> None:
        """Skip the bursts that could no longer be on time."""
        with self._lock:
            self._next = max(self._next, -(-self.soonest_position(now) // self.burst_samples))
            self.behind = False

    def issue(self, radar: Radar) -> int:
        """Returns the position of the next burst."""
        with self._lock:
            index, self._next = self._next, self._next + 1
            self._bursts[index] = Burst(radar)
            if len(self._bursts) > _REMEMBERED_BURSTS:
                del self._bursts[next(iter(self._bursts))]
        return index * self.burst_samples

    def burst_at(self, position: int) -> Burst | None:
        """None if nothing was sent then."""
        return self._bursts.get(position // self.burst_samples)

    def forget_before(self, position: int) -> None:
        with self._lock:
            for index in [k for k in self._bursts if k < position // self.burst_samples]:
                del self._bursts[index]

    def count(self, event: str) -> None:
        self.events[event] += 1
        if is_milestone(self.events[event]):
            log.warning(
                "%s: %d so far; %s", event.replace("_", " "), self.events[event], _ADVICE[event]
            )

    def on_error(self, event: str) -> None:
        self.count(event)
        self._troubled = True
        self.behind |= event == "late_packets"

    def on_acknowledgement(self, time: DeviceTime) -> None:
        position = self.position_at(time)
        with self._lock:
            troubled, self._troubled = self._troubled, False
            if troubled:
                # A burst that ran late sent pulses, and so echoes, into those after it.
                last = (position + self.pri_samples) // self.burst_samples
            else:
                last = round(position / self.burst_samples + 0.1) - 1
                ended = self._bursts.get(last)
                if ended is not None and ended.good is None:
                    ended.good = True
            for index, burst in self._bursts.items():
                if index <= last and burst.good is None:
                    burst.good = False

    def spoil_issued(self) -> None:
        """Give up on every burst not confirmed yet, and leave a gap that no frame can span."""
        with self._lock:
            for burst in self._bursts.values():
                burst.good = burst.good or False
            self._next += 1
