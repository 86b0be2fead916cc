"""Self-calibration: the direct path gives range zero, the channel response and its accuracy.

The direct path is fitted with a free shape, as a sum of copies of the pulse at nearby delays.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...waveform.radar import Radar
from ...waveform.shaped import ShapedPulse
from ..compression import smooth_oversample
from ..cpi import WHOLE_SAMPLE, Cpi
from ..fit import Fit
from ..fitting import fit_cleaned
from ..integration import presummed
from ..model.pulse import PulseModel
from ..model.signal import ChannelResponse, SignalModel
from ..search.loops import Search
from ..search.request import Request
from ..settings import DEFAULT_DYNAMIC_RANGE_DB, HARDWARE_DYNAMIC_RANGE_DB, DetectorSettings
from .short_filter import fit_taps

# The shape's errors reach a main lobe beyond the gate.
_TAIL_CELLS = 1.5
# Twice as dense as the band needs, so that any delay between them is made well.
_COPY_STEP_CELLS = 0.5
# A short pulse has too few samples to spare for a gate of more cells than this share of them.
_MOST_GATE_SHARE = 1 / 12
# Mixtures of copies that nearly cancel would reach far beyond the gate, and swallow targets.
_LEAST_MIXTURE = 0.15
# Of a copy, against the plain pulse: what ripple of a few tenths of a decibel gives.
_USUAL_TAP = 0.02
# Filters smear the pulse's edges over so many cells; a short pulse spares only this share.
_EDGE_CELLS, _MOST_EDGE_SHARE = 10, 1 / 16
# A target cannot lie before the direct path, nor be told from it this close behind.
_NEAREST_TARGET_CELLS = 1.5
# An echo up to so many cells before the direct path is an error of its shape. Another frame's error
# may be larger by this margin.
_PRECURSOR_CELLS, _MARGIN_DB = 40, 6.0
# A receiver that compresses mirrors real targets to before the direct path, and those stay real.
_LEAST_TRUST_DB = 30.0
# Antennas and reflections shape each echo a little differently: by this share of the radio's own
# distortion, and at most as much as an uncalibrated radio does.
_UNSHARED_DISTORTION, _MOST_SHAPE_ERROR = 0.1, 10 ** (-HARDWARE_DYNAMIC_RANGE_DB / 10)
# Free shapes take up one noise power each. So many deviations more is a distortion.
_DISTORTION_DEVIATIONS = 5


@dataclass(frozen=True)
class DirectPath:
    delay: float  # In samples, as the fit counts them.
    trusted_db: float
    response: ChannelResponse | None  # None if the pulse is as its formula or reference says.


def measure_direct_path(cpi: Cpi, radar: Radar, settings: DetectorSettings) -> DirectPath | None:
    """From the first frame that has an echo; its strongest is the direct path."""
    settings = replace(
        settings, doppler=False, min_speed_m_s=0.0, max_speed_m_s=None, stack_rules=None
    )
    settings = replace(settings, background=None, dynamic_range_db=HARDWARE_DYNAMIC_RANGE_DB)
    search = Search(SignalModel(radar, settings))
    for index in range(len(cpi)):
        sums = presummed(cpi[index : index + 1], radar, settings.clean)[0]
        best = int(np.argmax(sums.row_weights))
        one = sums.with_pulses(slice(best, best + 1))
        frame = Cpi(one.samples, np.zeros((1, 1)), one.mask)
        rough = fit_cleaned(frame, search, Request(settings))
        if len(rough.echoes) == 0:
            continue
        direct = _examine(frame, _strongest_delay(rough, search), search)
        response = direct.response
        if response is not None and cpi.fractional_delays_s[index].any():
            # The shapes and their delay hold at one fractional delay alone.
            response = replace(response, shapes=response.shapes[:0], delay=math.nan)
        late = float(one.fractional_delays_s[0, 0]) * radar.sample_rate_hz
        return DirectPath(direct.delay + late, direct.trusted_db, response)
    return None


def _strongest_delay(fit: Fit, search: Search) -> float:
    """By plain correlation, as a distorted echo may be fitted in pieces of any amplitude."""
    if fit.cpi is not None and (mask := fit.cpi.mask) is not None:
        # A clipped part is nearer to the truth than 0 is.
        fit = replace(fit, cpi=replace(fit.cpi, mask=np.where(mask == WHOLE_SAMPLE, mask, 0)))
    oversample, pulse = smooth_oversample(search.model.radar), search.model.pulse
    profile = search.fast_path.profiles_over_noise(fit, oversample)[0]
    peak = np.argmax(np.abs(profile)) / oversample + pulse.zero_delay
    nearest = min(fit.echoes["delay"], key=lambda delay: abs(delay - peak))
    # The profile's own points are a quarter of a cell apart.
    return float(nearest if abs(nearest - peak) < pulse.cell / 4 else peak)


def _examine(frame: Cpi, delay: float, search: Search) -> DirectPath:
    """Weak echoes beside the gate would trade places with the shape's own tails, so the shape is
    fitted with the wary dynamic range that `search` has.
    """
    radar, wary, model = search.model.radar, search.model.settings, search.model.pulse
    gate = _Gate(radar, model, delay, wary.search_rules.direct_gate_cells)
    own = gate.own_shapes(*model.pulse.value_and_slope(gate.time_s))
    free = ChannelResponse(
        None, np.vstack([own, gate.shapes_beside(own)]), _MOST_SHAPE_ERROR, gate.reach
    )
    edges = gate.edge_mask() if frame.mask is None else gate.edge_mask() | frame.mask
    shaped = fit_cleaned(
        replace(frame, mask=edges), Search(SignalModel(radar, wary, free)), Request(wary)
    )
    pulse, snr, distorted_share = gate.measured(shaped, free.shapes)
    trusted_db = float(
        np.clip(10 * math.log10(snr), HARDWARE_DYNAMIC_RANGE_DB, DEFAULT_DYNAMIC_RANGE_DB)
    )

    trusting = replace(wary, dynamic_range_db=DEFAULT_DYNAMIC_RANGE_DB)
    plain = fit_cleaned(frame, search, Request(trusting))
    delays = plain.echoes["delay"]
    near = np.sort(delays[np.abs(delays - delay) < gate.reach + 2 * model.cell])
    if len(near) and abs(near[0] - delay) < model.cell / 2:
        count = len(free.shapes)
        only_noise = distorted_share * snr < count + _DISTORTION_DEVIATIONS * math.sqrt(count)
        only_targets = len(near) > 1 and near[1] - near[0] > _NEAREST_TARGET_CELLS * model.cell
        if only_noise or (only_targets and not plain.frames["disturbed"][0]):
            return DirectPath(float(near[0]), trusted_db, None)

    # What the shape misses before the direct path, it will miss behind it too.
    before = delay - shaped.echoes["delay"]
    missed = shaped.echoes["snr"][(before > gate.reach) & (before < _PRECURSOR_CELLS * model.cell)]
    if len(missed):
        error_db = 10 * math.log10(snr / missed.max()) - _MARGIN_DB
        trusted_db = min(trusted_db, max(error_db, _LEAST_TRUST_DB))
    # Refitted in each frame, these take up the measurement's noise and the radio's drift.
    shapes = gate.shapes_beside(gate.own_shapes(pulse.value_and_slope(gate.time_s)[0]))
    reach = gate.reach + _TAIL_CELLS * model.cell
    shape_error = min(_UNSHARED_DISTORTION * distorted_share, _MOST_SHAPE_ERROR)
    return DirectPath(delay, trusted_db, ChannelResponse(pulse, shapes, shape_error, reach, delay))


class _Measured(NamedTuple):
    pulse: ShapedPulse
    snr: float
    distorted_share: float  # Of its energy, that no single echo explains.


class _Gate:
    """The frames that copies of the pulse round one delay can make. Shapes are rows."""

    def __init__(self, radar: Radar, model: PulseModel, delay: float, cells: float) -> None:
        self.delay, self._radar, self._model = delay, radar, model
        cells = min(cells, _MOST_GATE_SHARE * (model.edges[1] - model.edges[0]))
        steps = max(1, math.floor(cells / _COPY_STEP_CELLS))
        self.reach = steps * _COPY_STEP_CELLS * model.cell
        self._delays_s = np.arange(-steps, steps + 1) * self.reach / steps / radar.sample_rate_hz
        start_s, end_s = model.pulse.span_s
        time_s = start_s + (np.arange(radar.pri_samples) - delay) / radar.sample_rate_hz
        self._inside = np.flatnonzero((time_s >= start_s) & (time_s < end_s))
        self.time_s = time_s[self._inside]
        copies = [model.pulse.value_and_slope(self.time_s - d)[0] for d in self._delays_s]
        self._copies = self._as_sampled(np.array(copies))

    def _as_sampled(self, rows: Array) -> Array:
        """A real ADC sees a pulse's two quadratures as two shapes."""
        return np.vstack([rows.real, -rows.imag]) if self._radar.real_adc else rows

    def _as_frames(self, rows: Array) -> Array:
        frames = np.zeros((len(rows), self._radar.pri_samples), complex)
        frames[:, self._inside] = rows
        return frames

    def own_shapes(self, *signals: Array) -> Array:
        """Orthonormal, and able to give these exactly."""
        rows = self._as_sampled(np.array(signals))
        return self._as_frames(np.linalg.qr(rows.T)[0].T)

    def shapes_beside(self, own: Array) -> Array:
        """Orthonormal, and at right angles to `own`."""
        own = own[:, self._inside].real if self._radar.real_adc else own[:, self._inside]
        rest: Array = self._copies - self._copies @ own.conj().T @ own
        _, sizes, shapes = np.linalg.svd(rest, full_matrices=False)
        least = _LEAST_MIXTURE * np.linalg.norm(self._copies, axis=1).mean()
        return self._as_frames(shapes[sizes > least])

    def edge_mask(self) -> Array:
        """Filters smear the pulse's edges, which copies that run on past them cannot follow."""
        model, samples = self._model, np.arange(self._radar.pri_samples)
        reach = min(
            max(2.0, _EDGE_CELLS * model.cell), _MOST_EDGE_SHARE * (model.edges[1] - model.edges[0])
        )
        apart = np.abs(samples[:, None] - self.delay - model.edges).min(axis=1)
        return (WHOLE_SAMPLE * (apart <= reach)).astype(np.uint8)[None, None, None]

    def measured(self, fit: Fit, shapes: Array) -> "_Measured":
        """The pulse that the free shape stands for, where samples were heard, and as near to the
        plain pulse as may be where they were not.
        """
        assert fit.cpi is not None
        heard = np.asarray(fit.cpi.mask).ravel()[self._inside] != WHOLE_SAMPLE
        wanted, copies = (fit.shares[0] @ shapes)[self._inside][heard], self._copies[:, heard]
        noise_power = float(fit.frames["noise_power"][0])
        misfit = noise_power
        if fit.frames["disturbed"][0]:
            residual = fit.residuals[0, 0, self._inside][heard].astype(complex)
            misfit = max(misfit, np.mean(np.abs(residual) ** 2))

        value, slope = (part[heard] for part in self._model.pulse.value_and_slope(self.time_s))
        turned = slope * np.vdot(value, wanted)
        columns = np.array([value, 1j * value, turned / np.linalg.norm(turned)])
        columns = (columns.real + 0j if self._radar.real_adc else columns).view(float).T
        parts = np.linalg.lstsq(columns, wanted.view(float), rcond=None)[0]
        gain, energy = complex(*parts[:2]), np.sum(np.abs(wanted) ** 2)
        distorted_energy = np.sum((wanted.view(float) - columns @ parts) ** 2)

        plain = (gain * value).real if self._radar.real_adc else gain * value
        taps = fit_taps(copies, wanted - plain, misfit / abs(_USUAL_TAP * gain) ** 2)
        if self._radar.real_adc:
            taps = np.array([1, 1j]) @ taps.real.reshape(2, -1)
        taps = taps / gain + (self._delays_s == 0)
        pulse = ShapedPulse(self._model.pulse, self._delays_s, taps)
        return _Measured(pulse, max(1.0, energy / noise_power), distorted_energy / energy)
