"""Warns when the receiver's input is clipped."""

import numpy as np

from ... import _kernels
from ...arrays import Array
from ...detection.cleaning.clipping import is_clipped
from ...errors import log

# Clipping lasts, so after the start a sample of the PRIs will show it. The stride is prime so
# as not to fall in step with frames.
_WATCHED_IN_FULL = 2**22
_LATER_STRIDE = 31


class ClipWatch:
    """It rides on a block's input, since a block's own calls would cost more than its work."""

    def __init__(self, pri_samples: int) -> None:
        self._pri_samples, self._warned = pri_samples, False
        self._pieces: list[Array] = []

    def see(self, samples: Array, position: int) -> None:
        """Each sample once, in order. `position` is the first one's in the stream."""
        if self._warned:
            return
        size, step = self._pri_samples, _LATER_STRIDE if position > _WATCHED_IN_FULL else 1
        pri, into = divmod(position, size)
        head = -into % size
        if self._pieces:
            self._pieces.append(samples[:head].copy())
            if len(samples) >= head:
                self._look(np.concatenate(self._pieces))
                self._pieces = []
        count, pri = max(0, len(samples) - head) // size, pri + bool(into)
        pris = samples[head : head + count * size].reshape(count, size)
        loudest = _kernels.loudest_row(pris.view(np.float32), -pri % step, step)
        if loudest is not None:
            self._look(pris[loudest])
        if len(rest := samples[head + count * size :]) and (pri + count) % step == 0:
            self._pieces = [rest.copy()]

    def _look(self, pri: Array) -> None:
        if not self._warned and is_clipped(pri):
            self._warned = True
            log.warning("the input is clipped, which makes false targets; lower the gain")
