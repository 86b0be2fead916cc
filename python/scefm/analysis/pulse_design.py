"""Assesses a pulse, and chooses the modulus or the sampling rate."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..errors import ScefmError
from ..limits import MIN_PULSE_SAMPLES
from ..options import declare, named
from ..options.kinds import Number
from ..waveform.modulus_search import (
    DEFAULT_WIDENING,
    LobeLimits,
    best_modulus,
    cached_lobe,
    check_assessable,
    searched_moduli,
)
from ..waveform.radar import Radar
from ..waveform.response import GHOST_ZONE_CELLS, ghost_level_db, to_db, worst_response

LOWEST_SEARCHED_ETA = 0.02
_GHOSTS_NAMED = 3
GHOST_LEVEL = declare(
    "ghost_db",
    None,
    Number("dB", -200, 0),
    "find the lowest eta at which ghosts are at this level or under, such as -20",
    flag="--ghost-level",
)


@dataclass(frozen=True)
class PulseQuality:
    """Levels are in dB relative to the echo.

    Attributes:
        ghost_db: The worst response more than 10 cells from an echo, over all sub-sample delays.
        sidelobe_db: The worst at 1.2–10 cells.
        width_cells: The main lobe's, at −3 dB.
        ghost_offsets_m: How far before and behind a target its strongest ghosts fall.
    """

    radar: Radar
    ghost_db: float
    sidelobe_db: float
    width_cells: float
    ghost_offsets_m: tuple[float, ...]


def assess(radar: Radar) -> PulseQuality:
    """The quality of this radar's pulse at its sample rate."""
    check_assessable(radar.sweep)
    lag_cells, level = worst_response(radar.sweep, radar.sample_rate_hz, radar.real_adc, 16)
    far = np.abs(lag_cells) > GHOST_ZONE_CELLS
    lag_cells, level_db = np.abs(lag_cells[far]), to_db(level[far])
    ghost_db = float(level_db.max())
    # Aliases lie f_s/B of the pulse's length apart for LFM; half of that tells them apart.
    apart_cells = max(GHOST_ZONE_CELLS, radar.pulse_samples / 2)
    offsets_m: list[float] = []
    while len(offsets_m) < _GHOSTS_NAMED and level_db.max() > ghost_db - 6:
        peak_cells = lag_cells[np.argmax(level_db)]
        offsets_m.append(float(peak_cells * radar.cell_m))
        reach_cells = min(apart_cells, 4 * peak_cells)
        level_db[np.abs(lag_cells - peak_cells) < reach_cells] = -math.inf
    lobe = cached_lobe(radar.sweep)
    return PulseQuality(radar, ghost_db, lobe.sidelobe_db, lobe.width_cells, tuple(offsets_m))


def design(
    radar: Radar, max_widening: float = DEFAULT_WIDENING, max_sidelobe_db: float | None = None
) -> PulseQuality:
    """The SC-EFM pulse with the lowest ghosts for this radar, over all of 0 < m < 1.

    Args:
        max_widening: By what share the main lobe may be wider than LFM's.
        max_sidelobe_db: A limit on the sidelobes at 1.2–10 cells, such as −12.
    """
    limits = LobeLimits.against_lfm(radar.sweep, max_widening, max_sidelobe_db)
    modulus = best_modulus(radar.sweep, radar.sample_rate_hz, radar.real_adc, limits)
    return assess(replace(radar, waveform="scefm", modulus=modulus))


def lowest_eta(
    radar: Radar,
    ghost_db: float,
    max_widening: float = DEFAULT_WIDENING,
    max_sidelobe_db: float | None = None,
    on_step: Callable[[], object] = lambda: None,
) -> PulseQuality:
    """The design with the slowest ADC whose ghosts are at `ghost_db` or lower.

    Bisects η from 0.02 to 1, to 1%, among the rates that give a PRI whole samples. Ghosts fall
    with η but for ripples of some tenths of a dB, so a slightly lower η may also just pass.
    """
    GHOST_LEVEL.kind.checked(named("ghost_db"), ghost_db)
    full_samples = 2 * radar.bandwidth_hz * radar.pri_s

    def designed(samples: int) -> PulseQuality:
        on_step()
        slower = replace(radar, eta=samples / full_samples, tx_rate_hz=None)
        return design(slower, max_widening, max_sidelobe_db)

    enough = math.ceil(full_samples - 1e-6)
    fewest = max(
        LOWEST_SEARCHED_ETA * full_samples, MIN_PULSE_SAMPLES * radar.pri_s / radar.duration_s
    )
    too_few = math.ceil(fewest - 1e-6) - 1
    best = designed(enough)
    if best.ghost_db > ghost_db:
        raise ScefmError(
            f"even without aliasing the best pulse reaches only {best.ghost_db:.1f} dB beyond 10 "
            "cells; ask for less"
        )
    while enough > max(too_few + 1, 1.01 * too_few):
        middle = min(max(round(math.sqrt(enough * too_few)), too_few + 1), enough - 1)
        tried = designed(middle)
        if tried.ghost_db <= ghost_db:
            enough, best = middle, tried
        else:
            too_few = middle
    return best


def rivals(radar: Radar, best: PulseQuality) -> list[PulseQuality]:
    """What a design is set beside, at its rate: the radar's own pulse, and the usual chirps."""
    shapes = [(name, Radar.modulus) for name in ("lfm", "hfm", "scefm")]
    shapes += [("scefm", radar.modulus)] if radar.modulus != best.radar.modulus else []
    radars = [
        replace(best.radar, waveform=waveform, modulus=modulus)
        for waveform, modulus in dict.fromkeys(shapes)
        if waveform != "hfm" or radar.f_low_hz > 0
    ]
    if radar.pulse_digest is not None:
        radars.insert(0, replace(radar, eta=best.radar.eta, tx_rate_hz=None))
    return [assess(each) for each in radars]


def trade_off(radar: Radar) -> dict[str, list[float]]:
    """Ghost level, sidelobes and width at every modulus of the search's first pass."""
    sweeps = [radar.sweep.named("scefm", m) for m in searched_moduli()]
    return {
        "modulus": [sweep.modulus for sweep in sweeps],
        "ghost_db": [ghost_level_db(s, radar.sample_rate_hz, radar.real_adc, 6) for s in sweeps],
        "sidelobe_db": [cached_lobe(sweep).sidelobe_db for sweep in sweeps],
        "width_cells": [cached_lobe(sweep).width_cells for sweep in sweeps],
    }
