"""How a pulse responds to one echo: its main lobe, its near sidelobes and its ghosts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, Floats
from . import fourier
from .own_pulse import SampledSweep
from .sweep import Sweep

GHOST_ZONE_CELLS = 10.0
SIDELOBE_ZONE_CELLS = (1.2, GHOST_ZONE_CELLS)
# An even spectrum gives 0.886. A tapered one's main lobe reaches into the sidelobes' zone.
_TAPERED_WIDTH_CELLS = 1.0


def to_db(amplitude: Array | float) -> Array:
    return 20 * np.log10(np.maximum(np.abs(amplitude), 1e-15))


@dataclass(frozen=True)
class MainLobe:
    width_cells: float
    sidelobe_db: float


def main_lobe(sweep: Sweep) -> MainLobe:
    """The −3 dB width and the worst sidelobe at 1.2–10 cells, of the unaliased pulse.

    An own pulse with a tapered spectrum has its sidelobes from its first null on.
    """
    per_cell = 40
    lag_cells = np.arange(round(GHOST_ZONE_CELLS * per_cell) + 1) / per_cell
    is_sampled = isinstance(sweep, SampledSweep)
    level = (_level_by_spectrum if is_sampled else _level_by_law)(sweep, lag_cells)
    below = int(np.argmax(level < math.sqrt(0.5))) or len(level) - 1
    pair = [below, below - 1]
    width_cells = 2 * float(np.interp(math.sqrt(0.5), level[pair], lag_cells[pair]))
    first_cells = SIDELOBE_ZONE_CELLS[0]
    if is_sampled and width_cells > _TAPERED_WIDTH_CELLS:
        null = below + np.argmax(np.diff(level[below:], append=math.inf) > 0)
        first_cells = max(first_cells, lag_cells[null])
    return MainLobe(width_cells, float(to_db(level[lag_cells >= first_cells].max())))


def _level_by_spectrum(sweep: Any, lag_cells: Floats) -> Floats:
    frequency_hz, shares = sweep.own.spectrum()
    turn = np.exp(2j * np.pi * frequency_hz * lag_cells[1] / sweep.bandwidth_hz)
    level, phasors = np.empty(len(lag_cells)), shares.astype(complex)
    for lag in range(len(level)):
        level[lag] = abs(phasors.sum())
        phasors *= turn
    return level


def _level_by_law(sweep: Sweep, lag_cells: Floats) -> Floats:
    cells = sweep.duration_s * sweep.bandwidth_hz
    # At these lags the product of pulse and echo turns ten times at most, so few points do.
    points = 256
    overlap = np.maximum(1 - lag_cells / cells, 0.0)[:, None]
    time_s = (np.arange(points) + 0.5) / points * overlap * sweep.duration_s
    knots_s = np.linspace(0, sweep.duration_s, 2049)
    lag_s = lag_cells[:, None] / sweep.bandwidth_hz
    # Over so short a lag, Simpson's rule on the frequency gives the change of phase.
    knots_hz = sweep.law(knots_s)[0]
    first, middle, last = (np.interp(time_s + k * lag_s / 2, knots_s, knots_hz) for k in range(3))
    turns = lag_s * (first + 4 * middle + last) / 6
    return np.abs(np.mean(np.exp(2j * np.pi * turns) * overlap, axis=1))


def worst_response(
    sweep: Sweep, sample_rate_hz: float, real_adc: bool = False, per_cell: float = 10
) -> tuple[Floats, Floats]:
    """Lags in cells, and the highest response at each over all sub-sample delays of the echo.

    Both the lag and the echo's delay take at least `per_cell` values in a cell.
    """
    cells_per_sample = sweep.bandwidth_hz / sample_rate_hz
    phases = math.ceil(per_cell * cells_per_sample)
    samples = math.ceil(sweep.duration_s * sample_rate_hz) + 1
    fine = sweep.pulse(np.arange(samples * phases) / (phases * sample_rate_hz))
    fine = fine.astype(np.complex64)
    size = fourier.next_fast_len(2 * samples)
    spectrum = fourier.fft(fine, size * phases).conj().reshape(phases, size)
    worst = np.zeros(size * phases, dtype=np.float32)
    for phase in range(phases):
        echo = fine[phase::phases]
        level = np.zeros_like(worst)
        # A real ADC adds the mirror image, which at the worst phase adds in magnitude.
        for part in (echo, echo.conj()) if real_adc else (echo,):
            level += np.abs(fourier.ifft((spectrum * fourier.fft(part, size)).ravel()))
        if energy := np.vdot(echo, echo).real:
            np.maximum(worst, np.roll(level, phase) / energy, out=worst)
    lags = np.arange(-samples * phases + 1, samples * phases)
    return lags * cells_per_sample / phases, worst[lags].astype(float)


def ghost_level_db(
    sweep: Sweep, sample_rate_hz: float, real_adc: bool = False, per_cell: float = 10
) -> float:
    """The worst response more than 10 cells from an echo."""
    lag_cells, level = worst_response(sweep, sample_rate_hz, real_adc, per_cell)
    return float(to_db(level[np.abs(lag_cells) > GHOST_ZONE_CELLS].max(initial=0.0)))
