"""The level that an echo must stand out from, where it is not the noise's.

Medians are used throughout, so that a few other echoes raise nothing.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from ..._kernels import PeakSieve
from ...arrays import Array
from ..doppler.rules import StackRules
from .keystone import Grid
from .workspace import LoadedFrame

_MEAN_OVER_MEDIAN = 1 / math.log(2)
# With fewer pulses, two movers at one range fill the whole spectrum.
_LEAST_PULSES = 8
_MOST_POINTS = 128
_STEEP = 3.0
_SHORT_SIDE_MARGIN = 1.6


@lru_cache(8)
def sieve_for(grid: Grid, rules: StackRules, contrast: float) -> PeakSieve:
    """Passes every peak that may stand `contrast` over its floor or top a patch, and few others."""
    geometry = grid.geometry
    apart = np.arange(len(grid.speeds)) * grid.speed_step
    return PeakSieve(
        most=rules.most_peaks,
        grid_loss=grid.loss,
        over_median=0.9 * contrast * _MEAN_OVER_MEDIAN,
        guard=int(geometry.model.near / grid.delay_step),
        side=int(rules.near_cells * geometry.model.cell / grid.delay_step),
        over_tiles=rules.patch_lead,
        reach=int(geometry.length / grid.delay_step),
        sidelobes=np.minimum(2 * geometry.sidelobes(apart), 0.5).tolist(),
    )


class Floor:
    """Reads the frame's last scan. Each level is the noise's, unless it is clearly higher."""

    def __init__(self, frame: LoadedFrame, rules: StackRules) -> None:
        self._frame, self._rules = frame, rules

    def along_range(self, delay: float, speed: float) -> float:
        """Raised by clutter, by its aliases, and by an extended target."""
        rules = self._rules
        sides = self._sides(delay, speed, rules.near_cells)
        near = max(sides, default=0.0)
        if near > _STEEP * min(sides, default=0.0):
            # On the skirt of clutter, the louder side's far half is much louder than here.
            nearer = max(self._sides(delay, speed, rules.near_cells / 2), default=near)
            near = min(near, _SHORT_SIDE_MARGIN * nearer)
        far = min(self._sides(delay, speed, rules.far_cells), default=0.0)
        return max(self._clear(near, rules.near_cells), self._clear(far, 2 * rules.far_cells))

    def round_patch(self, delay: float, speed: float) -> float:
        """The same, from so far round that an extended target does not raise it."""
        cells = self._rules.patch_cells
        return self._clear(max(self._sides(delay, speed, cells), default=0.0), cells)

    def along_speed(self, remains: Array) -> float:
        """Raised by phase noise, and by an echo that fluctuates. `remains` are a `Mover`'s."""
        noise, pulses = self._frame.noise, len(remains)
        if pulses < _LEAST_PULSES or not self._frame.geometry.walk:
            return noise
        if np.vdot(remains, remains).real < noise * (pulses + 2 * math.sqrt(pulses)):
            return noise
        power = np.abs(fft.fft(remains)[1:]) ** 2 / pulses
        level = self._clear(_mean_of_most(power), pulses)
        skirt = self._rules.skirt_cells
        if pulses > 3 * skirt:
            skirts = np.concatenate([power[:skirt], power[-skirt:]])
            level = max(level, self._clear(_mean_of_most(skirts), skirt))
        return level

    def _clear(self, level: float, cells: float) -> float:
        noise = self._frame.noise
        chance = 1 + self._rules.clear_excess * _MEAN_OVER_MEDIAN / math.sqrt(0.8 * cells)
        return level if level > chance * noise else noise

    def _sides(self, delay: float, speed: float, cells: float) -> list[float]:
        """The levels before and behind a place, where the map has them."""
        frame = self._frame
        grid, model = frame.grid, frame.geometry.model
        point, row = frame.scanned_place(delay, speed)
        # An echo that the frame cuts short has less bandwidth, and so wider cells.
        cell = (
            model.cell / grid.delay_step / float(frame.shares[min(max(point, 0), grid.points - 1)])
        )
        guard, count = int(model.near / model.cell * cell), int(cells * cell)
        step = 1 + count // _MOST_POINTS
        return [
            _MEAN_OVER_MEDIAN * frame.kernel.median(row, first, first + count, step)
            for first in (point - guard - count, point + guard + 1)
            if 0 <= first + count // 2 < grid.points
        ]


def _mean_of_most(power: Array) -> float:
    return _MEAN_OVER_MEDIAN * float(np.partition(power, len(power) // 2)[len(power) // 2])
