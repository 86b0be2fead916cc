"""Fits each frame of a `PulseStack` on its own, on as many threads as there are cores."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache

import numpy as np

from ...errors import ScefmError
from ...waveform.radar import Radar
from ..cleaning.cleaner import Removed
from ..cpi import PulseStack, check_stack_size
from ..model.ambiguity import speed_span_m_s
from ..model.motion import Geometry
from ..model.pulse import thread_count
from ..range_scale import RangeScale
from ..search.detection_test import Terms
from ..search.fast_path import EchoFitter, unit_background
from ..search.general import Finder
from ..search.keystone import Grid
from ..search.workspace import LoadedFrame
from ..settings import DetectorSettings
from .findings import CHAINS, Expected, Findings, StackFit, removed_from
from .rows import moving_rows, still_rows

# All threads' workspaces together stay under about this.
_MOST_WORKSPACE_BYTES = 2**31
# Chains start afresh so often, so that reports do not depend on where a run began.
_RESTART_FRAMES = 128


class StackFitter:
    """Of the settings, those that shape the search are read once; `fit` reads the rest anew."""

    def __init__(self, radar: Radar, plain: EchoFitter, settings: DetectorSettings) -> None:
        self._radar, self._settings = radar, settings
        self._model, self._bend = plain.model, plain.bend
        if settings.doppler:
            speed_span_m_s(radar, settings)
        constant = np.ones((int(bool(settings.remove_dc)), radar.pri_samples), np.complex64)
        self._fixed = np.vstack([constant, unit_background(radar, settings)])
        self.grid = lru_cache(4)(self._grid)
        self._coming: dict[int, dict[bool, Expected]] = {}
        self._idle: Callable[[Grid], list[LoadedFrame]] = lru_cache(3)(lambda grid: [])
        self._threads: ThreadPoolExecutor | None = None

    def _grid(self, pulses: int, rows: int, fineness: float = 1.0) -> Grid:
        settings = self._settings
        check_stack_size(self._radar, pulses)
        if settings.doppler and pulses < 2 + (settings.min_speed_m_s > 0):
            raise ScefmError(
                "a speed is measured from pulse to pulse, so Doppler needs at least 2 pulses in "
                "a frame, and 3 with a minimum speed; try --pulses 32"
            )
        geometry = Geometry.of(self._radar, self._model, pulses, settings)
        try:
            return Grid(geometry, rows, fineness)
        except ScefmError as error:
            if not settings.doppler or settings.frequency_hz is not None:
                raise
            raise ScefmError(
                f"if the band was on a carrier, give its frequency (--frequency). Without, {error}"
            ) from None

    def threshold(self, pulses: int, pfa: float) -> float:
        return self.grid(pulses, pulses).threshold(pfa, self._settings.min_speed_m_s)

    def fit(
        self,
        stack: PulseStack,
        settings: DetectorSettings,
        scale: RangeScale,
        first_frame: int | None = None,
        list_ghosts: bool = False,
    ) -> tuple[StackFit, Removed]:
        """Frames that are numbered start from their predecessors' targets, which is quicker."""
        radar, threshold = self._radar, self.threshold(stack.pulses, settings.pfa)
        ghost_delays = scale.span_delays if list_ghosts else None
        direct_delay = -float(scale.ranges_m(np.zeros(1))[0]) / radar.bin_m
        terms = Terms(settings, threshold, ghost_delays, self._bend, direct_delay)

        def find(index: int, expected: dict[bool, Expected]) -> Findings:
            if settings.doppler:
                rows = moving_rows(stack, index, radar)
            else:
                rows = still_rows(stack, index, radar, settings.clean)
            with self.workspace(self.grid(stack.pulses, len(rows.skews))) as frame:
                return Finder(frame, rows, terms, expected).find()

        found = self._in_chains(find, stack, None if list_ghosts else first_frame)
        return StackFit.of(found, settings.doppler, list_ghosts), removed_from(found, radar)

    def _in_chains(
        self,
        find: Callable[[int, dict[bool, Expected]], Findings],
        stack: PulseStack,
        first_frame: int | None,
    ) -> list[Findings]:
        """Each frame starts from the targets of the one `CHAINS` before it, so that so many can
        be fitted at once. That follows the frames' numbers, not threads or batches.
        """
        found: dict[int, Findings] = {}
        coming = {} if first_frame is None else self._coming

        def run_chain(indices: range) -> None:
            for index in indices:
                number = index + (first_frame or 0)
                found[index] = find(index, coming.pop(number, {}))
                if first_frame is not None and (number + CHAINS) % _RESTART_FRAMES >= CHAINS:
                    coming[number + CHAINS] = found[index].expected

        chains = [range(first, len(stack), CHAINS) for first in range(min(CHAINS, len(stack)))]
        workspace_bytes = self.grid(stack.pulses, stack.pulses).workspace_bytes
        threads = min(thread_count(), CHAINS, _MOST_WORKSPACE_BYTES // workspace_bytes)
        if min(threads, len(chains)) <= 1:
            list(map(run_chain, chains))
        else:
            self._threads = self._threads or ThreadPoolExecutor(threads, "scefm-stack")
            list(self._threads.map(run_chain, chains))
        if first_frame is not None:
            numbers = range(first_frame + len(stack), first_frame + len(stack) + CHAINS)
            self._coming = {number: coming[number] for number in numbers if number in coming}
        return [found[index] for index in range(len(stack))]

    @contextmanager
    def workspace(self, grid: Grid) -> Iterator[LoadedFrame]:
        """An idle one for this grid is used again."""
        idle = self._idle(grid)
        try:
            frame = idle.pop()
        except IndexError:
            frame = LoadedFrame(grid, self._fixed)
        yield frame
        idle.append(frame)
