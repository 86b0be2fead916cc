"""Interleaved warm starts: hands on what a frame has learnt, while several are fitted at once.

In the general search, frame k is told of frame k − `CHAINS`, so that so many can be fitted at once.
That follows the frames' numbers, and so results depend on neither the threads nor how a stream was
cut. The fast path takes whole runs in one chain, and has its own threads.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from .adaptation import Adaptation
from .cpi import Cpi
from .fit import Fit
from .model.pulse import thread_count
from .search.general import GeneralSearch
from .search.loops import Search

# More would keep more cores busy, but each has its own cold start, and older hints.
CHAINS = 4
# Chains start afresh so often, so that what no longer holds is forgotten, and reports do not
# depend on where a run began.
_RESTART_FRAMES = 256
# All threads' workspaces together stay under about this.
_MOST_WORKSPACE_BYTES = 2**31

# Takes frames, the first one's number, what is known, and whether it is a key frame.
FitRun = Callable[[Cpi, int, Adaptation, bool], tuple[Fit, Adaptation]]


class Chains:
    def __init__(self, search: Search) -> None:
        self.search, self._fresh = search, Adaptation(search, search)
        self._told: dict[int, Adaptation] = {}
        self.latest = self._fresh
        self._has_begun, self._next_frame = False, 0

    def run(self, fit_run: FitRun, cpi: Cpi, first: int, key_period: int) -> Fit:
        """Every `key_period`th frame of a chain is a key frame, and so is its first."""
        loop = self.search.loop_for(cpi.pulses)
        if not isinstance(loop, GeneralSearch):
            return Fit.joined(self._in_runs(fit_run, cpi, first, key_period))
        most = _MOST_WORKSPACE_BYTES // loop.grid(cpi.pulses).workspace_bytes
        return Fit.joined(
            self._in_chains(fit_run, cpi, first, key_period, min(thread_count(), most))
        )

    def _in_runs(self, fit_run: FitRun, cpi: Cpi, first: int, key_period: int) -> list[Fit]:
        fits, index = [], 0
        while index < len(cpi):
            to_key = -(first + index) % key_period * self._has_begun
            if (first + index) % (key_period * _RESTART_FRAMES // CHAINS) == 0:
                self.latest = self._fresh
            run = cpi[index : index + max(to_key, 1)]
            fit, self.latest = fit_run(run, first + index, self.latest, to_key == 0)
            fits.append(fit)
            index, self._has_begun = index + len(run), True
        return fits

    def _in_chains(
        self, fit_run: FitRun, cpi: Cpi, first: int, key_period: int, threads: int
    ) -> list[Fit]:
        results, told, end = dict[int, tuple[Fit, Adaptation]](), self._told, first + len(cpi)

        if self._has_begun and first != self._next_frame:
            # Frames were lost, perhaps for want of time. The echoes have moved; the rest lasts.
            told = dict.fromkeys(range(first, first + CHAINS), replace(self.latest, hints={}))

        def run_chain(start: int) -> None:
            for number in range(start, end, CHAINS):
                known = told.pop(number, self._fresh)
                is_key = known is self._fresh or number // CHAINS % key_period == 0
                results[number] = fit_run(
                    cpi[number - first : number - first + 1], number, known, is_key
                )
                if (number + CHAINS) % _RESTART_FRAMES >= CHAINS:
                    told[number + CHAINS] = results[number][1]

        starts = range(first, min(first + CHAINS, end))
        if min(threads, len(starts)) <= 1:
            list(map(run_chain, starts))
        else:
            with ThreadPoolExecutor(min(threads, len(starts)), "scefm-search") as pool:
                list(pool.map(run_chain, starts))
        self._told = {number: told[number] for number in range(end, end + CHAINS) if number in told}
        self.latest, self._has_begun, self._next_frame = results[end - 1][1], True, end
        return [results[number][0] for number in range(first, end)]
