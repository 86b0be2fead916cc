"""The measurement model: the radar's cells, Doppler ambiguity, coupling and false-alarm density."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..detection.model.ambiguity import alias_step_m_s, carrier_hz, coupling_s
from ..errors import ScefmError, finite, log
from ..waveform.radar import Radar, checked_radar
from ..waveform.scale import is_sound, scene_scale

# At the Cramér–Rao bound, a cell of range or of speed is this many times σ·√SNR.
_CELL_OVER_DEVIATION = math.pi * math.sqrt(2 / 3)
_LEAST_SNR_DB = 10.0  # No detector reports less, and the bound does not hold there.
_FALSE_MEMORY_FRAMES = 200  # They show a rate of one false report in a hundred frames.
# The first few false reports say nothing of their span, so it is taken as at least this.
_LEAST_SPAN_CELLS = 1000
# Before a second report, any speed within a few times this is believed.
_SPEED_SPREAD_M_S = 300.0
_MOST_SPREAD_SHARE = 0.01  # Of the wave's speed. A much faster echo no longer matches the pulse.


class Report(NamedTuple):
    """A detection as the tracker reads it. The speed and the angle are None unless measured."""

    range_m: float
    range_std_m: float
    snr_db: float
    speed_m_s: float | None = None
    speed_std_m_s: float = 0.0
    angle_deg: float | None = None
    angle_std_deg: float = 0.0


class Sensor:
    """What is not given is learned from the reports, except for the fold and the coupling.

    Attributes:
        scale: Of the lengths and speeds that are assumed of targets.
        speed_spread_m_s: The deviation of a speed of which nothing is known.
        speed_span_m_s: A reported speed may be off by a multiple of this; 0 if that is unknown.
        coupling_s: A speed that the detector did not model lengthens a range by this times it.
        false_reports: Reports a frame that belong to no track.
    """

    def __init__(
        self, radar: Radar | None, frequency_hz: float | None, reference: Any = None
    ) -> None:
        if radar is not None:
            checked_radar(radar)
        elif frequency_hz:
            raise ScefmError("a frequency is of use to the tracker only with the radar; give both")
        self.scale = scene_scale(radar)
        self.speed_spread_m_s = _SPEED_SPREAD_M_S * self.scale.speed
        if radar is not None:
            most_m_s = _MOST_SPREAD_SHARE * radar.wave_speed_m_s
            self.speed_spread_m_s = min(self.speed_spread_m_s, most_m_s)
        self._cell_is_given = radar is not None
        self.cell_m = radar.cell_m if radar else math.inf
        self.speed_cell_m_s = math.inf
        self.speed_span_m_s = self.coupling_s = self.false_reports = 0.0
        self._frames = 0
        self._nearest_m, self._farthest_m = math.inf, -math.inf
        if radar is not None and frequency_hz is not None:
            self._take_band(radar, finite("the frequency", frequency_hz, 0.0, 1e15), reference)
        elif radar is not None and is_sound(radar):  # A sound card has no carrier.
            self._take_band(radar, carrier_hz(radar, None), reference)

    def _take_band(self, radar: Radar, frequency_hz: float, reference: Any) -> None:
        """The detector folds by the same two figures."""
        if frequency_hz + radar.centre_hz < radar.bandwidth_hz / 2 * (1 - 1e-9):
            return  # A band round 0 Hz, whose carrier was not given.
        self.speed_span_m_s = alias_step_m_s(radar, frequency_hz, reference)
        self.coupling_s = coupling_s(radar, frequency_hz, reference)

    def learn_cells(self, reports: Sequence[Report]) -> None:
        """Neighbours only widen a deviation, so the least that is seen tells the cell."""
        for report in reports:
            factor = _CELL_OVER_DEVIATION * 10 ** (max(report.snr_db, _LEAST_SNR_DB) / 20)
            if not self._cell_is_given:
                self.cell_m = min(self.cell_m, factor * report.range_std_m)
            if report.speed_m_s is not None:
                if self.speed_cell_m_s == math.inf and not self.speed_span_m_s:
                    log.warning("the tracker cannot unfold speeds without the radar and frequency")
                self.speed_cell_m_s = min(self.speed_cell_m_s, factor * report.speed_std_m_s)

    def learn_false_reports(self, unassigned: Sequence[Report]) -> None:
        self._frames += 1
        self.false_reports += (len(unassigned) - self.false_reports) / min(
            self._frames, _FALSE_MEMORY_FRAMES
        )
        if unassigned:
            self._nearest_m = min(self._nearest_m, unassigned[0].range_m)
            self._farthest_m = max(self._farthest_m, unassigned[-1].range_m)

    @property
    def false_per_m(self) -> float:
        return self.false_reports / max(
            self._farthest_m - self._nearest_m, _LEAST_SPAN_CELLS * self.cell_m
        )

    def folds_between(self, speed_m_s: float, reported_m_s: float) -> float:
        """What to add to a reported speed to bring it nearest to `speed_m_s`."""
        span_m_s = self.speed_span_m_s
        return span_m_s * round((speed_m_s - reported_m_s) / span_m_s) if span_m_s else 0.0

    def cells_apart(self, gap_m: float, speed_gap_m_s: float) -> float:
        """Without Doppler the speed cell is infinite, so only the range counts."""
        speed_gap_m_s -= self.folds_between(speed_gap_m_s, 0.0)
        return math.hypot(gap_m / self.cell_m, speed_gap_m_s / self.speed_cell_m_s)
