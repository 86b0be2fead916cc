"""The simulated radio's digital side: its clock, its two streams and their faults.

The clock advances with the samples received, and those wait for the samples sent. So a slow
host causes no fault; only `Faults` does. Between runs it keeps the host's time, and the transmit
queue plays on.
"""

import cmath
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from .._kernels import Stretches
from ..arrays import Array
from ..simulation.faults import Faults
from ..simulation.scene import Target
from ..simulation.surroundings import Surroundings
from ..waveform.radar import Radar
from .simulated_air import Air

# The transmit queue, and so the most that is simulated at once. Each step has a fixed cost.
_BUFFER_S, _BUFFER_SAMPLES = 0.02, (2048, 2**19)
# Events reach the host after the samples that they concern, as on a real link.
_EVENT_DELAY_S = 0.002
_LATE_BY_S = 0.05
_PACKET_SAMPLES = 2000
_SLOW_LINK_UNDERFLOWS_PER_S = 2000.0
_NEVER = 2**62


class Board:
    """Positions count samples of the device's clock. Callers hold `changed`."""

    def __init__(
        self,
        radar: Radar,
        amplitude: float,
        targets: tuple[Target, ...],
        faults: Faults,
        seed: int,
        surroundings: Surroundings | None,
        antennas_m: Sequence[float] | None,
    ) -> None:
        self.changed = threading.Condition()
        self.rate_hz, self.frequency_hz = radar.tx_sample_rate_hz, 1e9
        self.mixer_hz = self.tx_gain_db = self.rx_gain_db = 0.0
        self.now = 0
        self.tag_due = False
        self.overflows = 0
        self.faults = faults
        sent = Stretches()
        self._make_air: Callable[[], Air] = lambda: Air(
            radar.rescaled(radar.tx_pri_samples / self.rate_hz).centred(),
            amplitude,
            self.frequency_hz,
            targets,
            faults,
            seed,
            surroundings,
            sent,
            antennas_m,
        )
        self._rx_rng, self._tx_rng = (np.random.default_rng([seed, side]) for side in (1, 2))
        self._link_rng = np.random.default_rng([seed, 3])
        self._stopped_s: float | None = None
        self.untimed_events: list[str] = []
        self._events: deque[tuple[int, str]] = deque()
        self._sent_to = self._due_at = 0
        self._on_since: int | None = None  # None while the transmitter is off.
        self._mixer_phase = 1 + 0j
        self._resume_at = _NEVER
        self._miss_next_command = faults.late_start

    def power_up(self) -> None:
        self._air = self._make_air()
        if self._stopped_s is not None:
            self.now += round((time.monotonic() - self._stopped_s) * self.rate_hz)
        self.receiving, self._stopped_s = True, None
        self._buffer = int(np.clip(round(_BUFFER_S * self.rate_hz), *_BUFFER_SAMPLES))
        self._queue = max(self._buffer, round(self.faults.queue_s * self.rate_hz))
        self._loss_in = self._interval(self._link_rng, self.faults.lost_packets_per_s)
        self._overflow_in = self._interval(self._rx_rng, self.faults.overflows_per_s)
        self._underflows_per_s = self.faults.underflows_per_s
        if self.rate_hz > (self.faults.link_rate_hz or math.inf):
            self._underflows_per_s += _SLOW_LINK_UNDERFLOWS_PER_S
        self._underflow_in = self._interval(self._tx_rng, self._underflows_per_s)

    def stop(self) -> None:
        self.receiving, self._resume_at, self._stopped_s = False, _NEVER, time.monotonic()

    def _interval(self, rng: np.random.Generator, per_s: float) -> int:
        return 1 + int(min(rng.exponential(self.rate_hz / per_s), _NEVER)) if per_s else _NEVER

    def _gap(self, rng: np.random.Generator) -> int:
        return math.ceil(max(1, self.faults.longest_gap_s * self.rate_hz) ** rng.uniform())

    def command_start(self, position: int) -> None:
        if self._miss_next_command:
            self._miss_next_command = False
            self.now = position + round(_LATE_BY_S * self.rate_hz)
        elif position >= self.now and not (self.faults.silence or self._off_cycle(position)):
            self._resume_at, self.tag_due = position, True

    def _off_cycle(self, position: int) -> bool:
        return position % self.faults.cycle_samples != 0

    def start_burst(self, position: int) -> None:
        self._due_at, self._on_since = position, None
        # The transmitter's mixer starts from zero, while the receiver's has run on.
        self._mixer_phase = cmath.exp(-2j * math.pi * self.mixer_hz * position / self.rate_hz)
        if self._late_by() <= 0:
            self._sent_to = position

    def _late_by(self) -> int:
        return max(self._sent_to, self.now) - self._due_at

    def has_room(self) -> bool:
        return self._late_by() > 0 or not self.receiving or self._sent_to < self.now + self._queue

    def send(self, samples: Array) -> int:
        """Returns how many samples were taken."""
        if not self.receiving:
            return len(samples)
        if self._underflow_in == 0:
            self._events.append((self._sent_to, "underflow"))
            self._sent_to += self._gap(self._tx_rng)
            self._underflow_in = self._interval(self._tx_rng, self._underflows_per_s)
        if self._late_by() > 0:
            return self._drop_late_packets(len(samples))
        if self._on_since is None and self._off_cycle(self._due_at):
            self._events.append((self._due_at, "time_error"))
            return self._skip(min(len(samples), _PACKET_SAMPLES))
        if self._loss_in == 0:
            return self._lose_packet(min(len(samples), _PACKET_SAMPLES))
        count = min(self._buffer, self._underflow_in, self._loss_in)
        samples = samples[:count]
        if self._mixer_phase != 1:
            samples = samples * np.complex64(self._mixer_phase)
        if self._on_since is None:
            self._on_since = self._due_at
        ramp_samples, on_for = self.faults.ramp_s * self.rate_hz, self._due_at - self._on_since
        if on_for < ramp_samples:
            samples = samples.copy()
            rising = samples[: math.ceil(ramp_samples - on_for)]
            rising *= (on_for + np.arange(len(rising))) / ramp_samples
        self._air.send(self._due_at, samples)
        self._sent_to = self._due_at = self._due_at + len(samples)
        self._underflow_in -= len(samples)
        self._loss_in -= len(samples)
        return len(samples)

    def _skip(self, count: int) -> int:
        self._sent_to = self._due_at = self._due_at + count
        return count

    def _lose_packet(self, count: int) -> int:
        """Only an idle transmitter looks at the next one's time."""
        self.untimed_events.append("seq_error")
        self._loss_in = self._interval(self._link_rng, self.faults.lost_packets_per_s)
        return self._skip(count) if self._on_since is None else count

    def _drop_late_packets(self, count: int) -> int:
        """gr-uhd stamps every packet, and each that is late is dropped with an error of its own."""
        packets = -(-min(count, self._late_by()) // _PACKET_SAMPLES)
        self._events.extend([(max(self._sent_to, self.now), "time_error")] * packets)
        count = min(count, packets * _PACKET_SAMPLES)
        self._due_at, self._on_since = self._due_at + count, None
        return count

    def end_burst(self) -> None:
        """One whose last packet was dropped is never acknowledged."""
        if self._on_since is not None and self._link_rng.uniform() >= self.faults.lost_events_share:
            self._events.append((self._sent_to, "burst_ack"))

    def is_streaming(self) -> bool:
        return self._resume_at < _NEVER

    def can_advance(self) -> bool:
        return self.is_streaming() and self.now < self._sent_to - self._air.lookahead

    def receive(self, outs: Sequence[Array]) -> int:
        """Advance the clock. Returns how many samples that gave, which is none in a gap."""
        known_to = self._sent_to - self._air.lookahead
        self._air.forget_before(self.now)
        if self._overflow_in == 0:
            self._resume_at, self.tag_due = self.now + self._gap(self._rx_rng), True
            self._overflow_in = self._interval(self._rx_rng, self.faults.overflows_per_s)
            self.overflows += 1
        if self.now < self._resume_at:
            self.now = min(self._resume_at, known_to)
            return 0
        count = min(len(outs[0]), known_to - self.now, self._overflow_in, self._buffer)
        self._air.receive(self.now, [out[:count] for out in outs], self.tx_gain_db, self.rx_gain_db)
        self.now += count
        self._overflow_in -= count
        return count

    def due_events(self) -> list[tuple[int, str]]:
        due = []
        while self._events and self._events[0][0] + _EVENT_DELAY_S * self.rate_hz <= self.now:
            due.append(self._events.popleft())
        return due
