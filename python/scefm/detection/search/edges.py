"""Outlier rejection at a strong echo's edges, which are sharp in the model but ring in a radio."""

import math

import numpy as np

from ..._kernels import Mover
from ...arrays import Array, quantile
from ..cpi import WHOLE_SAMPLE
from ..rules import SearchRules
from .workspace import Workspace

# One wrong sample a pulse matters once it puts this much of the noise's power in the map.
_FELT_SHARE = 0.25
# A short pulse can spare no more than this share of its samples on either side of an edge.
_MOST_REACH_SHARE = 1 / 12


def misfit_edges(space: Workspace, movers: list[Mover], rules: SearchRules) -> list[Array | None]:
    """By channel, a mask of the samples near the edges that the fit misses by far, or None."""
    least = _FELT_SHARE * space.geometry.length**2 * len(space.channels)
    strong = [
        m for m in movers if m.energy > least * max(space.noise, m.cfar_level) and not m.pinned
    ]
    return [
        _misfit_in(space, index, strong, rules) if strong and channel.kernel.weight else None
        for index, channel in enumerate(space.channels)
    ]


def _misfit_in(
    space: Workspace, index: int, strong: list[Mover], rules: SearchRules
) -> Array | None:
    geometry, channel = space.geometry, space.channels[index]
    residual, noise = channel.kernel.residual(), channel.noise_at(space.noise)
    pulses, size = residual.shape
    rows = np.arange(pulses)[:, None]
    reach = min(rules.edge_reach_samples, max(2, int(_MOST_REACH_SHARE * geometry.length)))
    offsets = np.arange(-2 * reach, 2 * reach + 1)
    delays, speeds = np.array(
        [(m.delay + m.parts["lag"][index] + channel.kernel.delay, m.speed) for m in strong]
    ).T[:, :, None, None]
    delays = delays + speeds * geometry.migration * (rows - (pulses - 1) / 2)
    delays = delays - space.fractional_delays[:, None]
    # By edge, pulse and offset.
    columns = np.rint(np.concatenate([delays + edge for edge in geometry.pulse.switches])).astype(
        int
    )
    columns = columns + offsets
    inside = (columns >= 0) & (columns < size)
    power = inside * np.abs(residual.take(rows * size + columns, mode="clip")) ** 2
    # The mean of so many noise powers exceeds this about once in a million.
    chance, outlier = (
        1 + 5 / math.sqrt(pulses) + 10 / pulses,
        rules.edge_outlier_ratio + math.log(pulses),
    )
    mean = power.mean(axis=1, keepdims=True)
    if mean.max() <= chance * noise and power.max() <= outlier * noise:
        return None
    # Echoes not fitted yet may lie on one side only.
    sides = power[:, :, : 2 * reach], power[:, :, -2 * reach :]
    median = np.maximum(*(quantile(side.reshape(len(power), -1)) for side in sides))
    usual = np.maximum(noise, median / math.log(2))[:, None, None]
    # An error too small to show in one pulse still adds up over all, but so does clutter.
    in_all = mean > chance * usual
    wrong = in_all & (usual < rules.loud_ratio * noise)
    wrong = wrong | (power > outlier * usual)
    wrong &= inside & (np.abs(offsets) <= reach)
    if not wrong.any():
        return None
    misfit = np.zeros(residual.shape, np.uint8)
    misfit[np.nonzero(wrong)[1], columns[wrong]] = WHOLE_SAMPLE
    return misfit
