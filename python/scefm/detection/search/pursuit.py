"""The greedy search of one frame: scan, admit, fit jointly, prune, and again."""

import math

import numpy as np

from ..._kernels import Mover
from ...arrays import Array
from ..doppler.cleaning import StackCleaner
from ..doppler.findings import Expected
from ..model.motion import Place
from .cfar import sieve_for
from .detection_test import Judge, Mark, Peak
from .joint_fit import UNMOVED, JointFit
from .refinement import Climber
from .workspace import LoadedFrame

# In speed cells.
_ALIAS_REACH = 3
# Of the threshold. Once clutter has shown itself, its many lesser peaks are not looked at.
_CLUTTERED_CONTRAST = 0.65
# Nearer copies of the pulse would trade places with the direct path.
_SHAPE_STEP_CELLS = 0.5


class Search:
    """Explains a frame as the sum of `fit.movers`."""

    def __init__(
        self, frame: LoadedFrame, judge: Judge, cleaner: StackCleaner, most_echoes: int
    ) -> None:
        self.fit = JointFit(frame, judge)
        self._frame, self._geometry, self._cleaner = frame, frame.geometry, cleaner
        self._judge, self._rules, self._stack_rules = judge, judge.rules, judge.stack_rules
        self._climber = Climber(frame, self.fit.bounds)
        self._most_echoes = most_echoes
        self._tried: list[Place] = []
        self._clutter: list[Place] = []

    def run(self, expected: Expected) -> None:
        """Ends with the scan of what is left. What is expected only spares a scan or two."""
        fit = self.fit
        self._start_from(expected)
        for _ in range(self._rules.most_rounds):
            known = len(fit.movers)
            if admitted := self._admit_leads():
                fit.settle()
                if len(fit.movers) <= known:
                    # A round that gained no echo would otherwise repeat for ever.
                    self._tried += admitted
                self._scan()
            elif self._cleaner.is_disturbed() and self._cleaner.improve():
                self._tried, self._clutter = [], []
                fit.settle()
                self._scan()
            elif not self._drop_clutter([mover.floor for mover in fit.movers]):
                return
            if fit.is_out_of_work():
                return
        fit.limited = True

    def _start_from(self, expected: Expected) -> None:
        frame, cleaner, share = self._frame, self._cleaner, self._stack_rules.expected_share
        frame.noise = expected.noise_power * frame.scale**2
        if cleaner.hides_clipping():
            cleaner.improve()
        elif expected.interference:
            cleaner.improve(only_carriers=True)
        for peak in expected.peaks[: self._most_echoes]:
            energy = peak.energy * frame.scale**2
            mover = self._climber.climb(peak.delay - frame.skew, peak.speed, energy * share / 2)
            if energy * share < mover.gain < energy / share:
                self.fit.add(mover)
        if self.fit.movers:
            self.fit.settle()
            if expected.interference and cleaner.has_loud_samples() and cleaner.improve():
                self.fit.settle()
        self._scan()

    def _scan(self) -> None:
        noise, movers = self._frame.noise, self.fit.movers
        before = [max(noise, mover.floor) for mover in movers]
        self._scan_floors()
        # An echo that seemed to stand in noise alone has no floor to compare with yet.
        if self._drop_clutter([was if was > noise else math.inf for was in before]):
            return
        if any(mover.floor < was / 2 for mover, was in zip(movers, before, strict=True)):
            self.fit.settle()  # The echoes had raised the floor, and with it the fit's tolerance.

    def _scan_floors(self) -> None:
        self._frame.scan()
        for mover in self.fit.movers:
            mover.floor = self._judge.floor_of(mover)

    def _drop_clutter(self, floors_before: list[float]) -> bool:
        """A peak of clutter is no echo. Subtracting it would spoil the clean samples beyond."""
        movers = self.fit.movers
        dropped = [
            mover
            for mover, before in zip(movers, floors_before, strict=True)
            if mover.floor > max(self._frame.noise, self._stack_rules.progress * before)
            and mover.mark != Mark.SUPPORTING
            and not self._judge.floor_if_target(mover, movers)
        ]
        if not dropped or self.fit.is_out_of_work():
            return False
        self._clutter += dropped
        self._tried += dropped
        self.fit.refit([mover for mover in movers if mover not in dropped])
        self._scan_floors()
        return True

    def _admit_leads(self) -> list[Mover]:
        """Takes the map's peaks in order, each on what those before have left.

        A ghost's gain vanishes with its cause; a real target's on the same spot does not.
        """
        judge, noise, margin = self._judge, self._frame.noise, self._stack_rules.lead_margin
        contrast = self._stack_rules.lead_contrast
        if self._clutter:
            contrast = max(contrast, _CLUTTERED_CONTRAST * judge.threshold)
        sieve = sieve_for(self._frame.grid, self._stack_rules, contrast)
        delays, speeds, gains = self._frame.peaks(margin * judge.least_gain(noise), sieve)
        admitted: list[Mover] = []
        distrusted: list[Peak] = []
        unchecked = list(self.fit.movers) if self._geometry.walk else []
        while len(gains) and not self.fit.is_out_of_work():
            peak = Peak(float(delays[0]), float(speeds[0]), float(gains[0]))
            delays, speeds, gains = delays[1:], speeds[1:], gains[1:]
            if judge.is_direct_paths_shape(peak, self.fit.movers):
                admitted += self._admit_shape(peak)
                continue
            least = judge.least_gain(noise, judge.error_at(peak, self.fit.movers))
            if peak.energy < margin * least:
                distrusted.append(peak)
                continue
            if self._was_tried(peak) or not self._is_promising(peak, judge.floor_of(peak)):
                continue
            if len(self.fit.movers) >= self._most_echoes:
                self.fit.limited = not admitted
                break
            admitted += self._admit_hidden_cause(peak, distrusted)
            mover = self._refold_cause(peak, unchecked) or self._admit(peak, least)
            if mover is not None:
                admitted.append(mover)
                clear = gains > self._shadow(mover, delays, speeds)
                delays, speeds, gains = delays[clear], speeds[clear], gains[clear]
        return admitted

    def _admit_shape(self, peak: Peak) -> list[Mover]:
        """A still copy of the pulse, at a fixed delay, that gives the direct path a free shape."""
        step = self._geometry.model.cell * _SHAPE_STEP_CELLS
        taken = any(self._geometry.are_near(peak, m, step, 0.5) for m in self.fit.movers)
        if taken or self._was_tried(peak) or len(self.fit.movers) >= self._most_echoes:
            return []
        copy = self._frame.kernel.climb(peak.delay, 0, 0, UNMOVED)
        copy.pinned, copy.mark, copy.floor = True, Mark.SUPPORTING, self._frame.noise
        return [self.fit.add(copy)] if copy.gain > self._judge.least_gain(copy.floor) else []

    def _is_promising(self, lead: Mover | Peak, floor: float) -> bool:
        return self._judge.is_promising(lead, floor, self.fit.movers, self._clutter)

    def _admit(self, peak: Peak, least: float) -> Mover | None:
        hopeless = self._stack_rules.lead_margin**2 * least
        mover = self._climber.climb(peak.delay, peak.speed, hopeless)
        if mover.gain < hopeless:
            return None
        mover = self._climber.to_source(mover)
        if mover.gain < self._rules.lead_margin * least or self._was_tried(mover):
            return None
        floor = self._judge.floor_of(mover)
        if not self._is_promising(mover, floor):
            return None
        # A floor far under an echo is mostly its own sidelobes.
        if mover.gain > 2 * self._judge.least_gain(floor):
            floor = self._frame.noise
        mover.floor = floor
        return self.fit.add(self._unfolded(mover) if self._climber.may_be_folded(mover) else mover)

    def _unfolded(self, mover: Mover) -> Mover:
        margin = self._stack_rules.alias_margin * self._judge.least_gain(mover.floor)
        best = self._climber.unfolded(mover, margin)
        best.floor = mover.floor
        return best

    def _refold_cause(self, peak: Peak, unchecked: list[Mover]) -> Mover | None:
        """A peak beside an echo may be left by a wrong alias of its speed. Returns the right."""
        geometry = self._geometry
        reach = geometry.model.near + geometry.walk * geometry.pulses**2 / 2
        for mover in unchecked:
            if mover.energy > peak.energy and geometry.are_near(mover, peak, reach, _ALIAS_REACH):
                unchecked.remove(mover)
                self.fit.remove(mover)
                alone = self._climber.climb(mover.delay, mover.speed)
                alone.floor = mover.floor
                best = self._unfolded(alone)
                self.fit.add(mover if best is alone else best)
                return None if best is alone else best
        return None

    def _shadow(self, mover: Mover, delays: Array, speeds: Array) -> Array:
        """Peaks under this may be artefacts of a new echo, and wait for the next scan."""
        geometry = self._geometry
        apart, speed_apart = np.abs(delays - mover.delay), speeds - mover.speed
        near = geometry.model.near + np.abs(speed_apart) * (geometry.walk * geometry.pulses / 2)
        ghosts = self._frame.ghost_share(speed_apart) * (apart < geometry.length)
        lobes = 2 * geometry.sidelobes(speed_apart) * (apart < near)
        shadow = mover.energy * np.maximum(lobes, self._rules.round_depth * ghosts)
        # Noise adds to an artefact.
        return (np.sqrt(shadow) + 2 * math.sqrt(self._frame.noise)) ** 2

    def _was_tried(self, place: Place) -> bool:
        geometry = self._geometry
        return any(
            geometry.are_near(place, each, geometry.model.cell / 2, 0.5) for each in self._tried
        )

    def _admit_hidden_cause(self, lead: Peak, distrusted: list[Peak]) -> list[Mover]:
        """A peak too weak to trust beside a strong echo may still be real, and have ghosts that
        fall clear of that echo. If this lead could be one, the peak is fitted first, unreported.
        """
        geometry = self._geometry
        for peak in distrusted:
            if (
                abs(peak.delay - lead.delay) < geometry.length
                and peak.energy * self._frame.ghost_share(peak.speed - lead.speed) > lead.energy
                and not self._was_tried(peak)
                and all(abs(peak.delay - m.delay) > geometry.model.near for m in self.fit.movers)
            ):
                distrusted.remove(peak)
                cause = self._climber.climb(peak.delay, peak.speed, lead.energy)
                cause.mark, cause.floor = Mark.SUPPORTING, self._frame.noise
                return [self.fit.add(cause)] if cause.gain > lead.energy else []
        return []
