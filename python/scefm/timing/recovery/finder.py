"""Finds the direct path at a stream's start or after a break, and numbers its pulses."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Floats
from ...errors import is_milestone, log
from ...units import format_quantity
from .account import Account
from .faint import FaintTrack
from .gauge import Gauge
from .pace import Pace
from .search import Search, Sighting
from .store import SampleStore
from .template import Template
from .track import Track
from .trail import Trail

NOT_FOUND = (
    "found no direct path to take zero range from: no pulse of this shape repeats at this PRI; "
    "check the waveform, the PRI, the rate and the sample type, or give the zero range in metres"
)
# How many PRIs before the search's place a new track may reach back.
PRIS_BEHIND = 4
# Under this sharpness, the search misses some pulses.
_FAINT_SHARPNESS = 60.0
# Fewer pulses than this may be a stale start, whose strength says nothing of what follows.
_LASTING_PULSES = 64


@dataclass
class Lock:
    """A track whose positions count from stream sample `origin`, and its next pulse's number."""

    track: Track
    origin: int
    number: int


class Finder:
    def __init__(
        self, template: Template, most_offset: float, carrier: float | None, account: Account
    ) -> None:
        self._template, self._account = template, account
        self._most_offset, self._carrier = most_offset, carrier
        self._search = Search(template, most_offset)
        self.pace = Pace(template, self._search.margin)
        # How many samples past `at` one `look` may read.
        self.reach = self.pace.span(self._search.span + template.pri)
        self._before: Track | None = None
        self.begin(SampleStore(), 0)

    def begin(self, store: SampleStore, pulse: int) -> None:
        """Look in a new stream, whose first sample is nominally the start of `pulse`."""
        self._store, self._first_number = store, pulse
        self.lost: Lock | None = None
        self._go_to(0)

    def resume(self, lost: Lock) -> None:
        """Look on from the last pulse that this track saw."""
        self.lost = lost
        self._go_to(lost.origin + math.ceil(lost.track.position) + self._template.width)

    def _go_to(self, at: int) -> None:
        self.at = self._began_at = at
        self._sighted_until, self._only_echoes = 0, False

    def look(self) -> Lock | None:
        """Search at `at`, and move on if there is nothing to follow."""
        search, pri, at = self._search, self._template.pri, self.at
        stride = math.floor((search.pulses - 3) * pri)
        leap = math.floor(min((at - self._began_at) / 2, self.pace.pulses * pri))
        may_leap = leap > stride and not self._account.faint
        # In a long silence, look ahead, and come back only if the pulses have.
        if may_leap and self._sighted_until <= at <= self._store.end - leap - search.span:
            if self._sight(at + leap) is None:
                self._move_on(leap)
                return None
            self._sighted_until = at + leap + 1
        sighting = self._sight(at)
        lock = self._lock_faint(sighting) if at == 0 or self._account.faint else None
        if lock is None and sighting is not None:
            lock = self._lock(sighting)
            stride = max(math.ceil(sighting.positions[0]), 0) + self._template.width
        elif lock is None and self._account.faint:
            stride = max(stride, math.floor(self.pace.pulses * pri / 8))
        if lock is None:
            self._move_on(stride)
        else:
            self.lost = None
        return lock

    def _move_on(self, samples: int) -> None:
        rate_hz, searched = self._template.rate_hz, self.at - self._began_at
        self.at += samples
        patience = max(rate_hz, 4 * self.pace.pulses * self._template.pri)
        times = int((searched + samples) // patience)
        if times > searched // patience and is_milestone(times):
            log.warning(
                "for %s, %s", format_quantity(times * patience / rate_hz, "s", 2), NOT_FOUND
            )

    def _sight(self, at: int) -> Sighting | None:
        template, end = self._template, self._store.end
        samples = self._store.read(at, min(at + self._search.span, end))
        # Three pulses tell a jump from a drift. A short stream has to do with fewer.
        fewest = int(np.clip((end - at - template.width) // template.pri, 2, 3))
        if at == 0 and end < 2 * template.pri + template.width:
            fewest = 1
        if self._before is None:
            return self._search.find(samples, fewest)
        trail = self._before.trail
        amplitude = trail.level / (2 if template.real else 1)
        sighting = self._search.find(samples, fewest, trail.offset, amplitude)
        if sighting and sighting.amplitude < amplitude / 2 and self._is_an_echo(at, sighting):
            self._account.only_echoes = True
            return None
        return sighting

    def _is_an_echo(self, at: int, weaker: Sighting) -> bool:
        """Whether a direct path that had lasted has only given way to what lay behind it."""
        if self.lost is None or self._account.placed < _LASTING_PULSES:
            return False
        track = self.lost.track
        since = at - self.lost.origin + weaker.positions[0] - track.position
        if abs(math.remainder(since, track.period)) < self._template.cell + 1e-7 * since:
            return False
        self._only_echoes |= since < self._search.span
        return self._only_echoes

    def _lock_faint(self, sighting: Sighting | None) -> Lock | None:
        template, size = self._template, int(self._template.pri)
        pulse = -(-self.at // size)
        count = min(self.pace.pulses, self._store.end // size - pulse)
        plain = sighting and sighting.sharpness > min(_FAINT_SHARPNESS, template.length / 4)
        if plain or template.pri % 1 or count < 2:
            return None
        rows = self._store.read(pulse * size, (pulse + count) * size).reshape(count, size)
        summed = self._search.find_in_sum(rows)
        if summed is None:
            return None
        origin, position = (pulse - 1) * size, size + float(summed.positions[0])
        samples = self._store.read(origin, origin + self.pace.span(position))
        track = FaintTrack(Gauge(template, summed.notches), samples, position, count)
        if not track.holds:
            return None
        self._account.faint = True
        return Lock(track, origin, max(self._first_number + pulse, self._least_number))

    @property
    def _least_number(self) -> int:
        return self.lost.number + 1 if self.lost else self._first_number

    def _lock(self, sighting: Sighting) -> Lock | None:
        template, margin = self._template, self._search.margin
        origin = self.at - (PRIS_BEHIND + 1) * math.ceil(template.pri) - self.pace.slack
        positions = sighting.positions + (self.at - origin)
        samples = self._store.read(origin, origin + self.pace.span(positions[0] + template.pri))
        gauge = Gauge(template, sighting.notches)
        trail = self._trail(gauge, samples, origin, positions, sighting.offset)
        if len(trail.readings) < min(3, len(positions)):
            return None
        rival = _stronger_rival(trail, samples, sighting.rival_lags)
        if rival is not None:
            trail = self._trail(gauge, samples, origin, rival, sighting.offset)
        earliest = max(self._began_at - margin, self.at - PRIS_BEHIND * template.pri)
        trail.extend_back(samples, earliest - origin)
        track = Track(trail)
        track.tune(samples, self._most_offset, self._carrier, self._before)
        self._before = track
        if self.lost is not None:
            return Lock(track, origin, self._rejoin(track, samples, origin, self.lost))
        pulses, late = divmod(max(origin + track.position + margin, 0), template.pri)
        # What came before was not in step, so this pulse may hold the break.
        if pulses or (late > template.most_own_delay and trail.is_short()[0]):
            trail.distrust_first()
        return Lock(track, origin, self._first_number + int(pulses))

    def _trail(
        self, gauge: Gauge, samples: Array, origin: int, positions: Floats, offset: float
    ) -> Trail:
        """From these pulses on, up to the first that a few lost samples have put out of step."""
        reach, period = self._template.cell / 3, self._template.pri
        period = self._before.period if self._before else period
        for _ in range(2):
            readings = gauge.measure(samples, positions, offset)
            positions = np.clip(readings["position"], positions - reach, positions + reach)
        readings["position"], readings["seen"], readings["present"] = positions, True, True
        trail, steps = Trail(gauge, readings, offset, period), np.diff(positions)
        if len(steps) >= 2:
            odd = np.abs(steps - np.median(steps)) > 1.5 * trail.timing_tolerance
            if odd.any():
                trail.hold(readings[: np.argmax(odd) + 1])
                if len(trail.readings) < 3:
                    return trail
        trail.extend(samples, self.pace.count(self._store.end - origin, positions[0], period))
        return trail

    def _rejoin(self, track: Track, samples: Array, origin: int, lost: Lock) -> int:
        """The number of a new track's first pulse, counting on from the track that was lost."""
        template, trail, old = self._template, track.trail, lost.track
        since = origin - lost.origin + track.position - old.position
        # Another offset moves a chirp without any sample being lost.
        since += template.coupling * (trail.offset - old.trail.offset)
        tolerance = 1.5 * max(trail.timing_tolerance, old.trail.timing_tolerance) + 1e-7 * since
        # Samples get lost and are never added, so a pulse that seems late is the next one, early.
        pulses = max(1, math.ceil((since - tolerance - 2 * template.cell) / old.period))
        early = pulses * old.period - since
        track.turning |= old.turning
        if abs(early) < tolerance and pulses == 1:
            # Only its strength changed, or the interference.
            trail.step_back(samples)
            return lost.number
        if since > 3 * old.period or abs(early) < tolerance:
            self._account.pauses += 1
        else:
            self._account.count_jump(lost.number, early)
        # The break lay before the end of the pulse that failed to come, so maybe in this one.
        if since < old.period + template.length + self._search.margin or trail.is_short()[0]:
            trail.distrust_first()
        return lost.number + pulses


def _stronger_rival(trail: Trail, samples: Array, lags: list[float]) -> Floats | None:
    """A few positions of an echo that many pulses show to be stronger than the one followed."""
    pulses, reach = trail.seen[:-1][:48], trail.template.cell / 3
    if len(pulses) < 3:
        return None
    best, to_beat = None, float(np.median(np.abs(trail.readings["amplitude"][pulses])))
    for lag in lags:
        positions = trail.line.at(pulses) + lag
        for _ in range(2):
            readings = trail.gauge.measure(samples, positions, trail.offset)
            positions += np.clip(np.median(readings["position"] - positions), -reach, reach)
        level = float(np.median(np.abs(readings["amplitude"])))
        if level > to_beat:
            best, to_beat = positions[0] + trail.line.slope * np.arange(min(len(pulses), 6)), level
    return best
