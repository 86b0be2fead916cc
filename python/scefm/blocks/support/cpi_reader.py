"""Gathers CPIs from a stream of rows, in whose buffers a whole frame need not fit."""

import numpy as np

from ...arrays import Array
from ...detection.cpi import Cpi


class CpiReader:
    """Each row is one PRI long. A frame has all of one channel's rows before the next one's."""

    def __init__(self, channels: int = 1) -> None:
        self._channels = channels
        self.expect(None, 1)

    def expect(self, fractional_delays_s: Array | None, pulses: int) -> None:
        """Takes a tag's delays, one for each pulse of the frames that come next.

        Those frames have `pulses` rows a channel. Later ones are sums, with one row a channel.
        """
        delays_s = np.zeros(0) if fractional_delays_s is None else fractional_delays_s
        self._delays_s: Array = np.reshape(delays_s, (-1, pulses))
        self._held: list[Array] = []

    def take(self, rows: Array) -> tuple[int, Cpi | None]:
        """How many rows were taken, and the frames that they complete."""
        frames, pulses = self._delays_s.shape
        each = self._channels * (pulses if frames else 1)
        missing = each - sum(map(len, self._held))
        if self._held or len(rows) < each:
            taken = min(missing, len(rows))
            self._held.append(rows[:taken].copy())
            if taken < missing:
                return taken, None
            rows, self._held = np.concatenate(self._held), []
        else:
            taken = min(len(rows) // each, frames or len(rows)) * each
            rows = rows[:taken]
        samples = rows.reshape(len(rows) // each, self._channels, -1, rows.shape[1])
        if not frames:
            return taken, Cpi(samples, np.zeros((len(samples), 1)))
        delays_s, self._delays_s = np.split(self._delays_s, [len(samples)])
        return taken, Cpi(samples, delays_s)
