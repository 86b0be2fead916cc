"""Alternating estimation: fit the echoes, learn interference from the residual, and fit again."""

import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..waveform.radar import Radar
from .adaptation import Adaptation
from .cleaning.carriers import tone_hz
from .cleaning.cleaner import Cleaner
from .cleaning.slow_time import without_packets
from .cleaning.spurs import without_spurs
from .costs import costs_of
from .cpi import Cpi
from .fit import CARRIER, Fit, Tone
from .integration import presummed
from .reports import obscure
from .search.loops import Search
from .search.request import Request

# Each revises one thing, and a busy road needs three or four.
_MOST_ADAPTATIONS = 6
# More would cost as much as the fit that they spare.
_MOST_SPURS = 8


def fit_frames(
    cpi: Cpi, known: Adaptation, request: Request, is_key: bool = False
) -> tuple[Fit, Adaptation]:
    """A run of frames as a sum of echoes, and what is known after them.

    A key frame comes alone, and so does one of several channels.
    """
    model, settings, pulses = known.search.model, request.settings, cpi.pulses
    if is_key:
        request = replace(request, keeps_residual=True)
    channels, lost = cpi.channels, 0.0
    cpi = model.gated(model.without_drifted_background(cpi))
    if channels > 1:
        cpi = cpi.with_channels_as_frames()
    if not settings.doppler and pulses > 1:
        sums = [presummed(cpi[k : k + 1], model.radar, settings.clean) for k in range(channels)]
        cpi, lost = Cpi.joined([each for each, _ in sums]), sum(share for _, share in sums)
    before = known
    for turn in range(_MOST_ADAPTATIONS + 1):
        ready = known.corrected(cpi)
        if settings.doppler and settings.clean:
            ready = _by_channel(ready, without_packets, is_key or bool(known.tones))
        spurless, spurs = _without_spurs(ready, known.tones, model.radar.real_adc)
        # A search that is to list ghosts starts cold, so that the list is the same each time.
        hints = {} if request.ghost_delays else known.hints
        request = replace(request, hints=hints, mti_rank=known.mti_rank)
        fit = _fit_cleaned(spurless, known.search, pulses, request)
        known = replace(
            known, hints=fit.hints, tones=(*spurs, *fit.tones)[: _MOST_SPURS * channels]
        )
        if not is_key or turn == _MOST_ADAPTATIONS:
            break
        if not (revised := known.revised(fit, ready, request.direct_delay, before)):
            break
        known, request = revised, replace(request, first_frame=None, hint_age_frames=0)
    fit = _with_spurs(fit, spurs, model.radar)
    if is_key:
        fit.costs.extend(costs_of(fit, known, request.direct_delay))
    eclipsed = min(known.eclipsed / cpi.size, 1)
    left_out = channels * known.left_out_share(cpi.size)
    in_packets = ready.lost_share - left_out if settings.doppler else lost
    fit.lost_shares["bursts"] = fit.lost_shares.get("bursts", 0.0) + in_packets
    fit.lost_shares["a T/R switch"] = len(fit) * eclipsed
    if (1 - in_packets / channels) * (1 - eclipsed) < 1 - settings.search_rules.most_lost_share:
        obscure(fit.frames, np.arange(len(fit)))
    return fit.with_channels_joined() if channels > 1 else fit, known


def fit_once(cpi: Cpi, search: Search, request: Request) -> Fit:
    """With nothing known beforehand, and nothing kept."""
    return fit_frames(cpi, Adaptation(search, search), request)[0]


def _by_channel(cpi: Cpi, step: Callable[..., Cpi], *arguments: Any) -> Cpi:
    before = [cpi[k : k + 1] for k in range(len(cpi))]
    after = [step(each, *arguments) for each in before]
    return cpi if all(map(operator.is_, before, after)) else Cpi.joined(after)


def _without_spurs(cpi: Cpi, tones: tuple[Tone, ...], real: bool) -> tuple[Cpi, tuple[Tone, ...]]:
    if not tones or cpi.pulses == 1:
        return cpi, ()
    cleaned = [
        without_spurs(cpi[k : k + 1], tuple(tone for tone in tones if tone.channel == k), real)
        for k in range(len(cpi))
    ]
    return Cpi.joined([each for each, _ in cleaned]), sum((found for _, found in cleaned), ())


def _with_spurs(fit: Fit, spurs: tuple[Tone, ...], radar: Radar) -> Fit:
    if not spurs:
        return fit
    noises = fit.frames["noise_power"]
    listed = [
        (channel, tone_hz(radians, radar), power / noises[channel])
        for radians, power, channel in spurs
        if noises[channel]
    ]
    return replace(fit, carriers=np.append(fit.carriers, np.array(listed, CARRIER)))


def _fit_cleaned(cpi: Cpi, search: Search, pulses: int, request: Request) -> Fit:
    loop, cleaner = search.loop_for(pulses), Cleaner(cpi, search.model.radar, request.settings)
    fit = loop.fit(cleaner.cpi, request)
    while len(revised := cleaner.revise(fit)):
        if request.settings.channels > 1:
            revised = np.arange(len(cpi))
        again = replace(request, first_frame=None, hints=fit.hints, hint_age_frames=0)
        fit = fit.with_frames(revised, loop.fit(cleaner.cpi[revised], again))
    return cleaner.annotated(fit)
