"""A measured or foreign pulse, made continuous so that it can stand at any delay."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, interpolate, ndimage

from .. import limits
from ..arrays import Array, Floats
from ..errors import ScefmError, finite, log, positive
from .sweep import mean_and_spread_hz

_RINGING_SAMPLES = 12
_UPSAMPLING = 12


class Reference:
    """A pulse given as samples, used in place of the radar's formula.

    Args:
        samples: The pulse, sampled above its bandwidth so that it is not aliased.
        rate_hz: Their rate.
        start_s: The first sample's time for an echo at range zero.
    """

    def __init__(self, samples: ArrayLike, rate_hz: float, start_s: float = 0.0) -> None:
        values = np.asarray(samples)
        if values.ndim != 1 or values.dtype.kind not in "iufc":
            raise ScefmError("a reference must be one row of real or complex samples")
        if len(values) > limits.MAX_TIME_BANDWIDTH:
            raise ScefmError(
                f"a reference may have {limits.MAX_TIME_BANDWIDTH} samples; cut it to one pulse"
            )
        if not np.isfinite(values).all():
            raise ScefmError("the reference holds NaN or infinity; measure it again")
        magnitude = np.abs(values.astype(complex))
        heard = np.flatnonzero(magnitude > 1e-5 * magnitude.max(initial=0.0))
        if len(heard) < limits.MIN_PULSE_SAMPLES:
            raise ScefmError(
                f"a reference needs at least {limits.MIN_PULSE_SAMPLES} samples that are not zero"
            )
        self.rate_hz = positive("the reference's rate", rate_hz)
        self.samples: Array = values[heard[0] : heard[-1] + 1].astype(np.complex64)
        self.start_s = finite("the reference's start", start_s) + int(heard[0]) / self.rate_hz

    def analytic(self) -> "Reference":
        """A real pulse without its negative frequencies, which a real ADC's model needs."""
        if self.samples.imag.any():
            return self
        padded = np.pad(self.samples.real, 4 * _RINGING_SAMPLES)
        spectrum = fft.fft(padded) * (1 + np.sign(fft.fftfreq(len(padded))))
        start_s = self.start_s - 4 * _RINGING_SAMPLES / self.rate_hz
        return Reference(fft.ifft(spectrum), self.rate_hz, start_s)

    @cached_property
    def _transform(self) -> tuple[Array, Array]:
        """Frequency bins, counted so that the band is in one piece, and the values there."""
        size = fft.next_fast_len(len(self.samples) + max(256, 4 * _RINGING_SAMPLES))
        scaled = self.samples.astype(complex) / np.abs(self.samples).max()
        values = fft.fft(scaled, size)
        gap = self._gap(np.abs(values) ** 2)
        bins = np.arange(gap - size, gap)
        return bins, values[bins]

    def _gap(self, power: Array) -> int:
        return _middle_of_gap(power)

    def spectrum(self) -> tuple[Floats, Floats]:
        """Frequencies, and the share of the pulse's energy at each."""
        bins, values = self._transform
        power = np.abs(values) ** 2
        return bins * self.rate_hz / len(bins), power / power.sum()

    @property
    def bandwidth_hz(self) -> float:
        """The width of a flat band that would resolve as well."""
        return math.sqrt(12) * mean_and_spread_hz(self.spectrum())[1]

    def likeness(self, radar: Any) -> float:
        """Its highest correlation with a `Radar`'s pulse, from 0 to 1."""
        count = min(math.ceil(radar.duration_s * self.rate_hz), limits.MAX_TX_PRI_SAMPLES)
        nominal, own = radar.pulse(np.arange(count) / self.rate_hz), self.samples.astype(complex)
        size = fft.next_fast_len(count + len(own))
        peak = np.abs(fft.ifft(fft.fft(own, size) * fft.fft(nominal, size).conj())).max()
        return float(peak / np.linalg.norm(own) / np.linalg.norm(nominal))

    def nominal_fields(self, pri_s: float) -> dict[str, float]:
        """`Radar` fields of a chirp with this band and length, for when nothing else is known."""
        centre_hz = mean_and_spread_hz(self.spectrum())[0]
        bandwidth_hz = min(self.bandwidth_hz, self.rate_hz)
        return {
            "f_low_hz": bandwidth_hz / 2,
            "bandwidth_hz": bandwidth_hz,
            "shift_hz": centre_hz - bandwidth_hz,
            # One that is too long is refused later, with a message about references.
            "duration_s": min(self.edges_s[1] - self.edges_s[0], 0.999 * pri_s),
        }

    @property
    def span_s(self) -> tuple[float, float]:
        """Where the pulse is not zero, with the ringing that interpolation gives it."""
        last = len(self.samples) + _RINGING_SAMPLES
        return self.start_s - _RINGING_SAMPLES / self.rate_hz, self.start_s + last / self.rate_hz

    @property
    def edges_s(self) -> tuple[float, float]:
        """Where it switches on and off."""
        magnitude = np.abs(self.samples)
        loud = np.flatnonzero(magnitude > 0.2 * magnitude.max())
        first_s, end_s = self.start_s + np.array([loud[0], loud[-1] + 1]) / self.rate_hz
        return float(first_s), float(end_s)

    @cached_property
    def _envelope(self) -> interpolate.BSpline:
        """The pulse moved to 0 Hz, against time in samples."""
        bins, values = self._transform
        size = len(bins) * _UPSAMPLING
        spectrum = np.zeros(size, dtype=complex)
        spectrum[bins - bins[len(bins) // 2]] = values
        fine = fft.ifft(spectrum) * _UPSAMPLING
        margin = 2 * _RINGING_SAMPLES * _UPSAMPLING
        steps = np.arange(-margin, len(self.samples) * _UPSAMPLING + margin)
        return interpolate.make_interp_spline(steps / _UPSAMPLING, fine[steps], k=3)

    def value_and_slope(self, time_s: Floats) -> tuple[Array, Array]:
        """The pulse, scaled to a peak near 1, and its derivative against time."""
        bins = self._transform[0]
        turn = 2j * np.pi * bins[len(bins) // 2] / len(bins)
        position = (time_s - self.start_s) * self.rate_hz
        position = np.clip(position, self._envelope.t[0], self._envelope.t[-1])
        carrier, envelope = np.exp(turn * position), self._envelope(position)
        slope = (self._envelope(position, 1) + turn * envelope) * carrier * self.rate_hz
        return envelope * carrier, slope


class PlacedReference(Reference):
    """One whose band is known to lie round `centre`, a share of the rate from −0.5 to 0.5."""

    def __init__(self, samples: ArrayLike, rate_hz: float, centre: float) -> None:
        super().__init__(samples, rate_hz)
        self._centre = centre

    def _gap(self, power: Array) -> int:
        return round(len(power) * (self._centre + 0.5))


def _middle_of_gap(power: Array) -> int:
    """The bin in the middle of the widest stretch that the pulse leaves empty."""
    size = len(power)
    smooth = ndimage.uniform_filter1d(power, max(3, size // 50), mode="wrap")
    in_band = np.sum(smooth**2) / np.sum(smooth)
    if smooth.min() > 0.25 * in_band:
        log.warning(
            "the reference fills its whole sample rate, so it is probably aliased and ranges "
            "between samples will be wrong; record it at a rate above its bandwidth"
        )
        return size // 2
    loudest = int(np.argmax(smooth))
    runs, _ = ndimage.label(np.roll(smooth, -loudest) <= max(0.02 * in_band, 2 * smooth.min()))
    widest = np.flatnonzero(runs == np.argmax(np.bincount(runs)[1:]) + 1)
    return (loudest + int(widest[len(widest) // 2])) % size
