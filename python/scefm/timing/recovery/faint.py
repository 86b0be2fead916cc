"""A direct path that shows only in a sum of pulses. It is checked, but cannot be followed."""

import numpy as np

from ...arrays import Array
from .gauge import Gauge
from .track import Placement, Track
from .trail import AMPLITUDE_SHARE, Trail

# A pulse's amplitude over its deviation, at an SNR of 20 dB. A stronger one can be followed.
_MOST_LEVEL = 14.0


class FaintTrack(Track):
    def __init__(self, gauge: Gauge, samples: Array, position: float, count: int) -> None:
        pri = gauge.template.pri
        for _ in range(2):
            readings = gauge.measure(samples, position + pri * np.arange(count), 0.0)
            weights = np.abs(readings["amplitude"]) ** 2
            lateness = np.sum(weights * (readings["position"] - readings["node"]))
            # Noise adds to the weights, so this step falls short and never overshoots.
            position = readings["node"][0] + lateness / (weights.sum() + 1e-300)
        readings["seen"] = True
        super().__init__(Trail(gauge, readings, 0.0, pri))
        self._held_position = float(position)
        self._level = abs(readings["amplitude"].mean())
        self.holds = self._is_there(readings) and self._level < _MOST_LEVEL * self.trail.noise

    @property
    def steady_tolerance(self) -> float:
        return self._template.cell / 4

    def place(self, samples: Array, count: int) -> Placement:
        positions = self.position + self.period * np.arange(max(count, 1))
        if not self._is_there(self.trail.gauge.measure(samples, positions, 0.0)):
            positions = positions[:1]
        return Placement(positions, np.ones(len(positions), dtype=bool))

    def move(self, pulses: int, samples: int, remembered: int) -> None:
        self._held_position = self.position + pulses * self.period - samples

    def _is_there(self, readings: Array) -> bool:
        """Whether the pulses differ by noise alone, and each quarter of them shows the path."""
        amplitudes, noise = readings["amplitude"], float(np.median(readings["noise"]))
        mean = amplitudes.mean()
        parts = np.array_split(amplitudes, min(4, len(amplitudes)))
        return bool(
            np.median(np.abs(amplitudes - mean)) < 3 * noise
            and all(abs(part.mean() - mean) * len(part) ** 0.5 < 6 * noise for part in parts)
            and abs(mean) > self._level * (1 - AMPLITUDE_SHARE) - 5 * noise / len(amplitudes) ** 0.5
        )
