"""Cuts pulses out of the stream as rows, and derotates them by the recovered frequency and phase.

Samples are never interpolated: each row carries its fractional delay.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Floats
from ..pulses import Pulses, rows_from, stacked
from .replica import Replica

_NO_FRACTION = 1e-6  # In samples; less is rounding.
# DC is measured after the direct path if this share of a row is left there.
_LEAST_QUIET_SHARE = 1 / 8


@dataclass(frozen=True)
class Placement:
    """Successive pulses.

    Attributes:
        phases: The direct path's, or None if it has kept one all along.
        stretch: The share by which the clocks' difference lengthens it, at an amplitude of `level`.
    """

    positions: Floats
    usable: Array
    phases: Floats | None = None
    offset: float = 0.0
    stretch: float = 0.0
    level: complex = 0.0


class RowCutter:
    """Makes rows in whose own time the direct path's edge lies at `lead`."""

    def __init__(self, replica: Replica, size: int, lead: float) -> None:
        self._replica, self._size, self.lead = replica, size, lead
        self._phase: float | None = None
        # The direct path has DC of its own, and a taper keeps carriers out of the mean.
        after = round(max(lead, 0)) + replica.width
        self._quiet = slice(after if size - after > _LEAST_QUIET_SHARE * size else 0, size)
        taper = np.hanning(size - self._quiet.start + 2)[1:-1]
        self._taper = (taper / taper.sum()).astype(np.complex64)

    def cut(
        self,
        channels: list[Array],
        real_span: tuple[int, int],
        placed: Placement,
        count: int,
        first: int,
    ) -> list[Pulses]:
        """The first `count` of `placed`, as far as their rows lie within `real_span`."""
        nominal = placed.positions[:count] - self.lead
        lowest, highest = real_span[0], real_span[1] - self._size
        starts = np.minimum(np.maximum(np.rint(nominal), lowest), highest).astype(np.int64)
        fractions = starts.astype(float) - nominal
        fractions[np.abs(fractions) < _NO_FRACTION] = 0.0
        usable = placed.usable[:count] & (np.abs(fractions) < 1) & (starts >= lowest)
        bounds = np.flatnonzero(np.diff(usable, prepend=False, append=False)).reshape(-1, 2)
        levels = [placed.level]
        levels += [
            placed.level * _gain_over(channels[0], each) if placed.stretch else 0
            for each in channels[1:]
        ]
        runs = []
        for begin, end in bounds.tolist():
            part, by_channel = slice(begin, end), []
            for samples, level in zip(channels, levels, strict=True):
                rows = rows_from(samples, starts[part], self._size)
                phases = None if placed.phases is None else placed.phases[part]
                if phases is not None and not self._replica.real:
                    rows, phases = self._in_tune(rows, fractions[part], phases, placed.offset), None
                if placed.stretch:
                    rows = self._unstretched(
                        rows, fractions[part], phases, replace(placed, level=level)
                    )
                by_channel.append(rows)
            skews_s = fractions[part] / self._replica.rate_hz
            runs.append(Pulses(first + begin, stacked(by_channel), skews_s))
        return runs

    def cut_steady(self, channels: list[Array], position: float, count: int, first: int) -> Pulses:
        """Untouched rows of pulses that lie a row's length apart."""
        start = round(position - self.lead)
        rows = stacked([samples[start : start + count * self._size] for samples in channels])
        fraction = start - (position - self.lead)
        skew_s = fraction / self._replica.rate_hz if abs(fraction) >= _NO_FRACTION else 0.0
        return Pulses(first, rows.reshape(-1, count, self._size), np.full(count, skew_s))

    def keep_phase(self, phase: float) -> None:
        """Rows that are turned from now on get this phase, which untouched ones have had."""
        self._phase = phase

    def _in_tune(self, rows: Array, fractions: Floats, phases: Floats, offset: float) -> Array:
        if self._phase is None:
            self._phase = float(phases[0])
        # DC is taken out first, since derotation would turn it into a carrier.
        means = np.matmul(rows[:, None, self._quiet], self._taper)[:, 0]
        means = means[np.isfinite(means)]
        turned = rows - np.complex64(means.mean() if len(means) else 0)
        from_middle = fractions - self.lead - self._replica.length / 2
        turns = np.exp(1j * (self._phase - phases - offset * from_middle))
        turned *= np.exp(-1j * offset * np.arange(self._size)).astype(np.complex64)
        turned *= turns.astype(np.complex64)[:, None]
        return turned

    def _unstretched(
        self, rows: Array, fractions: Floats, phases: Floats | None, placed: Placement
    ) -> Array:
        """Takes the clocks' stretch off the direct path, the one echo strong enough to show it."""
        replica, positions = self._replica, self.lead - fractions
        firsts, nodes = replica.nearest_nodes(positions)
        used, which = np.unique(nodes, return_inverse=True)
        value, slope = np.array([replica.at_node(node) for node in used.tolist()]).swapaxes(0, 1)
        if replica.real or placed.phases is None:
            # Rows that were not retuned also show the stretch of the pulse's carrier.
            slope = slope - 1j * replica.carrier * value
        from_middle = np.arange(replica.width) + (used / replica.nodes)[:, None]
        shapes = (slope * (from_middle - replica.length / 2)).astype(np.complex64)
        turns = replica.carrier * (firsts - nodes / replica.nodes - positions)
        turns += (self._phase or 0.0) if phases is None else phases
        gains = (placed.stretch * placed.level * np.exp(1j * turns)).astype(np.complex64)
        errors = gains[:, None] * shapes[which]
        errors = errors.real if replica.real else errors
        rows = rows if rows.flags.owndata else rows.copy()
        for first in np.unique(firsts).tolist():
            low, high = max(first, 0), min(first + replica.width, self._size)
            rows[firsts == first, low:high] -= errors[firsts == first, low - first : high - first]
        return rows


def _gain_over(followed: Array, own: Array) -> complex:
    """Of another channel's direct path, which has most of the power wherever its gain matters."""
    followed = followed.astype(complex)
    gain = np.vdot(followed, own) / (np.vdot(followed, followed) or 1)
    return complex(gain) if np.isfinite(gain) else 0j
