"""Self-calibration: the direct path gives range zero, the channel response and its accuracy.

The direct path is fitted with a free shape, as a sum of copies of the pulse at nearby delays.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import log
from ...waveform.radar import Radar
from ..compression import smooth_oversample
from ..cpi import Cpi
from ..fit import Fit
from ..fitting import Fitter
from ..integration import presummed
from ..model.iq_image import image_ratio, without_image
from ..model.pulse import sent_pulse
from ..model.signal import ChannelResponse, SignalModel
from ..reports import STATUSES
from ..request import Request
from ..search.fast_path import FastPath
from ..settings import DEFAULT_DYNAMIC_RANGE_DB, HARDWARE_DYNAMIC_RANGE_DB, DetectorSettings
from .pulse_shape import NEAREST_TARGET_CELLS, ShapeFit

# The measured shape's errors reach a main lobe, so many cells, beyond its outermost tap.
_TAIL_CELLS = 1.5
# An echo up to so many cells before the direct path is an error of its shape. Another frame's error
# may be larger by this margin.
_PRECURSOR_CELLS, _MARGIN_DB = 40, 6.0
# A receiver that compresses mirrors real targets to before the direct path, and those stay real.
_LEAST_TRUST_DB = 30.0
# Beside an undistorted pulse, the CFAR level stays under this ratio to the noise.
_MISFIT_LEVEL = 10.0
# Antennas and reflections shape each echo a little differently: by this share of the radio's own
# distortion, and at most as much as an uncalibrated radio does.
_UNSHARED_DISTORTION, _MOST_SHAPE_ERROR = 0.1, 10 ** (-HARDWARE_DYNAMIC_RANGE_DB / 10)
# Each free shape explains one noise power by chance. So many deviations more is a distortion.
_DISTORTION_DEVIATIONS = 5
# The free shapes take up a little of an I/Q image, so it is measured again on what they then leave.
_IMAGE_TURNS = 3
# Taps that were put down to the ground may be the radio's after all, so an echo's error is taken to
# be this many times their energy. No radio's own taps have over this share of the pulse's.
_DOUBT_MARGIN, _MOST_DOUBTED_SHARE = 2.0, 0.03
# Two pulses are compared over their whole band, without aliases.
_POINTS_PER_CELL = 2
# An earlier echo within so many decibels of the strongest is no copy from a radio's ripple.
_RIVAL_DB = 10.0


class Rival(NamedTuple):
    """An echo before the strongest, which may be the true direct path."""

    samples_before: float
    under_db: float


@dataclass(frozen=True)
class DirectPath:
    delay: float  # In samples, as the fit counts them.
    trusted_db: float
    response: ChannelResponse | None  # None if the pulse is as its formula or reference says.
    rival: Rival | None = None

    def tell(self, radar: Radar, apparent_m: float | None, trusted_db: float | None) -> None:
        place = "" if apparent_m is None else f", at an apparent {apparent_m:.3f} m"
        log.info("zero range is the direct path%s", place)
        if self.response is not None:
            log.info(
                "the radio distorts its pulse, so echoes are fitted with the direct path's shape, "
                "to a dynamic range of %.0f dB; whatever lies within %.3g m of the direct path is "
                "taken for part of that shape",
                trusted_db,
                self.response.reach * radar.bin_m,
            )
        if self.rival is not None:
            log.warning(
                "an echo only %.0f dB weaker comes %.3g m before the one taken for the direct "
                "path; if it is the true one, every range is short by that. Let more leak from "
                "transmitter to receiver, move away from near reflectors, or use a calibration",
                self.rival.under_db,
                self.rival.samples_before * radar.bin_m,
            )


def measure_direct_path(cpi: Cpi, radar: Radar, settings: DetectorSettings) -> DirectPath | None:
    """From the first frame that has an echo; its strongest is the direct path."""
    settings = replace(
        settings.for_a_sum(), background=None, dynamic_range_db=HARDWARE_DYNAMIC_RANGE_DB
    )
    fitter = Fitter(SignalModel(radar, settings))
    for index in range(len(cpi)):
        frame, late = summed_frame(cpi, index, radar, settings.clean)
        rough = fitter.fit(frame, Request(settings))
        if len(rough.echoes) == 0:
            continue
        delay = strongest_delay(rough, fitter)
        direct = _examine(frame, delay, fitter)
        response = direct.response
        if response is not None and cpi.fractional_delays_s[index].any():
            # The free shapes are rows of samples, so they fit only pulses at this fractional delay.
            response = replace(response, shapes=response.shapes[:0], delay=math.nan)
        return DirectPath(
            direct.delay + late, direct.trusted_db, response, _rival(rough, delay, fitter)
        )
    return None


def shared_path(paths: list[DirectPath], radar: Radar, settings: DetectorSettings) -> DirectPath:
    """One pulse for all channels, trusted only as far as theirs agree. The delay is the first's."""
    response = next((path.response for path in paths if path.response), None)
    if response is not None and len(paths) > 1:
        plain = sent_pulse(radar, settings.reference)
        pulses = [path.response.pulse if path.response else plain for path in paths]
        unshared = _DOUBT_MARGIN * max(_unlikeness(response.pulse, each) for each in pulses)
        errors = [path.response.shape_error for path in paths if path.response]
        response = replace(response, shape_error=max(*errors, min(unshared, _MOST_DOUBTED_SHARE)))
    return replace(paths[0], trusted_db=min(path.trusted_db for path in paths), response=response)


