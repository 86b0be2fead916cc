"""Fit, and while the residual shows interference or an impairment, revise and fit again."""

from dataclasses import replace

import numpy as np

from .adaptation import Adaptation
from .cleaning.cleaner import Cleaner
from .cleaning.slow_time import without_packets
from .costs import costs_of
from .cpi import Cpi
from .fit import Fit
from .integration import presummed
from .reports import obscure
from .search.loops import Search
from .search.request import Request

# Each revises one thing, and a busy road needs three or four.
_MOST_ADAPTATIONS = 6


def fit_frames(
    cpi: Cpi, known: Adaptation, request: Request, is_key: bool = False
) -> tuple[Fit, Adaptation]:
    """A run of frames as a sum of echoes, and what is known after them.

    A key frame comes alone.
    """
    model, settings, pulses = known.search.model, request.settings, cpi.pulses
    request = replace(request, keeps_residual=request.keeps_residual or is_key)
    cpi, lost_in_sums = model.gated(model.without_drifted_background(cpi)), 0.0
    if not settings.doppler:
        cpi, lost_in_sums = presummed(cpi, model.radar, settings.clean)
    elif settings.clean:
        cpi = without_packets(cpi)
    for turn in range(_MOST_ADAPTATIONS + 1):
        corrected = known.corrected(cpi)
        ready = known.whitener.applied(corrected) if known.whitener else corrected
        # Hints would hide ghosts, which are the first scan's peaks.
        hints = {} if request.ghost_delays else known.hints
        request = replace(request, hints=hints, mti_rank=known.mti_rank)
        fit = _fit_cleaned(ready, known.search, pulses, request, known.carriers_rad)
        known = replace(known, hints=fit.hints, carriers_rad=fit.carriers_rad)
        is_adapting = is_key and turn < _MOST_ADAPTATIONS
        if not is_adapting or not (revised := known.revised(fit, ready, request.direct_delay)):
            break
        known, request = revised, replace(request, first_frame=None, hint_age_frames=0)
    if is_key:
        fit.costs.extend(costs_of(fit, known, request.direct_delay))
    in_packets = cpi.lost_share if settings.doppler else lost_in_sums
    eclipsed = min(known.eclipsed / cpi.size, 1)
    fit.lost_shares["bursts"] = fit.lost_shares.get("bursts", 0.0) + in_packets
    fit.lost_shares["a T/R switch"] = len(fit) * eclipsed
    if (1 - in_packets) * (1 - eclipsed) < 1 - settings.search_rules.most_lost_share:
        obscure(fit.frames, np.arange(len(fit)))
    # Presummed pulses hold the noise of several.
    fit.frames["noise_power"] *= cpi.pulses / pulses if pulses > cpi.pulses else 1
    return fit, known


def fit_once(cpi: Cpi, search: Search, request: Request) -> Fit:
    """With nothing known beforehand, and nothing kept."""
    return fit_frames(cpi, Adaptation(search, search), request)[0]


def _fit_cleaned(
    cpi: Cpi, search: Search, pulses: int, request: Request, carriers_rad: tuple[float, ...]
) -> Fit:
    loop, cleaner = search.loop_for(pulses), Cleaner(cpi, search.model.radar, request.settings)
    fit = loop.fit(cleaner.cpi, request)
    while len(revised := cleaner.revise(fit)):
        again = replace(request, first_frame=None, hints=fit.hints, hint_age_frames=0)
        fit = fit.with_frames(revised, loop.fit(cleaner.cpi[revised], again))
    return cleaner.annotated(fit)
