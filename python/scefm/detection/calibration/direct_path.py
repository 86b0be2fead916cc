"""Self-calibration: the direct path gives range zero, the pulse's shape, and how far to trust it.

The direct path is fitted with a free shape, as a sum of copies of the pulse at nearby delays.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...waveform.radar import Radar
from ...waveform.shaped import ShapedPulse
from ..cleaning.cleaner import WHOLE_SAMPLE, clean
from ..compression import smooth_oversample
from ..model.pulse import PulseModel
from ..search.fast_path import Bend, EchoFitter, Fit
from ..settings import DEFAULT_DYNAMIC_RANGE_DB, HARDWARE_DYNAMIC_RANGE_DB, DetectorSettings

GATE_CELLS = 6.0
_TAIL_CELLS = 1.5  # How far beyond the gate the shape's errors reach.
_COPY_STEP_CELLS = 0.5
# Mixtures of copies that nearly cancel would reach far beyond the gate, and swallow targets.
_LEAST_MIXTURE = 0.15
_USUAL_TAP = 0.02  # Of a copy, against the plain pulse.
_EDGE_CELLS = 10
# A target cannot lie before the direct path, nor be told from it this close behind.
_NEAREST_TARGET_CELLS = 1.5
_PRECURSOR_CELLS = 40
_MARGIN_DB = 6.0
# A receiver that compresses mirrors real targets to before the direct path, and those stay real.
_LEAST_TRUST_DB = 30.0
_MOST_SHAPE_ERROR = 0.01
# Antennas and reflections bend each echo a little differently; by this share of the bend.
_UNSHARED_BEND = 0.1


@dataclass(frozen=True)
class DirectPath:
    delay: float  # In samples, as the fit counts them.
    trusted_db: float
    bend: Bend | None  # None if the pulse is as its formula or reference says.


def measure_direct_path(
    frames: Array, radar: Radar, settings: DetectorSettings
) -> DirectPath | None:
    """From the first frame that has an echo; its strongest is the direct path."""
    settings = replace(settings, background=None, dynamic_range_db=HARDWARE_DYNAMIC_RANGE_DB)
    fitter = EchoFitter(radar, settings)
    for frame in frames:
        rough = _fitted(fitter, frame[None], radar, settings)
        if len(rough.echoes):
            delay = _strongest_delay(rough, radar, fitter)
            return _examine(frame[None], delay, fitter, radar, settings)
    return None


def _fitted(
    fitter: EchoFitter, frame: Array, radar: Radar, settings: DetectorSettings, marks: Any = None
) -> Fit:
    def fit(frame: Array, left_out: Array | None) -> Fit:
        return fitter.fit(frame, settings, left_out=left_out if marks is None else marks | left_out)

    first = fit(frame, marks)
    return clean(first, fit, radar, settings.model_error)[0] if settings.clean else first


def _strongest_delay(fit: Fit, radar: Radar, fitter: EchoFitter) -> float:
    """By plain correlation, as a bent or clipped echo may be fitted in pieces of any amplitude."""
    if fit.left_out is not None:
        fit = replace(fit, left_out=np.where(fit.left_out == WHOLE_SAMPLE, fit.left_out, 0))
    oversample, model = smooth_oversample(radar), fitter.model
    profile = fitter.profiles_over_noise(fit, oversample)[0]
    peak = np.argmax(np.abs(profile)) / oversample + model.zero_delay
    nearest = min(fit.echoes["delay"], key=lambda delay: abs(delay - peak))
    return float(nearest if abs(nearest - peak) < model.cell / 4 else peak)


def _examine(
    frame: Array, delay: float, fitter: EchoFitter, radar: Radar, settings: DetectorSettings
) -> DirectPath:
    model, settings = fitter.model, replace(settings, dynamic_range_db=DEFAULT_DYNAMIC_RANGE_DB)
    # Weak echoes beside the gate would trade places with the shape's own tails.
    wary = replace(settings, dynamic_range_db=HARDWARE_DYNAMIC_RANGE_DB)
    gate = _Gate(radar, model, delay)
    own = gate.own_shapes(*model.pulse.value_and_slope(gate.time_s))
    free = Bend(None, np.vstack([own, gate.bends_beside(own)]), _MOST_SHAPE_ERROR, gate.reach)
    shaped = _fitted(EchoFitter(radar, wary, free), frame, radar, wary, gate.edge_marks())
    pulse, snr, bent_share = gate.measured(shaped, free.shapes)
    trusted_db = float(
        np.clip(10 * math.log10(snr), HARDWARE_DYNAMIC_RANGE_DB, DEFAULT_DYNAMIC_RANGE_DB)
    )

    plain = _fitted(fitter, frame, radar, settings)
    delays = plain.echoes["delay"]
    near = np.sort(delays[np.abs(delays - delay) < gate.reach + 2 * model.cell])
    if len(near) and abs(near[0] - delay) < model.cell / 2:
        only_noise = bent_share * snr < len(free.shapes) + 5 * math.sqrt(len(free.shapes))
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
    bends = gate.bends_beside(gate.own_shapes(pulse.value_and_slope(gate.time_s)[0]))
    reach = gate.reach + _TAIL_CELLS * model.cell
    shape_error = min(_UNSHARED_BEND * bent_share, _MOST_SHAPE_ERROR)
    return DirectPath(delay, trusted_db, Bend(pulse, bends, shape_error, reach, delay))


class _Measured(NamedTuple):
    pulse: ShapedPulse
    snr: float
    bent_share: float  # Of its energy, that no single echo explains.


class _Gate:
    """The frames that copies of the pulse round one delay can make. Shapes are rows."""

    def __init__(self, radar: Radar, model: PulseModel, delay: float) -> None:
        self.delay, self._radar, self._model = delay, radar, model
        # A short pulse has too few samples to spare for a wide gate.
        cells = min(GATE_CELLS, (model.edges[1] - model.edges[0]) / 12)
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

    def bends_beside(self, own: Array) -> Array:
        """Orthonormal, and at right angles to `own`."""
        own = own[:, self._inside].real if self._radar.real_adc else own[:, self._inside]
        rest: Array = self._copies - self._copies @ own.conj().T @ own
        _, sizes, shapes = np.linalg.svd(rest, full_matrices=False)
        least = _LEAST_MIXTURE * np.linalg.norm(self._copies, axis=1).mean()
        return self._as_frames(shapes[sizes > least])

    def edge_marks(self) -> Array:
        """Filters smear the pulse's edges, which copies that run on past them cannot follow."""
        model, samples = self._model, np.arange(self._radar.pri_samples)
        reach = min(max(2.0, _EDGE_CELLS * model.cell), (model.edges[1] - model.edges[0]) / 16)
        apart = np.abs(samples[:, None] - self.delay - model.edges).min(axis=1)
        return (WHOLE_SAMPLE * (apart <= reach)).astype(np.uint8)[None]

    def measured(self, fit: Fit, shapes: Array) -> "_Measured":
        """The pulse that the free shape stands for, where samples were heard, and as near to the
        plain pulse as may be where they were not.
        """
        heard = np.asarray(fit.left_out).ravel()[self._inside] != WHOLE_SAMPLE
        wanted, copies = (fit.shares[0] @ shapes)[self._inside][heard], self._copies[:, heard]
        noise_power = float(fit.frames["noise_power"][0])
        misfit = noise_power
        if fit.frames["disturbed"][0]:
            residual = fit.residuals[0, self._inside][heard].astype(complex)
            misfit = max(misfit, np.mean(np.abs(residual) ** 2))

        value, slope = (part[heard] for part in self._model.pulse.value_and_slope(self.time_s))
        turned = slope * np.vdot(value, wanted)
        columns = np.array([value, 1j * value, turned / np.linalg.norm(turned)])
        columns = (columns.real + 0j if self._radar.real_adc else columns).view(float).T
        parts = np.linalg.lstsq(columns, wanted.view(float), rcond=None)[0]
        gain, energy = complex(*parts[:2]), np.sum(np.abs(wanted) ** 2)
        bent_energy = np.sum((wanted.view(float) - columns @ parts) ** 2)

        plain = (gain * value).real if self._radar.real_adc else gain * value
        ridge = misfit / abs(_USUAL_TAP * gain) ** 2 + 1e-9 * len(wanted)
        normal = copies.conj() @ copies.T + ridge * np.eye(len(copies))
        taps = np.linalg.solve(normal, copies.conj() @ (wanted - plain))
        if self._radar.real_adc:
            taps = np.array([1, 1j]) @ taps.real.reshape(2, -1)
        taps = taps / gain + (self._delays_s == 0)
        pulse = ShapedPulse(self._model.pulse, self._delays_s, taps)
        return _Measured(pulse, max(1.0, energy / noise_power), bent_energy / energy)
