"""Gathers CPIs from a stream of rows, in whose buffers a whole frame need not fit."""

import numpy as np

from ...arrays import Array
from ...detection.cpi import Cpi


class CpiReader:
    def __init__(self) -> None:
        self.expect(None, 1)

    def expect(self, fractional_delays_s: Array | None, pulses: int) -> None:
        """Those of the frames that come next. After them, each row is a frame's sum."""
        delays_s = np.zeros(0) if fractional_delays_s is None else fractional_delays_s
        self._delays_s: Array = np.reshape(delays_s, (-1, pulses))
        self._held: list[Array] = []

    def take(self, rows: Array) -> tuple[int, Cpi | None]:
        """How many rows were taken, and the frames that they complete."""
        frames, pulses = self._delays_s.shape
        if frames == 0:
            return len(rows), Cpi.of_sums(rows)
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
        delays_s, self._delays_s = np.split(self._delays_s, [len(rows) // pulses])
        return taken, Cpi.of_pulses(rows.reshape(len(delays_s), pulses, -1), delays_s)
