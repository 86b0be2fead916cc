"""A base for blocks that interpolate, and so read before and after the sample in hand."""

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

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if not self.reach or self.items_left() >= 0:
            return [1] * ninputs
        return self.waiting_for(self.reach + 1, ninputs)

    def usable(self, samples: Array) -> int:
        """How many of these samples are followed by `reach` more, or by the stream's end."""
        if not self.reach or self.items_left() == len(samples):
            return len(samples)
        return max(0, len(samples) - self.reach)
