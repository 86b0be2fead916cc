"""Which bursts of pulses were sent, and which of them the radio has confirmed.

Each burst has its own start time, so an underflow shifts no pulse beyond it. The radio reports
events in order: a burst is good if it is acknowledged at the time that it should end, and no error
before that touched it.
"""

import math
import threading
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

from ..errors import is_milestone, log
from ..waveform.radar import Radar
from .events import DeviceTime, Event

# An X410 handles up to four samples in a clock cycle, and on UHD 4.3 it takes a start between two
# cycles for a late one. So every start and length is a multiple of this, on any radio.
CYCLE_SAMPLES = 4
# Bounds the memory if the receiver stalls; more than any radio's queues hold.
_REMEMBERED_BURSTS = 4096
# What a transmitter is allowed for switching on. Amplifiers and switches take about 1 µs.
_SETTLING_S = 2e-6
# An acknowledgement's time may be off by the radio's pipeline, which is far shorter than a packet.
_PIPELINE_SAMPLES, _PIPELINE_S = 100, 2e-6
_ADVICE = {
    "overflows": "the host did not take samples in time; lower the rate, or give it less to do",
    "underflows": "the host did not supply samples in time; lower the rate",
    "late_packets": "samples reached the radio after their time; raise the lead time",
    "sequence_errors": "packets were lost on the way to the radio; check the link",
    "late_starts": "the receiver did not start, and is told again; raise the lead time",
    "unconfirmed_bursts": "the radio's acknowledgements did not come; check the link, and delete "
    "another USRP sink on this radio, which takes them even when it is stopped",
}


def whole_cycles(samples: int) -> int:
    """Rounds down to a multiple of `CYCLE_SAMPLES`."""
    return samples - samples % CYCLE_SAMPLES


@dataclass
class Burst:
    radar: Radar
    gains_db: tuple[float | None, float | None]  # To transmit and to receive.
    good: bool | None = None


class Schedule:
    """Positions count samples from pulse 0. The transmitter's and receiver's threads share this."""

    def __init__(self, radar: Radar, rate_hz: float, burst_s: float, lead_s: float) -> None:
        self.pri_samples = pri = radar.tx_pri_samples
        # A burst starts with zeros while the transmitter switches on, and ends in its last PRI's
        # silence, which gives the radio time to start the next.
        silence = pri - math.ceil(radar.duration_s * rate_hz)
        self.lead_in_samples = whole_cycles(min(silence // 2, int(lead_s / 2 * rate_hz)))
        pause = whole_cycles((silence - self.lead_in_samples + CYCLE_SAMPLES) // 2)
        if radar.wraps:
            # With no silence to use, a burst starts late. Its first whole pulse is lost too, for
            # want of the echoes that wrap into it.
            pause = whole_cycles(int(_SETTLING_S * rate_hz)) + CYCLE_SAMPLES
            self.lead_in_samples = -pause
        settling = int(_SETTLING_S * rate_hz) - self.lead_in_samples
        self.unsettled_pulses = max(0, -(-settling // pri)) + radar.wraps
        pulses = max(
            self.unsettled_pulses + 1,
            round(burst_s / radar.pri_s),
        )
        pulses += -pulses % (CYCLE_SAMPLES // math.gcd(pri, CYCLE_SAMPLES))
        self.burst_samples = pulses * pri
        self.sent_samples = self.burst_samples - pause
        self._ack_tolerance = _PIPELINE_SAMPLES + _PIPELINE_S * rate_hz
        self.lead_s = lead_s
        self.events: Counter[str] = Counter(dict.fromkeys(_ADVICE, 0))
        self._rate_hz = Fraction(rate_hz)
        self._lock = threading.Lock()
        self._origin = 0  # Pulse 0, in samples of the device's clock.
        self._bursts: dict[int, Burst] = {}
        self._next = 0
        # Errors that came with no time for their end. The next acknowledgement bounds them.
        self._unplaced: set[str] = set()
        self._forget_errors()
        self.listening = True
        self.running = False

    def _forget_errors(self) -> None:
        # After an underflow a B2xx drops the next packet, even if that is the next run's first.
        self._unplaced &= {"underflows"}
        # The positions of the first and the last late packet of the present stall.
        self._late_at: tuple[Fraction, Fraction] | None = None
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
        soonest = round(self.position_at(now) + Fraction(self.lead_s) * self._rate_hz)
        return whole_cycles(soonest + CYCLE_SAMPLES - 1)

    def begin(self, now: DeviceTime) -> None:
        with self._lock:
            self._origin += self.soonest_position(now)
            self._bursts.clear()
            self._next = 0
            self._forget_errors()
            self.running = True

    def end(self) -> DeviceTime | None:
        """Returns when the last burst will have been sent, if the run had begun."""
        was_running, self.running = self.running, False
        return self.time_at(self._next * self.burst_samples) if was_running else None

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
        """The index of the last burst that was due to have started by this position."""
        return (position + self.lead_in_samples) // self.burst_samples

    def issue(
        self, radar: Radar, gains_db: tuple[float | None, float | None] = (None, None)
    ) -> int:
        """Returns the position of the next burst's first pulse."""
        with self._lock:
            index, self._next = self._next, self._next + 1
            self._bursts[index] = Burst(radar, gains_db)
            if len(self._bursts) > _REMEMBERED_BURSTS:
                del self._bursts[next(iter(self._bursts))]
        return index * self.burst_samples

    def burst_at(self, position: int) -> Burst | None:
        """The burst that covers this position, or None if nothing was sent then."""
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

    def on_event(self, event: Event) -> None:
        if not self.running or (event.time and self._index_at(self.position_at(event.time)) < 0):
            # The event is an earlier run's. Only an underflow reaches into this one.
            self._unplaced = {"underflows"} & set(event.errors)
            return
        for error in event.errors:
            self.on_error(error, event.time)
        if event.acknowledges and event.time is not None:
            self.on_acknowledgement(event.time)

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
            if event == "sequence_errors" and time is None:
                # RFNoC finds a loss where packets enter its queue, so any burst there may lack one.
                self._spoil_to(self._next)

    def on_acknowledgement(self, time: DeviceTime) -> None:
        position = self.position_at(time)
        after_end = position - (self.sent_samples - self.lead_in_samples)
        with self._lock:
            last = round(after_end / self.burst_samples)
            on_time = abs(after_end - last * self.burst_samples) <= self._ack_tolerance
            if self._unplaced or not on_time:
                # A burst that ran late sent pulses, and so echoes, into those after it.
                last = self._index_at(position + self.pri_samples)
            elif (ended := self._bursts.get(last)) is not None and ended.good is None:
                ended.good = self._confirmed = True
                self._stalled = False
            spoiled = self._spoil_to(last)
            unexplained = 0 if self._unplaced else spoiled
            self._unplaced.clear()
        for _ in range(unexplained):
            self.count("unconfirmed_bursts")

    def _spoil_to(self, last: int) -> int:
        """Marks as bad the unconfirmed bursts up to index `last`, and returns how many."""
        waiting = [b for index, b in self._bursts.items() if index <= last and b.good is None]
        for burst in waiting:
            burst.good = False
        return len(waiting)

    def spoil_issued(self) -> None:
        """Give up on every burst not confirmed yet, and leave a gap that no frame can span."""
        with self._lock:
            self._spoil_to(self._next)
            self._next += 1
