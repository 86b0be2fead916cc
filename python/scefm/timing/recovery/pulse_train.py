"""Acquisition's search over delay and frequency, for the strongest echo that repeats at the PRI.

Peaks of the blind search are joined into trains: binary integration, with a gate a PRI on.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, Floats
from ..interference import asynchronous, power_of, running
from ..oscillators import MOST_CLOCK_ERROR
from ..pulse_search import Cleaned, Peaks, PulseSearch
from .replica import Replica

# Lower than a lone peak needs, because a train confirms it.
_LEAST_CONTRAST = 22.0
# A short pulse's own sidelobes limit its contrast to about its independent samples over this.
_SIDELOBE_MARGIN = 3
# One search takes as many PRIs as fit in these samples, within these bounds.
_SEARCHED_SAMPLES, _SEARCHED_PULSES = 2**20, (4, 6)
# Of the strongest echo's amplitude. A burst may put the direct path this far under another.
_RIVAL_SHARE = 0.6
_MOST_RIVALS = 6
_SLOTS_PER_PRI = 32  # How finely "within half a PRI" is judged.
# A long pulse needs many offsets tried. Beyond this many each way, the points are limited.
_OFFSETS_EACH_WAY = 40
_MOST_POINTS = 2**28
# One that explains this share of its samples is so near its offset that the loop finds the rest.
_IN_TUNE_SHARE = 0.7
# An echo within this share of the amplitude that the direct path had is taken to be it.
_SAME_AMPLITUDE = 0.1


@dataclass(frozen=True)
class PulseTrain:
    """Successive pulses, and the CFAR's contrast in one of them."""

    positions: Floats
    amplitude: float
    contrast: float
    offset: float
    carriers: Floats
    rival_lags: list[float]  # How long after them other strong echoes lie.


