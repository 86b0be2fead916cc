"""What an echo must explain to be fitted, and to be reported."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ..._kernels import Mover
from ...arrays import Array
from ..doppler.rules import StackRules
from ..model.motion import Place
from ..rules import SearchRules
from ..settings import DetectorSettings
from .cfar import Floor
from .fast_path import Bend
from .workspace import LoadedFrame

_DEFAULT_RULES = SearchRules()
_DEFAULT_STACK_RULES = StackRules()


class Mark(IntEnum):
    NONE = 0
    SUPPORTING = 1  # Fitted only so that its leakage is known.
    PROVEN = 2  # A refit without it has shown that it is needed.


class Peak(NamedTuple):
    """Of the map."""

    delay: float
    speed: float
    energy: float


class Terms(NamedTuple):
    """What holds for every frame of a batch. Delays count from each pulse's leaving.

    Attributes:
        threshold: An SNR.
        ghost_delays: Ghosts are listed between these, if they are given.
        bend, direct_delay: How the radio bends its pulse, and the echo that showed it.
    """

    settings: DetectorSettings
    threshold: float
    ghost_delays: tuple[float, float] | None = None
    bend: Bend | None = None
    direct_delay: float = 0.0


class Judge:
    """Energies are in the loaded frame's scale."""

    def __init__(self, frame: LoadedFrame, terms: Terms) -> None:
        self.threshold, self._terms = terms.threshold, terms
        self.rules = terms.settings.rules or _DEFAULT_RULES
        self.stack_rules = terms.settings.stack_rules or _DEFAULT_STACK_RULES
        self._frame, self._geometry = frame, frame.geometry
        self._model_error = terms.settings.model_error
        self._shape_error = max(self._model_error, terms.bend.shape_error if terms.bend else 0)
        self._shape_reach = terms.bend.reach if terms.bend else 0.0
        self._floor = Floor(frame, self.stack_rules)

    def least_gain(self, floor: float, error: float = 0.0) -> float:
        margin = self.stack_rules.floor_margin if floor > self._frame.noise else 1
        return (math.sqrt(self.threshold * margin * floor) + math.sqrt(error)) ** 2

    def error_at(self, echo: Mover | Peak, movers: Sequence[Mover]) -> float:
        """What the errors of a stronger echo may put here.

        A bent pulse errs within its length, at its own speed; a poor oscillator at its own range,
        at any speed.
        """
        geometry, worst = self._geometry, 0.0
        reach = self.rules.error_reach_pulses * geometry.length
        felt = max(echo.energy, 1e-3 * self._frame.noise / self._shape_error)
        for other in (mover for mover in movers if mover.energy > felt):
            apart = abs(other.delay - echo.delay)
            if min(apart, abs(geometry.pri - apart)) > reach:
                continue
            error = self._shape_error if apart < self._shape_reach else self._model_error
            error *= float(self._frame.ghost_share(other.speed - echo.speed))
            if apart < geometry.model.near:
                error = max(error, self._model_error)
            # Two close echoes that nearly cancel have more energy than the frame.
            worst = max(worst, error * min(other.energy, self._frame.first_energy))
        return worst

    def errors_along_range(self, delays: Array, movers: Sequence[Mover]) -> Array:
        """The most of `error_at` at any speed, roughly, for displays."""
        errors = np.zeros(len(delays))
        for mover in movers:
            near = (
                np.abs(delays - mover.delay) < self.rules.error_reach_pulses * self._geometry.length
            )
            errors = np.maximum(errors, near * self._model_error * mover.energy)
        return errors

    def is_direct_paths_shape(self, peak: Peak, movers: Sequence[Mover]) -> bool:
        """Whether a peak lies where the direct path, once fitted, may differ from its pulse."""
        if not self._shape_reach or self._frame.without_still:
            return False
        geometry = self._geometry
        direct = Peak(self._terms.direct_delay - self._frame.skew, 0, 0)
        return geometry.are_near(
            peak, direct, self._shape_reach + geometry.model.cell, 0.5
        ) and any(
            mover.energy > peak.energy
            and geometry.are_near(mover, direct, geometry.model.cell, 0.5)
            for mover in movers
        )

    def need(self, mover: Mover, movers: Sequence[Mover], floor: float | None = None) -> float:
        """The gain for which an echo is kept in the fit or, over its floor, reported."""
        floor, geometry = floor or self._frame.noise, self._geometry
        if mover.mark == Mark.SUPPORTING:
            return self.least_gain(floor)
        shares_cell = any(
            other is not mover and geometry.are_near(mover, other, geometry.model.cell, 1)
            for other in movers
        )
        margin = self.rules.split_margin if shares_cell else 1
        return margin * self.least_gain(floor, self.error_at(mover, movers))

    def floor_of(self, echo: Mover | Peak) -> float:
        floor = self._floor.along_range(echo.delay, echo.speed)
        return (
            floor if isinstance(echo, Peak) else max(floor, self._floor.along_speed(echo.remains))
        )

    def is_promising(
        self, lead: Mover | Peak, floor: float, movers: Sequence[Mover], clutter: Sequence[Place]
    ) -> bool:
        """Whether a lead may stand out once it is subtracted. Near `clutter` it must do so now."""
        if floor == self._frame.noise:
            return True
        rules, geometry = self.stack_rules, self._geometry
        reach = rules.near_cells * geometry.model.cell
        if sum(geometry.are_near(lead, mover, reach, 1) for mover in movers) >= rules.most_in_patch:
            return False
        least = rules.lead_contrast * floor
        if any(abs(place.delay - lead.delay) < self._geometry.length for place in clutter):
            least = self.least_gain(floor)
        if lead.energy > least:
            return True
        round_it = self._floor_round_patch(lead, floor, movers)
        return round_it is not None and lead.energy > self.least_gain(round_it)

    def floor_if_target(self, mover: Mover, movers: Sequence[Mover]) -> float | None:
        """The floor that a fitted echo stands out from. `mover.floor` must be up to date."""
        if mover.mark == Mark.SUPPORTING or mover.energy < self._frame.noise:
            return None
        if mover.gain >= self.need(mover, movers, mover.floor):
            return mover.floor
        round_it = self._floor_round_patch(mover, mover.floor, movers)
        return round_it if round_it and mover.gain >= self.need(mover, movers, round_it) else None

    def _floor_round_patch(
        self, echo: Mover | Peak, floor: float, movers: Sequence[Mover]
    ) -> float | None:
        """None unless this may be the top of an extended target, and no ghost of another."""
        frame = self._frame
        round_it = self._floor.round_patch(echo.delay, echo.speed)
        if round_it > floor / 2 or echo.energy < self.least_gain(round_it):
            return None
        if not isinstance(echo, Peak):
            round_it = max(round_it, self._floor.along_speed(echo.remains))
        loudest = frame.loudest_tiles(echo.delay, echo.speed)
        leak = float((loudest * frame.ghost_share(frame.grid.speeds - echo.speed)).max())
        for other in movers:
            if other.energy > echo.energy and abs(other.delay - echo.delay) < self._geometry.length:
                leak = max(leak, other.energy * float(frame.ghost_share(other.speed - echo.speed)))
        return round_it if echo.energy > self.stack_rules.patch_lead * leak else None
