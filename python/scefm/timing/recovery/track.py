"""Places the pulses of a trail: as they lie while nothing moves, and smoothed once it does."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Floats
from .smoothing import phase_step, smooth_phase, smooth_timing
from .trail import Trail
from .tuning import OffsetScan
from .watch import Steady, Watch

# Changes under these, besides the measurement's doubt, are not followed.
_STEADY_CELLS = 0.02
_STEADY_RAD = 0.2
# An offset that was settled on this many pulses is kept after a break.
_SETTLING_PULSES = 16


@dataclass(frozen=True)
class Placement:
    """Successive pulses.

    Attributes:
        phases: The direct path's, or None if it has kept one all along.
        stretch: The share by which the clocks' difference lengthens it, at an amplitude of `level`.
    """

    positions: Floats
    usable: Array
    phases: Floats | None = None
    offset: float = 0.0
    stretch: float = 0.0
    level: float = 0.0


class Track:
    """Positions count from the first of the samples that are given, and `move` shifts them.

    Attributes:
        drifting, turning: Whether the timing is followed, and the phase. Neither is undone.
        offset_sure: Whether the offset is known, and not only modulo the PRF.
    """

    def __init__(self, trail: Trail) -> None:
        self.trail, self._template = trail, trail.template
        self.drifting = self.turning = self.offset_sure = self.settled = False
        self.held_phase: float | None = None
        self._held_position: float | None = None
        self._passed = 0  # The index in the trail of the next pulse to be placed.

    @property
    def position(self) -> float:
        """Of the next pulse to be placed."""
        if self._held_position is not None and not self.drifting:
            return self._held_position
        return float(self.trail.line.at(self._passed))

    @property
    def period(self) -> float:
        return self.trail.line.slope if self.drifting else self._template.pri

    @property
    def tuning(self) -> float:
        """The oscillators' part of the offset. The rest is the stretch of the pulse's carrier."""
        return self.trail.offset - self._stretch_offset

    @property
    def steady_tolerance(self) -> float:
        """How far the timing may stray from its first value before it is followed."""
        trail = self.trail
        doubt = 5 * float(trail.line.doubt_at(trail.seen[-1])) * trail.timing_doubt
        return _STEADY_CELLS * self._template.cell + doubt + 2 * trail.sway / self._template.spread

    @property
    def phase_outruns_timing(self) -> bool:
        """Whether the phase turns by more than an error in the timing would turn it."""
        turn = abs(self.tuning) * self.period * np.ptp(self.trail.seen) / 2
        doubt = self._phase_tolerance + abs(self._template.carrier) * self.steady_tolerance
        return self.turning and bool(turn > doubt)

    def tune(
        self, samples: Array, most: float, carrier: float | None, before: "Track | None"
    ) -> None:
        """Settle the offset, up to `most`, before anything is placed. `carrier` is the radio's."""
        trail, step = self.trail, self._first_phase_step()
        prf, comb = 2 * math.pi / self.period, step / self.period + self._stretch_offset
        self.settled = len(trail.seen) >= _SETTLING_PULSES
        known = before and (before.settled or not self.settled)
        if before and known and abs(math.remainder(before.trail.offset - comb, prf)) < prf / 50:
            offset = before.trail.offset - math.remainder(before.trail.offset - comb, prf)
            shift = -self._template.coupling * (offset - trail.offset)
            self.offset_sure, self.settled = before.offset_sure, before.settled
        else:
            # A real ADC mostly has no mixer before it.
            expected = self._stretch_offset if self._template.real or not self.drifting else None
            if carrier is not None:
                # A receiver whose clock is fast is also tuned high.
                period = trail.line.slope if step else self.period
                expected = (1 - period / self._template.pri) * carrier + self._stretch_offset
            positions = self._positions(trail.seen if self.drifting or step else trail.seen[:4])
            scan = OffsetScan(trail.gauge, samples, positions, trail.offset)
            found = scan.settle(comb, prf, most, expected)
            offset, shift = found.offset, found.shift
            self.offset_sure = found.sure or (found.as_expected and carrier is not None)
        if offset != trail.offset:
            trail.retune(samples, offset, shift)
        self.turning = abs(offset) > 1e-9 * prf

    def place(self, samples: Array, count: int) -> Placement:
        """From the next pulse to the last of `count` that is seen."""
        trail, pri = self.trail, self._template.pri
        trail.extend(samples, self._passed + count)
        pulses = np.arange(len(trail.readings))
        if self._held_position is None:
            self._held_position = trail.line.mean + (self._passed - trail.line.middle) * pri
        self.drifting |= not self._is_steady(self._held_position - self._passed * pri)
        positions, wanted = self._positions(pulses), pulses[self._passed :]
        phases = self._phases(positions, wanted)
        usable, stretch = trail.is_whole()[wanted], self.period / pri - 1
        return Placement(positions[wanted], usable, phases, trail.offset, stretch, trail.level)

    def move(self, pulses: int, samples: int, remembered: int) -> None:
        """Pass `pulses`, keep `remembered` of them, and count from `samples` further on."""
        forgotten = max(0, self._passed + pulses - remembered)
        readings = self.trail.readings[forgotten:]
        self._passed += pulses - forgotten
        readings["position"] -= samples
        readings["node"] -= samples
        if self._held_position is not None:
            self._held_position += pulses * self._template.pri - samples
        self.trail.hold(readings)

    def watch(self, group: int) -> Watch | None:
        """A quicker way on, if nothing has moved so far. Give it back to `catch_up`."""
        position, phase, trail = self._held_position, self.held_phase, self.trail
        if self.drifting or self.turning or position is None or phase is None:
            return None
        if self._template.pri % 1 or self._passed != len(trail.readings) - 1:
            return None
        if not trail.is_whole()[-1]:
            return None
        steady = Steady(position, phase, self.steady_tolerance, self._phase_tolerance)
        return Watch(trail, steady, group)

    def catch_up(self, watch: Watch) -> None:
        """Take in the pulses that a watch has passed, each of which moved the count by a PRI."""
        readings, earlier = watch.readings(), self.trail.readings
        if len(readings) == watch.passed:
            earlier["position"] -= watch.passed * self._template.pri
            earlier["node"] -= watch.passed * self._template.pri
            readings = np.concatenate([earlier, readings])
        self.trail.hold(readings)
        self._passed = len(readings) - 1

    def _first_phase_step(self) -> float:
        """The turn from pulse to pulse, or 0 if it is too small to follow. Sets `drifting`."""
        trail, line, pri = self.trail, self.trail.line, self._template.pri
        self.drifting = not self._is_steady(line.mean - line.middle * pri)
        step = phase_step(trail.seen, trail.phasors(self._positions(trail.seen)))
        if self.drifting:
            return step
        if abs(step) * np.ptp(trail.seen) / 2 < self._phase_tolerance:
            return 0.0
        # The radios share no oscillator, so even a slight drift is likely to be real.
        self.drifting = abs(line.slope - pri) * math.sqrt(line.moment) > 5 * trail.timing_doubt
        return phase_step(trail.seen, trail.phasors(self._positions(trail.seen)))

    def _phases(self, positions: Floats, wanted: Array) -> Floats | None:
        trail, seen = self.trail, self.trail.seen
        phasors = trail.phasors(positions[seen])
        step = self.tuning * self.period
        step += phase_step(seen, phasors * np.exp(-1j * step * seen))
        phases = smooth_phase(seen, phasors * np.exp(-1j * step * seen), wanted, trail.wobble)
        phases += step * wanted
        if self.held_phase is None:
            self.held_phase = float(np.angle(phasors.sum()))
        strays = np.angle(np.exp(1j * (phases - self.held_phase)))
        self.turning |= bool(np.abs(strays).max() > self._phase_tolerance)
        if not self.turning:
            return None
        trail.offset = step / self.period + self._stretch_offset
        return phases

    @property
    def _phase_tolerance(self) -> float:
        return _STEADY_RAD + 4 * self.trail.wobble

    @property
    def _stretch_offset(self) -> float:
        return (1 - self.period / self._template.pri) * self._template.carrier

    def _is_steady(self, start: float) -> bool:
        """Whether the line stays with pulses that lie the nominal PRI apart from `start` on."""
        ends = self.trail.seen[[0, -1]]
        strays = self.trail.line.at(ends) - start - ends * self._template.pri
        return bool(np.abs(strays).max() < self.steady_tolerance)

    def _positions(self, pulses: Array) -> Floats:
        trail, pri = self.trail, self._template.pri
        if self.drifting:
            measured = trail.readings["position"][trail.seen]
            return smooth_timing(trail.seen, measured, trail.line, pulses, trail.timing_doubt)
        if self._held_position is None:
            return trail.line.mean + (pulses - trail.line.middle) * pri
        return self._held_position + (pulses - self._passed) * pri
