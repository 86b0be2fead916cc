"""How many pulses the loop filters together, which sets its bandwidth, delay and memory."""

import math

import numpy as np

from ..oscillators import MOST_CLOCK_ERROR
from .replica import Replica

_BLOCK_SAMPLES = 2**19  # They stay in the cache.
_BLOCK_S = 0.05  # A delay that a live display does not show.
# Fewer pulses give no line, and over more an oscillator wanders from one.
_BLOCK_PULSES = (8, 256)


class BlockSize:
    """Blocks are cut by the pulses, never by how the samples arrived."""

    def __init__(self, replica: Replica, margin: int) -> None:
        self._replica = replica
        samples = min(_BLOCK_SAMPLES, _BLOCK_S * replica.rate_hz)
        self.pulses = int(np.clip(samples / replica.pri, *_BLOCK_PULSES))
        # Samples to spare at either end, for drift.
        self.slack = 2 * margin + 2 + math.ceil(2 * MOST_CLOCK_ERROR * replica.pri * self.pulses)

    def span(self, position: float) -> int:
        """The samples that hold a block from `position` on, and the pulse after it."""
        return math.ceil(position + (self.pulses + 1) * self._replica.pri) + self.slack

    def count(self, samples: int, position: float, period: float) -> int:
        """How many of those pulses end within `samples`."""
        room = samples + 1 - position - self._replica.length
        return max(0, min(self.pulses, math.floor(room / period)) + 1)
