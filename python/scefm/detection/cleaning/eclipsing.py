"""Eclipsing: a T/R switch that turns the receiver down while the pulse is sent.

The noise may stay as it is, so only an echo shows it: one that starts while the pulse is being
sent, and is missing until the switch opens. The samples up to there are then left out.
"""

import math

import numpy as np

from ...arrays import Array
from ..fit import Fit
from ..model.signal import SignalModel

# The switch opens between these shares of a pulse after that pulse left.
_EARLIEST, _LATEST = 0.95, 1.25
# An echo needs this share of itself on either side to show the step.
_LEAST_SHARE = 0.1
# Before the step it has under this share of its amplitude. Two echoes in one cell can fade to a
# third from one stretch to the next.
_MOST_AMPLITUDE = 0.25
# It has this SNR just after the step, so that share is known to a tenth.
_LEAST_SNR = 60.0
# The pieces into which the fit breaks such an echo lie within so many cells.
_PIECES_CELLS = 12
# Pulses whose fractional delay is under so many cells add up.
_ALIKE_CELLS = 0.1
# A switch settles within so many samples.
_SETTLING_SAMPLES = 2


def eclipse_end(fit: Fit, model: SignalModel, direct_delay: float) -> int:
    """Of a fit of one frame: how many of each pulse's first samples are eclipsed; mostly 0."""
    pulse, cpi = model.pulse, fit.cpi
    assert cpi is not None
    length, start = pulse.edges[1] - pulse.edges[0], direct_delay + pulse.edges[0]
    late = (fit.echoes["delay"] - direct_delay) / length
    straddling = fit.echoes[(late > _LEAST_SHARE) & (late < 1 - _LEAST_SHARE)]
    if len(straddling) == 0 or straddling["snr"].max() < _LEAST_SNR:
        return 0
    echo = straddling[np.argmax(straddling["snr"])]
    shape = model.rendered(echo["delay"])
    first, end = (min(max(math.ceil(echo["delay"] + edge), 0), cpi.size) for edge in pulse.edges)
    heard = _along_its_speed(fit, model, echo)[first:end]
    shape = shape[first:end] * (
        True if cpi.row_mask is None else ~cpi.row_mask[0, :, first:end].all(axis=0)
    )
    sums = np.concatenate([[0], np.cumsum(heard * shape.conj())])
    energies = np.concatenate([[0], np.cumsum(np.abs(shape) ** 2)])
    steps = np.arange(math.ceil(start + _EARLIEST * length), start + _LATEST * length) - first
    steps = steps[(steps > 0) & (steps < end - first)].astype(int)
    shares = energies[steps] / max(energies[-1], 1e-30)
    if len(steps := steps[(shares > _LEAST_SHARE) & (shares < 1 - _LEAST_SHARE)]) == 0:
        return 0
    step = int(
        steps[np.argmax(np.abs(sums[-1] - sums[steps]) ** 2 / (energies[-1] - energies[steps]))]
    )
    after = min(2 * step, end - first)
    amplitude = abs(sums[after] - sums[step]) / max(energies[after] - energies[step], 1e-30)
    explained = amplitude**2 * (energies[after] - energies[step])
    # Whatever else lies after the step counts as noise, or it could pass for the echo.
    left = (np.sum(np.abs(heard[step:after]) ** 2) - explained) / max(after - step - 1, 1)
    is_clear = explained > _LEAST_SNR * left * (1 + model.radar.real_adc)
    is_missing = abs(sums[step]) / energies[step] < _MOST_AMPLITUDE * amplitude
    return first + step + _SETTLING_SAMPLES if is_clear and is_missing else 0


def _along_its_speed(fit: Fit, model: SignalModel, echo: Array) -> Array:
    """The mean of the pulses, turned as the echo turns, and without what else lies there."""
    cpi = fit.cpi
    assert cpi is not None
    geometry = model.geometry(cpi.pulses)
    # Pulses that meet the ADC otherwise than the first would only blur it.
    is_alike = np.abs(cpi.fractional_delays_s[0]) * model.radar.bandwidth_hz < _ALIKE_CELLS
    weights = (cpi.row_weights[0] ** 2 * is_alike)[:, None] * (
        True if cpi.row_mask is None else cpi.row_mask[0] == 0
    )
    weights = weights / np.maximum(weights.sum(axis=0), 1e-9)
    rows = cpi.rows[0] - fit.frames["dc"][0]
    if geometry.least_speed:
        rows = rows - np.sum(weights * rows, axis=0)
    turn_rad = geometry.turn_rad * echo["speed_m_s"] / (geometry.cell_m_s or 1)
    row = np.exp(1j * turn_rad * np.arange(cpi.pulses)) @ (weights * rows)
    apart = np.abs(fit.echoes["delay"] - echo["delay"])
    others = fit.echoes[
        (apart > _PIECES_CELLS * model.pulse.cell) & (fit.echoes["snr"] > echo["snr"])
    ]
    if len(others):
        shapes = np.array([model.rendered(delay) for delay in others["delay"]])
        row = row - np.linalg.lstsq(shapes.T, row, rcond=None)[0] @ shapes
    return row
