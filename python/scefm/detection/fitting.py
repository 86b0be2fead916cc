"""Fit, and while the residual shows interference, clean and fit again."""

from dataclasses import replace

from .cleaning.cleaner import Cleaner
from .cpi import Cpi
from .fit import Fit
from .integration import presummed
from .search.loops import Search
from .search.request import Request


def fit_cleaned(cpi: Cpi, search: Search, request: Request) -> Fit:
    """A run of frames as a sum of echoes."""
    radar, settings = search.model.radar, request.settings
    loop = search.loop_for(cpi.pulses)
    fewer, lost = (cpi, 0.0) if settings.doppler else presummed(cpi, radar, settings.clean)
    cleaner = Cleaner(fewer, radar, settings)
    fit = loop.fit(cleaner.cpi, request)
    while len(revised := cleaner.revise(fit)):
        again = replace(request, first_frame=None, hints=fit.hints, hint_age_frames=0)
        fit = fit.with_frames(revised, loop.fit(cleaner.cpi[revised], again))
    fit = cleaner.annotated(fit)
    fit.lost_shares["bursts"] = fit.lost_shares.get("bursts", 0.0) + lost
    return fit
