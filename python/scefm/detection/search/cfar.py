"""Order-statistic CFAR: the background that an echo must stand out from, if not the noise.

It is the median of the residual's range–Doppler map beside the echo, along range and along speed,
so that a few other echoes raise nothing.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..._kernels import PeakSieve
from ...arrays import Array, quantile
from ..stack_rules import StackRules
from .keystone import KeystoneGrid
from .workspace import Workspace

_MEAN_OVER_MEDIAN = 1 / math.log(2)
# With fewer pulses, two movers at one range fill the whole spectrum.
_LEAST_PULSES = 8
# More points than this would hardly steady a median.
_MOST_POINTS = 128
# One side that is so much louder than the other is the skirt of clutter. Half of it is then used,
# with a margin for the larger scatter.
_STEEP, _SHORT_SIDE_MARGIN = 3.0, 1.6
# Under the Nyquist rate, neighbouring cells are not quite independent.
_VALUES_PER_CELL = 0.8


@lru_cache(8)
def sieve_for(grid: KeystoneGrid, rules: StackRules, contrast: float) -> PeakSieve:
    """Passes every peak that may stand `contrast` over its CFAR level or top a patch."""
    geometry = grid.geometry
    apart = np.arange(len(grid.speeds)) * grid.speed_step
    return PeakSieve(
        most=rules.most_peaks,
        grid_loss=grid.loss,
        over_median=contrast * _MEAN_OVER_MEDIAN,
        guard=int(geometry.pulse.near / grid.delay_step),
        side=int(rules.near_cells * geometry.pulse.cell / grid.delay_step),
        over_tiles=rules.patch_lead,
        reach=int(geometry.length / grid.delay_step),
        # Twice the envelope allows for the grid, and a main lobe is never a sidelobe.
        sidelobes=np.minimum(2 * geometry.sidelobes(apart), 0.5).tolist(),
    )


class Cfar:
    """Reads the frame's last scan. Each level is the noise's, unless it is clearly higher."""

    def __init__(self, space: Workspace, rules: StackRules) -> None:
        self._space, self._rules = space, rules
        # The median of a sum of K channels' noise has about this many times one's variance.
        self._scatter = 1.5 * len(space.channels) - 0.5

    def along_range(self, delay: float, speed: float) -> float:
        """Raised by clutter, by its aliases, and by an extended target."""
        rules, sides_within = self._rules, self._sides_of(delay, speed)
        sides = sides_within(rules.near_cells)
        near = max(sides, default=0.0)
        if near > _STEEP * min(sides, default=0.0):
            # On the skirt of clutter, the louder side's far half is much louder than here.
            nearer = max(sides_within(rules.near_cells / 2), default=near)
            near = min(near, _SHORT_SIDE_MARGIN * nearer)
        far = min(sides_within(rules.far_cells), default=0.0)
        return max(self._clear(near, rules.near_cells), self._clear(far, 2 * rules.far_cells))

    def mean_between(self, first_delay: float, last_delay: float, speed: float) -> float:
        """A cell-averaging level, which a few loud cells raise; in the loudest row near a speed."""
        space = self._space
        (first, low), (last, high) = (
            space.scanned_place(first_delay, speed - 0.5),
            space.scanned_place(last_delay, speed + 0.5),
        )
        rows = space.kernel.glrts()[
            min(low, high) : max(low, high) + 1, max(first, 0) : max(last, 0)
        ]
        cells = (last_delay - first_delay) / space.geometry.pulse.cell
        return self._clear(float(rows.mean(axis=1).max()) if rows.size else 0.0, cells)

    def round_patch(self, delay: float, speed: float) -> float:
        """The same, from so far round that an extended target does not raise it."""
        cells = self._rules.patch_cells
        return self._clear(max(self._sides_of(delay, speed)(cells), default=0.0), cells)

    def along_speed(self, remains: Array) -> float:
        """Raised by phase noise, and by an echo that fluctuates. `remains` are a `Mover`'s."""
        noise, pulses = self._space.noise, len(remains)
        if pulses < _LEAST_PULSES or not self._space.geometry.migration:
            return noise
        if np.vdot(remains, remains).real < noise * (pulses + 2 * math.sqrt(pulses)):
            return noise
        power = np.abs(np.fft.fft(remains)[1:]) ** 2 / pulses
        level = self._clear(_mean_of_most(power), pulses)
        skirt = self._rules.skirt_cells
        if pulses > 3 * skirt:
            skirts = np.concatenate([power[:skirt], power[-skirt:]])
            level = max(level, self._clear(_mean_of_most(skirts), skirt))
        return level

    def _clear(self, level: float, cells: float) -> float:
        noise = self._space.noise
        deviation = _MEAN_OVER_MEDIAN * math.sqrt(self._scatter / (_VALUES_PER_CELL * cells))
        chance = 1 + self._rules.clear_excess * deviation
        return level if level > chance * noise else noise

    def _sides_of(self, delay: float, speed: float) -> Callable[[float], list[float]]:
        """For so many cells, the levels before and behind a place, where the map has them."""
        space = self._space
        points, model, median = space.grid.points, space.geometry.pulse, space.kernel.median
        point, row = space.scanned_place(delay, speed)
        # An echo that the frame cuts short has less bandwidth, and so wider cells.
        share = space.shares.item(min(max(point, 0), points - 1))
        cell = model.cell / space.grid.delay_step / share
        guard = int(model.near / model.cell * cell)

        def sides_within(cells: float) -> list[float]:
            count = int(cells * cell)
            return [
                _MEAN_OVER_MEDIAN * median(row, first, first + count, 1 + count // _MOST_POINTS)
                for first in (point - guard - count, point + guard + 1)
                if 0 <= first + count // 2 < points
            ]

        return sides_within


def _mean_of_most(power: Array) -> float:
    return _MEAN_OVER_MEDIAN * float(quantile(power))
