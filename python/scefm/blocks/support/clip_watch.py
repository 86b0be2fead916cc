"""Warns when the receiver's input is clipped."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...detection.cleaning.clipping import is_clipped
from ...errors import log
from .base import Block

# Clipping lasts, so after the start a sample of the PRIs will show it. The stride is prime so
# as not to fall in step with frames.
_WATCHED_IN_FULL = 2**22
_LATER_STRIDE = 31


class ClipWatch(Block):
    def __init__(self, pri_samples: int, real_input: bool) -> None:
        super().__init__("scefm_clip_watch", [np.float32 if real_input else np.complex64])
        self._pri_samples = pri_samples
        self._warned = False
        self.set_frame_items(pri_samples)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [self._pri_samples]

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        count = len(inputs[0]) - len(inputs[0]) % self._pri_samples
        pris = inputs[0][:count].reshape(-1, self._pri_samples)
        if (position := self.nitems_read(0)) > _WATCHED_IN_FULL:
            pris = pris[-(position // self._pri_samples) % _LATER_STRIDE :: _LATER_STRIDE]
        if len(pris) and not self._warned:
            parts = pris.view(np.float32)
            peaks = np.nan_to_num(np.maximum(parts.max(axis=1), -parts.min(axis=1)), posinf=0.0)
            if is_clipped(pris[np.argmax(peaks)]):
                self._warned = True
                log.warning("the input is clipped, which makes false targets; lower the gain")
        self.consume(0, count)
        return 0
