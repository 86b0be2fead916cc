"""Cell-averaging and order-statistic CFAR on the on-grid profile's power, for comparison."""

import math

import numpy as np
from scipy import ndimage, optimize

from ...arrays import Array
from ...errors import ScefmError

# The usual choice, with the rank at three quarters of the training cells.
_GUARD_CELLS = 2
_TRAINING_CELLS = 32
_OS_RANK = 24


def local_maxima(power: Array) -> Array:
    walled = np.pad(power, ((0, 0), (1, 1)))
    return (power > walled[:, :-2]) & (power >= walled[:, 2:])


def cfar_levels(method: str, power: Array, pfa_per_cell: float, bins_per_cell: float) -> Array:
    """The threshold at each bin: cell averaging ("ca-cfar") or order statistic ("os-cfar")."""
    # Training bins lie a cell apart or more, so that their noise is independent.
    stride = math.ceil(bins_per_cell - 1e-9)
    reach = _GUARD_CELLS + _TRAINING_CELLS // 2
    offsets = np.abs(np.arange(-reach * stride, reach * stride + 1))
    training = (offsets % stride == 0) & (offsets > _GUARD_CELLS * stride)
    if power.shape[1] < len(training):
        raise ScefmError(f"CFAR needs {len(training)} range bins or more; lengthen the PRI")
    pfa = min(pfa_per_cell / bins_per_cell, 0.5)
    if method == "ca-cfar":
        factor = pfa ** (-1 / _TRAINING_CELLS) - 1
        return factor * ndimage.correlate1d(power, training.astype(float), axis=1, mode="wrap")
    counts = _TRAINING_CELLS - np.arange(_OS_RANK)
    factor = optimize.brentq(lambda a: np.sum(np.log1p(a / counts)) + math.log(pfa), 0, 1e9)
    return factor * ndimage.rank_filter(power, _OS_RANK - 1, footprint=training[None], mode="wrap")
