"""Another channel on the same clock, which is cut and turned just as the one that is followed."""

import numpy as np

from ...arrays import Array
from .rows import Pulses
from .store import SampleStore


class Companion:
    """A cutter whose rows `TimingRecovery` makes. Each call returns those made since the last."""

    def __init__(self, most_padding: int) -> None:
        self._most_padding = most_padding
        self.runs: list[Pulses] = []
        self.begin()

    def begin(self) -> None:
        self.store = SampleStore(self._most_padding)

    def take(self, samples: Array) -> list[Pulses]:
        """`store` has borrowed these already."""
        return self.finish()

    def restart(self, pulse: int) -> list[Pulses]:
        return self.finish()

    def finish(self) -> list[Pulses]:
        runs, self.runs = self.runs, []
        return runs

    def summary(self) -> list[str]:
        return []


def gain_over(followed: Array, own: Array) -> complex:
    """Of the direct path, which has most of the power wherever its gain matters."""
    followed = followed.astype(complex)
    gain = np.vdot(followed, own) / (np.vdot(followed, followed) or 1)
    return complex(gain) if np.isfinite(gain) else 0j
