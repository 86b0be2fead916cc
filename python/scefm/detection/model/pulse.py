"""The pulse as the receiver's kernels need it: tabulated, with what follows from its spectrum."""

import math
import os
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ... import _kernels
from ...arrays import Array
from ...errors import ScefmError
from ...units import format_quantity
from ...waveform import fourier
from ...waveform.periodic import RepeatedPulse
from ...waveform.radar import Radar
from ...waveform.sweep import mean_and_spread_hz

# Between table nodes the pulse turns by this at most, which keeps errors 115 dB down.
_NODE_STEP_RAD = 0.15
# The search only has to see each peak; the fit then finds its top.
_SEARCH_POINTS_PER_CELL = 1.55
# The main lobe and the first sidelobes: where the pulse's correlation is still over this, searched
# so many cells out.
_LOBE_COHERENCE, _MOST_LOBE_CELLS = 0.35, 12
# The worst ghost is sought at so many delays a cell, of so many echoes.
_GHOST_POINTS_PER_CELL = 3
# A repeated pulse goes on for so many cells beyond its two PRIs, and this share of one at most.
# Half of that is searched, so that an echo near range zero is not fitted a PRI away.
_MARGIN_CELLS, _MOST_MARGIN_SHARE = 128, 0.5
# More threads than this wait on memory.
_MOST_THREADS = 8


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


@dataclass(frozen=True, eq=False)
class PulseModel:
    """Lengths and delays are in ADC samples; a delay is that of the table's first sample."""

    pulse: Any  # A `Sweep`, a `Reference` or a `ShapedPulse`.
    table: _kernels.PulseTable
    zero_delay: float  # Of an echo at range zero.
    edges: tuple[float, float]  # Where it begins and ends.
    switches: tuple[float, float]  # Where a pulse switches on and off; the same unless it repeats.
    period: float | None  # Of one that repeats.
    table_energy: float
    cell: float
    spread_per_cell: float  # RMS bandwidth over bandwidth.
    search_phases: int  # Delays a sample that the fast path scans.
    grid_loss: float  # The share of a peak's energy that those see at worst.
    near: float  # Within this delay, an echo hides much of its neighbour.
    radians: Array  # The spectrum: frequencies a sample, and their shares of the energy.
    shares: Array
    nodes: Array  # The table's, by step, [value, slope] and sample.
    length: float

    @property
    def energy(self) -> float:
        """Of an echo that a row holds as wholly as it can."""
        return self.table_energy * (self.period / self.length if self.period else 1)

    @property
    def searched_delays(self) -> tuple[float, float]:
        """A repeated pulse would fit alike a PRI further on."""
        if self.period is None:
            return -math.inf, math.inf
        first = self.zero_delay + (self.zero_delay + self.period) / 2
        return first, first + self.period + self.near

    @cached_property
    def worst_ghost(self) -> float:
        """The largest share of an echo's energy that it shows beyond its main lobe."""
        phases = math.ceil(_GHOST_POINTS_PER_CELL / self.cell)
        fine = _kernels.sampled_pulse(self.table, phases).reshape(-1, phases).T
        echoes = fine[:: math.ceil(phases / _GHOST_POINTS_PER_CELL)]
        size = fourier.next_fast_len(2 * fine.shape[1])
        lags = np.abs(np.fft.fftfreq(size, 1 / size))
        if self.period:
            echoes = echoes * (np.arange(fine.shape[1]) < self.period)
            lags = np.abs(lags - np.rint(lags / self.period) * self.period)
        spectra, is_far = fourier.fft(fine, size), lags > self.near + 1
        worst = max(
            np.abs(fourier.ifft(spectra * echo.conj())[:, is_far]).max(initial=0)
            for echo in fourier.fft(echoes, size)
        )
        return float(worst / self.energy) ** 2

    def correlation(self, lag: float) -> complex:
        """Of the pulse with itself this much earlier, without aliases; 1 at no lag."""
        return complex(np.sum(self.shares * np.exp(1j * self.radians * lag)))

    def filtered(self, taps: Array) -> "PulseModel":
        """Through a filter that runs at the ADC's rate, and so is the same at any delay."""
        steps, _, width = self.nodes.shape
        is_on = np.arange(width) + np.linspace(0, 1, steps)[:, None, None] < self.length + 1e-9
        size = width + len(taps) - 1
        nodes = np.fft.ifft(np.fft.fft(self.nodes * is_on, size) * np.fft.fft(taps, size))
        gains = np.polyval(taps[::-1], np.exp(-1j * self.radians))
        shares = self.shares * np.abs(gains) ** 2
        length = self.length + len(taps) - 1
        return replace(
            self,
            **_tabulated(
                nodes,
                length,
                _kernels.band_rad(self.table),
                self.radians,
                shares / shares.sum(),
                self.cell,
            ),
        )


def sharpest_lobe(cell: float, length: float) -> float:
    """A pulse of few cycles is sharper than its band, as its edges then carry the timing."""
    return min(cell, length / 4)


