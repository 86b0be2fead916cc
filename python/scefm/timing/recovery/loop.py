"""The timing and phase loop: a block estimator, with a dead band round an aligned recording.

It places pulses as they lie while nothing moves, and by the loop filter once something does.
"""

import math

import numpy as np

from ...arrays import Array, Floats
from .frequency import FrequencySearch
from .history import GATE_SIGMAS, PulseHistory
from .lock_detector import LockDetector, Steady
from .loop_filter import phase_step, smooth_phase, smooth_timing
from .rows import Placement

# The dead band, besides the measurement's noise. Either change costs a sum under 0.1 dB.
_STEADY_CELLS = 0.02
_STEADY_RAD, _STEADY_PHASE_SIGMAS = 0.2, 4
# A radio that warms up turns more slowly than this, which costs a sum of a second 0.04 dB.
_WARMING_HZ = 0.05
# An offset within this share of the PRF of that before a break is the same one.
_SAME_OFFSET_SHARE = 0.02
# Without a drift or a turn, a few pulses show that the offset is none.
_IN_TUNE_PULSES = 4
# An offset that was settled on this many pulses is kept after a break.
SETTLING_PULSES = 16


class TimingLoop:
    """Positions count from the first of the samples that are given, and `move` shifts them.

    Attributes:
        drifting, turning: Whether the timing is followed, and the phase. Neither is undone.
        offset_sure: Whether the offset is known, and not only modulo the PRF.
    """

    def __init__(self, history: PulseHistory) -> None:
        self.history, self._replica = history, history.replica
        self.drifting = self.turning = self.offset_sure = self.settled = False
        self.held_phase: float | None = None
        self._held_position: float | None = None
        self._passed = 0  # The index in the history of the next pulse to be placed.
        self._steady_pulses = 0  # Those that the lock detector has just passed.

    @property
    def position(self) -> float:
        """Of the next pulse to be placed."""
        if self._held_position is not None and not self.drifting:
            return self._held_position
        return float(self.history.line.at(self._passed))

    @property
    def period(self) -> float:
        return self.history.line.slope if self.drifting else self._replica.pri

    @property
    def tuning(self) -> float:
        """The oscillators' part of the offset. The rest is the stretch of the pulse's carrier."""
        return self.history.offset - self._stretch_offset

    @property
    def steady_tolerance(self) -> float:
        """How far the timing may stray from its first value before it is followed."""
        history = self.history
        std = float(history.line.std_at(history.seen[[0, -1]]).max()) * history.timing_std
        swing = 2 * history.fading / self._replica.spread
        return _STEADY_CELLS * self._replica.cell + GATE_SIGMAS * std + swing

    @property
    def phase_outruns_timing(self) -> bool:
        """Whether the phase turns by more than an error in the timing would turn it."""
        turn = abs(self.tuning) * self.period * np.ptp(self.history.seen) / 2
        tolerance = self._phase_tolerance + abs(self._replica.carrier) * self.steady_tolerance
        return self.turning and bool(turn > tolerance)

    def tune(
        self, samples: Array, most: float, carrier: float | None, before: "TimingLoop | None"
    ) -> None:
        """Settle the offset, up to `most`, before anything is placed. `carrier` is the radio's."""
        history, step = self.history, self._first_phase_step()
        prf, comb = 2 * math.pi / self.period, step / self.period + self._stretch_offset
        self.settled = len(history.seen) >= SETTLING_PULSES
        known = before and (before.settled or not self.settled)
        change = math.remainder(before.history.offset - comb, prf) if before else math.inf
        if before and known and abs(change) < _SAME_OFFSET_SHARE * prf:
            offset = before.history.offset - change
            shift = -self._replica.coupling * (offset - history.offset)
            self.offset_sure, self.settled = before.offset_sure, before.settled
        else:
            # A real ADC mostly has no mixer before it.
            expected = self._stretch_offset if self._replica.real or not self.drifting else None
            if carrier is not None:
                # A receiver whose clock is fast is also tuned high.
                period = history.line.slope if step else self.period
                expected = (1 - period / self._replica.pri) * carrier + self._stretch_offset
            quiet = history.seen[history.quiet]
            positions = self._positions(quiet if self.drifting or step else quiet[:_IN_TUNE_PULSES])
            scan = FrequencySearch(history.detector, samples, positions, history.offset)
            found = scan.settle(comb, prf, most, expected)
            offset, shift = found.offset, found.shift
            self.offset_sure = found.sure or (found.as_expected and carrier is not None)
        if offset != history.offset:
            history.retune(samples, offset, shift)
        self.turning = abs(offset) > 1e-9 * prf

    def place(self, samples: Array, count: int, to_the_end: bool) -> Placement:
        """From the next pulse to the last of `count` that is seen; the stream may end there."""
        history, pri = self.history, self._replica.pri
        history.extend(samples, self._passed + count, to_the_end)
        pulses = np.arange(len(history.measured))
        if self._held_position is None:
            self._held_position = history.line.mean + (self._passed - history.line.middle) * pri
        self.drifting |= not self._is_steady(self._held_position - self._passed * pri)
        positions, wanted = self._positions(pulses), pulses[self._passed :]
        phases = self._phases(positions, wanted)
        usable, stretch = history.is_whole()[wanted], self.period / pri - 1
        return Placement(positions[wanted], usable, phases, history.offset, stretch, history.level)

    def move(self, pulses: int, samples: int, remembered: int) -> None:
        """Pass `pulses`, keep `remembered` of them, and count from `samples` further on."""
        forgotten = max(0, self._passed + pulses - remembered)
        measured = self.history.measured[forgotten:]
        self._passed += pulses - forgotten
        measured["position"] -= samples
        measured["node"] -= samples
        if self._held_position is not None:
            self._held_position += pulses * self._replica.pri - samples
        self.history.hold(measured)

    def lock_detector(self, group: int) -> LockDetector | None:
        """A quicker way on, if nothing has moved so far. Give it back to `catch_up`."""
        position, phase, history = self._held_position, self.held_phase, self.history
        if self.drifting or self.turning or position is None or phase is None:
            return None
        if self._replica.pri % 1 or self._passed != len(history.measured) - 1:
            return None
        if not history.is_whole()[-1]:
            return None
        steady = Steady(position, phase, self.steady_tolerance, self._phase_tolerance)
        return LockDetector(history, steady, group)

    def catch_up(self, lock_detector: LockDetector) -> None:
        """Take in the pulses that a lock detector has passed; each moved the count by a PRI."""
        measured, earlier = lock_detector.measured(), self.history.measured
        if len(measured) == lock_detector.passed:
            earlier["position"] -= lock_detector.passed * self._replica.pri
            earlier["node"] -= lock_detector.passed * self._replica.pri
            measured = np.concatenate([earlier, measured])
        self.history.hold(measured)
        self._passed, self._steady_pulses = len(measured) - 1, lock_detector.passed

    def _first_phase_step(self) -> float:
        """The turn from pulse to pulse, or 0 if it is too small to follow. Sets `drifting`."""
        history, line, pri = self.history, self.history.line, self._replica.pri
        self.drifting = not self._is_steady(line.mean - line.middle * pri)
        step = self._phase_step()
        if self.drifting:
            return step
        if abs(step) * np.ptp(history.seen) / 2 < self._phase_tolerance:
            return 0.0
        # The radios share no oscillator, so even a slight drift is likely to be real.
        self.drifting = (
            abs(line.slope - pri) * math.sqrt(line.moment) > GATE_SIGMAS * history.timing_std
        )
        return self._phase_step()

    def _phase_step(self) -> float:
        history, seen = self.history, self.history.seen
        phasors = history.phasors(self._positions(seen))
        return phase_step(seen, phasors, history.weights, history.jitter)

    def _phases(self, positions: Floats, wanted: Array) -> Floats | None:
        history, seen = self.history, self.history.seen
        phasors = history.phasors(positions[seen])
        step = self.tuning * self.period
        derotated = phasors * np.exp(-1j * step * seen)
        step += phase_step(seen, derotated, history.weights, history.jitter)
        derotated = phasors * np.exp(-1j * step * seen)
        phases = smooth_phase(seen, derotated, history.weights, wanted, history.jitter)
        phases += step * wanted
        if self.held_phase is None:
            self.held_phase = float(np.angle(np.sum(history.weights * phasors)))
        elif self._steady_pulses and not self.turning:
            # The dead band moves with a phase that has only crept.
            crept = np.angle(phasors[seen <= self._passed].sum() * np.exp(-1j * self.held_phase))
            steady_s = self._steady_pulses * self.period / self._replica.rate_hz
            most = 2 * math.pi * _WARMING_HZ * steady_s
            self.held_phase += float(np.clip(crept, -most, most))
        self._steady_pulses = 0
        # A station that resembles the pulse throws its phase by more than its power says.
        quiet = np.isin(wanted, seen[history.quiet])
        errors = np.angle(np.exp(1j * (phases[quiet] - self.held_phase)))
        self.turning |= bool(np.any(np.abs(errors) > self._phase_tolerance))
        if not self.turning:
            return None
        history.offset = step / self.period + self._stretch_offset
        return phases

    @property
    def _phase_tolerance(self) -> float:
        return _STEADY_RAD + _STEADY_PHASE_SIGMAS * self.history.jitter

    @property
    def _stretch_offset(self) -> float:
        return (1 - self.period / self._replica.pri) * self._replica.carrier

    def _is_steady(self, start: float) -> bool:
        """Whether the line stays with pulses that lie the nominal PRI apart from `start` on."""
        ends = self.history.seen[[0, -1]]
        errors = self.history.line.at(ends) - start - ends * self._replica.pri
        return bool(np.abs(errors).max() < self.steady_tolerance)

    def _positions(self, pulses: Array) -> Floats:
        history, pri = self.history, self._replica.pri
        if self.drifting:
            measured = history.measured["position"][history.seen]
            return smooth_timing(
                history.seen, measured, history.weights, history.line, pulses, history.timing_std
            )
        if self._held_position is None:
            return history.line.mean + (pulses - history.line.middle) * pri
        return self._held_position + (pulses - self._passed) * pri