def _unlikeness(pulse: Any, other: Any) -> float:
    """The share of the other's energy that no gain and no small delay of the pulse explains."""
    start_s, end_s = pulse.edges_s
    count = math.ceil(_POINTS_PER_CELL * (end_s - start_s) * pulse.bandwidth_hz)
    time_s = start_s + (np.arange(count) + 0.5) / count * (end_s - start_s)
    (value, slope), seen = pulse.value_and_slope(time_s), other.value_and_slope(time_s)[0]
    basis = np.linalg.qr(np.column_stack([value, slope / pulse.bandwidth_hz]))[0]
    return float(1 - np.sum(np.abs(seen.conj() @ basis) ** 2) / np.sum(np.abs(seen) ** 2))


def summed_frame(cpi: Cpi, index: int, radar: Radar, clean: bool) -> tuple[Cpi, float]:
    """As many of a frame's pulses as can be summed, and their fractional delay in samples."""
    sums = presummed(cpi[index : index + 1], radar, clean)[0]
    best = int(np.argmax(sums.pulse_weights))
    one = sums.with_pulses(slice(best, best + 1))
    late = float(one.fractional_delays_s[0, 0]) * radar.sample_rate_hz
    return Cpi(one.samples, np.zeros((1, 1)), one.mask), late


def _correlation(fit: Fit, fitter: Fitter) -> tuple[Array, Array]:
    """Delays and the profile's size there. A distorted echo is fitted in pieces of any size."""
    oversample = smooth_oversample(fitter.model.radar)
    profile = np.abs(fitter.made(FastPath, fitter.model).profiles_over_noise(fit, oversample)[0])
    return np.arange(len(profile)) / oversample + fitter.model.pulse.zero_delay, profile


def strongest_delay(fit: Fit, fitter: Fitter) -> float:
    delays, profile = _correlation(fit, fitter)
    peak = delays[np.argmax(profile)]
    nearest = min(fit.echoes["delay"], key=lambda delay: abs(delay - peak))
    # The profile's own points are a quarter of a cell apart.
    return float(nearest if abs(nearest - peak) < fitter.model.pulse.cell / 4 else peak)


def _rival(fit: Fit, delay: float, fitter: Fitter) -> Rival | None:
    """The earliest echo before this delay that is strong both in the fit and in the profile."""
    if fitter.model.radar.wraps:  # The farthest targets lie just before the direct path.
        return None
    delays, profile = _correlation(fit, fitter)
    before = delay - fit.echoes["delay"]
    as_peaks = np.interp(fit.echoes["delay"], delays, profile, 0) / profile.max()
    shares = np.minimum(as_peaks**2, fit.echoes["snr"] / fit.echoes["snr"].max())
    is_rival = (before > fitter.model.pulse.cell) & (shares > 10 ** (-_RIVAL_DB / 10))
    if not is_rival.any():
        return None
    earliest = np.argmax(before * is_rival)
    return Rival(float(before[earliest]), -10 * math.log10(shares[earliest]))


