"""A radio without hardware: its scene and faults, and how a front end must treat it."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

from ..errors import whole
from ..simulation.antennas import antennas_at, sine_of
from ..simulation.faults import Faults, checked_faults
from ..simulation.scene import Target, TargetLike, as_targets, scaled_to
from ..simulation.surroundings import Surroundings, checked_surroundings
from ..waveform.radar import Radar
from .device import Radio
from .simulated_board import Board
from .simulated_streamers import SimulatedSink, SimulatedSource

DEFAULT_SCENE = (Target(150.0), Target(400.0))
SIMULATED_FREQUENCY_HZ = 2.45e9


class SimulatedRadio:
    """Give it to `usrp_radar` as the device. Gains act only with `Faults.path_loss_db`.

    Args:
        targets: As for `channel`. SNRs are those after the radar's decimation.
        surroundings: Clutter and other stations. A station's frequency counts from the tuning.
    """

    def __init__(
        self,
        targets: Iterable[TargetLike] = DEFAULT_SCENE,
        faults: Faults | None = None,
        seed: int = 0,
        surroundings: Surroundings | None = None,
    ) -> None:
        self._targets, self._is_default = as_targets(targets), targets is DEFAULT_SCENE
        self._faults = checked_faults(faults)
        self._surroundings = checked_surroundings(surroundings)
        self._seed = whole("the seed", seed)

    def open(
        self,
        radar: Radar,
        amplitude: float,
        device_args: str = "",
        antennas_m: Sequence[float] | None = None,
    ) -> tuple[Any, Any]:
        """A source and a sink, as `usrp_radar` gets from UHD."""
        if self._faults.missing:
            raise RuntimeError("LookupError: KeyError: No devices found for ----->\nsimulated")
        clock = re.search(r"master_clock_rate=(\d+\.?\d*(?:e\d+)?)", device_args)
        if clock and float(clock[1]) > (self._faults.clock_limit_hz or math.inf):
            raise RuntimeError(f"Invalid master clock rate: {float(clock[1]) / 1e6:g} MHz")
        targets = scaled_to(radar, self._targets) if self._is_default else self._targets
        scene = targets, self._faults, self._seed, self._surroundings
        # A scene that cannot be simulated is refused now, and not when the flowgraph starts.
        antennas = antennas_at(antennas_m, radar, 0.0, self._faults)
        for target in targets:
            target.scatterers(radar, 1.0)
        for angle_deg in (self._faults.leakage_angle_deg, *(t.angle_deg for t in self._targets)):
            sine_of(angle_deg, antennas)
        board = Board(radar, amplitude, *scene, antennas_m)
        sink = SimulatedSink(board)
        return SimulatedSource(board, sink, len(antennas)), sink


class SimulatedUsrp(Radio):
    """The source and the sink of a `SimulatedRadio`, whose clock waits for the host."""

    live = False

    def waits_for_host(self) -> bool:
        return self.source.is_streaming()

    def has_one_oscillator(self) -> bool:
        return True
