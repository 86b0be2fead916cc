"""The detection test: what an echo must explain to be fitted, and to be reported.

Its GLRT statistic, the energy that nothing else can explain, must exceed (√(γ·N) + √E)². γ is the
threshold, N the CFAR level, and E what a stronger echo's errors may put there. With several
antennas the statistic is that of the best beam.
"""

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from ..._kernels import Mover
from ...arrays import Array
from ..fit import Peak
from ..model.array import Bearing
from ..model.geometry import Place
from ..model.signal import SignalModel
from ..request import Request
from .cfar import Cfar
from .workspace import Workspace

# An error under this share of the noise changes the threshold by under 0.1 dB.
_FELT_ERROR = 1e-3
# Within a few cells of the radar the beams do not overlap, and clutter grows no further.
_OVERLAP_CELLS = 2.5
# A ghost under this share of the threshold does not lift noise over it.
_FELT_GHOST = 0.05


class Mark(IntEnum):
    NONE = 0
    SUPPORTING = 1  # Fitted only so that its leakage is known.
    PROVEN = 2  # A refit without it has shown that it is needed.


class DetectionTest:
    """Energies are in the workspace's scale."""

    def __init__(self, space: Workspace, model: SignalModel, request: Request) -> None:
        settings = request.settings
        self._space, self._geometry = space, space.geometry
        self.threshold = space.geometry.threshold(settings.pfa)
        self.rules, self.stack_rules = settings.search_rules, settings.general_rules
        self._model_error, self._direct_delay = settings.model_error, request.direct_delay
        self.shape_error, self.shape_reach = (
            model.shape_error(self._model_error),
            model.shape_reach,
        )
        self._span = request.span_delays
        self._cfar = Cfar(space, self.stack_rules)
        self._gains = np.array(
            request.calibration.gains if request.calibration else [1.0] * len(space.channels)
        )
        self._incoherence = space.geometry.incoherent_threshold(settings.pfa) - self.threshold

    def bearing_of(self, mover: Mover, level: float) -> Bearing:
        array, parts = self._geometry.array, mover.parts
        bearing = array.bearing(parts, self._gains, level)
        if not bearing.is_misfit or np.any(self._gains != 1):
            return bearing
        # Uncalibrated gains may differ, which says nothing against the phases. With two antennas
        # only they can show two echoes in one cell, so there they must follow the noise.
        gains = np.abs(parts["amplitude"][: array.count])
        if array.count == 2:
            gains = np.sqrt([channel.noise_at(1.0) for channel in self._space.channels])
        other = array.bearing(parts, gains / gains.max(), level)
        return max(bearing, other, key=lambda each: each.coherence)

    def exceeds(self, mover: Mover, least: float, level: float) -> bool:
        """Whether its best beam does. If the channels' sum is far enough over, it counts even if no
        beam fits, as with an uncalibrated array.
        """
        if mover.glrt < least or len(self._gains) == 1:
            return mover.glrt >= least
        return (
            mover.glrt - self._incoherence * level >= least
            or mover.glrt * self.bearing_of(mover, level).coherence >= least
        )

    def least_glrt(self, level: float, error: float = 0.0) -> float:
        margin = self.stack_rules.floor_margin if level > self._space.noise else 1
        return (math.sqrt(self.threshold * margin * level) + math.sqrt(error)) ** 2

    def error_at(self, echo: Mover | Peak, movers: Sequence[Mover]) -> float:
        """What the errors of a stronger echo may put here.

        A distorted pulse errs within its length, at its own speed; a poor oscillator at its own
        range, at any speed.
        """
        geometry, space, worst = self._geometry, self._space, 0.0
        reach = self.rules.error_reach_pulses * geometry.length
        felt = max(echo.energy, _FELT_ERROR * space.noise / self.shape_error)
        delay, speed, most_error = echo.delay, echo.speed, max(self.shape_error, self._model_error)
        # What began before the PRI is the end of a pulse, which a bent pulse's own end can imitate.
        is_cut_short = (
            delay + space.first_delay < -geometry.length / 2 and not geometry.pulse.period
        )
        pri, near, ghost_share = geometry.pri, geometry.pulse.near, space.ghost_share
        shape_reach = math.inf if is_cut_short else self.shape_reach
        for other in movers:
            if (energy := other.energy) <= felt or most_error * energy <= worst:
                continue
            apart = abs(other.delay - delay)
            if apart > reach and abs(pri - apart) > reach:
                continue
            error = self.shape_error if apart < shape_reach else self._model_error
            error *= float(ghost_share(other.speed - speed))
            if apart < near:
                error = max(error, self._model_error)
            # Two close echoes that nearly cancel have more energy than the frame.
            worst = max(worst, error * min(energy, space.first_energy))
        return worst

    def errors_along_range(self, delays: Array, movers: Sequence[Mover]) -> Array:
        """The most of `error_at` at any speed, roughly, for displays."""
        errors, reach = np.zeros(len(delays)), self.rules.error_reach_pulses * self._geometry.length
        for mover in movers:
            near = np.abs(delays - mover.delay) < reach
            errors = np.maximum(errors, near * self._model_error * mover.energy)
        return errors

    def is_direct_paths_shape(self, peak: Peak, movers: Sequence[Mover]) -> bool:
        """Whether a peak lies where the direct path, once fitted, may differ from its pulse."""
        if not self.shape_reach or self._space.mti:
            return False
        geometry, cell = self._geometry, self._geometry.pulse.cell
        direct = Peak(self._direct_delay - self._space.first_delay, 0, 0)
        return geometry.are_near(peak, direct, self.shape_reach + cell, 0.5) and any(
            mover.energy > peak.energy and geometry.are_near(mover, direct, cell, 0.5)
            for mover in movers
        )

    def leak_of(self, cause: Peak, victim: Peak) -> float:
        """The most that an echo's ghosts may give a peak elsewhere."""
        in_range = min(1.0, self._geometry.pulse.worst_ghost)
        return cause.energy * in_range * float(self._space.ghost_share(cause.speed - victim.speed))

    def is_harmless_outside_span(self, peak: Peak) -> bool:
        """Whether it lies outside the span, and is too weak to cast a ghost into it."""
        if self._span is None:
            return False
        space, margin = self._space, 2 * self._geometry.pulse.near
        delay = peak.delay + space.first_delay
        if self._span[0] - margin < delay < self._span[1] + margin:
            return False
        return (
            peak.energy * min(1.0, self._geometry.pulse.worst_ghost)
            < _FELT_GHOST * self.threshold * space.noise
        )

    def need(self, mover: Mover, movers: Sequence[Mover], level: float | None = None) -> float:
        """The statistic for which an echo is kept in the fit or, over its CFAR level, reported."""
        level, geometry = level or self._space.noise, self._geometry
        if mover.mark == Mark.SUPPORTING:
            return self.least_glrt(level)
        shares_cell = geometry.count_near(mover, movers, geometry.pulse.cell, 1) > (mover in movers)
        margin = self.rules.split_margin if shares_cell else 1
        return margin * self.least_glrt(level, self.error_at(mover, movers))

    def cfar_level_of(self, echo: Mover | Peak) -> float:
        level = self._cfar.along_range(echo.delay, echo.speed)
        return level if isinstance(echo, Peak) else max(level, self._cfar.along_speed(echo.remains))

    def is_promising(
        self,
        candidate: Mover | Peak,
        level: float,
        movers: Sequence[Mover],
        clutter: Sequence[Place],
    ) -> bool:
        """Whether it may stand out once it is subtracted. Near `clutter` it must do so now."""
        if level == self._space.noise:
            return True
        rules, geometry = self.stack_rules, self._geometry
        reach = rules.near_cells * geometry.pulse.cell
        if geometry.count_near(candidate, movers, reach, 1) >= rules.most_in_patch:
            return False
        least = rules.lead_contrast * level
        if any(abs(place.delay - candidate.delay) < geometry.length for place in clutter):
            least = self.least_glrt(level)
        if candidate.energy > least:
            return True
        round_it = self._level_round_patch(candidate, level, movers)
        return round_it is not None and candidate.energy > self.least_glrt(round_it)

    def is_target(self, mover: Mover, movers: Sequence[Mover]) -> bool:
        """Whether a fitted echo is reported. Its `cfar_level` must be up to date."""
        if mover.mark == Mark.SUPPORTING or mover.energy < self._space.noise:
            return False
        if self.exceeds(mover, self.need(mover, movers, mover.cfar_level), mover.cfar_level):
            return True
        round_it = self._level_round_patch(mover, mover.cfar_level, movers)
        return round_it is not None and self.exceeds(
            mover, self.need(mover, movers, round_it), round_it
        )

    def is_near_clutter(self, mover: Mover) -> bool:
        """Rain grows as 1/R² toward the radar, so its nearest cells stand far over any CFAR window.
        Whether this may be one of them, given what is left of such a slope at its speed.
        """
        space, cell = self._space, self._geometry.pulse.cell
        zero, far = self._direct_delay - space.first_delay, self.stack_rules.near_cells / 2
        cells = (mover.delay - zero) / cell
        if abs(mover.speed) < 0.5 or not 0 < cells < far:
            return False
        if mover.glrt > self.least_glrt(mover.cfar_level) * (far / _OVERLAP_CELLS) ** 3:
            return False  # No such slope could reach it.
        level = self._cfar.mean_between(
            zero + _OVERLAP_CELLS * cell, zero + far * cell, mover.speed
        )
        # The mean of 1/R² from a to b is 1/(a·b).
        here = (level - space.noise) * _OVERLAP_CELLS * far / max(cells, _OVERLAP_CELLS) ** 2
        return level > space.noise and mover.glrt < self.least_glrt(space.noise + here)

    def _level_round_patch(
        self, echo: Mover | Peak, level: float, movers: Sequence[Mover]
    ) -> float | None:
        """None unless this may be the top of an extended target, and no ghost of another."""
        space = self._space
        round_it = self._cfar.round_patch(echo.delay, echo.speed)
        # An extended target at least doubles the CFAR level over that of its surroundings.
        if round_it > level / 2 or echo.energy < self.least_glrt(round_it):
            return None
        if not isinstance(echo, Peak):
            round_it = max(round_it, self._cfar.along_speed(echo.remains))
        loudest = space.loudest_tiles(echo.delay, echo.speed)
        leak = float((loudest * space.ghost_share(space.grid.speeds - echo.speed)).max())
        for other in movers:
            if other.energy > echo.energy and abs(other.delay - echo.delay) < self._geometry.length:
                leak = max(leak, other.energy * float(space.ghost_share(other.speed - echo.speed)))
        return round_it if echo.energy > self.stack_rules.patch_lead * leak else None