def _examine(frame: Cpi, delay: float, fitter: Fitter) -> DirectPath:
    """Measures the pulse's shape on the echo at this delay, and whether it is distorted.

    The fit has an uncalibrated radio's low dynamic range, or weak echoes would take the place of
    the shape's outer taps.
    """
    radar, wary, model = fitter.model.radar, fitter.model.settings, fitter.model.pulse
    gate = ShapeFit(radar, model, delay, wary.search_rules.direct_gate_cells)
    own = gate.own_shapes(*model.pulse.value_and_slope(gate.time_s))
    free = ChannelResponse(
        None, np.vstack([own, gate.shapes_beside(own)]), _MOST_SHAPE_ERROR, gate.reach
    )
    edges = gate.edge_mask() if frame.mask is None else gate.edge_mask() | frame.mask
    free_fitter = Fitter(SignalModel(radar, wary, free))
    frame, shaped, image = _without_images(replace(frame, mask=edges), free_fitter, frame, delay)
    pulse, ground, snr, distorted_share = gate.measured(shaped, free.shapes)
    pulse = replace(pulse, image=image)
    trusted_db = _trust_of(snr)

    trusting = replace(wary, dynamic_range_db=DEFAULT_DYNAMIC_RANGE_DB)
    plain = fitter.fit(frame, Request(trusting))
    delays = plain.echoes["delay"]
    near = np.sort(delays[np.abs(delays - delay) < gate.reach + 2 * model.cell])
    if plain.disturbed[0] and (alone := _plain_under_a_station(frame, fitter, trusting, gate)):
        return alone
    if len(near) and abs(near[0] - delay) < model.cell / 2 and not image:
        count = len(free.shapes)
        only_noise = distorted_share * snr < count + _DISTORTION_DEVIATIONS * math.sqrt(count)
        only_targets = len(near) > 1 and near[1] - near[0] > NEAREST_TARGET_CELLS * model.cell
        if only_noise or (only_targets and not plain.disturbed[0]):
            return DirectPath(float(near[0]), trusted_db, None)

    trusted_db = min(trusted_db, _shown_trust_db(shaped, delay, snr, gate))
    # The free shapes are refitted in each frame, to take up this measurement's noise and any drift.
    shapes = gate.free_shapes(pulse, ground)
    reach = gate.reach + _TAIL_CELLS * model.cell
    shape_error = min(_UNSHARED_DISTORTION * distorted_share, _MOST_SHAPE_ERROR)
    if ground is not None:
        # If the taps taken for ground are the radio's, every echo has them as an error.
        doubt = _DOUBT_MARGIN * gate.share_of(ground)
        shape_error = max(shape_error, min(doubt, _MOST_DOUBTED_SHARE))
    response = ChannelResponse(pulse, shapes, shape_error, reach, delay, ground is not None)
    if trusted_db > _LEAST_TRUST_DB:
        # The wary fit has passed over smaller errors, which a fit that trusts so far would find.
        bold = replace(wary, dynamic_range_db=trusted_db)
        trial = Fitter(SignalModel(radar, bold, response)).fit(frame, Request(bold))
        trusted_db = min(trusted_db, _shown_trust_db(trial, delay, snr, gate))
    return DirectPath(delay, trusted_db, response)


def _plain_under_a_station(
    frame: Cpi, fitter: Fitter, trusting: DetectorSettings, gate: ShapeFit
) -> DirectPath | None:
    """The direct path, if it is undistorted once a steady station has been whitened away."""
    fit = fitter.fit(frame, Request(trusting, is_key=True))
    near = fit.echoes[np.abs(fit.echoes["delay"] - gate.delay) < gate.reach]
    if fit.model.whitener is None or len(near) == 0 or np.any(fit.cfar["level"] > _MISFIT_LEVEL):
        return None
    direct = near[np.argmax(near["snr"])]
    apart = np.delete(near["delay"], np.argmax(near["snr"])) - direct["delay"]
    if np.any(apart < NEAREST_TARGET_CELLS * gate.cell):
        return None
    return DirectPath(float(direct["delay"]), _trust_of(direct["snr"]), None)


def _trust_of(snr: float) -> float:
    return min(max(10 * math.log10(snr), HARDWARE_DYNAMIC_RANGE_DB), DEFAULT_DYNAMIC_RANGE_DB)


def _shown_trust_db(fit: Fit, delay: float, snr: float, gate: ShapeFit) -> float:
    """What the model misses before the direct path, it will miss behind it too."""
    before = delay - fit.echoes["delay"]
    missed = fit.echoes["snr"][(before > gate.reach) & (before < _PRECURSOR_CELLS * gate.cell)]
    # One echo further before may be a far target's, from the last pulse. Several are not.
    missed = np.append(missed, np.sort(fit.echoes["snr"][before > gate.reach])[:-1])
    if STATUSES[fit.frames["status"][0, 0]] == "limited":
        return _LEAST_TRUST_DB
    # Where echoes wrap, the farthest targets lie just before the direct path.
    if len(missed) == 0 or gate.wraps:
        return math.inf
    return max(10 * math.log10(snr / missed.max()) - _MARGIN_DB, _LEAST_TRUST_DB)


def _without_images(
    masked: Cpi, fitter: Fitter, frame: Cpi, delay: float
) -> tuple[Cpi, Fit, complex]:
    """The frame without the direct path's I/Q image, the same for the fit of its masked twin, and
    the transmitter's part of that image. Only an echo of another phase shows that part.
    """
    model, image = fitter.model, 0j
    request = Request(model.settings, keeps_residual=True)
    for turn in range(_IMAGE_TURNS + 1):
        fit = fitter.fit(replace(masked, samples=without_image(masked.samples, image)), request)
        direct = fit.shares[0] @ model.shapes
        if model.radar.real_adc or turn == _IMAGE_TURNS:
            break
        if not (more := image_ratio(fit.residuals[0, 0, 0], direct.conj())):
            break
        image += more
    if not image or len(fit.echoes) == 0:
        return replace(frame, samples=without_image(frame.samples, image)), fit, 0j
    turn_of_direct = np.exp(2j * np.angle(np.vdot(model.rendered(delay), direct)))
    left = sum(
        (amplitude - amplitude.conjugate() * turn_of_direct) * model.rendered(at).conj()
        for at, amplitude in fit.echoes[["delay", "amplitude"]].tolist()
    )
    sent = image_ratio(fit.residuals[0, 0, 0], np.asarray(left))
    return replace(frame, samples=without_image(frame.samples, image)), fit, sent
