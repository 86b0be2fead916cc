"""Newton refinement: from a peak of the range–Doppler map to the echo that causes it."""

import math
from collections.abc import Callable

import numpy as np

from ..._kernels import FitBounds, Mover
from .workspace import Workspace

# To another speed or alias. A target more folds away than this is smeared beyond recognition.
_MOST_JUMPS = 3
# Points a speed cell in the spectrum of what an echo leaves, so that no peak loses over 0.3 dB.
_POINTS_PER_CELL = 4


class Refiner:
    """Each refinement is on the frame's residual, and changes nothing."""

    def __init__(self, space: Workspace, bounds: Callable[[], FitBounds]) -> None:
        self._space, self._geometry, self._bounds = space, space.geometry, bounds

    def refine(self, delay: float, speed: float, hopeless_glrt: float = 0.0) -> Mover:
        return self._space.kernel.refine(delay, speed, hopeless_glrt, self._bounds())

    def to_source(self, mover: Mover) -> Mover:
        """A peak may be the sidelobe of a mover too fast to be scanned, which must be fitted."""
        size = _POINTS_PER_CELL * self._geometry.pulses
        for _ in range(_MOST_JUMPS * self._geometry.is_bounded):
            glrts = _POINTS_PER_CELL * np.abs(np.fft.ifft(mover.remains, size, norm="ortho")) ** 2
            if glrts.max() < mover.glrt:
                break
            turn_rad = 2 * np.pi * np.fft.fftfreq(size, 1.0)[np.argmax(glrts)]
            source = self._at_speed(mover, mover.speed + turn_rad / self._geometry.turn_rad)
            if source.glrt < mover.glrt:
                break
            mover = source
        return mover

    def may_be_folded(self, mover: Mover) -> bool:
        """Whether to try its aliases at once. Otherwise that waits until it leaves remains."""
        return self._geometry.folded(mover.speed) != mover.speed

    def unfolded(self, mover: Mover, margin: float) -> Mover:
        """Speeds a fold apart differ only in their migration, and the wrong one leaves remains.

        One beyond the fold is taken if it explains `margin` more.
        """
        geometry = self._geometry
        period = 2 * math.pi / geometry.turn_rad

        def merit(each: Mover) -> float:
            return each.glrt - margin * (abs(each.speed) > period / 2)

        best = mover
        for step in -math.copysign(period, mover.speed), math.copysign(period, mover.speed):
            for _ in range(_MOST_JUMPS):
                alias = self._at_speed(best, best.speed + step, best.glrt - margin)
                if merit(alias) <= merit(best):
                    break
                best = alias
            if best is not mover:
                break
        return best

    def _at_speed(self, mover: Mover, speed: float, hopeless_glrt: float = 0.0) -> Mover:
        delay = mover.delay - self._geometry.coupling * (speed - mover.speed)
        return self.refine(delay, speed, hopeless_glrt)
