"""Presumming: without Doppler, the pulses that meet the ADC alike are fitted as their sum."""

from ..fit import Fit
from ..integration import presummed
from .stage import Problem, Stage


class Presumming(Stage):
    _lost_share = 0.0

    def apply(self, problem: Problem) -> Problem:
        cpi, model, request = problem
        if request.settings.doppler or cpi.pulses == 1:
            return problem
        cpi, self._lost_share = presummed(cpi, model.radar, request.settings.clean)
        return problem._replace(cpi=cpi)

    def account(self, fit: Fit, fitted: Problem) -> None:
        fit.leave_out("bursts", self._lost_share)
