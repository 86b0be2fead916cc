"""Open-loop timing, for a direct path that shows only in a sum: it is checked, but not followed."""

import numpy as np

from ...arrays import Array, Floats
from .error_detector import ErrorDetector
from .history import AMPLITUDE_SHARE, GATE_SIGMAS, PulseHistory
from .loop import TimingLoop
from .rows import Placement

# A pulse's amplitude over its deviation, at an SNR of 20 dB. A stronger one can be followed.
_MOST_LEVEL = 14.0
_STEADY_CELLS = 0.25  # A sum places so faint a path no better.
# In deviations. The mean of a quarter of the pulses misses by so much once in 10^8.
_MOST_QUARTER_MISS = 6


class OpenLoop(TimingLoop):
    def __init__(
        self, detector: ErrorDetector, samples: Array, position: float, count: int
    ) -> None:
        pri = detector.replica.pri
        for _ in range(2):
            measured = detector.measure(samples, position + pri * np.arange(count), 0.0)
            weights = np.abs(measured["amplitude"]) ** 2 * _weights(measured) ** 2
            lateness = np.sum(weights * (measured["position"] - measured["node"]))
            # Noise adds to the weights, so this step falls short and never overshoots.
            position = measured["node"][0] + lateness / (weights.sum() + 1e-300)
        measured["seen"] = True
        super().__init__(PulseHistory(detector, measured, 0.0, pri))
        self._held_position = float(position)
        self._level = abs(np.average(measured["amplitude"], weights=_weights(measured)))
        self.holds = self._is_there(measured) and self._level < _MOST_LEVEL * self.history.noise

    @property
    def steady_tolerance(self) -> float:
        return _STEADY_CELLS * self._replica.cell

    def place(self, samples: Array, count: int, to_the_end: bool) -> Placement:
        positions = self.position + self.period * np.arange(max(count, 1))
        if not self._is_there(self.history.detector.measure(samples, positions, 0.0)):
            positions = positions[:1]
        return Placement(positions, np.ones(len(positions), dtype=bool))

    def move(self, pulses: int, samples: int, remembered: int) -> None:
        self._held_position = self.position + pulses * self.period - samples

    def _is_there(self, measured: Array) -> bool:
        """Whether each quarter of the pulses shows the path, to within the noise."""
        weights = _weights(measured)
        noise = float(np.median(measured["noise"]))
        mean = np.average(measured["amplitude"], weights=weights)
        misses = measured["amplitude"] - mean
        quarters = np.array_split(np.arange(len(misses)), min(4, len(misses)))
        sums = [
            abs((weights * misses)[each].sum()) / weights[each].sum() ** 0.5 for each in quarters
        ]
        least = self._level * (1 - AMPLITUDE_SHARE) - GATE_SIGMAS * noise / weights.sum() ** 0.5
        return bool(max(sums) < _MOST_QUARTER_MISS * noise and abs(mean) > least)


def _weights(measured: Array) -> Floats:
    """The inverse of each pulse's noise power, over the median pulse's. Silence counts as that."""
    noise = measured["noise"]
    ratios = np.divide(np.median(noise), noise, out=np.ones(len(noise)), where=noise > 0)
    return np.nan_to_num(ratios, nan=1.0, posinf=1.0) ** 2 + 1e-12
