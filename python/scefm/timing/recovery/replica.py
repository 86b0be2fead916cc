"""The local replica: the pulse and its derivative, tabulated at fractional delays (*nodes*).

Times are in ADC samples, and frequencies in radians each. A pulse's *position* is the time of its
leading edge.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array, Floats
from ...detection.model.pulse import pulse_model
from ...waveform.radar import Radar
from ...waveform.sweep import mean_and_spread_hz

if TYPE_CHECKING:
    from ...waveform.reference import Reference

# From the nearest node, a straight line gives the position to 2e-5 cell.
_NODES_PER_CELL = 16
_MOST_KEPT_VALUES = 2**22  # Bounds the table at 64 MB.
# The error detector is linear within this many cells of the truth, so no step is longer.
_PULL_IN_CELLS = 1 / 3
# A steady direct path no later than either is a radio's own delay, in an aligned recording.
_MOST_OWN_DELAY_S, _MOST_OWN_DELAY_CELLS = 6.7e-6, 64


class Replica:
    def __init__(self, radar: Radar, reference: "Reference | None", pri: float) -> None:
        model = pulse_model(radar, reference, single=True)
        self.pulse = model.pulse
        self.rate_hz, self.real, self.pri = radar.sample_rate_hz, radar.real_adc, pri
        self.images = 2 if self.real else 1  # Half of a real echo is its mirror image.
        self.cell = model.cell
        self.pull_in = _PULL_IN_CELLS * self.cell
        self.head = self.pulse.edges_s[0] * self.rate_hz  # The position of an echo at range zero.
        self.length = model.edges[1] - model.edges[0]
        self.width = math.ceil(self.length - 1e-9)
        own_delay = max(_MOST_OWN_DELAY_S * self.rate_hz, _MOST_OWN_DELAY_CELLS * self.cell)
        own_delay = min(own_delay, (pri if radar.wraps else pri - self.length) / 2)
        self.most_own_delay = own_delay + max(self.head, 0)
        mean_hz, spread_hz = mean_and_spread_hz(self.pulse.spectrum())
        self.carrier = 2 * math.pi * mean_hz / self.rate_hz
        self.spread = 2 * math.pi * spread_hz / self.rate_hz
        self.nodes = math.ceil(_NODES_PER_CELL / self.cell)
        self._kept: dict[int, Array] = {}
        self.coupling = self._coupling()

    def at_node(self, node: int) -> Array:
        """The pulse and its envelope's slope by position, from `node / nodes` past its edge."""
        if node not in self._kept:
            if len(self._kept) * self.width > _MOST_KEPT_VALUES:
                self._kept.clear()
            times = np.arange(self.width) + node / self.nodes
            value, slope = self.pulse.value_and_slope((times + self.head) / self.rate_hz)
            pair = np.array([value, 1j * self.carrier * value - slope / self.rate_hz])
            self._kept[node] = (pair * (times < self.length - 1e-9)).astype(np.complex64)
        return self._kept[node]

    def nearest_nodes(self, positions: Floats) -> tuple[Array, Array]:
        """The first sample of the pulse at each position, and the node that goes with it."""
        steps = np.rint(positions * self.nodes).astype(np.int64)
        firsts = -(-steps // self.nodes)
        return firsts, firsts * self.nodes - steps

    def _coupling(self) -> float:
        """Range–Doppler coupling: how far a chirp seems to move for a unit of offset."""
        value, slope = self.at_node(0).astype(complex)
        turned = 1j * (np.arange(self.width) - self.length / 2) * value
        return float(np.vdot(slope, turned).real / np.vdot(slope, slope).real)
