"""From delays in a frame to the ranges that are reported."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import ScefmError
from ..waveform.radar import Radar
from .model.pulse import PulseModel
from .model.unknowns import UNKNOWNS, target_record
from .reports import Ghost, new_rows, row_type
from .settings import DetectorSettings

# Timing recovery starts each row up to so many cells before the direct path, which costs no range.
_LEAD_CELLS = 20
# Noise puts a target at either end of the default span outside it half of the time.
_SPAN_SLACK_CELLS = 0.4
# A wrapped echo's head and tail agree within so many of their deviations.
_AGREEING_DEVIATIONS = 4
# The gate keeps so much behind the span's last echo: samples to measure the noise on and to hold
# any fractional delay, cells for the CFAR, and a share of the pulse that lets the fit place an echo
# just beyond the span.
_GATE_MARGIN_SAMPLES, _GATE_MARGIN_CELLS, _GATE_MARGIN_SHARE = 64, 160, 0.25
# A gate that saves less is not worth the quiet samples that it loses.
_MOST_GATED_SHARE = 0.7
# A shorter span is hardly more than one main lobe.
_LEAST_SPAN_CELLS = 8
# A ghost with this share of its echo's energy may be fitted in its place.
_TWIN_SHARE = 0.9


@dataclass(frozen=True)
class RangeScale:
    """Takes the fit's rows of echoes and ghosts, and gives those of a `Batch`."""

    radar: Radar
    pulse: PulseModel
    settings: DetectorSettings
    zero_m: float
    skew_s: float = 0.0

    @property
    def last_whole_bin(self) -> float:
        """The delay, from range zero, of the last echo that ends inside the frame."""
        if self.radar.wraps:
            return self.radar.pri_samples - 1
        return self.radar.pri_samples - self.pulse.edges[1] - self.pulse.zero_delay

    @property
    def span_m(self) -> tuple[float, float]:
        high_m = self.settings.max_range_m
        if high_m is None and self.radar.wraps:
            high_m = self.radar.max_range_m + min(0.0, self.settings.min_range_m)
        elif high_m is None:
            spared_m = _LEAD_CELLS * self.radar.cell_m * (self.settings.zero_range_m == "direct")
            high_m = self.last_whole_bin * self.radar.bin_m - max(0.0, self.zero_m - spared_m)
        return self.settings.min_range_m, high_m

    @property
    def span_delays(self) -> tuple[float, float]:
        first, last = (np.array(self.span_m) - self.ranges_m(np.zeros(1))) / self.radar.bin_m
        return float(first), float(last)

    @property
    def zero_delay(self) -> float:
        """That of an echo at range zero."""
        return -float(self.ranges_m(np.zeros(1))[0]) / self.radar.bin_m

    @property
    def gate(self) -> int | None:
        """The range gate: how many of a pulse's samples the span needs. None for nearly all."""
        settings = self.settings
        if settings.max_range_m is None or self.radar.wraps:
            return None
        pulse = self.pulse
        margin = max(
            _GATE_MARGIN_SAMPLES, _GATE_MARGIN_CELLS * pulse.cell, _GATE_MARGIN_SHARE * pulse.length
        )
        size = math.ceil(max(self.span_delays[1], self.zero_delay, 0) + pulse.length + margin)
        return size if size < _MOST_GATED_SHARE * self.radar.pri_samples else None

    def check(self) -> None:
        low_m, high_m = self.span_m
        ambiguous_m = self.radar.range_of(self.radar.pri_s)
        if high_m > ambiguous_m * (1 + 1e-9):
            raise ScefmError(
                f"ranges repeat beyond {ambiguous_m:.6g} m; lower the maximum range or lengthen "
                "the PRI"
            )
        if self.radar.window_s and high_m > (
            window_m := ambiguous_m * self.radar.window_s / self.radar.pri_s
        ):
            raise ScefmError(f"the window ends at {window_m:.6g} m; lower the maximum range")
        if low_m >= high_m:
            raise ScefmError(
                f"the minimum range ({low_m:.6g} m) must be under the maximum ({high_m:.6g} m)"
            )

    def doubts(self) -> list[str]:
        """What makes this span worth less than it seems."""
        radar, (low_m, high_m) = self.radar, self.span_m
        if radar.wraps and self.pulse.worst_ghost > _TWIN_SHARE:
            return [
                "at this sample rate, back-to-back pulses of this shape have ghosts that are as "
                "strong as their echoes, so a range may be a ghost's; use another rate, or SC-EFM"
            ]
        if radar.wraps and radar.duration_s < radar.pri_s:
            return [
                "the pulses are nearly back to back, which would leave too short a span; so echoes "
                f"are taken to wrap round the PRI, and the span is all of its {high_m:.6g} m"
            ]
        if self.settings.max_range_m is None and high_m - low_m < _LEAST_SPAN_CELLS * radar.cell_m:
            return [
                f"the span is only {high_m - low_m:.3g} m, and a cell is {radar.cell_m:.3g} m, so "
                "hardly any echo is reported; shorten the pulse, or lengthen the PRI"
            ]
        return []

    def ranges_m(self, delays: Array) -> Array:
        apparent_m = (delays - self.pulse.zero_delay) * self.radar.bin_m
        return apparent_m + self.radar.range_of(self.skew_s) - self.zero_m

    def cfar(self, points: Array) -> tuple[Array, Array]:
        """The ranges in the span, and the CFAR points there, a row for each frame with any."""
        points = points.reshape(np.count_nonzero(points["delay"] == points["delay"][0]), -1)
        range_m = self.ranges_m(points["delay"][0])
        step_m = range_m[1] - range_m[0]
        inside = (range_m > self.span_m[0] - step_m) & (range_m < self.span_m[1] + step_m)
        return np.clip(range_m[inside], *self.span_m), points[:, inside]

    def targets(self, echoes: Array) -> Array:
        """The echoes within the span."""
        if self.radar.wraps:
            echoes = self._folded(echoes, "delay")
        elif self.span_m[1] > self.last_whole_bin * self.radar.bin_m and not self.radar.window_s:
            echoes = self._with_wrapped(echoes)
        amplitude, columns = echoes["amplitude"], dict[str, Array]()
        for unknown in UNKNOWNS:
            if unknown.is_measured(self.settings):
                pair = unknown.reported(self, *(echoes[name] for name in unknown.fields))
                columns.update(zip(unknown.keys, pair, strict=True))
        rows = new_rows(
            row_type(target_record(self.settings)),
            row=echoes["row"],
            # On strided arrays NumPy picks its log and arctan, and so their last digit, by address.
            snr_db=10 * np.log10(echoes["snr"].copy()),
            phase_rad=np.arctan2(amplitude.imag.copy(), amplitude.real.copy()),
            **columns,
        )
        return self._within_span(rows)

    def placed(self, targets: Array) -> Array:
        """Of targets whose ranges count from the frame's start, those within the span."""
        targets = targets.copy()
        targets["range_m"] += self.radar.range_of(self.skew_s) - self.zero_m
        if self.radar.wraps:
            first_m, pri_m = self.span_m[0] - self._slack_m, self.radar.range_of(self.radar.pri_s)
            targets["range_m"] -= (targets["range_m"] - first_m) // pri_m * pri_m
        return self._within_span(targets[np.lexsort((targets["range_m"], targets["row"]))])

    def _within_span(self, rows: Array) -> Array:
        low_m, high_m = self.span_m
        least_m = low_m - (self._slack_m if low_m == 0 else 0.0)
        most_m = high_m + (self._slack_m if self.settings.max_range_m is None else 0.0)
        rows = rows[(rows["range_m"] >= least_m) & (rows["range_m"] <= most_m)]
        rows["range_m"] = np.clip(rows["range_m"], low_m, high_m)
        return rows

    @property
    def _slack_m(self) -> float:
        return _SPAN_SLACK_CELLS * self.pulse.cell * self.radar.bin_m

    def _folded(self, rows: Array, *names: str) -> Array:
        """With these delays moved by whole PRIs into the span, and in order again."""
        rows, first = rows.copy(), self.span_delays[0] - self._slack_m / self.radar.bin_m
        for name in names:
            rows[name] = first + (rows[name] - first) % float(self.radar.period)
        return rows[np.lexsort((rows["delay"], rows["row"]))]

    def ghosts(self, ghosts: Array) -> Array:
        if self.radar.wraps:
            ghosts = self._folded(ghosts, "delay", "cause_delay")
        return new_rows(
            row_type(Ghost),
            row=ghosts["row"],
            range_m=self.ranges_m(ghosts["delay"]),
            snr_db=10 * np.log10(ghosts["snr"].copy()),
            cause_range_m=self.ranges_m(ghosts["cause_delay"]),
        )

    def _with_wrapped(self, echoes: Array) -> Array:
        """An echo that outlasts its PRI is fitted as a head and a tail. Report the stronger."""
        pulse = self.pulse
        tails = echoes[echoes["delay"] < pulse.zero_delay - pulse.cell]
        tails["delay"] += float(self.radar.period)
        kept, tails_kept = np.ones(len(echoes), bool), np.ones(len(tails), bool)
        for index, tail in enumerate(tails):
            doubt = pulse.cell / 2 + _AGREEING_DEVIATIONS * (
                tail["delay_std"] + echoes["delay_std"]
            )
            heads = echoes["row"] == tail["row"]
            heads &= np.abs(echoes["delay"] - tail["delay"]) < doubt
            if self.settings.doppler:
                doubt_m_s = _AGREEING_DEVIATIONS * (tail["speed_std_m_s"] + echoes["speed_std_m_s"])
                heads &= np.abs(echoes["speed_m_s"] - tail["speed_m_s"]) < doubt_m_s
            kept &= ~(heads & (echoes["snr"] <= tail["snr"]))
            tails_kept[index] = not np.any(heads & (echoes["snr"] > tail["snr"]))
        merged = np.concatenate([echoes[kept], tails[tails_kept]])
        return merged[np.lexsort((merged["delay"], merged["row"]))]
