"""How many pulses are judged together, which sets the follower's delay and its memory."""

import math

import numpy as np

from .search import MOST_CLOCK_ERROR
from .template import Template

_BLOCK_SAMPLES = 2**19
_BLOCK_S = 0.05
_BLOCK_PULSES = (8, 256)


class Pace:
    """Blocks are cut by the pulses, never by how the samples arrived."""

    def __init__(self, template: Template, margin: int) -> None:
        self._template = template
        samples = min(_BLOCK_SAMPLES, _BLOCK_S * template.rate_hz)
        self.pulses = int(np.clip(samples / template.pri, *_BLOCK_PULSES))
        # Samples to spare at either end, for drift.
        self.slack = 2 * margin + 2 + math.ceil(2 * MOST_CLOCK_ERROR * template.pri * self.pulses)

    def span(self, position: float) -> int:
        """The samples that hold a block from `position` on, and the pulse after it."""
        return math.ceil(position + (self.pulses + 1) * self._template.pri) + self.slack

    def count(self, samples: int, position: float, period: float) -> int:
        """How many of those pulses end within `samples`."""
        room = samples + 1 - position - self._template.length
        return max(0, min(self.pulses, math.floor(room / period)) + 1)
