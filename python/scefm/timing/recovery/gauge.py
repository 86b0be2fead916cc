"""Measures the direct path in many pulses at once, each near where it is expected."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...arrays import Array, Floats
from .interference import Notches, bursts_in, power_of
from .template import Template

READING = np.dtype(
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
# A filter's ripple bends a chirp by about this many slow terms.
BEND_TERMS = 10


class Gauge:
    """Fits the pulse and its slope by least squares, with DC and carriers projected out."""

    def __init__(self, template: Template, notches: Notches) -> None:
        self.template, self._notches = template, notches

    def measure(self, samples: Array, positions: Floats, offset: float) -> Array:
        """A `READING` for each position, of pulses that are `offset` off tune."""
        template = self.template
        firsts, nodes = self.template.nearest_nodes(positions)
        used, which = np.unique(nodes, return_inverse=True)
        columns, inverses = self._columns(used, offset)
        stretches, shares = self._stretches(samples, firsts)
        products = np.matmul(columns.conj()[which], stretches[:, :, None])
        weights = np.matmul(inverses[which], products)[:, :, 0]
        readings = np.zeros(len(positions), READING)
        readings["amplitude"], lateness = self.amplitudes_and_lateness(weights / shares[:, None])
        at_nodes = firsts - nodes / template.nodes
        readings["node"], readings["position"] = at_nodes, at_nodes + lateness
        energy = power_of(stretches).sum(axis=1)
        explained = np.sum(weights.conj() * products[:, :, 0], axis=1).real / shares
        left = np.maximum(energy - explained, 1e-7 * energy) / (shares * template.width)
        gain = inverses[which, 0, 0].real / (shares if template.real else 2 * shares)
        readings["explained"], readings["unexplained"] = explained, left
        readings["noise"] = np.where(shares > 0.3, np.sqrt(left * gain), np.inf)
        return readings

    def fixed_at(self, position: float) -> tuple[int, float, Array]:
        """For a pulse in tune: its first sample, its node, and the map from samples to weights."""
        firsts, nodes = self.template.nearest_nodes(np.array([position]))
        columns, inverses = self._columns(nodes, 0.0)
        node = float(firsts[0] - nodes[0] / self.template.nodes)
        return int(firsts[0]), node, (inverses[0] @ columns[0].conj()).astype(columns.dtype)

    def amplitudes_and_lateness(self, weights: Array) -> tuple[Array, Floats]:
        """From the weights of the pulse and its slope. Lateness counts from the node."""
        if self.template.real:
            weights = weights[:, :2] + 1j * weights[:, 2:]
        amplitudes, slopes = weights[:, 0].astype(complex), weights[:, 1]
        along = slopes.real * amplitudes.real + slopes.imag * amplitudes.imag
        return amplitudes, along / (power_of(amplitudes) + 1e-300)

    def bent_energy(self, samples: Array, positions: Floats, offset: float) -> float:
        """What a slowly varying gain over each pulse would explain, besides noise."""
        readings = self.measure(samples, positions, offset)
        firsts, nodes = self.template.nearest_nodes(positions)
        columns, inverses = self._columns(nodes, offset)
        stretches = self._stretches(samples, firsts)[0][:, :, None]
        left = (stretches - columns.swapaxes(1, 2) @ (inverses @ (columns.conj() @ stretches)))[
            ..., 0
        ]
        pulses = columns[:, 0] + 1j * columns[:, 2] if self.template.real else columns[:, 0]
        angles = np.pi * (np.arange(self.template.width) + 0.5) / self.template.width
        slow = np.cos(angles[:, None] * np.arange(1, BEND_TERMS + 1))
        terms = power_of((left * pulses.conj()) @ slow) / (power_of(pulses) @ slow**2)
        excess = terms.sum() - BEND_TERMS * readings["unexplained"].sum()
        return max(0.0, float(excess)) * (2 if self.template.real else 1)

    def _columns(self, nodes: Array, offset: float) -> tuple[Array, Array]:
        """For each node, what the samples are fitted with, and the inverse of its Gram matrix."""
        template = self.template
        columns = np.array([template.at_node(node) for node in nodes.tolist()])
        if offset:
            turns = np.exp(1j * offset * (nodes / template.nodes - template.length / 2))
            columns *= np.exp(1j * offset * np.arange(template.width)).astype(np.complex64)
            columns *= turns.astype(np.complex64)[:, None, None]
        if template.real:
            columns = np.concatenate([columns.real, -columns.imag], axis=1)
        columns = self._notches.applied(columns)
        grams = (columns.conj() @ columns.swapaxes(1, 2)).astype(
            float if template.real else complex
        )
        return columns, np.linalg.inv(grams + 1e-9 * grams * np.eye(grams.shape[1]))

    def _stretches(self, samples: Array, firsts: Array) -> tuple[Array, Floats]:
        """Each pulse's samples without interference, and the share of them that is left."""
        width = self.template.width
        stretches = sliding_window_view(samples, width)[np.clip(firsts, 0, len(samples) - width)]
        stretches = self._notches.applied(stretches)
        power, shares = power_of(stretches), np.ones(len(firsts))
        invalid = ~np.isfinite(power.sum(axis=1))
        stretches[invalid], power[invalid], shares[invalid] = 0, 0, 1e-3
        rows, loud = bursts_in(power, self.template.real)
        stretches[rows] *= ~loud
        shares[rows] = 1 - loud.mean(axis=1)
        return stretches, shares