def sent_pulse(radar: Radar, reference: Any = None) -> Any:
    """The formula's pulse or the reference, as a complex signal."""
    if reference is None:
        return radar.sweep
    if not hasattr(reference, "value_and_slope"):
        raise ScefmError("give the reference as scefm.Reference(samples, rate_hz)")
    return reference.analytic() if radar.real_adc else reference


def pulse_model(radar: Radar, reference: Any = None, single: bool = False) -> PulseModel:
    """Unless a `single` pulse is asked for, one whose echoes wrap repeats."""
    if not hasattr(reference, "value_and_slope"):
        sent_pulse(radar, reference)  # Refuses what the cache could not even look up.
    return _cached_model(radar, reference, radar.wraps and not single)


def _check_length(radar: Radar, pulse: Any) -> None:
    lasts_s, rate_hz = pulse.edges_s[1] - pulse.edges_s[0], radar.sample_rate_hz
    if lasts_s * rate_hz >= (radar.period + 1 if radar.wraps else radar.pri_samples):
        raise ScefmError(
            f"the reference lasts {format_quantity(lasts_s, 's', 4)}, which is not shorter than "
            "the PRI; cut it to one pulse, or give the true PRI and duration"
        )


@lru_cache(maxsize=4)
def _cached_model(radar: Radar, reference: Any, repeats: bool) -> PulseModel:
    pulse, rate_hz = sent_pulse(radar, reference), radar.sample_rate_hz
    _check_length(radar, pulse)
    # One that was measured on the direct path repeats already.
    if repeats and pulse.span_s[0] > -radar.pri_s:
        margin = min(
            _MARGIN_CELLS * rate_hz / pulse.bandwidth_hz, _MOST_MARGIN_SHARE * radar.period
        )
        # The joints then fall between the table's samples, if the PRI is whole.
        margin = math.ceil(radar.period + margin) - radar.period
        pulse = RepeatedPulse(pulse, radar.pri_s, float(margin) / rate_hz)
    start_s, end_s = pulse.span_s
    on, off = ((edge_s - start_s) * rate_hz for edge_s in pulse.edges_s)
    frequency_hz, shares = pulse.spectrum()
    mean_hz, spread_hz = mean_and_spread_hz((frequency_hz, shares))
    offsets_rad = 2 * np.pi * (frequency_hz - mean_hz) / rate_hz
    carrier_rad = 2 * np.pi * mean_hz / rate_hz
    length = float(f"{(end_s - start_s) * rate_hz:.13g}")

    steps = math.ceil(np.abs(offsets_rad).max() / _NODE_STEP_RAD)
    nodes = np.empty((steps + 1, 2, math.ceil(length)), dtype=np.complex64)
    distinct = radar.pri_samples if repeats and radar.period % 1 == 0 else nodes.shape[2]
    for step in range(steps + 1):
        lateness = step / steps
        time_s = start_s + (np.arange(distinct) + lateness) / rate_hz
        value, slope = pulse.value_and_slope(time_s)
        slope = (slope / rate_hz - 1j * carrier_rad * value) / steps
        node = np.array([value, slope]) * np.exp(-1j * carrier_rad * lateness)
        nodes[step] = node.take(np.arange(nodes.shape[2]), axis=1, mode="wrap")
    cell = rate_hz / pulse.bandwidth_hz
    return PulseModel(
        pulse=pulse,
        zero_delay=start_s * rate_hz,
        edges=(0.0, length) if repeats else (on, off),
        switches=(on, off),
        period=float(radar.period) if repeats else None,
        cell=cell,
        spread_per_cell=spread_hz / pulse.bandwidth_hz,
        **_tabulated(nodes, length, carrier_rad, offsets_rad + carrier_rad, shares, cell),
    )


def _tabulated(
    nodes: Array, length: float, carrier_rad: float, radians: Array, shares: Array, cell: float
) -> dict[str, Any]:
    """The fields of a `PulseModel` that a filter changes."""

    def coherence(lag: float) -> float:
        return float(np.abs(np.sum(shares * np.exp(1j * radians * lag))))

    planes = np.stack([nodes.real, nodes.imag], axis=2).astype(np.float32)
    phases = math.ceil(_SEARCH_POINTS_PER_CELL / sharpest_lobe(cell, length))
    # Each lag's phasors are the last one's, turned; new exponentials would take ten times as long.
    near, phasors, turn = 0.0, shares.astype(complex), np.exp(0.25j * cell * radians)
    for lag in np.arange(0, _MOST_LOBE_CELLS, 0.25) * cell:
        near = lag if abs(phasors.sum()) > _LOBE_COHERENCE else near
        phasors *= turn
    return {
        "nodes": nodes,
        "length": length,
        "radians": radians,
        "shares": shares,
        "table": _kernels.PulseTable(planes, len(nodes) - 1, length, carrier_rad),
        "table_energy": float(np.sum(planes[0, 0].astype(float) ** 2)),
        "search_phases": phases,
        # Each edge may gain or lose a sample too.
        "grid_loss": (coherence(0.5 / phases) * (1 - 2 / length)) ** 2,
        "near": float(near + cell),
    }
