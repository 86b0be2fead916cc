"""The three frequency laws, each with its phase and its inverse in closed form."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Floats

WAVEFORMS = ("scefm", "lfm", "hfm")
OWN = "own"  # The waveform of a pulse that is given as samples.
LAW = "law"  # That of one whose frequency law is the user's.
WAVEFORM_LABELS = {"scefm": "SC-EFM", "lfm": "LFM", "hfm": "HFM", OWN: "own pulse", LAW: "own law"}
# SciPy's elliptic functions, which check ours, turn to a rough series above 1 - 1e-9.
MAX_MODULUS = 1 - 2e-9


def jacobi_functions(quarters: Floats, m: float) -> tuple[float, Floats, Floats, Floats]:
    """The quarter period K, and sn, cn and dn at `quarters` × K, by descending Landen steps.

    SciPy's take longer to import than a short run does, and a dozen sines for each value.
    """
    complements = [math.sqrt(1 - m)]
    while complements[-1] < 1 - 1e-15:
        complements.append(2 * math.sqrt(complements[-1]) / (1 + complements[-1]))
    quarter = math.pi / 2
    sn, cn, dn = np.sin(quarter * quarters), np.cos(quarter * quarters), np.ones_like(quarters)
    for complement in reversed(complements[:-1]):
        k, squared = (1 - complement) / (1 + complement), sn**2
        scale = 1 / (1 + k * squared)
        # This is 1 - k·sn², without its cancellation near k = 1.
        rest = cn**2 + 2 * complement / (1 + complement) * squared
        quarter, sn, cn, dn = (1 + k) * quarter, (1 + k) * sn * scale, cn * dn * scale, rest * scale
    return quarter, sn, cn, dn


@dataclass(frozen=True)
class Sweep:
    """A unit-amplitude chirp. `shift_hz` moves it in frequency and keeps its shape."""

    waveform: str
    modulus: float
    f_low_hz: float
    bandwidth_hz: float
    duration_s: float
    shift_hz: float = 0.0

    def named(self, waveform: str, modulus: float | None = None) -> "Sweep":
        """Another law over the same band and duration."""
        band = self.f_low_hz, self.bandwidth_hz
        return Sweep(waveform, modulus or self.modulus, *band, self.duration_s, self.shift_hz)

    def law(self, time_s: ArrayLike) -> tuple[Floats, Floats]:
        """Frequency in hertz and phase in cycles. The frequency holds still outside 0…T."""
        instants_s = np.asarray(time_s, dtype=float)
        inside_s = np.clip(instants_s, 0.0, self.duration_s)
        frequency_hz, phase_cycles = self._law_inside(inside_s)
        phase_cycles = phase_cycles + frequency_hz * (instants_s - inside_s)
        return frequency_hz + self.shift_hz, phase_cycles + self.shift_hz * instants_s

    def _law_inside(self, time_s: Floats) -> tuple[Floats, Floats]:
        low_hz, band_hz, duration_s = self.f_low_hz, self.bandwidth_hz, self.duration_s
        if self.waveform == "hfm":
            rate = band_hz / ((low_hz + band_hz) * duration_s)
            return low_hz / (1 - rate * time_s), -low_hz / rate * np.log1p(-rate * time_s)
        if self.waveform == "lfm":
            swept = time_s / duration_s
            swept_s = time_s * swept / 2
        else:
            m = self.modulus
            quarter, sn, cn, dn = jacobi_functions(time_s / duration_s, m)
            swept = sn / (1 + cn)
            # This is (1 - m - m·cn + dn)/(1 - m), without its cancellation near m = 1.
            numerator = 1 + (1 + m * cn**2) / (dn + m * cn)
            swept_s = duration_s / quarter * np.log(numerator / (1 + cn))
        return low_hz + band_hz * swept, low_hz * time_s + band_hz * swept_s

    def time_at(self, frequency_hz: ArrayLike) -> Floats:
        """When the sweep reaches a frequency of its band."""
        unshifted_hz = np.asarray(frequency_hz, dtype=float) - self.shift_hz
        swept = (unshifted_hz - self.f_low_hz) / self.bandwidth_hz
        if self.waveform == "hfm":
            swept = swept * (self.f_low_hz + self.bandwidth_hz) / unshifted_hz
        elif self.waveform == "scefm":
            from scipy import special  # Slow to load, and only the theory comes here.

            m = self.modulus
            swept = special.ellipkinc(2 * np.arctan(swept), m) / special.ellipk(m)
        return self.duration_s * swept

    def pulse(self, time_s: ArrayLike) -> Array:
        """The complex pulse: on for 0 ≤ t < T, and zero elsewhere."""
        instants_s = np.asarray(time_s, dtype=float)
        # Rounding must not decide whether a sample that falls on an edge belongs to the pulse.
        nudged_s = instants_s + 1e-12 * self.duration_s
        on = (nudged_s >= 0) & (nudged_s < self.duration_s)
        values = np.zeros(instants_s.shape, dtype=complex)
        values[on] = np.exp(2j * np.pi * self.law(instants_s[on])[1])
        return values

    def value_and_slope(self, time_s: Floats) -> tuple[Array, Array]:
        """The pulse and its derivative against time, continued smoothly past its ends."""
        frequency_hz, phase_cycles = self.law(time_s)
        value = np.exp(2j * np.pi * phase_cycles)
        return value, 2j * np.pi * frequency_hz * value

    def spectrum(self) -> tuple[Floats, Floats]:
        """Frequencies, and the share of the pulse's energy at each."""
        count = 4096
        frequency_hz = self.law((np.arange(count) + 0.5) / count * self.duration_s)[0]
        return frequency_hz, np.full(count, 1 / count)

    @property
    def span_s(self) -> tuple[float, float]:
        """Where the pulse is not zero."""
        return 0.0, self.duration_s

    @property
    def edges_s(self) -> tuple[float, float]:
        """Where it switches on and off."""
        return self.span_s


def mean_and_spread_hz(spectrum: tuple[Floats, Floats]) -> tuple[float, float]:
    """A spectrum's mean frequency and its standard deviation, the RMS bandwidth."""
    frequency_hz, shares = spectrum
    mean_hz = float(np.sum(frequency_hz * shares))
    return mean_hz, float(np.sqrt(np.sum((frequency_hz - mean_hz) ** 2 * shares)))
