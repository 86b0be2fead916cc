"""Samples at a strong echo's edges, which are sharp in the model but ring after any filter."""

import math

import numpy as np

from ..._kernels import Mover
from ...arrays import Array
from ..rules import SearchRules
from .workspace import LoadedFrame

# One wrong sample a pulse matters once it puts this much of the noise's power in the map.
_FELT_SHARE = 0.25


def misfit_edges(frame: LoadedFrame, movers: list[Mover], rules: SearchRules) -> Array | None:
    """Which samples near the edges the fit misses by far; None if there are none."""
    geometry = frame.geometry
    least = _FELT_SHARE * geometry.length**2
    strong = [m for m in movers if m.energy > least * max(frame.noise, m.floor) and not m.pinned]
    if not strong:
        return None
    residual = frame.kernel.residual()
    pulses, size = residual.shape
    rows = np.arange(pulses)[:, None]
    # A short pulse has few samples to spare.
    reach = min(rules.edge_reach_samples, max(2, int(geometry.length / 12)))
    offsets = np.arange(-2 * reach, 2 * reach + 1)
    misfit = np.zeros(residual.shape, bool)
    for mover in strong:
        walk = mover.speed * geometry.walk * (rows - (pulses - 1) / 2)
        for edge in geometry.model.edges:
            columns = (
                np.rint(mover.delay + edge + walk - frame.skews[:, None]).astype(int) + offsets
            )
            inside = (columns >= 0) & (columns < size)
            power = inside * np.abs(residual[rows, columns * inside]) ** 2
            # Echoes not fitted yet may lie on one side only.
            sides = np.median(power[:, : 2 * reach]), np.median(power[:, -2 * reach :])
            usual = max(frame.noise, float(max(sides)) / math.log(2))
            # An error too small to show in one pulse still adds up over all of them.
            in_all = power.mean(0) > usual * (1 + 5 / math.sqrt(pulses) + 10 / pulses)
            in_all &= usual < rules.loud_ratio * frame.noise  # Clutter is alike in all of them too.
            wrong = in_all | (power > usual * (rules.edge_outlier_ratio + math.log(pulses)))
            wrong &= inside & (np.abs(offsets) <= reach)
            misfit[np.broadcast_to(rows, wrong.shape)[wrong], columns[wrong]] = True
    return misfit if misfit.any() else None
