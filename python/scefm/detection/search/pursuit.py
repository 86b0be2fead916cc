"""Newtonised orthogonal matching pursuit on one frame: scan, admit, refit, prune, and again."""

import math

import numpy as np

from ..._kernels import Mover
from ...arrays import Array
from ..fit import Hint, Peak
from ..model.geometry import Place
from .cfar import sieve_for
from .detection_test import DetectionTest, Mark
from .joint_fit import UNMOVED, JointFit
from .refinement import Refiner
from .workspace import Workspace

# A fit at the wrong alias of a speed leaves its remains within so many speed cells.
_ALIAS_REACH = 3
# The remains of a wrong alias are several peaks, so the right alias gains this many times one of
# them. An alias that gains less is imitating a neighbouring echo.
_ALIAS_OVER_PEAK = 1.5
# The highest peak of those remains has at least this share of the wrong alias's misfit.
_LEAST_ALIAS_PEAK = 0.03
# Of the threshold. Once clutter has shown itself, its many lesser peaks are not looked at.
_CLUTTERED_CONTRAST = 0.65
# The copies of the pulse that make up the direct path's shape lie so many cells apart or more.
# Nearer ones could not be told from the direct path itself.
_SHAPE_STEP_CELLS = 0.5
# Echoes are refitted once a channel's weight, the inverse of its noise, has changed by this share.
# A smaller error costs a fit under 1% of its precision.
_FELT_WEIGHT_SHARE = 0.2


