"""The timing and phase error detector: a derivative matched filter, on many pulses at once.

Near its expected position a pulse is x ≈ a·s + b·s′. Least squares gives a and b; the timing error
is Re(b/a), and the phase is arg a.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Array, Floats
from ..interference import Notches, power_of
from .replica import Replica

MEASUREMENT = np.dtype(
    [
        ("position", float),
        ("node", float),  # The position to which the amplitude's phase refers.
        ("amplitude", complex),  # At the pulse's middle.
        ("noise", float),  # The deviation of either part of the amplitude.
        ("explained", float),  # The energy that the pulse accounts for.
        ("unexplained", float),  # The power a sample that is left.
        ("seen", bool),  # It lies where it should, as strong as it should.
        ("present", bool),  # Or at least, nothing shows that it is missing.
    ],
    align=True,
)
# A filter's ripple distorts a chirp by about this many slow terms.
RESPONSE_TERMS = 10
_ROUNDING = 1e-7  # Of the energy, in single precision.


class ErrorDetector:
    """Fits the pulse and its slope by least squares, with DC and carriers projected out."""

    def __init__(self, replica: Replica, carriers: Floats) -> None:
        self.replica = replica
        self._notches = Notches(carriers, replica.at_node(0)[0], replica.real)
        self._last_columns: tuple[tuple, tuple[Array, Array]] | None = None

    def measure(self, samples: Array, positions: Floats, offset: float) -> Array:
        """A `MEASUREMENT` for each position, of pulses that are `offset` off tune."""
        replica = self.replica
        firsts, nodes = self.replica.nearest_nodes(positions)
        used, which = np.unique(nodes, return_inverse=True)
        columns, inverses = self._columns(used, offset)
        stretches, is_finite = self._stretches(samples, firsts)
        products = np.matmul(columns.conj()[which], stretches[:, :, None])
        weights = np.matmul(inverses[which], products)[:, :, 0]
        measured = np.zeros(len(positions), MEASUREMENT)
        measured["amplitude"], lateness = self.amplitudes_and_lateness(weights)
        at_nodes = firsts - nodes / replica.nodes
        measured["node"], measured["position"] = at_nodes, at_nodes + lateness
        energy = power_of(stretches).sum(axis=1)
        explained = np.sum(weights.conj() * products[:, :, 0], axis=1).real
        left = np.maximum(energy - explained, _ROUNDING * energy) / replica.width
        gain = inverses[which, 0, 0].real / (1 if replica.real else 2)
        measured["explained"], measured["unexplained"] = explained, left
        measured["noise"] = np.where(is_finite, np.sqrt(left * gain), np.inf)
        return measured

    def fixed_at(self, position: float) -> tuple[int, float, Array]:
        """For a pulse in tune: its first sample, its node, and the map from samples to weights."""
        firsts, nodes = self.replica.nearest_nodes(np.array([position]))
        columns, inverses = self._columns(nodes, 0.0)
        node = float(firsts[0] - nodes[0] / self.replica.nodes)
        return int(firsts[0]), node, (inverses[0] @ columns[0].conj()).astype(columns.dtype)

    def amplitudes_and_lateness(self, weights: Array) -> tuple[Array, Floats]:
        """From the weights of the pulse and its slope. Lateness counts from the node."""
        if self.replica.real:
            weights = weights[:, :2] + 1j * weights[:, 2:]
        amplitudes, slopes = weights[:, 0].astype(complex), weights[:, 1]
        along = slopes.real * amplitudes.real + slopes.imag * amplitudes.imag
        return amplitudes, along / (power_of(amplitudes) + 1e-300)

    def distortion_energy(self, samples: Array, positions: Floats, offset: float) -> float:
        """What a slowly varying gain over each pulse would explain, besides noise."""
        measured = self.measure(samples, positions, offset)
        firsts, nodes = self.replica.nearest_nodes(positions)
        columns, inverses = self._columns(nodes, offset)
        stretches = self._stretches(samples, firsts)[0][:, :, None]
        left = (stretches - columns.swapaxes(1, 2) @ (inverses @ (columns.conj() @ stretches)))[
            ..., 0
        ]
        pulses = columns[:, 0] + 1j * columns[:, 2] if self.replica.real else columns[:, 0]
        angles = np.pi * (np.arange(self.replica.width) + 0.5) / self.replica.width
        slow = np.cos(angles[:, None] * np.arange(1, RESPONSE_TERMS + 1))
        terms = power_of((left * pulses.conj()) @ slow) / (power_of(pulses) @ slow**2)
        excess = terms.sum() - RESPONSE_TERMS * measured["unexplained"].sum()
        return max(0.0, float(excess)) * self.replica.images

    def _columns(self, nodes: Array, offset: float) -> tuple[Array, Array]:
        """For each node, what the samples are fitted with, and the inverse of its Gram matrix."""
        replica, key = self.replica, (offset, *nodes.tolist())
        if self._last_columns and self._last_columns[0] == key:
            return self._last_columns[1]
        columns = np.array([replica.at_node(node) for node in nodes.tolist()])
        if offset:
            turns = np.exp(1j * offset * (nodes / replica.nodes - replica.length / 2))
            columns *= np.exp(1j * offset * np.arange(replica.width)).astype(np.complex64)
            columns *= turns.astype(np.complex64)[:, None, None]
        if replica.real:
            columns = np.concatenate([columns.real, -columns.imag], axis=1)
        columns = self._notches.applied(columns)
        grams = (columns.conj() @ columns.swapaxes(1, 2)).astype(float if replica.real else complex)
        inverses = np.linalg.inv(grams + 1e-9 * grams * np.eye(grams.shape[1]))
        self._last_columns = key, (columns, inverses)
        return columns, inverses

    def _stretches(self, samples: Array, firsts: Array) -> tuple[Array, Array]:
        """Each pulse's samples without DC and carriers, and whether they are finite; else 0."""
        width = self.replica.width
        stretches = sliding_window_view(samples, width)[np.clip(firsts, 0, len(samples) - width)]
        stretches = self._notches.applied(stretches)
        is_finite = np.isfinite(power_of(stretches).sum(axis=1))
        stretches[~is_finite] = 0
        return stretches, is_finite
