"""Frequency ambiguity resolution, by maximum likelihood.

The phase from pulse to pulse gives the offset modulo the PRF. Of the offsets f + k·PRF, the one is
taken whose replica explains most energy within the pulses.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Floats
from .error_detector import RESPONSE_TERMS, ErrorDetector

# In the noise's power: how much more energy one offset must explain than another (3σ).
_CLEAR_GAIN = 9.0
_EDGE_SAMPLES = 3  # A receiver's filter rings for about so many.
# These bound the work. They resolve a PRF at any level that can be followed.
_SCANNED_PULSES, _SCANNED_SAMPLES = 32, 2**17
# Newton's steps in delay end after so many, or under this many cells, which loses 0.2%.
_MOST_STEPS, _SETTLED_CELLS = 3, 1 / 40


@dataclass(frozen=True)
class Tuning:
    offset: float
    shift: float  # What it adds to the pulses' positions.
    sure: bool  # Whether offsets a PRF away fit clearly worse.
    as_expected: bool


class FrequencySearch:
    """Tries offsets on the pulses' shape. Each moves a chirp, so each has its own positions."""

    def __init__(
        self, detector: ErrorDetector, samples: Array, positions: Floats, offset: float
    ) -> None:
        count = min(_SCANNED_PULSES, max(2, _SCANNED_SAMPLES // detector.replica.width))
        positions = positions[:: -(-len(positions) // count)]
        self._detector, self._samples, self._positions = detector, samples, positions
        self._noise = float(np.median(detector.measure(samples, positions, offset)["unexplained"]))
        self._tried: dict[float, tuple[float, float]] = {}
        self._best = offset
        self._tried[offset] = self._fit(offset, 0.0)

    def settle(self, comb: float, prf: float, most: float, expected: float | None) -> Tuning:
        """The offset among `comb` plus multiples of `prf`, up to about `most` either way.

        A distorted pulse can pass for one off tune, so an `expected` offset wins unless another
        explains far more than distortion does.
        """

        def on_comb(offset: float) -> float:
            return comb + round((offset - comb) / prf) * prf

        # Five offsets round the best so far, on an ever finer grid.
        step = max(most / 2, prf)
        while True:
            centre = self._best
            for offset in (on_comb(centre + k * step) for k in (0, -1, 1, -2, 2)):
                if abs(offset) <= most + prf:
                    self._energy(offset)
            if self._best != centre and on_comb(self._best) != on_comb(centre):
                continue
            if step <= prf:
                break
            step = max(step / 3, prf)
        best = max(map(on_comb, list(self._tried)), key=self._energy)
        favourite, clear = on_comb(expected or 0.0), _CLEAR_GAIN * self._noise
        as_expected = expected is not None and self._may_be_distorted(favourite, best)
        if as_expected or self._energy(best) - self._energy(favourite) < clear:
            best = favourite
        lead = self._energy(best) - max(self._energy(on_comb(best + k * prf)) for k in (-1, 1))
        sure = lead > clear + self._distortion_energy(best)
        return Tuning(best, self._tried[best][1], sure, as_expected)

    def _may_be_distorted(self, offset: float, best: float) -> bool:
        """Whether a filter's ripple, or its ringing at the edges, can be why `best` fits better."""
        width = self._detector.replica.width
        loss = self._energy(best) - self._energy(offset)
        edges = _EDGE_SAMPLES * self._energy(best) / width
        distortion = self._distortion_energy(best)
        allowed = _CLEAR_GAIN * self._noise + 2 * distortion
        if loss < allowed or loss > allowed + edges:
            return loss < allowed
        # A miss at an edge is sudden, so little of it counts as distortion.
        return (
            self._distortion_energy(offset) - distortion
            < allowed + edges * 2 * RESPONSE_TERMS / width
        )

    def _distortion_energy(self, offset: float) -> float:
        positions = self._positions + self._tried[offset][1]
        return self._detector.distortion_energy(self._samples, positions, offset)

    def _energy(self, offset: float) -> float:
        if offset not in self._tried:
            energy, shift = self._tried[self._best]
            shift -= self._detector.replica.coupling * (offset - self._best)
            self._tried[offset] = self._fit(offset, shift)
            if self._tried[offset][0] > energy:
                self._best = offset
        return self._tried[offset][0]

    def _fit(self, offset: float, shift: float) -> tuple[float, float]:
        """The energy explained at this offset, and the shift at which it is."""
        cell, most = self._detector.replica.cell, self._detector.replica.pull_in
        for _ in range(_MOST_STEPS):
            positions = self._positions + shift
            measured = self._detector.measure(self._samples, positions, offset)
            miss = float(np.clip(np.median(measured["position"] - positions), -most, most))
            shift += miss
            if abs(miss) < _SETTLED_CELLS * cell:
                break
        return float(measured["explained"].sum()), shift
