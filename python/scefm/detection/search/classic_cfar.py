"""Cell-averaging and order-statistic CFAR on the on-grid profile's power, for comparison."""

import math
from abc import abstractmethod

import numpy as np
from scipy import ndimage, optimize

from ...arrays import Array
from ...errors import ScefmError
from .fixed_threshold import FixedThreshold

# The usual choice, with the rank at three quarters of the training cells.
_GUARD_CELLS = 2
_TRAINING_CELLS = 32
_OS_RANK = 24


class _SlidingWindow(FixedThreshold):
    def levels(self, snr: Array, pfa: float) -> Array:
        # Training bins lie a cell apart or more, so that their noise is independent.
        bins_per_cell = self.model.pulse.cell
        stride = math.ceil(bins_per_cell - 1e-9)
        reach = _GUARD_CELLS + _TRAINING_CELLS // 2
        offsets = np.abs(np.arange(-reach * stride, reach * stride + 1))
        training = (offsets % stride == 0) & (offsets > _GUARD_CELLS * stride)
        if snr.shape[1] < len(training):
            raise ScefmError(f"CFAR needs {len(training)} range bins or more; lengthen the PRI")
        # Without noise, rounding errors alone would cross a relative threshold.
        return np.maximum(self._from_window(snr, training, min(pfa / bins_per_cell, 0.5)), 1.0)

    @abstractmethod
    def _from_window(self, snr: Array, training: Array, pfa_per_bin: float) -> Array: ...


class CellAveragingCfar(_SlidingWindow):
    def _from_window(self, snr: Array, training: Array, pfa_per_bin: float) -> Array:
        factor = pfa_per_bin ** (-1 / _TRAINING_CELLS) - 1
        return factor * ndimage.correlate1d(snr, training.astype(float), axis=1, mode="wrap")


class OrderStatisticCfar(_SlidingWindow):
    def _from_window(self, snr: Array, training: Array, pfa_per_bin: float) -> Array:
        counts, log_pfa = _TRAINING_CELLS - np.arange(_OS_RANK), math.log(pfa_per_bin)
        factor = optimize.brentq(lambda a: np.sum(np.log1p(a / counts)) + log_pfa, 0, 1e9)
        ranked = ndimage.rank_filter(snr, _OS_RANK - 1, footprint=training[None], mode="wrap")
        return factor * ranked
