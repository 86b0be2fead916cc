"""Smooths timing and phase over pulses, so that no row takes on one pulse's noise."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ...arrays import Array, Floats

_PHASE_WINDOWS = (65, 17, 5, 1)
# Steps that scatter more come from a transmitter that starts each pulse at any phase.
_MOST_STEP_SCATTER_RAD = 0.4


@dataclass(frozen=True)
class Line:
    """A least-squares line through values at numbered pulses."""

    middle: float
    mean: float
    slope: float
    count: int
    moment: float

    @classmethod
    def through(cls, pulses: Array, values: Floats, lone_slope: float = 0.0) -> "Line":
        middle, mean = float(pulses.mean()), float(values.mean())
        moment = float(np.sum((pulses - middle) ** 2))
        slope = (
            float(np.sum((pulses - middle) * (values - mean))) / moment if moment else lone_slope
        )
        return cls(middle, mean, slope, len(pulses), moment or math.inf)

    def at(self, pulses: ArrayLike) -> Floats:
        return self.mean + self.slope * np.subtract(pulses, self.middle)

    def doubt_at(self, pulses: Array) -> Floats:
        """The line's deviation there, over that of one value."""
        return np.sqrt(1 / self.count + (pulses - self.middle) ** 2 / self.moment)


def smooth_timing(
    pulses: Array, positions: Floats, line: Line, wanted: Array, doubt: float
) -> Floats:
    """The line, bent to a parabola if a clock's rate clearly changes."""
    if len(pulses) < 16:
        return line.at(wanted)
    squares = Line.through(pulses, (pulses - line.middle) ** 2)
    bow, wanted_bow = ((at - line.middle) ** 2 - squares.at(at) for at in (pulses, wanted))
    size = math.sqrt(np.sum(bow**2))
    along = float(np.sum(bow * (positions - line.at(pulses)))) / size
    return line.at(wanted) + (along / size * wanted_bow if abs(along) > 8 * doubt else 0.0)


def phase_step(pulses: Array, phasors: Array) -> float:
    """The usual turn from a pulse to the next, unmoved by a few jumps; 0 if there is none."""
    steps = (phasors[1:] * phasors[:-1].conj())[np.diff(pulses) == 1]
    mean = np.exp(1j * np.angle(steps)).sum()
    if abs(mean) <= 0.6 * len(steps):
        return 0.0
    misses = np.angle(steps * mean.conjugate())
    typical = float(np.median(np.abs(misses)))
    if typical > _MOST_STEP_SCATTER_RAD:
        return 0.0
    usual = np.abs(misses) <= max(6 * typical, 0.1)
    return float(np.angle(mean) + misses[usual].mean())


def smooth_phase(pulses: Array, phasors: Array, wanted: Array, doubt: float) -> Floats:
    """Phases near a line, averaged over as many pulses as the oscillators' wander allows."""
    phases = np.unwrap(np.angle(phasors))
    line = Line.through(pulses, phases)
    left = phases - line.at(pulses)
    # Mallows's estimate of each window's error, made shy of following what may be noise.
    best, least = np.zeros(len(left)), float(np.sum(left**2))
    for window in _PHASE_WINDOWS:
        smooth = ndimage.uniform_filter1d(left, window, mode="reflect")
        risk = float(np.sum((left - smooth) ** 2)) + 3 * doubt**2 * (len(left) / window + 2)
        if risk < least:
            best, least = smooth, risk
    return line.at(wanted) + np.interp(wanted, pulses, best)