class Pursuit:
    """Explains a frame as the sum of `fit.movers`."""

    def __init__(self, space: Workspace, test: DetectionTest, most_echoes: int) -> None:
        self.fit = JointFit(space, test)
        self._space, self._geometry = space, space.geometry
        self._test, self._rules, self._stack_rules = test, test.rules, test.stack_rules
        self._refiner = Refiner(space, self.fit.bounds)
        self._most_echoes = most_echoes
        self._tried: list[Place] = []
        self._clutter: list[Place] = []
        self._unfolded_at: list[Place] = []  # Where aliases have been tried.

    def run(self, hint: Hint, hint_age_frames: int) -> None:
        """Ends with the scan of what is left. The hint only spares a scan or two."""
        fit = self.fit
        self._start_from(hint, hint_age_frames)
        for _ in range(self._rules.most_rounds):
            known = len(fit.movers)
            if admitted := self._admit_candidates():
                fit.refit_jointly(admitted)
                if len(fit.movers) <= known:
                    # The refit has pruned as many as were admitted, so these are not tried again.
                    self._tried += admitted
                self._scan()
            elif not self._drop_clutter([mover.cfar_level for mover in fit.movers]):
                return
            if fit.is_out_of_work():
                return
        fit.limited = True

    def is_unfolded(self, place: Place) -> bool:
        """Whether the aliases of an echo there have been tried."""
        near = self._geometry.pulse.near
        return self._geometry.count_near(place, self._unfolded_at, near, 1) > 0

    def _start_from(self, hint: Hint, age_frames: int) -> None:
        space, geometry, share = self._space, self._geometry, self._stack_rules.expected_share
        space.set_noise(hint.noise_power * space.scale**2)
        migration = geometry.migration * geometry.pulses * age_frames
        for peak in hint.peaks[: self._most_echoes]:
            energy = peak.energy * space.scale**2
            delay = peak.delay + peak.speed * migration - space.first_delay
            least, most = energy * share, energy / share
            if geometry.count_near(peak, hint.peaks, geometry.pulse.near, 1) > 1:
                # The parts of one target trade their energy from frame to frame.
                least, most = min(least, self._test.least_glrt(space.noise) / share), math.inf
            mover = self._refiner.refine(delay, peak.speed, least / 2)
            if least < mover.glrt < most:
                self.fit.add(mover)
                if peak in hint.unfolded:
                    self._unfolded_at.append(mover)
        if self.fit.movers:
            # Pulse edges that fitted in the hint's frame are checked only if a sample is loud.
            self.fit.refit_jointly(trusts_edges=hint.edges_fit)
        self._scan()

    def _scan(self) -> None:
        noise, movers = self._space.noise, self.fit.movers
        before = [max(noise, mover.cfar_level) for mover in movers]
        weights = [channel.kernel.weight for channel in self._space.channels]
        self._scan_levels()
        # Clutter is told by a CFAR level that does not fall, so one that has just risen is spared.
        if self._drop_clutter([was if was > noise else math.inf for was in before]):
            return
        is_reweighed = any(
            abs(channel.kernel.weight - was) > _FELT_WEIGHT_SHARE * was
            for channel, was in zip(self._space.channels, weights, strict=True)
        )
        # A fit ends sooner where the CFAR level is high. If that level has fallen, it is resumed.
        was_lax = self._space.kernel.shortfall > self._space.noise and any(
            mover.cfar_level < was / 2 for mover, was in zip(movers, before, strict=True)
        )
        if movers and (is_reweighed or was_lax):
            self.fit.refit_jointly()

    def _scan_levels(self) -> None:
        self._space.scan()
        for mover in self.fit.movers:
            mover.cfar_level = self._test.cfar_level_of(mover)

    def _drop_clutter(self, levels_before: list[float]) -> bool:
        """Drops echoes that stay under a CFAR level which subtracting them has not lowered.

        They are peaks of clutter, and their model would add error to the clean samples beyond it.
        """
        movers = self.fit.movers
        dropped = [
            mover
            for mover, before in zip(movers, levels_before, strict=True)
            if mover.cfar_level > max(self._space.noise, self._stack_rules.progress * before)
            and mover.mark != Mark.SUPPORTING
            and not self._test.is_target(mover, movers)
        ]
        if not dropped or self.fit.is_out_of_work():
            return False
        self._clutter += dropped
        self._tried += dropped
        self.fit.refit([mover for mover in movers if mover not in dropped])
        self._scan_levels()
        return True

    def _admit_candidates(self) -> list[Mover]:
        """Takes the map's peaks in order, each on what those before have left.

        A ghost's statistic vanishes with its cause; a real target's on the same spot does not.
        """
        test, noise, margin = self._test, self._space.noise, self._stack_rules.lead_margin
        contrast = self._stack_rules.lead_contrast
        if self._clutter:
            contrast = max(contrast, _CLUTTERED_CONTRAST * test.threshold)
        sieve = sieve_for(self._space.grid, self._stack_rules, contrast)
        delays, speeds, glrts = self._space.peaks(margin * test.least_glrt(noise), sieve)
        admitted: list[Mover] = []
        distrusted: list[Peak] = []
        while len(glrts) and not self.fit.is_out_of_work():
            peak = Peak(float(delays[0]), float(speeds[0]), float(glrts[0]))
            delays, speeds, glrts = delays[1:], speeds[1:], glrts[1:]
            if test.is_harmless_outside_span(peak):
                continue
            if test.is_direct_paths_shape(peak, self.fit.movers):
                admitted += self._admit_shape(peak)
                continue
            least = test.least_glrt(noise, test.error_at(peak, self.fit.movers))
            if peak.energy < margin * least:
                distrusted.append(peak)
                continue
            if self._was_tried(peak) or not self._is_promising(peak, test.cfar_level_of(peak)):
                continue
            if len(self.fit.movers) >= self._most_echoes:
                self.fit.limited = not admitted
                break
            admitted += self._admit_hidden_cause(peak, distrusted)
            mover = self._refold_cause(peak) or self._admit(peak, least)
            if mover is not None:
                admitted.append(mover)
                if self._space.has_background and self._space.refit_nuisances():
                    # The background's gain had absorbed part of this echo. Now that the gain is
                    # refitted, the remaining peaks are out of date.
                    break
                clear = glrts > self._shadow(mover, delays, speeds)
                delays, speeds, glrts = delays[clear], speeds[clear], glrts[clear]
        return admitted

    def _admit_shape(self, peak: Peak) -> list[Mover]:
        """A still copy of the pulse, at a fixed delay, that gives the direct path a free shape."""
        step = self._geometry.pulse.cell * _SHAPE_STEP_CELLS
        taken = self._geometry.count_near(peak, self.fit.movers, step, 0.5)
        if taken or self._was_tried(peak) or len(self.fit.movers) >= self._most_echoes:
            return []
        copy = self._space.kernel.refine(peak.delay, 0, 0, UNMOVED)
        copy.pinned, copy.mark, copy.cfar_level = True, Mark.SUPPORTING, self._space.noise
        return [self.fit.add(copy)] if copy.glrt > self._test.least_glrt(copy.cfar_level) else []

    def _is_promising(self, candidate: Mover | Peak, level: float) -> bool:
        return self._test.is_promising(candidate, level, self.fit.movers, self._clutter)

    def _admit(self, peak: Peak, least: float) -> Mover | None:
        hopeless = self._stack_rules.lead_margin**2 * least
        mover = self._refiner.refine(peak.delay, peak.speed, hopeless)
        if mover.glrt < hopeless:
            return None
        mover = self._refiner.to_source(mover)
        is_enough = self._test.exceeds(mover, self._rules.lead_margin * least, self._space.noise)
        if not is_enough or self._was_tried(mover):
            return None
        level = self._test.cfar_level_of(mover)
        if not self._is_promising(mover, level):
            return None
        # A CFAR level far under an echo is mostly that echo's sidelobes, which the fit removes.
        if mover.glrt > 2 * self._test.least_glrt(level):
            level = self._space.noise
        mover.cfar_level = level
        return self.fit.add(self._unfolded(mover) if self._refiner.may_be_folded(mover) else mover)

    def _unfolded(self, mover: Mover, least_margin: float = 0.0) -> Mover:
        margin = self._stack_rules.alias_margin * self._test.least_glrt(mover.cfar_level)
        best = self._refiner.unfolded(mover, max(margin, least_margin))
        best.cfar_level = mover.cfar_level
        return best

    def _refold_cause(self, peak: Peak) -> Mover | None:
        """If a peak is the remains of an echo at a wrong Doppler alias, that echo refitted."""
        geometry = self._geometry
        reach = geometry.pulse.near + geometry.migration * geometry.pulses**2 / 2
        least_share = _LEAST_ALIAS_PEAK * geometry.alias_misfit
        for mover in self.fit.movers if geometry.migration else ():
            if (
                least_share * mover.energy < peak.energy < mover.energy
                and geometry.are_near(mover, peak, reach, _ALIAS_REACH)
                and not self.is_unfolded(mover)
            ):
                self._unfolded_at.append(mover)
                self.fit.remove(mover)
                alone = self._refiner.refine(mover.delay, mover.speed)
                alone.cfar_level = mover.cfar_level
                best = self._unfolded(alone, _ALIAS_OVER_PEAK * peak.energy)
                self.fit.add(mover if best is alone else best)
                return None if best is alone else best
        return None

    def _shadow(self, mover: Mover, delays: Array, speeds: Array) -> Array:
        """The most that a new echo's sidelobes and ghosts give these places. Lower peaks wait."""
        geometry = self._geometry
        apart, speed_apart = np.abs(delays - mover.delay), speeds - mover.speed
        near = geometry.pulse.near + np.abs(speed_apart) * (
            geometry.migration * geometry.pulses / 2
        )
        ghosts = self._space.ghost_share(speed_apart) * (apart < geometry.length)
        lobes = 2 * geometry.sidelobes(speed_apart) * (apart < near)
        shadow = mover.energy * np.maximum(lobes, self._rules.round_depth * ghosts)
        # Noise adds to a sidelobe in amplitude, by up to two deviations.
        return (np.sqrt(shadow) + 2 * math.sqrt(self._space.noise)) ** 2

    def _was_tried(self, place: Place) -> bool:
        geometry = self._geometry
        return geometry.count_near(place, self._tried, geometry.pulse.cell / 2, 0.5) > 0

    def _admit_hidden_cause(self, candidate: Peak, distrusted: list[Peak]) -> list[Mover]:
        """A peak too weak to trust beside a strong echo may still be real, and have ghosts that
        fall clear of that echo. If the candidate could be one, the peak is fitted first.
        """
        geometry = self._geometry
        for peak in distrusted:
            if (
                abs(peak.delay - candidate.delay) < geometry.length
                and self._test.leak_of(peak, candidate) > candidate.energy
                and not self._was_tried(peak)
                and all(abs(peak.delay - m.delay) > geometry.pulse.near for m in self.fit.movers)
            ):
                distrusted.remove(peak)
                cause = self._refiner.refine(peak.delay, peak.speed, candidate.energy)
                cause.mark, cause.cfar_level = Mark.SUPPORTING, self._space.noise
                return [self.fit.add(cause)] if cause.glrt > candidate.energy else []
        return []
