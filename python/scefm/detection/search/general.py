"""The general search: any CPI, in range and speed or as a still scene, one frame at a time."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

import numpy as np

from ...arrays import Array
from ...errors import ScefmError
from ...options import named
from ..cpi import Cpi, check_cpi_size
from ..fit import Fit
from ..model.signal import SignalModel
from ..request import Request
from .detector import Ability, Detector
from .frame_search import FrameSearch
from .keystone import KeystoneGrid
from .workspace import Workspace

# A picture with more points than this is drawn on the search's own grid.
_MOST_FINE_POINTS = 2**19
# Over that grid's, the points a cell that make a map, and a profile, look smooth.
_MAP_FINENESS, _PROFILE_FINENESS = 1.5, 2.7


class GeneralSearch(Detector):
    """Several threads may use it at once."""

    abilities = ~Ability.RUNS

    def __init__(self, model: SignalModel) -> None:
        super().__init__(model)
        self.grid = lru_cache(4)(lambda pulses, fineness=1.0: _grid_for(model, pulses, fineness))
        self._idle = lru_cache(3)(lambda grid: list[Workspace]())

    def fit(self, cpi: Cpi, request: Request) -> Fit:
        with self._workspace(self.grid(cpi.pulses)) as workspace:
            return FrameSearch(workspace, self.model, cpi, request).run()

    def picture(self, fit: Fit) -> tuple[Array, Array, Array]:
        """Before any echo is subtracted."""
        cpi, noise_power = fit.cpi, fit.noise_power[0]
        grid = self.grid(cpi.pulses)
        if grid.points * len(grid.speeds) <= _MOST_FINE_POINTS:
            grid = self.grid(
                cpi.pulses, _MAP_FINENESS if len(grid.speeds) > 1 else _PROFILE_FINENESS
            )
        snr = np.zeros((len(grid.speeds), grid.points), np.float32)
        with self._workspace(grid) as workspace:
            workspace.load(cpi, fit.mti_rank * (grid.geometry.least_speed > 0), fit.calibration)
            if noise_power > 0:
                workspace.scan()
                snr = workspace.kernel.glrts() / np.float32(noise_power * workspace.scale**2)
            delays = (
                grid.first_delay
                + workspace.channels[0].first_delay
                + np.arange(grid.points) * grid.delay_step
            )
        return delays, grid.speeds * grid.geometry.cell_m_s, snr

    def workspace_bytes(self, pulses: int) -> int:
        _ = self.model.settings.general_rules  # Refuses rules that only the fast path reads.
        return self.grid(pulses).workspace_bytes

    def complex_map(self, cpi: Cpi, first_delay: float, count: int) -> Array:
        """Of one channel's frame, at [speed, delay] of `map_grid`. Noise keeps a sample's power."""
        grid, pulse = self.map_grid(cpi.pulses), self.model.pulse
        with self._workspace(grid) as workspace:
            workspace.load(cpi, int(grid.geometry.least_speed > 0))
            if not workspace.has_signal:
                return np.full((len(grid.speeds), count), np.nan if workspace.scale else 0.0)
            workspace.scan()
            spectra = workspace.kernel.spectra() / np.float32(workspace.scale)
            first_delay -= workspace.first_delay
        if pulse.period is None:
            return grid.profiles(spectra, first_delay, count)
        # What lies beyond the searched delays has wrapped round to their start.
        low = pulse.searched_delays[0]
        first_delay = low + (first_delay - low) % pulse.period
        near = min(count, math.ceil((low + pulse.period - first_delay) / grid.delay_step))
        wrapped = first_delay + near * grid.delay_step - pulse.period
        parts = (first_delay, near), (wrapped, count - near)
        return np.hstack([grid.profiles(spectra, *part) for part in parts])

    def map_grid(self, pulses: int) -> KeystoneGrid:
        return self.grid(pulses, _MAP_FINENESS)

    @contextmanager
    def _workspace(self, grid: KeystoneGrid) -> Iterator[Workspace]:
        """An idle one for this grid is used again."""
        idle = self._idle(grid)
        try:
            workspace = idle.pop()
        except IndexError:
            workspace = Workspace(grid, self.model)
        yield workspace
        idle.append(workspace)


def _grid_for(model: SignalModel, pulses: int, fineness: float) -> KeystoneGrid:
    settings = model.settings
    check_cpi_size(model.radar, pulses, model.array.count)
    if settings.doppler and pulses < 2 + (settings.min_speed_m_s > 0):
        raise ScefmError(
            "a speed is measured from pulse to pulse, so Doppler needs at least 2 pulses in a "
            f"frame, not summed, and 3 with a minimum speed; try {named('pulses', 32)}"
        )
    try:
        return KeystoneGrid(model.geometry(pulses), fineness)
    except ScefmError as error:
        if not settings.doppler or settings.frequency_hz is not None:
            raise
        raise ScefmError(
            f"if the band was on a carrier, give its frequency ({named('frequency_hz')}). "
            f"Without, {error}"
        ) from None
