"""Channel estimation on the direct path: the pulse's true shape, apart from the ground behind it.

The *gate* is the few cells round the direct path, over which the shape's taps lie.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...waveform.radar import Radar
from ...waveform.shaped import ShapedPulse
from ..cpi import WHOLE_SAMPLE
from ..fit import Fit
from ..model.pulse import PulseModel
from .short_filter import fit_taps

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
NEAREST_TARGET_CELLS = 1.5
# Ripple puts taps on both sides of the direct path, and the ground only behind it. So a tap that
# has over this ratio to its mirror image shows ground, if such taps have this SNR together.
_MOST_ASYMMETRY, _LEAST_GROUND_SNR = 4.0, 30.0
# The ground is fitted out to so many gates, and its level is learnt in so many turns. More of
# either gains under a decibel.
_GROUND_GATES, _GROUND_TURNS = 4, 3


def _smoothed(power: Array) -> Array:
    return np.convolve(power, np.ones(3) / 3, "same") + 1e-12


class Measured(NamedTuple):
    pulse: ShapedPulse
    ground: Array | None  # The still echoes within the gate, over the direct path's gain.
    snr: float
    distorted_share: float  # Of its energy, that no single echo explains.


class ShapeFit:
    """The frames that copies of the pulse round one delay can make. Shapes are rows."""

    def __init__(self, radar: Radar, model: PulseModel, delay: float, cells: float) -> None:
        self.delay, self.cell, self._radar, self._model = delay, model.cell, radar, model
        self.wraps = radar.wraps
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

    def free_shapes(self, pulse: ShapedPulse, ground: Array | None) -> Array:
        """Orthonormal, at right angles to the pulse, and able to give the ground exactly."""
        own = self.own_shapes(pulse.value_and_slope(self.time_s)[0])
        if ground is None:
            return self.shapes_beside(own)
        rows = np.vstack([own, self._as_frames(self._as_sampled(ground[None]))])
        both = np.linalg.qr((rows.real if self._radar.real_adc else rows).T)[0].T.astype(complex)
        return np.vstack([both[len(own) :], self.shapes_beside(both)])

    def _signal_of(self, taps: Array) -> Array:
        return ShapedPulse(self._model.pulse, self._delays_s, taps).value_and_slope(self.time_s)[0]

    def share_of(self, signal: Array) -> float:
        """Of the plain pulse's energy."""
        plain = self._model.pulse.value_and_slope(self.time_s)[0]
        return float(np.vdot(signal, signal).real / np.vdot(plain, plain).real)

    def _radios_taps(self, taps: Array, fit: Fit, shapes: Array, gain: float) -> Array:
        """Without the ground's, by a Wiener filter whose prior is learnt by turns.

        The radio's taps have as much power behind the direct path as before it. The ground has
        the rest, and goes on beyond the gate, from where it would leak into all taps.
        """
        middle, is_side = len(taps) // 2, self._delays_s != 0
        step_s, parts = self._delays_s[middle + 1], len(self._copies) // len(taps)
        behind_s = step_s * np.arange(
            NEAREST_TARGET_CELLS / _COPY_STEP_CELLS, _GROUND_GATES * middle
        )
        late_s = (fit.echoes["delay"] - self.delay) / self._radar.sample_rate_hz
        is_near = (late_s > 0) & (late_s < _GROUND_GATES * middle * step_s)
        near = fit.echoes["amplitude"][is_near] @ self._echoes_at(late_s[is_near])
        # The fit stands in for what was clipped.
        samples = (fit.shares[0] @ shapes + fit.residuals[0, 0, 0])[self._inside]
        samples = samples + (near.real if self._radar.real_adc else near)
        clear = np.asarray(fit.cpi.mask).ravel()[self._inside] != WHOLE_SAMPLE
        samples = samples[clear] / gain
        copies = np.vstack([self._copies, self._as_sampled(self._echoes_at(behind_s))])[:, clear]
        bend = _smoothed(np.abs(taps * is_side) ** 2)
        ground, misfit = np.full(len(behind_s), bend.max()), bend.min()
        bend = np.minimum(bend, bend[::-1])
        for _ in range(_GROUND_TURNS * clear.any()):
            prior = np.concatenate([*[bend + ~is_side] * parts, *[ground] * parts])
            fitted = fit_taps(copies, samples, misfit / prior)
            misfit = np.mean(np.abs(samples - fitted @ copies) ** 2)
            taps, of_ground = map(self._joined, np.split(fitted, [len(self._copies)]))
            bend, ground = _smoothed(np.abs(taps * is_side) ** 2), _smoothed(np.abs(of_ground) ** 2)
            bend[middle:] = bend[middle::-1]
        return taps / taps[middle]

    def _echoes_at(self, late_s: Array) -> Array:
        """The plain pulse so much later than the direct path, while that lasts."""
        pulse, time_s = self._model.pulse, self.time_s - late_s[:, None]
        if len(late_s) == 0:
            return np.zeros(time_s.shape, complex)
        return pulse.value_and_slope(time_s)[0] * (time_s >= pulse.span_s[0])

    def _joined(self, taps: Array) -> Array:
        """A real ADC's two quadratures."""
        return np.array([1, 1j]) @ taps.real.reshape(2, -1) if self._radar.real_adc else taps

    def _shows_ground(self, taps: Array) -> Array:
        """Which taps stand far over their mirror images."""
        cells = self._delays_s * self._radar.sample_rate_hz / self._model.cell
        power = _smoothed(np.abs(taps * (cells != 0)) ** 2)
        return (cells > NEAREST_TARGET_CELLS - 1e-6) & (power > _MOST_ASYMMETRY * power[::-1])

    def edge_mask(self) -> Array:
        """Filters smear the pulse's edges, which copies that run on past them cannot follow."""
        model, samples = self._model, np.arange(self._radar.pri_samples)
        reach = min(
            max(2.0, _EDGE_CELLS * model.cell), _MOST_EDGE_SHARE * (model.edges[1] - model.edges[0])
        )
        apart = np.abs(samples[:, None] - self.delay - model.switches).min(axis=1)
        return (WHOLE_SAMPLE * (apart <= reach)).astype(np.uint8)[None, None, None]

    def measured(self, fit: Fit, shapes: Array) -> Measured:
        """The pulse that the free shape stands for, where samples were heard, and as near to the
        plain pulse as may be where they were not.
        """
        heard = np.asarray(fit.cpi.mask).ravel()[self._inside] != WHOLE_SAMPLE
        wanted, copies = (fit.shares[0] @ shapes)[self._inside][heard], self._copies[:, heard]
        noise_power = float(fit.noise_power[0])
        misfit = noise_power
        if fit.disturbed[0]:
            residual = fit.residuals[0, 0, 0, self._inside][heard].astype(complex)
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
        taps = self._joined(taps) / gain + (self._delays_s == 0)
        ground_taps, ground = taps * self._shows_ground(taps), None
        if self.share_of(self._signal_of(ground_taps)) * energy > _LEAST_GROUND_SNR * misfit:
            ground_taps = taps - self._radios_taps(taps, fit, shapes, abs(gain))
            ground = self._signal_of(ground_taps)
        else:
            ground_taps = 0 * taps
        pulse = ShapedPulse(self._model.pulse, self._delays_s, taps - ground_taps)
        return Measured(pulse, ground, max(1.0, energy / noise_power), distorted_energy / energy)
