"""What the tracker knows of the radar: what it resolves, and how speed affects its reports."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..detection.model.ambiguity import alias_step_m_s, coupling_s
from ..errors import ScefmError, finite, log
from ..waveform.radar import Radar

# At the Cramér–Rao bound, a cell of range or of speed is this many times σ·√SNR.
_CELL_OVER_DEVIATION = math.pi * math.sqrt(2 / 3)
_STRAY_MEMORY_FRAMES = 200


class Report(NamedTuple):
    """A detection as the tracker reads it. The speed is None without Doppler."""

    range_m: float
    range_std_m: float
    snr_db: float
    speed_m_s: float | None = None
    speed_std_m_s: float = 0.0


class Sensor:
    """What is not given is learned from the reports, except for the fold and the coupling.

    Attributes:
        speed_span_m_s: A reported speed may be off by a multiple of this; 0 if that is unknown.
        coupling_s: A speed that the detector did not model lengthens a range by this times it.
        strays: Reports a frame that belong to no track.
    """

    def __init__(
        self, radar: Radar | None, frequency_hz: float | None, reference: Any = None
    ) -> None:
        if not isinstance(radar, Radar | None):
            raise ScefmError(f"expected a scefm.Radar, not {radar!r:.40}")
        if radar is None and frequency_hz:
            raise ScefmError("a frequency is of use to the tracker only with the radar; give both")
        self._cell_is_given = radar is not None
        self.cell_m = radar.cell_m if radar else math.inf
        self.speed_cell_m_s = math.inf
        self.speed_span_m_s = self.coupling_s = self.strays = 0.0
        self._frames = 0
        self._nearest_m, self._farthest_m = math.inf, -math.inf
        if radar is not None and frequency_hz is not None:
            self._take_band(radar, finite("the frequency", frequency_hz, 0.0, 1e15), reference)

    def _take_band(self, radar: Radar, frequency_hz: float, reference: Any) -> None:
        """The detector folds by the same two figures."""
        if frequency_hz + radar.centre_hz < radar.bandwidth_hz / 2 * (1 - 1e-9):
            return  # A band round 0 Hz, whose carrier was not given.
        self.speed_span_m_s = alias_step_m_s(radar, frequency_hz, reference)
        self.coupling_s = coupling_s(radar, frequency_hz, reference)

    def learn_cells(self, reports: Sequence[Report]) -> None:
        """Neighbours only widen a deviation, so the least that is seen tells the cell."""
        for report in reports:
            factor = _CELL_OVER_DEVIATION * 10 ** (max(report.snr_db, 10.0) / 20)
            if not self._cell_is_given:
                self.cell_m = min(self.cell_m, factor * report.range_std_m)
            if report.speed_m_s is not None:
                if self.speed_cell_m_s == math.inf and not self.speed_span_m_s:
                    log.warning("the tracker cannot unfold speeds without the radar and frequency")
                self.speed_cell_m_s = min(self.speed_cell_m_s, factor * report.speed_std_m_s)

    def learn_strays(self, strays: Sequence[Report]) -> None:
        self._frames += 1
        self.strays += (len(strays) - self.strays) / min(self._frames, _STRAY_MEMORY_FRAMES)
        if strays:
            self._nearest_m = min(self._nearest_m, strays[0].range_m)
            self._farthest_m = max(self._farthest_m, strays[-1].range_m)

    @property
    def strays_per_m(self) -> float:
        return self.strays / max(self._farthest_m - self._nearest_m, 1000 * self.cell_m)

    def folds_between(self, speed_m_s: float, reported_m_s: float) -> float:
        """What to add to a reported speed to bring it nearest to `speed_m_s`."""
        span_m_s = self.speed_span_m_s
        return span_m_s * round((speed_m_s - reported_m_s) / span_m_s) if span_m_s else 0.0

    def cells_apart(self, gap_m: float, speed_gap_m_s: float) -> float:
        """Without Doppler the speed cell is infinite, so only the range counts."""
        speed_gap_m_s -= self.folds_between(speed_gap_m_s, 0.0)
        return math.hypot(gap_m / self.cell_m, speed_gap_m_s / self.speed_cell_m_s)
