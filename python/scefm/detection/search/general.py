"""One frame's way: load, search, judge, and again without the still scene if that is cluttered."""

import cmath
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._kernels import Mover, PeakSieve
from ...arrays import Array
from ..doppler.cleaning import StackCleaner
from ..doppler.findings import CHAINS, FLOOR, Echo, Expected, Findings, Ghost
from ..doppler.rows import Rows
from ..reports import new_rows
from .detection_test import Judge, Peak, Terms
from .joint_fit import UNMOVED
from .pursuit import Search
from .workspace import LoadedFrame

# An echo that keeps less of its energy without the still scene is also sought with it.
_LEAST_KEPT = 0.7
# The floor is told only if some part of the map is this far over the noise.
_NOTABLE_FLOOR = 3.0


class Finder:
    """`expected` comes from an earlier frame, and only saves time."""

    def __init__(
        self, frame: LoadedFrame, rows: Rows, terms: Terms, expected: dict[bool, Expected]
    ) -> None:
        self._frame, self._geometry, self._expected = frame, frame.geometry, expected
        self._settings, self._ghost_delays = terms.settings, terms.ghost_delays
        self._judge = judge = Judge(frame, terms)
        self._rules, self._stack_rules = judge.rules, judge.stack_rules
        self._cleaner = StackCleaner(
            frame, rows, terms.settings.clean, terms.settings.model_error, judge.rules
        )

    def find(self) -> Findings:
        if self._settings.min_speed_m_s > 0:
            found = self._search(True)
            if 0 < self._frame.scale < math.inf and self._has_blind_speeds():
                is_blind = self._blind_speeds()
                found = self._merged(self._search(False), found, is_blind)
        else:
            found = self._search(False)
            if found.noise_power and self._still_is_cluttered():
                found = self._merged(found, self._search(True), self._blind_speeds())
        found.echoes = sorted(filter(self._is_wanted, found.echoes), key=lambda echo: echo.delay)
        self._tell_of_cleaning(found)
        return found

    def _search(self, without_still: bool) -> Findings:
        frame, judge, geometry = self._frame, self._judge, self._geometry
        frame.load(self._cleaner.rows, without_still)
        if not 0 < frame.scale < math.inf:
            return Findings("invalid" if frame.scale else "ok")
        if not frame.speed_weights.any():
            return Findings()  # So few pulses, so skewed, could all be a still scene.
        search = Search(frame, judge, self._cleaner, int(self._settings.max_targets))
        search.run(self._expected.get(without_still, Expected()))
        movers, power, coming = search.fit.movers, frame.scale**2, []
        found = Findings("limited" if search.fit.limited else "ok", frame.noise / power)
        for mover in sorted(movers, key=lambda mover: -mover.energy):
            if floor := judge.floor_if_target(mover, movers):
                found.echoes.append(self._echo_of(mover, floor))
                walked = mover.speed * geometry.walk * geometry.pulses * CHAINS
                delay = mover.delay + frame.skew + walked
                coming.append(Peak(delay, mover.speed, mover.energy / power))
        is_first = without_still == (self._settings.min_speed_m_s > 0)
        interference = is_first and self._cleaner.found_any
        found.expected[without_still] = Expected(found.noise_power, tuple(coming), interference)
        found.floors = self._floors(movers)
        if self._ghost_delays and is_first:
            found.ghosts = self._ghosts(movers, self._ghost_delays)
        return found

    def _tell_of_cleaning(self, found: Findings) -> None:
        cleaner, rows = self._cleaner, self._cleaner.rows
        found.rows = rows if self._ghost_delays else None
        if not found.noise_power:
            return
        found.tones, lost = cleaner.tones(), cleaner.samples_lost()
        lost["bursts"] = lost.get("bursts", 0) + rows.lost_in_sums / self._geometry.pulses
        found.samples_lost = lost
        if cleaner.is_overwhelmed:
            found.status = "obscured"

    def _floors(self, movers: list[Mover]) -> Array | None:
        """The last scan's floor along range, if it is raised or will be drawn."""
        frame, grid = self._frame, self._frame.grid
        tiles = frame.kernel.tile_means()
        if (
            tiles.max(0)[frame.usable_tiles].max() < _NOTABLE_FLOOR * frame.noise
            and not self._ghost_delays
        ):
            return None
        tiles = tiles[frame.speed_weights > 0] / frame.noise
        tiles[tiles < max(frame.tile_excess, _NOTABLE_FLOOR if len(tiles) > 1 else 0)] = 1
        step = grid.tile * grid.delay_step
        middles = grid.first_delay + frame.skew + (np.arange(tiles.shape[1]) + 0.5) * step
        size = self._geometry.radar.pri_samples
        delays = np.linspace(0, size, 2 + int(2 * size / step))
        level = np.interp(delays, middles, tiles.max(0))
        errors = self._judge.errors_along_range(delays - frame.skew, movers) / frame.noise
        margin = np.where(level > 1, self._stack_rules.floor_margin, 1)
        return new_rows(
            FLOOR,
            delay=delays,
            level=level,
            usual_level=np.interp(delays, middles, np.median(tiles, 0)),
            threshold=(np.sqrt(self._judge.threshold * margin * level) + np.sqrt(errors)) ** 2,
            row=0,
        )

    def _still_is_cluttered(self) -> bool:
        frame = self._frame
        level = self._stack_rules.clutter_ratio * frame.noise
        return self._geometry.walk > 0 and frame.loudest_still_tile() > level

    def _blind_speeds(self) -> Callable[[Echo], bool]:
        """Whether an echo went, for the most part, with the still scene in the last search."""
        speeds_m_s = self._frame.grid.speeds * self._geometry.cell_m_s
        kept = self._frame.shares_kept()
        return lambda echo: bool(np.interp(echo.speed_m_s, speeds_m_s, kept) < _LEAST_KEPT)

    def _has_blind_speeds(self) -> bool:
        """Skews turn a still scene's aliases, which then take movers of some speeds with them."""
        speeds = np.abs(self._frame.grid.speeds)
        moving = speeds >= min(1.0, speeds.max())
        return bool(np.any(self._frame.shares_kept()[moving] < _LEAST_KEPT))

    def _merged(
        self, with_still: Findings, without: Findings, is_blind: Callable[[Echo], bool]
    ) -> Findings:
        """Each echo from the search that sees it better."""
        geometry = self._geometry

        def is_twin(one: Echo, other: Echo) -> bool:
            return (
                abs(one.speed_m_s - other.speed_m_s) < geometry.cell_m_s / 2
                and abs(one.delay - other.delay) < geometry.model.cell / 2
            )

        echoes: list[Echo] = []
        for echo in sorted(
            [*filter(is_blind, with_still.echoes), *without.echoes],
            key=lambda echo: echo.speed_std_m_s,
        ):
            if not any(is_twin(echo, better) for better in echoes):
                echoes.append(echo)
        status = without.status if with_still.status == "ok" else with_still.status
        floors = without.floors
        if self._settings.min_speed_m_s == 0 and with_still.floors is not None:
            # Still targets must beat the clutter, and movers only what is left without it.
            with_still.floors["usual_level"] = 1 if floors is None else floors["usual_level"]
            floors = with_still.floors
        return replace(
            without,
            status=status,
            noise_power=without.noise_power or with_still.noise_power,
            echoes=echoes,
            ghosts=with_still.ghosts + without.ghosts,
            floors=floors,
            expected=with_still.expected | without.expected,
        )

    def _is_wanted(self, echo: Echo) -> bool:
        most_m_s = self._settings.max_speed_m_s or math.inf
        return self._settings.min_speed_m_s <= abs(echo.speed_m_s) <= most_m_s

    def _echo_of(self, mover: Mover, floor: float) -> Echo:
        geometry, frame = self._geometry, self._frame
        delay = mover.delay + frame.skew
        centre = delay + sum(geometry.model.edges) / 2
        walked = mover.speed * geometry.walk * (0.5 - centre / geometry.pri)
        turn_rad = geometry.band_rad * mover.delay - geometry.carrier_rad * walked
        # Only a strong echo shows how often its speed folds, so all are given as folded.
        speed = geometry.folded(mover.speed)
        return Echo(
            delay + walked + geometry.lean * (mover.speed - speed),
            math.sqrt(mover.delay_variance * mover.floor),
            mover.energy / floor,
            mover.amplitude * cmath.exp(1j * turn_rad) / frame.scale,
            speed * geometry.cell_m_s,
            math.sqrt(mover.speed_variance * mover.floor) * geometry.cell_m_s,
        )

    def _ghosts(self, movers: list[Mover], delays: tuple[float, float]) -> list[Ghost]:
        """The data's peaks, at an echo's own speed, that vanish with the echoes."""
        frame, geometry = self._frame, self._geometry
        first, last = np.array(delays) - frame.skew
        least = self._judge.least_gain(frame.noise)
        frame.kernel.refit([], UNMOVED)
        frame.scan()
        peaks = frame.peaks(
            least, PeakSieve(self._stack_rules.most_peaks, 1, 1e-9, 0, 0, 1e-9, 0, [])
        )
        frame.kernel.refit(movers, UNMOVED)
        frame.scan()
        ghosts: list[Ghost] = []
        for delay, speed, gain in zip(*(each.tolist() for each in peaks), strict=True):
            if len(ghosts) == self._rules.most_ghosts:
                break
            causes = [
                mover
                for mover in movers
                if geometry.are_near(mover, Peak(delay, speed, gain), geometry.length, 0.5)
            ]
            if (
                first <= delay <= last
                and min((abs(m.delay - delay) for m in causes), default=0) > geometry.model.cell
                and frame.kernel.climb(delay, speed, 0, UNMOVED).gain < gain / 2
            ):
                cause = self._echo_of(max(causes, key=lambda mover: mover.energy), 1)
                ghosts.append(Ghost(delay + frame.skew, gain / frame.noise, cause.delay))
        return sorted(ghosts)