class TrainSearch:
    """Looks at `span` samples, which hold `pulses` PRIs, and `margin` beyond either end."""

    def __init__(self, replica: Replica, most_offset: float) -> None:
        self._replica = replica
        self._search = PulseSearch(replica.pulse, replica.rate_hz, replica.pri)
        self.pulses = int(np.clip(_SEARCHED_SAMPLES // replica.pri, *_SEARCHED_PULSES))
        # A recording that starts with its pulse may seem to start just after it.
        self.margin = math.ceil(2 + 2 * replica.cell + abs(replica.coupling) * most_offset)
        self.margin = min(self.margin, replica.width // 4 + 1)
        self.span = math.ceil(self.pulses * replica.pri) + replica.width
        # Half a turn over the pulse apart, so that the nearest loses 10% at most.
        step = math.pi / replica.length
        affordable = max(_OFFSETS_EACH_WAY, _MOST_POINTS // (2 * self.span * self._search.phases))
        each_way = min(round(most_offset / step), affordable)
        self._offsets = [step * k for k in range(-each_way, each_way + 1)]
        independent = min(replica.length, replica.length / replica.cell) / replica.images
        self._least_contrast = min(_LEAST_CONTRAST, independent / _SIDELOBE_MARGIN)

    def find(
        self, samples: Array, fewest: int, offset: float = 0.0, amplitude: float = math.inf
    ) -> PulseTrain | None:
        """The earliest train of at least `fewest` pulses.

        Other tunings are not tried if `offset` shows an echo of about this `amplitude`, or one
        that leaves too little unexplained for another to be clearly stronger.
        """
        cleaned = self._search.clean(samples)
        train = self._find(cleaned, fewest, offset, amplitude)
        if train is None:
            # Only now, since a pulse that has just begun or jumped would be blanked too.
            loud = asynchronous(cleaned.samples, self._replica.width, self._replica.pri)
            if loud.any():
                blanked = cleaned._replace(samples=np.where(loud, 0, cleaned.samples))
                return self._find(blanked, fewest, offset, amplitude)
        return train

    def _find(
        self, cleaned: Cleaned, fewest: int, offset: float, amplitude: float
    ) -> PulseTrain | None:
        peaks = self._peaks(cleaned, offset)
        tallest = peaks.amplitudes.max(initial=0.0)
        is_known = abs(tallest / amplitude - 1) < _SAME_AMPLITUDE
        # A real ADC's samples cannot be retuned, so other offsets are sought only to be named.
        is_known |= self._replica.real and bool(self._train_in(peaks, fewest))
        if not is_known and not self._is_in_tune(cleaned, peaks, offset):
            to_beat = tallest
            for other in [each for each in self._offsets if each != offset]:
                rival = self._peaks(cleaned, other)
                if rival.amplitudes.max(initial=0.0) > to_beat:
                    peaks, offset, to_beat = rival, other, rival.amplitudes.max()
        positions = peaks.delays + self._search.lead
        train = self._train_in(peaks, fewest)
        if not train:
            return None
        lags = self._rival_lags(positions[np.argsort(-peaks.amplitudes)], positions[train])
        amplitude, contrast = peaks.amplitudes[train].mean(), peaks.contrasts[train].mean()
        return PulseTrain(positions[train], amplitude, contrast, offset, cleaned.carriers, lags)

    def find_in_sum(self, rows: Array) -> PulseTrain | None:
        """The strongest echo in the sum of PRIs as they lie, for one too faint to see in each."""
        carriers = self._search.clean(rows.ravel()[: self.span]).carriers
        rows = np.where(np.isfinite(rows), rows, 0)
        # By the inverse of their power, so that packets do not drown the sum.
        power = power_of(rows).mean(axis=1, dtype=float)
        weights = np.divide(1, power, out=np.zeros(len(rows)), where=power > 0)
        weights = (weights / (weights.sum() or 1)).astype(np.float32)
        peaks = self._peaks(self._search.clean(np.einsum("k,kn->n", weights, rows)), 0.0)
        if len(peaks.delays) == 0:
            return None
        best = int(np.argmax(peaks.amplitudes))
        positions, contrast = peaks.delays[[best]] + self._search.lead, peaks.contrasts[best]
        return PulseTrain(positions, peaks.amplitudes[best], contrast / len(rows), 0, carriers, [])

    def _is_in_tune(self, cleaned: Cleaned, peaks: Peaks, offset: float) -> bool:
        if len(peaks.delays) == 0:
            return False
        delay = peaks.delays[np.argmax(peaks.amplitudes)]
        share = self._search.measure(cleaned.samples, delay, offset)[1] * self._replica.images
        return share > _IN_TUNE_SHARE

    def _peaks(self, cleaned: Cleaned, offset: float) -> Peaks:
        """Those of whole pulses that have no much stronger one within half a PRI."""
        peaks = self._search.peaks(cleaned, self._least_contrast, offset)
        since = peaks.delays + self._search.lead + self.margin
        whole = (since > 0) & (since < len(cleaned.samples) - self._replica.width + 2 * self.margin)
        peaks = peaks.only(whole)
        if len(peaks.delays) < 2:
            return peaks
        slots = (since[whole] * _SLOTS_PER_PRI / self._replica.pri).astype(int)
        tallest = np.zeros(slots.max() + 1)
        np.maximum.at(tallest, slots, peaks.amplitudes)
        around = running(tallest, _SLOTS_PER_PRI + 3)[slots].max(axis=1)
        return peaks.only(peaks.amplitudes >= _RIVAL_SHARE * around)

    def _train_in(self, peaks: Peaks, fewest: int) -> list[int]:
        """Of the trains that begin within a PRI of the earliest, the strongest."""
        positions, trains = peaks.delays + self._search.lead, list[list[int]]()
        for first, position in enumerate(positions):
            if trains and position > positions[trains[0][0]] + self._replica.pri - self.margin:
                break
            train = self._train_from(first, positions)
            if len(train) >= fewest:
                trains.append(train)
        return max(trains, key=lambda train: peaks.amplitudes[train].mean(), default=[])

    def _rival_lags(self, strongest_first: Floats, ours: Floats) -> list[float]:
        pri = self._replica.pri
        nearest = np.abs(strongest_first[:, None] - ours).argmin(axis=1)
        lags = [0.0]
        for lag in (strongest_first - ours[nearest]) % pri:
            if all(abs(math.remainder(lag - other, pri)) > self._replica.cell for other in lags):
                lags.append(float(lag))
            if len(lags) > _MOST_RIVALS:
                break
        return lags[1:]

    def _train_from(self, first: int, positions: Floats) -> list[int]:
        """The second pulse gives the period, so later ones must come within half a cell."""
        pri, cell = self._replica.pri, self._replica.cell
        train, period, gate = [first], pri, MOST_CLOCK_ERROR * pri + cell / 2
        while True:
            misses = np.abs(positions - positions[train[-1]] - period)
            if misses.min() > gate:
                return train
            train.append(int(np.argmin(misses)))
            period, gate = (positions[train[-1]] - positions[first]) / (len(train) - 1), cell / 2
