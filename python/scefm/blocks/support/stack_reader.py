"""Gathers the rows of stacks from a stream, in whose buffers a whole frame need not fit."""

import numpy as np

from ...arrays import Array
from ...detection.cpi import PulseStack


class StackReader:
    def __init__(self) -> None:
        self.skews_s: Array = np.zeros((0, 1))  # Of the frames that were announced and are to come.
        self._held: list[Array] = []

    def expect(self, skews_s: Array) -> None:
        self.skews_s, self._held = skews_s, []

    def take(self, rows: Array) -> tuple[int, PulseStack | None]:
        """How many rows were taken, and the frames that they complete."""
        frames, pulses = self.skews_s.shape
        missing = pulses - sum(map(len, self._held))
        if self._held or len(rows) < pulses:
            taken = min(missing, len(rows))
            self._held.append(rows[:taken].copy())
            if taken < missing:
                return taken, None
            rows, self._held = np.concatenate(self._held), []
        else:
            taken = min(len(rows) // pulses, frames) * pulses
            rows = rows[:taken]
        skews_s, self.skews_s = np.split(self.skews_s, [len(rows) // pulses])
        return taken, PulseStack(rows.reshape(len(skews_s), pulses, -1), skews_s)
