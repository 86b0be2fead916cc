"""Interleaved warm starts: hands on what a frame has learnt, while several are fitted at once.

In the general search, frame k starts from frame k − `CHAINS`, so that so many are fitted at once.
Every chain takes over from a key frame. That follows the frames' numbers, and so results depend on
neither the threads nor how a stream was cut. The fast path takes whole runs in one chain, and has
its own threads.
"""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from .cadence import CHAINS, Cadence
from .cpi import Cpi
from .fit import Fit
from .fitting import Adaptation, Fitter
from .model.pulse import thread_count
from .search.detector import Ability

# All threads' workspaces together stay under about this.
_MOST_WORKSPACE_BYTES = 2**31

# Takes frames, the first one's number, what is known and its age, and whether it is a key frame.
FitRun = Callable[[Cpi, int, Adaptation, int, bool], tuple[Fit, Adaptation]]


class Chains:
    def __init__(self, fitter: Fitter) -> None:
        self.fitter, self._fresh = fitter, Adaptation()
        self.latest = self._fresh
        self._told: dict[int, Adaptation] = {}  # What the last few frames have handed on.
        self._unbroken_since, self._next_frame = 0, -1

    def run(self, fit_run: FitRun, cpi: Cpi, first: int, pulses: int) -> Fit:
        """A frame spans so many `pulses`, summed or not. The first is a key frame."""
        detector = self.fitter.detector(cpi.pulses)
        is_chained = Ability.RUNS not in detector.abilities
        cadence = Cadence.of(self.fitter.model.radar, pulses, is_chained)
        if self._next_frame <= cadence.last_restart(first) < first:  # The restart's frame was lost.
            self.latest, self._next_frame = self._fresh, -1
        if is_chained:
            most = _MOST_WORKSPACE_BYTES // max(detector.workspace_bytes(cpi.pulses), 1)
            fits = self._in_chains(fit_run, cpi, first, cadence, min(thread_count(), CHAINS, most))
        else:
            fits = self._in_runs(fit_run, cpi, first, cadence)
        self._next_frame = first + len(cpi)
        return Fit.joined(fits, cpi)

    def _in_runs(self, fit_run: FitRun, cpi: Cpi, first: int, cadence: Cadence) -> list[Fit]:
        fits, index, key_period = list[Fit](), 0, cadence.key_frames
        while index < len(cpi):
            to_key = -(first + index) % key_period if fits or self._next_frame >= 0 else 0
            if (first + index) % cadence.restart_frames == 0:
                self.latest = self._fresh
            run = cpi[index : index + max(to_key, 1)]
            fit, self.latest = fit_run(run, first + index, self.latest, 1, to_key == 0)
            fits.append(fit)
            index += len(run)
        return fits

    def _in_chains(
        self, fit_run: FitRun, cpi: Cpi, first: int, cadence: Cadence, threads: int
    ) -> list[Fit]:
        numbers, jobs = range(first, first + len(cpi)), dict[int, Future]()
        key_period = cadence.key_frames
        # The frame before may be lost, or be a sum from before a clock began to drift.
        if first - 1 not in self._told or first != self._next_frame:
            self._unbroken_since = first

        def fit_frame(number: int) -> Fit:
            teller, is_key = self._teller(number, cadence), number % key_period == 0
            if teller is not None:
                if teller in jobs:
                    jobs[teller].result()
                known, age = self._told[teller], number - teller
            elif number % cadence.restart_frames == 0 or self.latest is self._fresh:
                known, age, is_key = self._fresh, 0, True
            else:
                # After lost frames the echoes have moved, but what the stages know still holds.
                known, age = replace(self.latest, hints={}), 0
                is_key |= number // key_period != (self._next_frame - 1) // key_period
            frame = cpi[number - first : number - first + 1]
            fit, self._told[number] = fit_run(frame, number, known, age, is_key)
            return fit

        if min(threads, len(cpi)) <= 1:
            fits = list(map(fit_frame, numbers))
        else:
            # Jobs start in order, so the one that another waits for is always under way.
            with ThreadPoolExecutor(threads, "scefm-search") as pool:
                for number in numbers:
                    jobs[number] = pool.submit(fit_frame, number)
            fits = [job.result() for job in jobs.values()]
        self.latest = self._told[numbers[-1]]
        recent = range(numbers.stop - 2 * CHAINS, numbers.stop)
        self._told = {number: known for number, known in self._told.items() if number in recent}
        return fits

    def _teller(self, number: int, cadence: Cadence) -> int | None:
        """The frame that this one starts from; None after a restart or a break."""
        start = max(self._unbroken_since, cadence.last_restart(number))
        if number == start:
            return None
        earlier = number - CHAINS
        since_key = earlier % cadence.key_frames
        return max(earlier - since_key if since_key < CHAINS else earlier, start)
