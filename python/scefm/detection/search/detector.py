"""The interface of a detector, from a CPI and a model to a fit; and the choice of one."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from enum import Flag, auto
from importlib import import_module
from typing import ClassVar

from ...arrays import Array
from ...errors import ScefmError
from ...options import named
from ..cpi import Cpi
from ..fit import Fit
from ..grouping import grouped
from ..model.signal import SignalModel
from ..range_scale import RangeScale
from ..request import Request
from ..rules import changed_rules
from ..settings import DetectorSettings
from . import DETECTORS, FOR_FUNCTIONS


class Ability(Flag):
    """What a detector can do. Whatever else is asked of it is refused."""

    GHOSTS = auto()  # Lists the peaks that it has rejected.
    SPEEDS = auto()
    ANGLES = auto()
    PULSES_APART = auto()  # Takes a CPI of several pulses.
    RULES = auto()  # Reads `SearchRules`.
    STACK_RULES = auto()
    STAGES = auto()  # Takes the masks, weights and filtered model that the stages make.
    RUNS = auto()  # Takes several frames at once. Otherwise several threads give it one each.
    PULSE_FIT = auto()  # Reports echoes fitted with the pulse, to the dynamic range, within a gate.


_REFUSALS = {
    Ability.GHOSTS: "rejects no ghosts, so it can list none",
    Ability.SPEEDS: "searches range alone; use ghost-aware with Doppler",
    Ability.ANGLES: "measures no angle; use ghost-aware",
    Ability.PULSES_APART: "needs pulses that all meet the ADC alike; use ghost-aware, one pulse a "
    "frame, or a PRI of whole samples",
    Ability.RULES: "reads no rules",
    Ability.STACK_RULES: "reads no stack_rules",
}


class Detector(ABC):
    """One is made for each signal model, and keeps whatever tables it needs for that."""

    abilities: ClassVar[Ability]

    def __init__(self, model: SignalModel) -> None:
        self.model = model

    @classmethod  # noqa: B027
    def check(cls, settings: DetectorSettings) -> None:
        """Once for a run: refuses, or warns of, what `abilities` do not cover."""

    @abstractmethod
    def fit(self, cpi: Cpi, request: Request) -> Fit:
        """The stages learn from its residual, and may have it called again."""

    @abstractmethod
    def picture(self, fit: Fit) -> tuple[Array, Array, Array]:
        """Of the first frame: delays, speeds in m/s, and the SNR at each [speed, delay]."""

    def extract(self, fit: Fit, scale: RangeScale) -> Array:
        """Plot extraction: the `ECHO` rows that are reported, from the last fit."""
        return grouped(fit, scale.settings.model_error)

    def threshold(self, pfa: float, pulses: int) -> float:
        """The SNR that an echo needs in noise alone."""
        return self.model.geometry(pulses).threshold(pfa)

    def workspace_bytes(self, pulses: int) -> int:
        """What each thread needs. Refuses a number of pulses that cannot be searched."""
        return 0


def abilities_of(method: str | Callable | None) -> Ability:
    """What a method can do, by one or another of its classes. None is the default method.

    A name that is not listed is refused, as the settings refuse it.
    """
    abilities = Ability(0)
    for kind in _types_of(DetectorSettings(method or DetectorSettings.method).method):
        abilities |= kind.abilities
    return abilities


def detector_type(settings: DetectorSettings, pulses: int = 1) -> type[Detector]:
    """The first of the method's classes that can do all that the settings and the CPI ask."""
    is_asked = {
        Ability.GHOSTS: settings.list_ghosts,
        Ability.SPEEDS: settings.doppler,
        Ability.ANGLES: settings.channels > 1,
        Ability.PULSES_APART: pulses > 1,
        Ability.RULES: settings.rules is not None,
        Ability.STACK_RULES: settings.stack_rules is not None,
    }
    asked, offered = [each for each in is_asked if is_asked[each]], abilities_of(settings.method)
    if lacking := [each for each in asked if each not in offered]:
        who = "a function" if callable(settings.method) else f"the {settings.method} detector"
        raise ScefmError(f"{named('method')}: {who} {_REFUSALS[lacking[0]]}")
    if settings.stack_rules is not None and not changed_rules(settings.stack_rules):
        asked.remove(Ability.STACK_RULES)
    return next(k for k in _types_of(settings.method) if all(a in k.abilities for a in asked))


def _types_of(method: str | Callable) -> list[type[Detector]]:
    paths = [FOR_FUNCTIONS] if callable(method) else DETECTORS[method][1:]
    places = (path.split(".") for path in paths)
    return [getattr(import_module(f".{file}", __package__), name) for file, name in places]
