"""Prewhitening, against a station that is always on: filters the samples and the pulse alike."""

from dataclasses import replace

import numpy as np

from ..cleaning.whitening import whitener_for
from ..cpi import CLEAR_WEIGHT
from ..fit import Fit
from .stage import Problem, Revision, Stage


class Whitening(Stage):
    """Knows the signal model with the filter in it. The first channel stands for all."""

    lasts = True
    _is_new = False

    def apply(self, problem: Problem) -> Problem:
        self._given = problem.cpi
        if self.known is None:
            return problem
        return Problem(self.known.whitener.applied(problem.cpi), self.known, problem.request)

    def learn(self, fit: Fit, fitted: Problem) -> Revision | None:
        # A filter that this very frame gave is as good as any will be.
        if self._is_new or not len(fit.residuals) or not fit.has_noise[0]:
            return None
        cpi, model, _ = fitted
        rest, weights = fit.residuals[0, 0], cpi.pulse_weights[0, 0]
        clear = weights > CLEAR_WEIGHT * weights.max()
        if not whitener_for(rest[clear], model.pulse):
            return None
        if self.known is not None:
            # The station has changed or gone, so it is measured anew without the old filter.
            self.known = None
            return Revision(is_cold=True)
        # The filter must also see the tones that later stages have fitted to the station.
        tones = self._given.samples[0, 0] - cpi.samples[0, 0]
        tones *= weights[:, None].astype(np.float32) * (rest != 0)
        if not (whitener := whitener_for((rest + tones)[clear], model.pulse)):
            return None
        self.known, self._is_new = replace(model, whitener=whitener), True
        return Revision(is_cold=True)

    def account(self, fit: Fit, fitted: Problem) -> None:
        if self.known is not None and fitted.request.is_key:
            fit.costs.append((_cost_in_words, self.known.whitener.cost_db))


def _cost_in_words(cost_db: float) -> str:
    return (
        f"filtered out another station that is always on, which cost {cost_db:.1f} dB; another "
        "frequency would win that back"
    )
