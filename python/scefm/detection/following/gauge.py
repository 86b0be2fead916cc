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
        self._fixed: tuple[int, Array] | None = None

    def measure(self, samples: Array, positions: Floats, offset: float) -> Array:
        """A `READING` for each position, of pulses that are `offset` off tune."""
        template = self.template
        firsts, nodes = self._nearest_nodes(positions)
        used, which = np.unique(nodes, return_inverse=True)
        columns, inverses = self._columns(used, offset)
        stretches, shares = self._stretches(samples, firsts)
        products = np.matmul(columns.conj()[which], stretches[:, :, None])
        weights = np.matmul(inverses[which], products)[:, :, 0]
        readings = self._readings(weights / shares[:, None], firsts - nodes / template.nodes)
        energy = power_of(stretches).sum(axis=1)
        explained = np.sum(weights.conj() * products[:, :, 0], axis=1).real / shares
        left = np.maximum(energy - explained, 1e-7 * energy) / (shares * template.width)
        gain = inverses[which, 0, 0].real / (shares if template.real else 2 * shares)
        readings["explained"], readings["unexplained"] = explained, left
        readings["noise"] = np.where(shares > 0.3, np.sqrt(left * gain), np.inf)
        return readings

    def measure_fixed(self, samples: Array, position: float, count: int) -> Array:
        """Only positions and amplitudes, of pulses in tune and a whole PRI apart. Far quicker."""
        template, pri = self.template, int(self.template.pri)
        first, node = (int(part[0]) for part in self._nearest_nodes(np.array([position])))
        if self._fixed is None or self._fixed[0] != node:
            columns, inverses = self._columns(np.array([node]), 0.0)
            self._fixed = node, (inverses[0] @ columns[0].conj()).astype(samples.dtype)
        stretches = samples[first : first + count * pri].reshape(count, pri)[:, : template.width]
        # A row at a time, which is too small a job for BLAS to wake its threads.
        weights = np.matmul(self._fixed[1], stretches[:, :, None])[:, :, 0]
        return self._readings(weights, first - node / template.nodes + pri * np.arange(count))

    def bent_energy(self, samples: Array, positions: Floats, offset: float) -> float:
        """What a slowly varying gain over each pulse would explain, besides noise."""
        readings = self.measure(samples, positions, offset)
        firsts, nodes = self._nearest_nodes(positions)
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

    def _nearest_nodes(self, positions: Floats) -> tuple[Array, Array]:
        """The first sample of each pulse, and the template's node for it."""
        steps = np.rint(positions * self.template.nodes).astype(np.int64)
        firsts = -(-steps // self.template.nodes)
        return firsts, firsts * self.template.nodes - steps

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

    def _readings(self, weights: Array, nodes: Floats) -> Array:
        if self.template.real:
            weights = weights[:, :2] + 1j * weights[:, 2:]
        readings = np.zeros(len(nodes), READING)
        amplitudes = weights[:, 0].astype(complex)
        lateness = (weights[:, 1] * amplitudes.conj()).real / (power_of(amplitudes) + 1e-300)
        readings["node"], readings["amplitude"] = nodes, amplitudes
        readings["position"] = nodes + lateness
        return readings
