"""From a peak of the map to the echo that causes it."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from ..._kernels import FitBounds, Mover
from .workspace import LoadedFrame

_MOST_JUMPS = 3


class Climber:
    """Each climb is on the frame's residual, and changes nothing."""

    def __init__(self, frame: LoadedFrame, bounds: Callable[[], FitBounds]) -> None:
        self._frame, self._geometry, self._bounds = frame, frame.geometry, bounds

    def climb(self, delay: float, speed: float, hopeless_gain: float = 0.0) -> Mover:
        return self._frame.kernel.climb(delay, speed, hopeless_gain, self._bounds())

    def to_source(self, mover: Mover) -> Mover:
        """A peak may be the sidelobe of a mover too fast to be scanned, which must be fitted."""
        size = 4 * self._geometry.pulses
        for _ in range(_MOST_JUMPS * self._geometry.is_bounded):
            gains = 4 * np.abs(fft.ifft(mover.remains, size, norm="ortho")) ** 2
            if gains.max() < mover.gain:
                break
            turn_rad = 2 * np.pi * fft.fftfreq(size)[np.argmax(gains)]
            source = self._at_speed(mover, mover.speed + turn_rad / self._geometry.turn_rad)
            if source.gain < mover.gain:
                break
            mover = source
        return mover

    def may_be_folded(self, mover: Mover) -> bool:
        """Whether to try its aliases at once. Otherwise that waits until it leaves remains."""
        geometry = self._geometry
        return geometry.alias_misfit == 1 or geometry.folded(mover.speed) != mover.speed

    def unfolded(self, mover: Mover, margin: float) -> Mover:
        """Speeds a fold apart differ only in their walk, and the wrong one leaves remains.

        One beyond the fold is taken if it explains `margin` more.
        """
        geometry = self._geometry
        period = 2 * math.pi / geometry.turn_rad

        def merit(each: Mover) -> float:
            return each.gain - margin * (abs(each.speed) > period / 2)

        best = mover
        for step in -math.copysign(period, mover.speed), math.copysign(period, mover.speed):
            for _ in range(_MOST_JUMPS):
                alias = self._at_speed(best, best.speed + step, best.gain - margin)
                if merit(alias) <= merit(best):
                    break
                best = alias
            if best is not mover:
                break
        return best

    def _at_speed(self, mover: Mover, speed: float, hopeless_gain: float = 0.0) -> Mover:
        delay = mover.delay - self._geometry.lean * (speed - mover.speed)
        return self.climb(delay, speed, hopeless_gain)
