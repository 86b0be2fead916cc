"""Eclipsing: a T/R switch that turns the receiver down while the pulse is sent.

The noise may stay as it is, so only an echo shows it: one that starts while the pulse is being
sent, and is missing until the switch opens. The samples up to there are then left out.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..cleaning.bursts import spike_length
from ..cpi import WHOLE_SAMPLE
from ..fit import Fit
from ..model.signal import SignalModel
from .stage import Problem, Revision, Stage

# The switch opens between these shares of a pulse after that pulse left.
_EARLIEST, _LATEST = 0.95, 1.25
# An echo needs this share of itself on either side to show the step.
_LEAST_SHARE = 0.1
# Before the step it has under this share of its amplitude. Two echoes in one cell can fade to a
# third from one stretch to the next.
_MOST_AMPLITUDE = 0.25
# The power rises by this at the step. Under clutter it rises by half at most.
_LEAST_RISE = 3.0
# The pieces into which the fit breaks such an echo lie within so many cells. Its own delay is
# sought among them in steps of so many, and then in steps as much finer again.
_PIECES_CELLS, _STEP_CELLS = 12, 1 / 4
# One echo with a step must explain as much as the pieces did, but for this share of itself and the
# noise that each piece took up. A crowd of real echoes, which also fades, is explained far worse.
_MOST_MISFIT, _NOISE_PER_PIECE = 0.01, 3.0
# Only pulses in which the echo lies within so many cells of the middle one's are averaged.
_ALIKE_CELLS = 0.1


class Eclipsing(Stage):
    """Knows how many of each pulse's first samples are eclipsed, by the first channel."""

    lasts = True

    def apply(self, problem: Problem) -> Problem:
        if not self.known:
            return problem
        mask = problem.cpi.whole_mask.copy()
        mask[..., : self.known] = WHOLE_SAMPLE
        return problem._replace(cpi=replace(problem.cpi, mask=mask))

    def learn(self, fit: Fit, fitted: Problem) -> Revision | None:
        _, model, request = fitted
        if self.known or model.whitener or model.radar.wraps or not len(fit.residuals):
            return None
        self.known = eclipse_end(fit, model, request.direct_delay)
        return Revision(is_cold=True) if self.known else None

    def account(self, fit: Fit, fitted: Problem) -> None:
        if self.known:
            fit.leave_out("a T/R switch", min(self.known / fitted.cpi.size, 1))


class _Step(NamedTuple):
    """An echo that has one amplitude before a sample, and another from there on."""

    explained: float
    delay: float
    sample: int
    share_before: float  # Of its amplitude after.


def eclipse_end(fit: Fit, model: SignalModel, direct_delay: float) -> int:
    """Of a fit of one frame: how many of each pulse's first samples are eclipsed; mostly 0."""
    pulse = model.pulse
    length, start = pulse.edges[1] - pulse.edges[0], direct_delay + pulse.edges[0]
    late = (fit.echoes["delay"] - direct_delay) / length
    straddling = fit.echoes[(late > _LEAST_SHARE) & (late < 1 - _LEAST_SHARE)]
    openings = np.arange(math.ceil(start + _EARLIEST * length), start + _LATEST * length, dtype=int)
    # Masked samples make several openings fit alike. The latest is safe, so it is tried first.
    openings = openings[(openings > 0) & (openings < model.size)][::-1]
    if len(straddling) == 0 or len(openings) == 0:
        return 0
    echo = straddling[np.argmax(straddling["snr"])]
    cell_m_s = model.geometry(fit.cpi.pulses).cell_m_s
    alike = fit.echoes[np.abs(fit.echoes["speed_m_s"] - echo["speed_m_s"]) <= cell_m_s]
    is_piece = np.abs(alike["delay"] - echo["delay"]) < _PIECES_CELLS * pulse.cell
    is_left = fit.disturbed[0] or np.any(fit.cfar["level"] > 1)
    if np.count_nonzero(is_piece) == 1 and not is_left:
        return 0  # An echo that is fitted whole has no step, so the search for one is spared.
    row, heard = _along_its_speed(fit, model, echo)

    def shapes_at(delays: Array) -> Array:
        return np.array([model.rendered(delay) for delay in delays]).reshape(-1, len(row)) * heard

    def step_in(row: Array, delays: Array) -> _Step:
        return _best_step(row, shapes_at(delays), delays, openings)

    # A step at the fitted delay alone is quick to try, and rules out nearly all echoes.
    if step_in(row, echo["delay"][None]).share_before > 2 * _MOST_AMPLITUDE:
        return 0
    shapes = shapes_at(alike["delay"])
    parts = np.linalg.lstsq(shapes.T, row, rcond=None)[0][:, None] * shapes
    rest, row = row - parts.sum(axis=0), row - parts[~is_piece].sum(axis=0)
    cells = np.arange(-_PIECES_CELLS, _PIECES_CELLS, _STEP_CELLS)
    step = step_in(row, echo["delay"] + pulse.cell * cells)
    step = step_in(row, step.delay + pulse.cell * cells * _STEP_CELLS / _PIECES_CELLS)
    noise = np.median(np.abs(rest[heard]) ** 2) / math.log(2)
    by_pieces = np.sum(np.abs(row) ** 2 - np.abs(rest) ** 2)
    least = (1 - _MOST_MISFIT) * by_pieces - _NOISE_PER_PIECE * noise * np.count_nonzero(is_piece)
    if step.share_before > _MOST_AMPLITUDE or step.explained < least:
        return 0
    # A peak of clutter may also be weak at first, but the clutter round it is then as loud as ever.
    first, end = (max(math.ceil(step.delay + edge), 0) for edge in pulse.edges)
    during, after = (
        np.sum(np.abs(row[part]) ** 2) / max(np.count_nonzero(heard[part]), 1)
        for part in (slice(first, step.sample), slice(step.sample, end))
    )
    if after < _LEAST_RISE * during:
        return 0
    return step.sample + spike_length(row[step.sample :], length)


