"""Alternating estimation: apply the stages, fit the echoes, learn from the residual, and repeat."""

from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

import numpy as np

from .cpi import Cpi
from .fit import Fit, Hint, Tone
from .model.signal import SignalModel
from .reports import obscure
from .request import Request
from .search.detector import Ability, Detector, detector_type
from .stages import STAGES
from .stages.stage import Problem

# Each revises one stage that lasts, and a busy road needs three or four.
_MOST_ADAPTATIONS = 6


@dataclass(frozen=True, eq=False)
class Adaptation:
    """What one frame hands on to a later one.

    Attributes:
        known: What each stage that lasts has learnt, by its class.
        hints, tones: Where the frame's echoes and carriers lay, which only saves time.
    """

    known: dict[type, Any] = field(default_factory=dict)
    hints: dict[bool, Hint] = field(default_factory=dict)
    tones: tuple[Tone, ...] = ()


class Fitter:
    """Runs the stages and the detector for one signal model. Several threads may use it at once."""

    def __init__(self, model: SignalModel) -> None:
        self.model = model
        # A stage may change the model, and a detector's tables take long to make.
        self.made = lru_cache(4)(lambda kind, model: kind(model))
        self._types = lru_cache(2)(lambda pulses: detector_type(model.settings, pulses))

    def detector(self, pulses: int, model: SignalModel | None = None) -> Detector:
        """For CPIs of so many pulses. `model` is one that the stages have changed."""
        return self.made(self._types(pulses), model or self.model)

    def fit(self, cpi: Cpi, request: Request) -> Fit:
        """With nothing known beforehand, and nothing handed on."""
        return self.adapt(cpi, request, Adaptation())[0]

    def adapt(self, cpi: Cpi, request: Request, before: Adaptation) -> tuple[Fit, Adaptation]:
        """A run of frames as a sum of echoes, and what is known after them.

        Stages apply in their list's order and learn in the reverse, one at a time: a fault that is
        left in disturbs the measurement of those that are taken out before it.
        """
        kinds = STAGES if Ability.STAGES in self._types(cpi.pulses).abilities else ()
        stages = [kind(before.known.get(kind)) for kind in kinds]
        request = replace(
            request,
            keeps_residual=request.keeps_residual or request.is_key,
            # A search that lists ghosts starts cold, so that the list is the same each time.
            hints={} if request.ghost_delays else before.hints,
            tones=before.tones,
        )
        # What each stage is given, and last what the detector is.
        problems = [Problem(cpi, self.model, request)]
        adaptations_left, changed = _MOST_ADAPTATIONS * request.is_key, None
        while True:
            for stage in stages[len(problems) - 1 :]:
                problems.append(stage.apply(problems[-1]))
            last = problems[-1]
            detector = self.detector(cpi.pulses, last.model)
            if changed is None:
                fit = detector.fit(last.cpi, last.request)
            else:
                fit = fit.with_frames(changed, detector.fit(last.cpi[changed], last.request))
                fit.cpi = last.cpi
            for index, stage in reversed(list(enumerate(stages))):
                if (adaptations_left or not stage.lasts) and (revision := stage.learn(fit, last)):
                    adaptations_left -= stage.lasts
                    changed = revision.frames
                    problems[index:] = [problems[index].after(fit, revision)]
                    stages[index + 1 :] = [s if s.lasts else type(s)() for s in stages[index + 1 :]]
                    break
                stage.account(fit, last)
            else:
                break
        if fit.kept_share < 1 - request.settings.search_rules.most_lost_share:
            obscure(fit.frames, np.arange(len(fit)))
        known: dict[type, Any] = {type(stage): stage.known for stage in stages if stage.lasts}
        return fit, Adaptation(known, fit.hints, fit.tones)
