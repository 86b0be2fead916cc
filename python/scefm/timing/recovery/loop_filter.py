"""The loop's filter: weighted least squares over a block, so no row takes on one pulse's noise.

Timing is a line or a parabola. Phase is a line plus a moving average, chosen by Mallows's Cp.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, Floats

# A parabola needs so many pulses, and a bow of so many deviations, since it doubles the noise.
_PARABOLA_PULSES, _PARABOLA_SIGMAS = 16, 8
_PHASE_WINDOWS = (65, 17, 5, 1)
# Mallows's own is 2. More makes the filter shy of following what may be noise.
_MALLOWS_PENALTY = 3
# Steps less coherent than this come from a transmitter that starts at any phase.
_LEAST_COHERENCE = 0.6
# A step is a jump if it is off by so many times the median miss (4σ), and by this much.
_JUMP_MEDIANS, _LEAST_JUMP_RAD = 6, 0.1
_REFINING_SIGMAS = 5  # The mean of the steps errs by less, however many gaps there are.


@dataclass(frozen=True)
class Line:
    """A weighted least-squares line through values at numbered pulses."""

    middle: float
    mean: float
    slope: float
    weight: float
    moment: float

    @classmethod
    def through(
        cls, pulses: Array, values: Floats, weights: Floats, lone_slope: float = 0.0
    ) -> "Line":
        weight = float(weights.sum())
        middle, mean = (float((weights * each).sum()) / weight for each in (pulses, values))
        arms = weights * (pulses - middle)
        moment = float((arms * (pulses - middle)).sum())
        slope = float((arms * (values - mean)).sum()) / moment if moment else lone_slope
        return cls(middle, mean, slope, weight, moment or math.inf)

    def at(self, pulses: ArrayLike) -> Floats:
        return self.mean + self.slope * np.subtract(pulses, self.middle)

    def std_at(self, pulses: Array) -> Floats:
        """The line's deviation there, over that of one value of weight 1."""
        return np.sqrt(1 / self.weight + (pulses - self.middle) ** 2 / self.moment)


def smooth_timing(
    pulses: Array, positions: Floats, weights: Floats, line: Line, wanted: Array, std: float
) -> Floats:
    """The line, bent to a parabola if a clock's rate clearly changes."""
    if len(pulses) < _PARABOLA_PULSES:
        return line.at(wanted)
    squares = Line.through(pulses, (pulses - line.middle) ** 2, weights)
    bow, wanted_bow = ((at - line.middle) ** 2 - squares.at(at) for at in (pulses, wanted))
    size = math.sqrt(np.sum(weights * bow**2)) or math.inf
    along = float(np.sum(weights * bow * (positions - line.at(pulses)))) / size
    is_bowed = abs(along) > _PARABOLA_SIGMAS * std
    return line.at(wanted) + (along / size * wanted_bow if is_bowed else 0.0)


def phase_step(pulses: Array, phasors: Array, weights: Floats, std: float) -> float:
    """The usual turn from a pulse to the next, unmoved by a few jumps; 0 if there is none."""
    successive, quiet = np.diff(pulses) == 1, weights == 1
    both_quiet = successive & quiet[1:] & quiet[:-1]
    steps = (phasors[1:] * phasors[:-1].conj())[both_quiet if both_quiet.any() else successive]
    mean = np.exp(1j * np.angle(steps)).sum()
    if abs(mean) <= _LEAST_COHERENCE * len(steps):
        return 0.0
    misses = np.angle(steps * mean.conjugate())
    typical = float(np.median(np.abs(misses)))
    usual = np.abs(misses) <= max(_JUMP_MEDIANS * typical, _LEAST_JUMP_RAD)
    step = float(np.angle(mean) + misses[usual].mean())
    # A line is the better measure across gaps, but a jump tilts it, so it may only refine.
    phases = np.unwrap(np.angle(phasors * np.exp(-1j * step * pulses)))
    most = _REFINING_SIGMAS * std / math.sqrt(len(steps))
    return step + min(max(Line.through(pulses, phases, weights).slope, -most), most)


def smooth_phase(
    pulses: Array, phasors: Array, weights: Floats, wanted: Array, std: float
) -> Floats:
    """Phases near a line, averaged over as many pulses as the oscillators' wander allows."""
    phases = np.unwrap(np.angle(phasors))
    line = Line.through(pulses, phases, weights)
    left, full = phases - line.at(pulses), weights == 1
    best, least = np.zeros(len(left)), float(np.sum(left**2))
    for window in _PHASE_WINDOWS:
        sums = np.append(0, np.cumsum(np.pad(left, window // 2, "symmetric")))
        smooth = (sums[window:] - sums[:-window]) / window
        risk = float(np.sum((left - smooth) ** 2))
        risk += _MALLOWS_PENALTY * std**2 * (full.sum() / window + 2)
        if risk < least:
            best, least = smooth, risk
    return line.at(wanted) + np.interp(wanted, pulses, best)
