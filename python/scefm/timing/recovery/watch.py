"""The quick way for a direct path that stands still: one dot product a pulse, and no delay."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from .gauge import READING
from .trail import AMPLITUDE_SHARE, Trail, amplitude_tolerance


@dataclass(frozen=True)
class Steady:
    """Where the direct path has stayed, and how far its mean may stray from there."""

    position: float
    phase: float
    timing_tolerance: float
    phase_tolerance: float


class Watch:
    """Checks each pulse against fixed limits, and every `group` of them for a slow change.

    Attributes:
        over: Something has changed, and the track must look closer.
    """

    def __init__(self, trail: Trail, steady: Steady, group: int) -> None:
        template = trail.template
        self.steady, self._trail, self._group = steady, trail, group
        self._pri, self._width = int(template.pri), template.width
        self._first, self._node, self._weights = trail.gauge.fixed_at(steady.position)
        turn = template.carrier * (steady.position - self._node) - steady.phase
        self._expected = trail.level * np.exp(-1j * turn)
        self._amplitude_tolerance = amplitude_tolerance(trail.wobble)
        # The last `group` pulses, as a ring.
        self._amplitudes, self._strays = np.zeros(group, dtype=complex), np.zeros(group)
        self.passed = 0
        self.over = False

    def count_within(self, samples: int) -> int:
        """How many pulses after the held one can be checked next, given so many samples."""
        due = self._group - self.passed % self._group
        return min(due, (samples - self._first - self._width) // self._pri)

    def span(self, count: int) -> int:
        return self._first + count * self._pri + self._width

    def check(self, samples: Array, count: int) -> int:
        """How many of these pulses in a row are plainly where they were."""
        trail, steady = self._trail, self.steady
        later = samples[self._first + self._width : self.span(count)].reshape(count, self._pri)
        # A row at a time, so that BLAS wakes no threads and a result depends on no other row.
        weights = np.matmul(self._weights, later[:, -self._width :, None])[:, :, 0]
        amplitudes, lateness = trail.gauge.amplitudes_and_lateness(weights)
        strays, ratios = lateness + (self._node - steady.position), amplitudes / self._expected
        plain = np.abs(strays) < trail.timing_tolerance
        plain &= np.abs(np.abs(ratios) - 1) < self._amplitude_tolerance
        plain &= np.abs(np.angle(ratios)) < steady.phase_tolerance + 3 * trail.wobble
        passed = count if plain.all() else int(np.argmin(plain))
        ring = slice(self.passed % self._group, self.passed % self._group + passed)
        self._amplitudes[ring], self._strays[ring] = amplitudes[:passed], strays[:passed]
        self.passed += passed
        self.over = passed < count or (self.passed % self._group == 0 and self._has_crept())
        return passed

    def readings(self) -> Array:
        """Of the latest pulses that passed, the last of which lies at the held position."""
        count = min(self.passed, self._group)
        ring = np.arange(self.passed - count, self.passed) % self._group
        earlier = self._pri * np.arange(1 - count, 1)
        readings = np.zeros(count, READING)
        readings["position"] = self.steady.position + self._strays[ring] + earlier
        readings["node"], readings["amplitude"] = self._node + earlier, self._amplitudes[ring]
        readings["noise"], readings["seen"], readings["present"] = self._trail.noise, True, True
        return readings

    def _has_crept(self) -> bool:
        latest = slice(self._group // 2, None)
        ratio = self._amplitudes[latest].mean() / self._expected
        return bool(
            abs(self._strays[latest].mean()) > self.steady.timing_tolerance
            or abs(np.angle(ratio)) > self.steady.phase_tolerance
            or abs(abs(ratio) - 1) > AMPLITUDE_SHARE / 2 + self._trail.wobble
        )
