"""A base for blocks that interpolate, and so read before and after the sample in hand."""

import numpy as np

from ...arrays import Array
from .base import Block


class LookaheadBlock(Block):
    """Samples before the stream's start and after its end are zero; none is lost or delayed."""

    def __init__(
        self,
        name: str,
        in_type: type,
        out_type: type,
        reach: int,
        inputs: int = 1,
        outputs: int = 1,
    ) -> None:
        super().__init__(name, [in_type] * inputs, [out_type] * outputs)
        self.reach = reach
        self._pasts: list[Array] = [np.zeros(0, dtype=in_type)] * inputs

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if not self.reach or self.items_left() >= 0:
            return [1] * ninputs
        return self.waiting_for(self.reach + 1, ninputs)

    def usable(self, samples: Array) -> int:
        """How many of the input samples have all that they need after them."""
        if not self.reach or self.items_left() == len(samples):
            return len(samples)
        return max(0, len(samples) - self.reach)

    def advance(self, samples: Array, count: int, history: int, port: int = 0) -> tuple[Array, int]:
        """Take `count` samples. Returns them amid their surroundings, and where they start."""
        if not self.reach:
            return samples, 0
        past = self._pasts[port] if self.nitems_read(port) else samples[:0]
        present = samples[: count + self.reach]
        before = np.zeros(max(0, history - len(past)), dtype=samples.dtype)
        after = np.zeros(count + self.reach - len(present), dtype=samples.dtype)
        window = np.concatenate([before, past, present, after])
        here = len(before) + len(past)
        self._pasts[port] = window[here + count - history : here + count]
        return window, here
