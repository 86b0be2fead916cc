"""Which bursts of pulses were sent, and which of them the radio has confirmed.

Each burst has its own start time, so an underflow shifts no pulse beyond it. The radio reports
events in order: a burst is good if it is acknowledged, and no error before that touched it.
"""

import math
import threading
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

from ..errors import is_milestone, log
from ..waveform.radar import Radar

DeviceTime = tuple[int, float]
_REMEMBERED_BURSTS = 4096
# What a transmitter is allowed for switching on. Amplifiers and switches take about 1 µs.
_SETTLING_S = 2e-6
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
        self.pri_samples = pri = radar.tx_pri_samples
        # A burst starts with zeros while the transmitter switches on, and ends in its last PRI's
        # silence, which gives the radio time to start the next.
        silence = pri - math.ceil(radar.duration_s * rate_hz)
        self.lead_in_samples = min(silence // 2, int(lead_s / 2 * rate_hz))
        settling = int(_SETTLING_S * rate_hz) - self.lead_in_samples
        self.unsettled_pulses = max(0, -(-settling // pri))
        self.burst_samples = max(self.unsettled_pulses + 1, round(burst_s / radar.pri_s)) * pri
        self.sent_samples = self.burst_samples - (silence - self.lead_in_samples) // 2
        self.lead_s = lead_s
        self.events: Counter[str] = Counter(dict.fromkeys(_ADVICE, 0))
        self._rate_hz = Fraction(rate_hz)
        self._lock = threading.Lock()
        self._origin = 0  # Pulse 0, in samples of the device's clock.
        self._bursts: dict[int, Burst] = {}
        self._next = 0
        self._forget_errors()
        self.listening = True

    def _forget_errors(self) -> None:
        self._unplaced: set[str] = set()  # Errors whose end no time has told.
        self._late_at: tuple[Fraction, Fraction] | None = None  # This stall's first and last.
        self._stalled = self._confirmed = self.behind = False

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
            self._next = 0
            self._forget_errors()

    def catch_up(self, now: DeviceTime) -> None:
        """Skip the bursts that could no longer be on time.

        A radio drops late packets faster than it sends, and so catches up by itself. The longer
        it has failed to, the further ahead the next burst is put.
        """
        with self._lock:
            margin = Fraction(self.lead_s) * self._rate_hz
            if self._confirmed:
                first, last = self._late_at or (0, 0)
                margin = min(margin, Fraction(last - first))
            self._next = max(self._next, self._index_at(self.position_at(now) + margin) + 1)
            self.behind = False

    def _index_at(self, position: Fraction) -> int:
        """The last burst that was due to have started."""
        return (position + self.lead_in_samples) // self.burst_samples

    def issue(self, radar: Radar) -> int:
        """Returns the position of the next burst's first pulse."""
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

    def on_error(self, event: str, time: DeviceTime | None = None) -> None:
        """After a stall each late packet brings an error, and together they count once."""
        late = event == "late_packets"
        if not late:
            self.count(event)
        elif not self._stalled:
            self.count("underflows" if self._confirmed else event)
        with self._lock:
            if event == "underflows" or not self._stalled:
                self._late_at = None
            self._stalled |= event != "sequence_errors"
            self.behind |= late
            if late and time is not None:
                position = self.position_at(time)
                first, _ = self._late_at or (position, position)
                self._late_at = first, position
                self._unplaced.discard("underflows")
                self._spoil_to(self._index_at(position))
            else:
                self._unplaced.add(event)

    def on_acknowledgement(self, time: DeviceTime) -> None:
        position = self.position_at(time)
        with self._lock:
            if self._unplaced:
                # A burst that ran late sent pulses, and so echoes, into those after it.
                last = self._index_at(position + self.pri_samples)
            else:
                end = self.sent_samples - self.lead_in_samples
                last = round((position - end) / self.burst_samples)
                ended = self._bursts.get(last)
                if ended is not None and ended.good is None:
                    ended.good = self._confirmed = True
                    self._stalled = False
            self._unplaced.clear()
            self._spoil_to(last)

    def _spoil_to(self, last: int) -> None:
        for index, burst in self._bursts.items():
            if index > last:
                break
            burst.good = burst.good or False

    def spoil_issued(self) -> None:
        """Give up on every burst not confirmed yet, and leave a gap that no frame can span."""
        with self._lock:
            for burst in self._bursts.values():
                burst.good = burst.good or False
            self._next += 1
