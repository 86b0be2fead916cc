"""Timing and frequency recovery: cuts a stream into pulses by its direct path.

acquisition → loop (error detector, loop filter) ⇄ lock detector → rows
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...errors import ScefmError, finite, whole
from ...units import format_quantity
from ...waveform.radar import Radar
from ..oscillators import most_offset_hz
from ..pulses import Pulses
from .acquisition import NOT_FOUND, PAUSE_PRIS, Acquisition, Lock
from .lock_detector import LockDetector
from .loop import TimingLoop
from .replica import Replica
from .rows import Placement, RowCutter
from .store import SampleStore
from .summary import Summary

if TYPE_CHECKING:
    from ...waveform.reference import Reference

# A row starts so far before its direct path, to hold the ringing of a filter that precedes it.
_LEAD_CELLS = 16
# A real pulse that turns by more within its length no longer fits its model.
_MOST_REAL_TURN_RAD = 0.2


class TimingRecovery:
    """Gives each pulse of an ADC's stream as a row, with the direct path at one delay and phase.

    The direct path is the strongest echo that repeats at the PRI. A row is given once a later
    pulse has confirmed its timing, so that one in which samples vanished never is.

    Args:
        reference: A measured pulse, in place of the formula.
        pri_exact: The nominal PRI in ADC samples, if it is no whole number.
        frequency_hz: The radio frequency of the samples' 0 Hz, if it is known. The clocks'
            difference then says which tuning offset to expect.
        channels: How many share the clock. The first is followed, and all are cut and turned alike.
    """

    def __init__(
        self,
        radar: Radar,
        reference: "Reference | None" = None,
        pri_exact: float | None = None,
        frequency_hz: float | None = None,
        channels: int = 1,
    ) -> None:
        self._channels = channels
        self._size = size = radar.pri_samples
        pri = finite("the PRI in samples", size if pri_exact is None else pri_exact, size, size + 1)
        self._replica = replica = Replica(radar, reference, pri)
        self._per_hz = 2 * math.pi / replica.rate_hz
        carrier = None
        if frequency_hz is not None:
            carrier = self._per_hz * finite("the frequency", frequency_hz, 0, 1e13)
        self._summary = Summary(pri / replica.rate_hz)
        most_offset = self._per_hz * most_offset_hz(
            replica.rate_hz, frequency_hz, radar.wave_speed_m_s
        )
        self._acquisition = Acquisition(replica, most_offset, carrier, self._summary)
        self._block = self._acquisition.block
        self._cutter: RowCutter | None = None
        self.first_found: tuple[int, float] | None = None  # A pulse's number, and its sample.
        self._begin(0)

    @property
    def direct_delay_s(self) -> float | None:
        """The direct path's delay in every row's own time. It is set with the first row."""
        if self._cutter is None:
            return None
        return (self._cutter.lead - self._replica.head) / self._replica.rate_hz

    @property
    def has_moved_rows(self) -> bool:
        """Whether they start elsewhere than the stream's own PRIs do."""
        return self._summary.first_pulse_s is not None

    @property
    def clock_ppm(self) -> float:
        """How much faster the receiver's clock has run than the transmitter's."""
        return self._summary.clock_ppm

    @property
    def offset_hz(self) -> float:
        """How far above the receiver's tuning the pulses have arrived."""
        return self._summary.offset_hz

    @property
    def settling_pulses(self) -> int:
        """After so many, and before as many more, a row is as it would be in a longer stream."""
        return 2 * self._block.pulses + 2

    def summary(self) -> list[str]:
        """What was found, in plain words; nothing for an aligned recording."""
        return self._summary.lines()

    def take(self, *channels: ArrayLike) -> list[Pulses]:
        """The pulses that these samples settle. Their rows may be views of the samples."""
        real = self._replica.real
        for store, stream in zip(self._stores, map(np.asarray, channels), strict=True):
            if stream.ndim != 1 or stream.dtype.kind not in ("iuf" if real else "c"):
                raise ScefmError(
                    f"this radar's ADC gives one row of {'real' if real else 'complex'} samples, "
                    f"not {stream.dtype} in shape {stream.shape}; check real_adc"
                )
            store.borrow(np.ascontiguousarray(stream, np.float32 if real else np.complex64))
        return self._work(ended=False)

    def restart(self, pulse: int) -> list[Pulses]:
        """Finish what is pending. The next sample is nominally the start of `pulse`."""
        pulse = whole("a pulse's number", pulse, 0, 2**53)
        runs = self._work(ended=True)
        self._begin(pulse)
        return runs

    def finish(self) -> list[Pulses]:
        """The pulses that are left at the stream's end. Raises if there never was one."""
        runs = self._work(ended=True)
        self._begin(self._unplaced)
        if self._summary.dropped and not self._summary.placed:
            raise ScefmError(NOT_FOUND)
        return runs

    def _begin(self, pulse: int) -> None:
        self._stores = [SampleStore(self._acquisition.spare) for _ in range(self._channels)]
        self._store = self._stores[0]
        self._acquisition.begin(self._store, pulse)
        self._first_number = self._unplaced = pulse
        self._lock: Lock | None = None
        self._lock_detector: LockDetector | None = None

    def _work(self, ended: bool) -> list[Pulses]:
        runs: list[Pulses] = []
        acquisition, end = self._acquisition, self._store.end
        with np.errstate(invalid="ignore", over="ignore"):
            while True:
                lock = self._lock
                at = lock.origin if lock else acquisition.at
                if lock and self._lock_detector:
                    if not ended and self._lock_detector.count_within(end - at) < 1:
                        break
                    runs += self._pass_unchanged(lock, self._lock_detector)
                    continue
                reach = self._block.span(lock.loop.position) if lock else acquisition.reach
                if end < at + (self._replica.width if ended else reach):
                    break
                if lock:
                    runs += self._follow(lock)
                else:
                    self._lock = acquisition.look()
        if ended:
            self._count_the_rest()
        for store in self._stores:
            store.keep_from((at if lock else acquisition.earliest) - acquisition.spare)
        return runs

    def _follow(self, lock: Lock) -> list[Pulses]:
        """Place a block of pulses, or as many as come before a break."""
        loop, left = lock.loop, self._store.end - lock.origin
        channels = self._read(lock.origin, self._block.span(loop.position))
        count = self._block.count(left, loop.position, loop.period)
        to_the_end = count <= self._block.pulses
        placed = loop.place(channels[0], count, to_the_end)
        # With no later pulse to confirm it, the stream's last is taken on trust.
        if to_the_end and count <= len(placed.positions):
            self._lock, self._acquisition.at = None, self._store.end
            return self._cut(lock, channels, placed, count)
        # Blocks end at fixed pulse numbers, so a row does not depend on where the stream began.
        sure = min(len(placed.positions) - 1, self._block.pulses - lock.number % self._block.pulses)
        if sure == 0:
            self._lock = None
            self._acquisition.resume(lock)
            return []
        runs = self._cut(lock, channels, placed, sure)
        assert self._cutter is not None
        moved = math.floor(placed.positions[sure] - max(self._cutter.lead, 0)) - self._block.slack
        loop.move(sure, moved, self._block.pulses)
        lock.origin, lock.number = lock.origin + moved, lock.number + sure
        if self._unplaced == lock.number:
            self._lock_detector = loop.lock_detector(self._block.pulses)
        return runs

    def _pass_unchanged(self, lock: Lock, lock_detector: LockDetector) -> list[Pulses]:
        """Give rows as they lie, for as long as the lock detector sees no change."""
        count, size = lock_detector.count_within(self._store.end - lock.origin), self._size
        if lock.origin < self._store.newest:
            # Only the rows that straddle two pieces are copied.
            straddling = -(-(self._store.newest - lock.origin) // size)
            count = min(count, max(straddling, lock_detector.waiting))
        runs = []
        if count > 0:
            channels = self._read(lock.origin, lock_detector.span(count))
            passed = lock_detector.check(channels[0], count)
            if passed:
                assert self._cutter is not None
                position = lock_detector.steady.position - self._residual_delay(
                    lock.loop, lock_detector.steady.position
                )
                runs.append(self._cutter.cut_steady(channels, position, passed, lock.number))
                lock.origin, lock.number = lock.origin + passed * size, lock.number + passed
                self._unplaced = lock.number
                self._summary.count(passed, 0.0, 0.0, offset_sure=True)
        if lock_detector.unlocked or count < 1:
            lock.loop.catch_up(lock_detector)
            self._lock_detector = None
        return runs

    def _read(self, first: int, count: int) -> list[Array]:
        return [store.read(first, first + count) for store in self._stores]

    def _residual_delay(self, loop: TimingLoop, position: float) -> float:
        """How far a steady path lies from a whole sample, if within the dead band; else 0."""
        assert self._cutter is not None
        residual = math.remainder(position - self._cutter.lead, 1)
        steady = not loop.drifting and self._replica.pri % 1 == 0
        return residual if steady and abs(residual) < loop.steady_tolerance else 0.0

    def _cut(
        self, lock: Lock, channels: list[Array], placed: Placement, count: int
    ) -> list[Pulses]:
        loop, pri = lock.loop, self._replica.pri
        if self._cutter is None:
            self._cutter = RowCutter(self._replica, self._size, self._lead(lock, placed))
        residual = self._residual_delay(loop, placed.positions[0])
        placed = replace(placed, positions=placed.positions - residual)
        if placed.phases is None and loop.held_phase is not None:
            self._cutter.keep_phase(loop.held_phase)
        real_span = max(-lock.origin, 0), min(self._store.end - lock.origin, len(channels[0]))
        runs = self._cutter.cut(channels, real_span, placed, count, lock.number)
        ppm, offset_hz = 1e6 * (loop.period / pri - 1), self._checked_offset_hz(loop)
        for run in runs:
            self._summary.dropped += run.first - self._unplaced
            self._unplaced = run.first + len(run)
            self._summary.count(len(run), ppm, offset_hz, loop.offset_sure)
        return runs

    def _checked_offset_hz(self, loop: TimingLoop) -> float:
        offset_hz = loop.tuning / self._per_hz if loop.turning else 0.0
        if not self._replica.real:
            return offset_hz
        if abs(loop.tuning) * self._replica.length > _MOST_REAL_TURN_RAD and loop.turning:
            raise ScefmError(
                f"the pulses are {format_quantity(offset_hz, 'Hz', 4)} off tune, which cannot be "
                "taken off real samples; add it to the shift, or record I and Q"
            )
        if not loop.phase_outruns_timing:
            return 0.0
        self._summary.offset_left_in = True
        return offset_hz

    def _lead(self, lock: Lock, placed: Placement) -> float:
        """Where the direct path's edge lies in each row: as recorded, if that is near the start."""
        replica, drifting = self._replica, lock.loop.drifting
        position = lock.origin + float(placed.positions[0])
        pulse, self.first_found = lock.number - self._first_number, (lock.number, position)
        lying, room = position - pulse * replica.pri, self._size - replica.length
        usual = min(_LEAD_CELLS * replica.cell, room / 4)
        if drifting:
            # Rows that started earlier would begin before the stream, and lose its first pulse.
            keep = pulse == 0 and -1 < lying < usual
        else:
            no_other_row = position - usual + self._size > self._store.end
            latest = room + 1 if no_other_row else max(usual, replica.most_own_delay)
            keep = -1 - replica.cell / 2 < lying < latest
        if pulse or not keep:
            self._summary.first_pulse_s = position / replica.rate_hz
        if keep:
            return lying
        # A steady path needs no fractional delay if whole samples are cut off.
        return usual if drifting else usual + (position - usual) % 1

    def _count_the_rest(self) -> None:
        """Count the PRIs at a stream's end in which no pulse was placed."""
        pri, lost = self._replica.pri, self._acquisition.lost
        if lost is not None:
            left = (self._store.end - lost.origin - lost.loop.position + self._block.slack) / pri
            self._summary.dropped += max(0, lost.number + math.floor(left) - self._unplaced)
            self._summary.pauses += left > PAUSE_PRIS
        elif self._unplaced == self._first_number:
            self._summary.dropped += math.floor(self._store.end / pri)
