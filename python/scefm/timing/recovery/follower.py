"""Cuts a stream into pulses by its direct path: find it, follow it, and find it again."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array
from ...errors import ScefmError, finite, whole
from ...units import format_quantity
from ...waveform.radar import Radar
from .account import Account
from .finder import NOT_FOUND, PRIS_BEHIND, Finder, Lock
from .rows import Pulses, RowCutter
from .store import SampleStore
from .template import Template
from .track import Placement, Track
from .watch import Watch

if TYPE_CHECKING:
    from ...waveform.reference import Reference

_LEAD_CELLS = 16
# The tuning offsets that are searched: this, or the share of the radio's frequency if more.
_MOST_OFFSET_HZ = 125e3
_MOST_OFFSET_SHARE = 50e-6


def most_offset_hz(rate_hz: float, frequency_hz: float | None) -> float:
    """How far off tune the pulses may arrive, and still be followed."""
    return min(max(_MOST_OFFSET_HZ, _MOST_OFFSET_SHARE * (frequency_hz or 0)), rate_hz / 8)


class PulseFollower:
    """Gives each pulse of an ADC's stream as a row, with the direct path at one delay and phase.

    The direct path is the strongest echo that repeats at the PRI. A row is given once a later
    pulse has confirmed its timing, so that one in which samples vanished never is.

    Args:
        reference: A measured pulse, in place of the formula.
        pri_exact: The nominal PRI in ADC samples, if it is no whole number.
        frequency_hz: The radio frequency of the samples' 0 Hz, if it is known. The clocks'
            difference then says which tuning offset to expect.
    """

    def __init__(
        self,
        radar: Radar,
        reference: "Reference | None" = None,
        pri_exact: float | None = None,
        frequency_hz: float | None = None,
    ) -> None:
        self._size = size = radar.pri_samples
        pri = finite("the PRI in samples", size if pri_exact is None else pri_exact, size, size + 1)
        self._template = template = Template(radar, reference, pri)
        self._per_hz = 2 * math.pi / template.rate_hz
        carrier = None
        if frequency_hz is not None:
            carrier = self._per_hz * finite("the frequency", frequency_hz, 0, 1e13)
        self._account = Account(pri / template.rate_hz)
        most_offset = most_offset_hz(template.rate_hz, frequency_hz) * self._per_hz
        self._finder = Finder(template, most_offset, carrier, self._account)
        self._pace = self._finder.pace
        self._cutter: RowCutter | None = None
        self._begin(0)

    @property
    def direct_delay_s(self) -> float | None:
        """The direct path's delay in every row's own time. It is set with the first row."""
        if self._cutter is None:
            return None
        return (self._cutter.lead - self._template.head) / self._template.rate_hz

    @property
    def clock_ppm(self) -> float:
        """How much faster the receiver's clock has run than the transmitter's."""
        return self._account.clock_ppm

    @property
    def offset_hz(self) -> float:
        """How far above the receiver's tuning the pulses have arrived."""
        return self._account.offset_hz

    def summary(self) -> list[str]:
        """What was found, in plain words; nothing for an aligned recording."""
        return self._account.lines()

    def take(self, samples: ArrayLike) -> list[Pulses]:
        """The pulses that these samples settle. Use their rows before `samples` is overwritten."""
        stream = np.asarray(samples)
        if stream.ndim != 1 or stream.dtype.kind not in ("iuf" if self._template.real else "c"):
            kind = "real" if self._template.real else "complex"
            raise ScefmError(
                f"this radar's ADC gives one row of {kind} samples, not {stream.dtype} in shape "
                f"{stream.shape}; check real_adc"
            )
        dtype = np.float32 if self._template.real else np.complex64
        self._store.borrow(np.ascontiguousarray(stream, dtype=dtype))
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
        if self._account.dropped and not self._account.placed:
            raise ScefmError(NOT_FOUND)
        return runs

    def _begin(self, pulse: int) -> None:
        self._store = SampleStore()
        self._finder.begin(self._store, pulse)
        self._first_number = self._unplaced = pulse
        self._lock: Lock | None = None
        self._watch: Watch | None = None

    def _work(self, ended: bool) -> list[Pulses]:
        runs: list[Pulses] = []
        finder, end = self._finder, self._store.end
        with np.errstate(invalid="ignore", over="ignore"):
            while True:
                lock = self._lock
                at = lock.origin if lock else finder.at
                if lock and self._watch:
                    if not ended and self._watch.count_within(end - at) < 1:
                        break
                    runs += self._pass_unchanged(lock, self._watch)
                    continue
                reach = self._pace.span(lock.track.position) if lock else finder.reach
                if end < at + (self._template.width if ended else reach):
                    break
                if lock:
                    runs += self._follow(lock)
                else:
                    self._lock = finder.look()
        if ended:
            self._count_the_rest()
        behind = (PRIS_BEHIND + 2) * (self._size + 1) + self._pace.slack
        self._store.keep_from(at - behind)
        return runs

    def _follow(self, lock: Lock) -> list[Pulses]:
        """Place a block of pulses, or as many as come before a break."""
        track, left = lock.track, self._store.end - lock.origin
        samples = self._store.read(lock.origin, lock.origin + self._pace.span(track.position))
        count = self._pace.count(left, track.position, track.period)
        placed = track.place(samples, count)
        # With no later pulse to confirm it, the stream's last is taken on trust.
        if count <= min(self._pace.pulses, len(placed.positions)):
            self._lock, self._finder.at = None, self._store.end
            return self._cut(lock, samples, placed, count)
        sure = min(len(placed.positions) - 1, self._pace.pulses)
        if sure == 0:
            self._lock = None
            self._finder.resume(lock)
            return []
        runs = self._cut(lock, samples, placed, sure)
        assert self._cutter is not None
        moved = math.floor(placed.positions[sure] - max(self._cutter.lead, 0)) - self._pace.slack
        track.move(sure, moved, self._pace.pulses)
        lock.origin, lock.number = lock.origin + moved, lock.number + sure
        if self._unplaced == lock.number:
            self._watch = track.watch(self._pace.pulses)
        return runs

    def _pass_unchanged(self, lock: Lock, watch: Watch) -> list[Pulses]:
        """Give rows as they lie, for as long as the watch sees no change."""
        count, size = watch.count_within(self._store.end - lock.origin), self._size
        if lock.origin < self._store.newest:
            count = min(count, -(-(self._store.newest - lock.origin) // size))
        runs = []
        if count > 0:
            samples = self._store.read(lock.origin, lock.origin + watch.span(count))
            passed = watch.check(samples, count)
            if passed:
                assert self._cutter is not None
                position = watch.steady.position - self._stray(lock.track, watch.steady.position)
                runs.append(self._cutter.cut_steady(samples, position, passed, lock.number))
                lock.origin, lock.number = lock.origin + passed * size, lock.number + passed
                self._unplaced = lock.number
                self._account.count(passed, 0.0, 0.0, offset_sure=True)
        if watch.over or count < 1:
            lock.track.catch_up(watch)
            self._watch = None
        return runs

    def _stray(self, track: Track, position: float) -> float:
        """How far a steady path lies from needing no skew, if that is within its doubt; else 0."""
        assert self._cutter is not None
        stray = math.remainder(position - self._cutter.lead, 1)
        steady = not track.drifting and self._template.pri % 1 == 0
        return stray if steady and abs(stray) < track.steady_tolerance else 0.0

    def _cut(self, lock: Lock, samples: Array, placed: Placement, count: int) -> list[Pulses]:
        track, pri = lock.track, self._template.pri
        if self._cutter is None:
            self._cutter = RowCutter(self._template, self._size, self._lead(lock, placed))
        stray = self._stray(track, placed.positions[0])
        placed = replace(placed, positions=placed.positions - stray)
        if placed.phases is None and track.held_phase is not None:
            self._cutter.keep_phase(track.held_phase)
        real_span = max(-lock.origin, 0), min(self._store.end - lock.origin, len(samples))
        runs = self._cutter.cut(samples, real_span, placed, count, lock.number)
        ppm, offset_hz = 1e6 * (track.period / pri - 1), self._checked_offset_hz(track)
        for run in runs:
            self._account.dropped += run.first - self._unplaced
            self._unplaced = run.first + len(run.rows)
            self._account.count(len(run.rows), ppm, offset_hz, track.offset_sure)
        return runs

    def _checked_offset_hz(self, track: Track) -> float:
        offset_hz = track.tuning / self._per_hz if track.turning else 0.0
        if not self._template.real:
            return offset_hz
        if abs(track.tuning) * self._template.length > 0.2 and track.turning:
            raise ScefmError(
                f"the pulses are {format_quantity(offset_hz, 'Hz', 4)} off tune, which cannot be "
                "taken off real samples; add it to the shift, or record I and Q"
            )
        if not track.phase_outruns_timing:
            return 0.0
        self._account.offset_left_in = True
        return offset_hz

    def _lead(self, lock: Lock, placed: Placement) -> float:
        """Where the direct path's edge is to lie in each row: where it does, if that will do."""
        template, drifting = self._template, lock.track.drifting
        position = lock.origin + float(placed.positions[0])
        pulse = lock.number - self._first_number
        lying, room = position - pulse * template.pri, self._size - template.length
        usual = min(_LEAD_CELLS * template.cell, room / 4)
        if drifting:
            # Or the first pulse would be lost.
            keep = pulse == 0 and -1 < lying < usual
        else:
            no_other_row = position - usual + self._size > self._store.end
            latest = room + 1 if no_other_row else max(usual, template.most_own_delay)
            keep = -1 - template.cell / 2 < lying < latest
        if pulse or not keep:
            self._account.first_pulse_s = position / template.rate_hz
        if keep:
            return lying
        # A steady path needs no skew if whole samples are cut off.
        return usual if drifting else usual + (position - usual) % 1

    def _count_the_rest(self) -> None:
        """Count the PRIs at a stream's end in which no pulse was placed."""
        pri, lost = self._template.pri, self._finder.lost
        if lost is not None:
            left = (self._store.end - lost.origin - lost.track.position + self._pace.slack) / pri
            self._account.dropped += max(0, lost.number + math.floor(left) - self._unplaced)
            self._account.pauses += left > 3
        elif self._unplaced == self._first_number:
            self._account.dropped += math.floor(self._store.end / pri)
