"""Adaptive MTI: widens the filter's notch until it holds the ground that sways in the wind."""

from dataclasses import replace

from ..fit import Fit
from ..search.mti import needed_rank, notch_m_s
from .stage import Problem, Revision, Stage


class SwayingClutter(Stage):
    """Knows the MTI filter's rank, if it is over 1. The first channel stands for all."""

    lasts = True

    def apply(self, problem: Problem) -> Problem:
        if self.known is None:
            return problem
        return problem._replace(request=replace(problem.request, mti_rank=self.known))

    def learn(self, fit: Fit, fitted: Problem) -> Revision | None:
        cpi, model, request = fitted
        if not (request.settings.min_speed_m_s > 0 and True in fit.hints and len(fit.residuals)):
            return None
        rank = needed_rank(model.geometry(cpi.pulses), fit, request.mti_rank)
        if rank <= request.mti_rank:
            return None
        self.known = rank
        return Revision()

    def account(self, fit: Fit, fitted: Problem) -> None:
        if self.known and fitted.request.is_key:
            geometry = fitted.model.geometry(fitted.cpi.pulses)
            fit.costs.append((_cost_in_words, notch_m_s(geometry, self.known)))


def _cost_in_words(half_notch_m_s: float) -> str:
    return (
        f"the ground sways, and removing it costs 3 dB or more under {half_notch_m_s:.2g} m/s; "
        "more pulses in a frame would narrow that"
    )
