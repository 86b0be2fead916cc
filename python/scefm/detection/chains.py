"""Spreads frames over threads, so that each can still start from what an earlier one found.

Frame k is told of frame k − `CHAINS`, so that so many can be fitted at once. That follows the
frames' numbers, and so results depend on neither the threads nor how a stream was cut.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from .fit import Fit

CHAINS = 4
# Chains start afresh so often, so that reports do not depend on where a run began.
_RESTART_FRAMES = 128


class Chains:
    def __init__(self) -> None:
        self._told: dict[int, Fit] = {}

    def run(
        self, fit_frame: Callable[[int, Fit | None], Fit], first: int, count: int, threads: int
    ) -> list[Fit]:
        """`fit_frame` takes a frame's place among these, and the earlier frame's fit."""
        fits, told = dict[int, Fit](), self._told

        def run_chain(start: int) -> None:
            for number in range(first + start, first + count, CHAINS):
                fits[number] = fit_frame(number - first, told.pop(number, None))
                if (number + CHAINS) % _RESTART_FRAMES >= CHAINS:
                    told[number + CHAINS] = fits[number]

        starts = range(min(CHAINS, count))
        if min(threads, len(starts)) <= 1:
            list(map(run_chain, starts))
        else:
            with ThreadPoolExecutor(min(threads, len(starts)), "scefm-search") as pool:
                list(pool.map(run_chain, starts))
        coming = range(first + count, first + count + CHAINS)
        self._told = {number: told[number] for number in coming if number in told}
        return [fits[number] for number in range(first, first + count)]