def _best_step(row: Array, shapes: Array, delays: Array, openings: Array) -> _Step:
    """The least-squares fit over these delays, and these samples at which the switch may open."""
    sums = np.cumsum(row * shapes.conj(), axis=1)
    energies = np.cumsum(np.abs(shapes) ** 2, axis=1) + 1e-30
    before, energy = sums[:, openings - 1], energies[:, openings - 1]
    after, rest = sums[:, -1:] - before, energies[:, -1:] - energy + 1e-30
    is_shown = np.minimum(energy, rest) > _LEAST_SHARE * energies[:, -1:]
    explained = is_shown * (np.abs(before) ** 2 / energy + np.abs(after) ** 2 / rest)
    best = np.unravel_index(np.argmax(explained), explained.shape)
    if not explained[best] or not after[best]:
        return _Step(0.0, float(delays[0]), 0, math.inf)
    share = abs(before[best] / energy[best]) / abs(after[best] / rest[best])
    place = float(delays[best[0]]), int(openings[best[1]])
    return _Step(float(explained[best]), *place, share)


def _along_its_speed(fit: Fit, model: SignalModel, echo: Array) -> tuple[Array, Array]:
    """The mean of the pulses, turned as the echo turns, and which of its samples were heard."""
    cpi = fit.cpi
    geometry = model.geometry(cpi.pulses)
    # Pulses that meet the ADC otherwise than the middle one, or in which the echo has moved, would
    # blur it, and so take away the ends of its sweep.
    from_middle = np.arange(cpi.pulses) - cpi.pulses // 2
    moved = from_middle * geometry.migration * echo["speed_m_s"] / (geometry.cell_m_s or 1)
    late_s = cpi.fractional_delays_s[0] - cpi.fractional_delays_s[0, cpi.pulses // 2]
    is_alike = (
        np.abs(late_s * model.radar.sample_rate_hz) + np.abs(moved)
        < _ALIKE_CELLS * model.pulse.cell
    )
    weights = (cpi.pulse_weights[0, 0] ** 2 * is_alike)[:, None] * (
        np.ones(cpi.size) if cpi.mask is None else cpi.mask[0, 0] == 0
    )
    weights = weights / np.maximum(weights.sum(axis=0), 1e-9)
    rows = cpi.samples[0, 0] - fit.frames["dc"][0, 0]
    if geometry.least_speed:
        rows = rows - np.sum(weights * rows, axis=0)
    turn_rad = geometry.turn_rad * echo["speed_m_s"] / (geometry.cell_m_s or 1)
    return np.exp(1j * turn_rad * np.arange(cpi.pulses)) @ (weights * rows), weights.any(axis=0)
