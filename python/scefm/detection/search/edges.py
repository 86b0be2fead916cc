"""Outlier rejection at a strong echo's edges, which are sharp in the model but ring in a radio."""

import math

import numpy as np

from ..._kernels import Mover
from ...arrays import Array
from ..cpi import WHOLE_SAMPLE
from ..rules import SearchRules
from .workspace import Workspace

# One wrong sample a pulse matters once it puts this much of the noise's power in the map.
_FELT_SHARE = 0.25
# A short pulse can spare no more than this share of its samples on either side of an edge.
_MOST_REACH_SHARE = 1 / 12


def misfit_edges(space: Workspace, movers: list[Mover], rules: SearchRules) -> Array | None:
    """A mask of the samples near the edges that the fit misses by far; None if there are none."""
    geometry = space.geometry
    least = _FELT_SHARE * geometry.length**2
    strong = [
        m for m in movers if m.energy > least * max(space.noise, m.cfar_level) and not m.pinned
    ]
    if not strong:
        return None
    residual = space.kernel.residual()
    pulses, size = residual.shape
    rows = np.arange(pulses)[:, None]
    reach = min(rules.edge_reach_samples, max(2, int(_MOST_REACH_SHARE * geometry.length)))
    offsets = np.arange(-2 * reach, 2 * reach + 1)
    # The mean of so many noise powers exceeds this about once in a million.
    chance = 1 + 5 / math.sqrt(pulses) + 10 / pulses
    misfit = np.zeros(residual.shape, np.uint8)
    for mover in strong:
        migrated = mover.speed * geometry.migration * (rows - (pulses - 1) / 2)
        delays = mover.delay + migrated - space.fractional_delays[:, None]
        for edge in geometry.pulse.edges:
            columns = np.rint(delays + edge).astype(int) + offsets
            inside = (columns >= 0) & (columns < size)
            power = inside * np.abs(residual[rows, columns * inside]) ** 2
            # Echoes not fitted yet may lie on one side only.
            sides = np.median(power[:, : 2 * reach]), np.median(power[:, -2 * reach :])
            usual = max(space.noise, float(max(sides)) / math.log(2))
            # An error too small to show in one pulse still adds up over all, but so does clutter.
            in_all = (power.mean(0) > chance * usual) & (usual < rules.loud_ratio * space.noise)
            wrong = in_all | (power > usual * (rules.edge_outlier_ratio + math.log(pulses)))
            wrong &= inside & (np.abs(offsets) <= reach)
            misfit[np.broadcast_to(rows, wrong.shape)[wrong], columns[wrong]] = WHOLE_SAMPLE
    return misfit if misfit.any() else None
