"""The interface of a stage: it applies what it knows, learns from a residual, and says its cost."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

from ...arrays import Array
from ..cpi import Cpi
from ..fit import Fit
from ..model.signal import SignalModel
from ..request import Request


@dataclass(frozen=True)
class Revision:
    """A stage has learnt something, so that the fit must be made again.

    Attributes:
        frames: Those that change, in order; None is all.
        is_cold: Whether the echoes and carriers found so far may be false, and are forgotten.
    """

    frames: Array | None = None
    is_cold: bool = False


class Problem(NamedTuple):
    """Samples, and the model that is to explain them."""

    cpi: Cpi
    model: SignalModel
    request: Request

    def after(self, fit: Fit, revision: Revision) -> "Problem":
        """For another fit, which starts from this one."""
        hints, tones = ({}, ()) if revision.is_cold else (fit.hints, fit.tones)
        request = replace(self.request, hints=hints, tones=tones, hint_age_frames=0)
        return self._replace(request=request)


class Stage:
    """One is made for each run of frames, and overrides the steps that it needs.

    A run is one frame, unless it has one pulse and one channel and is no key frame.

    Attributes:
        lasts: Whether it deals with something that lasts. It then learns in key frames alone, and
            is given its `known` again in later frames.
        known: None at first. Other threads read it, so assign a new value and never change it.
    """

    lasts: ClassVar[bool] = False

    def __init__(self, known: Any = None) -> None:
        self.known = known

    def apply(self, problem: Problem) -> Problem:
        """Changes the samples, and the model or the request so that it explains them still."""
        return problem

    def learn(self, fit: Fit, fitted: Problem) -> Revision | None:
        """None if the residual shows nothing new. `fitted` has been through all the stages."""
        return None

    def account(self, fit: Fit, fitted: Problem) -> None:
        """Once it has no more to learn, adds to the fit what it has removed and what that cost."""
