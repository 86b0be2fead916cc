"""Self-calibration: the direct path gives range zero, the channel response and its accuracy.

The direct path is fitted with a free shape, as a sum of copies of the pulse at nearby delays.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...waveform.radar import Radar
from ...waveform.shaped import ShapedPulse
from ..compression import smooth_oversample
from ..cpi import WHOLE_SAMPLE, Cpi
from ..fit import Fit
from ..fitting import fit_once
from ..integration import presummed
from ..model.iq_image import image_ratio, without_image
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
# The free shapes take up a little of an I/Q image, so it is measured again on what they then leave.
_IMAGE_TURNS = 3
# Ripple puts taps on both sides of the direct path, and the ground only behind it. So a tap that
# has over this ratio to its mirror image is not learnt, if such taps have this SNR together.
_MOST_ASYMMETRY, _LEAST_GROUND_SNR = 4.0, 30.0
# Echoes are then trusted to this margin over those taps, but no radio's own are over this share.
_DOUBT_MARGIN, _MOST_DOUBTED_SHARE = 2.0, 0.03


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
        frame, late = summed_frame(cpi, index, radar, settings.clean)
        rough = fit_once(frame, search, Request(settings))
        if len(rough.echoes) == 0:
            continue
        direct = _examine(frame, _strongest_delay(rough, search), search)
        response = direct.response
        if response is not None and cpi.fractional_delays_s[index].any():
            # The shapes and their delay hold at one fractional delay alone.
            response = replace(response, shapes=response.shapes[:0], delay=math.nan)
        return DirectPath(direct.delay + late, direct.trusted_db, response)
    return None


def summed_frame(cpi: Cpi, index: int, radar: Radar, clean: bool) -> tuple[Cpi, float]:
    """As many of a frame's pulses as can be summed, and their fractional delay in samples."""
    sums = presummed(cpi[index : index + 1], radar, clean)[0]
    best = int(np.argmax(sums.row_weights))
    one = sums.with_pulses(slice(best, best + 1))
    late = float(one.fractional_delays_s[0, 0]) * radar.sample_rate_hz
    return Cpi(one.samples, np.zeros((1, 1)), one.mask), late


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
    free_search = Search(SignalModel(radar, wary, free))
    frame, shaped, image = _without_images(replace(frame, mask=edges), free_search, frame, delay)
    pulse, ground, snr, distorted_share = gate.measured(shaped, free.shapes)
    pulse = replace(pulse, image=image)
    trusted_db = float(
        np.clip(10 * math.log10(snr), HARDWARE_DYNAMIC_RANGE_DB, DEFAULT_DYNAMIC_RANGE_DB)
    )

    trusting = replace(wary, dynamic_range_db=DEFAULT_DYNAMIC_RANGE_DB)
    plain = fit_once(frame, search, Request(trusting))
    delays = plain.echoes["delay"]
    near = np.sort(delays[np.abs(delays - delay) < gate.reach + 2 * model.cell])
    if len(near) and abs(near[0] - delay) < model.cell / 2 and not image:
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
    shapes = gate.free_shapes(pulse, ground)
    reach = gate.reach + _TAIL_CELLS * model.cell
    shape_error = min(_UNSHARED_DISTORTION * distorted_share, _MOST_SHAPE_ERROR)
    if ground is not None:
        # It may be the radio's after all, and then lies behind every echo.
        doubt = _DOUBT_MARGIN * gate.share_of(ground)
        shape_error = max(shape_error, min(doubt, _MOST_DOUBTED_SHARE))
    response = ChannelResponse(pulse, shapes, shape_error, reach, delay, ground is not None)
    return DirectPath(delay, trusted_db, response)


def _without_images(
    masked: Cpi, search: Search, frame: Cpi, delay: float
) -> tuple[Cpi, Fit, complex]:
    """The frame without the direct path's I/Q image, the same for the fit of its masked twin, and
    the transmitter's part of that image. Only an echo of another phase shows that part.
    """
    model, image = search.model, 0j
    request = Request(model.settings, keeps_residual=True)
    for turn in range(_IMAGE_TURNS + 1):
        fit = fit_once(
            replace(masked, samples=without_image(masked.samples, image)), search, request
        )
        direct = fit.shares[0] @ model.shapes
        if model.radar.real_adc or turn == _IMAGE_TURNS:
            break
        if not (more := image_ratio(fit.residuals[0, 0], direct.conj())):
            break
        image += more
    if not image or len(fit.echoes) == 0:
        return replace(frame, samples=without_image(frame.samples, image)), fit, 0j
    turn_of_direct = np.exp(2j * np.angle(np.vdot(model.rendered(delay), direct)))
    left = sum(
        (amplitude - amplitude.conjugate() * turn_of_direct) * model.rendered(at).conj()
        for at, amplitude in fit.echoes[["delay", "amplitude"]].tolist()
    )
    sent = image_ratio(fit.residuals[0, 0], np.asarray(left))
    return replace(frame, samples=without_image(frame.samples, image)), fit, sent


class _Measured(NamedTuple):
    pulse: ShapedPulse
    ground: Array | None  # The still echoes within the gate, over the direct path's gain.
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

    def free_shapes(self, pulse: ShapedPulse, ground: Array | None) -> Array:
        """Orthonormal, at right angles to the pulse, and able to give the ground exactly."""
        own = self.own_shapes(pulse.value_and_slope(self.time_s)[0])
        if ground is None:
            return self.shapes_beside(own)
        rows = np.vstack([own, self._as_frames(self._as_sampled(ground[None]))])
        both = np.linalg.qr((rows.real if self._radar.real_adc else rows).T)[0].T.astype(complex)
        return np.vstack([both[len(own) :], self.shapes_beside(both)])

    def share_of(self, signal: Array) -> float:
        """Of the plain pulse's energy."""
        plain = self._model.pulse.value_and_slope(self.time_s)[0]
        return float(np.vdot(signal, signal).real / np.vdot(plain, plain).real)

    def _ground_shares(self, taps: Array) -> Array:
        """How much of each tap is taken for a still echo."""
        cells = self._delays_s * self._radar.sample_rate_hz / self._model.cell
        power = np.convolve(np.abs(taps * (cells != 0)) ** 2, np.ones(3), "same") + 1e-30
        is_behind = cells > _NEAREST_TARGET_CELLS - 1e-6
        return is_behind * (power > _MOST_ASYMMETRY * power[::-1]) * (1 - power[::-1] / power)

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
        ground_taps = taps * self._ground_shares(taps)
        ground: Any = ShapedPulse(self._model.pulse, self._delays_s, ground_taps).value_and_slope(
            self.time_s
        )[0]
        if self.share_of(ground) * energy < _LEAST_GROUND_SNR * misfit:
            ground, ground_taps = None, 0 * taps
        pulse = ShapedPulse(self._model.pulse, self._delays_s, taps - ground_taps)
        return _Measured(pulse, ground, max(1.0, energy / noise_power), distorted_energy / energy)
