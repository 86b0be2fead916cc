"""Settles the tuning offset, which the phase from pulse to pulse gives only modulo the PRF."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Floats
from .gauge import BEND_TERMS, Gauge

# In the noise's power: how much more energy one offset must explain than another.
_CLEAR_GAIN = 9.0
_EDGE_SAMPLES = 3
_SCANNED_PULSES = 32
_SCANNED_SAMPLES = 2**17


@dataclass(frozen=True)
class Tuning:
    offset: float
    shift: float  # What it adds to the pulses' positions.
    sure: bool  # Whether offsets a PRF away fit clearly worse.
    as_expected: bool


class OffsetScan:
    """Tries offsets on the pulses' shape. Each moves a chirp, so each has its own positions."""

    def __init__(self, gauge: Gauge, samples: Array, positions: Floats, offset: float) -> None:
        count = min(_SCANNED_PULSES, max(2, _SCANNED_SAMPLES // gauge.template.width))
        positions = positions[:: -(-len(positions) // count)]
        self._gauge, self._samples, self._positions = gauge, samples, positions
        self._noise = float(np.median(gauge.measure(samples, positions, offset)["unexplained"]))
        self._tried: dict[float, tuple[float, float]] = {}
        self._best = offset
        self._tried[offset] = self._fit(offset, 0.0)

    def settle(self, comb: float, prf: float, most: float, expected: float | None) -> Tuning:
        """The offset among `comb` plus multiples of `prf`, up to about `most` either way.

        A bent pulse can pass for one off tune, so an `expected` offset wins unless another
        explains far more than bending does.
        """

        def on_comb(offset: float) -> float:
            return comb + round((offset - comb) / prf) * prf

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
        as_expected = expected is not None and self._may_be_bent(favourite, best)
        if as_expected or self._energy(best) - self._energy(favourite) < clear:
            best = favourite
        lead = self._energy(best) - max(self._energy(on_comb(best + k * prf)) for k in (-1, 1))
        # An edge can lie on the wrong side of a sample in every pulse, unless it drifts past many.
        crowded = np.histogram(self._positions % 1, 8, (0, 1))[0].max() / len(self._positions)
        edges = 2 * crowded * self._energy(best) / self._gauge.template.width
        sure = lead > clear + self._bent_energy(best) + edges
        return Tuning(best, self._tried[best][1], sure, as_expected)

    def _may_be_bent(self, offset: float, best: float) -> bool:
        """Whether a filter's ripple, or its ringing at the edges, can be why `best` fits better."""
        width = self._gauge.template.width
        loss = self._energy(best) - self._energy(offset)
        edges = _EDGE_SAMPLES * self._energy(best) / width
        bent = self._bent_energy(best)
        allowed = _CLEAR_GAIN * self._noise + 2 * bent
        if loss < allowed or loss > allowed + edges:
            return loss < allowed
        # A miss at an edge is sudden, so little of it counts as bending.
        return self._bent_energy(offset) - bent < allowed + edges * 2 * BEND_TERMS / width

    def _bent_energy(self, offset: float) -> float:
        positions = self._positions + self._tried[offset][1]
        return self._gauge.bent_energy(self._samples, positions, offset)

    def _energy(self, offset: float) -> float:
        if offset not in self._tried:
            energy, shift = self._tried[self._best]
            shift -= self._gauge.template.coupling * (offset - self._best)
            self._tried[offset] = self._fit(offset, shift)
            if self._tried[offset][0] > energy:
                self._best = offset
        return self._tried[offset][0]

    def _fit(self, offset: float, shift: float) -> tuple[float, float]:
        """The energy explained at this offset, and the shift at which it is."""
        cell = self._gauge.template.cell
        for _ in range(3):
            positions = self._positions + shift
            readings = self._gauge.measure(self._samples, positions, offset)
            miss = float(np.clip(np.median(readings["position"] - positions), -cell / 3, cell / 3))
            shift += miss
            if abs(miss) < cell / 40:
                break
        return float(readings["explained"].sum()), shift
