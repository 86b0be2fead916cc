"""A pulse of the user's own, and the rate, band and duration that its samples imply."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..arrays import Array, Floats
from ..errors import ScefmError, finite, positive
from ..options import named
from ..units import format_quantity
from . import fourier, pulse_files
from .own_law import is_law
from .sweep import LAW, OWN, WAVEFORMS, Sweep

if TYPE_CHECKING:
    from .reference import Reference

# The occupied bandwidth, as radio regulations define it.
_OCCUPIED_SHARE = 0.99
# A band is round 0 Hz unless another centre makes it narrower by more than this.
_BASEBAND_MARGIN = 1.15
# Real samples have a carrier if their band starts above this share of its top, and so many cycles.
_CARRIER_SHARE, _CARRIER_CYCLES = 0.04, 2
# Square chips have 77% of their energy within the chip rate, which is their usual bandwidth.
_LEAST_SHARE_IN_BAND = 0.7
# A band that takes more of a rate than this leaves a filter no room.
FULL_SHARE = 0.97


@dataclass(frozen=True)
class OwnPulse:
    """Samples of one pulse, from the instant that it leaves. Equal ones compare equal.

    Attributes:
        rate_hz: None until a `Radar` settles it.
        path: The file that they came from, if any.
    """

    samples: Array = field(compare=False, repr=False)
    rate_hz: float | None = None
    path: Path | None = field(default=None, compare=False)
    digest: str = field(init=False)

    def __post_init__(self) -> None:
        samples = _checked_samples(self.samples)
        rate_hz = None if self.rate_hz is None else positive("the pulse's rate", self.rate_hz)
        digest = hashlib.sha256(samples.tobytes()).hexdigest()[:16]
        vars(self).update(samples=samples, rate_hz=rate_hz, digest=digest)

    @classmethod
    def of(cls, source: Any) -> "OwnPulse":
        """From an array, a file's path or a `Reference`."""
        if isinstance(source, OwnPulse):
            return source
        if isinstance(source, str | PathLike):
            return pulse_files.read(source)
        return cls(getattr(source, "samples", source), getattr(source, "rate_hz", None))

    @cached_property
    def power(self) -> Floats:
        """The energy's shares by FFT bin. There are enough for any lag not to wrap."""
        size = fourier.next_fast_len(max(4096, 2 * len(self.samples)))
        power = np.abs(fourier.fft(self.samples.astype(complex), size)) ** 2
        return power / power.sum()

    @cached_property
    def _middle(self) -> float:
        """Of the stretch of frequencies that the samples stand for, as a share of the rate."""
        size = len(self.power)
        summed = np.cumsum(np.tile(self.power, 2))
        widths = np.searchsorted(summed, summed[:size] + _OCCUPIED_SHARE) - np.arange(size)
        first = int(np.argmin(widths))
        outwards = self.power[np.argsort(np.abs(np.fft.fftfreq(size, 1.0)))]
        if np.searchsorted(np.cumsum(outwards), _OCCUPIED_SHARE) < _BASEBAND_MARGIN * widths[first]:
            return 0.0
        return math.remainder((first + widths[first] / 2) / size, 1)

    def spectrum(self) -> tuple[Floats, Floats]:
        """Rising frequencies, and the share of the energy at each."""
        size = len(self.power)
        bins = round(self._middle * size) - size // 2 + np.arange(size)
        return bins * (self.rate_hz or 1.0) / size, self.power[bins % size]

    @cached_property
    def band_hz(self) -> tuple[float, float]:
        """The occupied band's centre and width."""
        low_hz, high_hz = _occupied(*self.spectrum())
        return (low_hz + high_hz) / 2 if self._middle else 0.0, high_hz - low_hz

    @cached_property
    def mean_power(self) -> float:
        """Against its peak's."""
        power = np.abs(self.samples.astype(complex)) ** 2
        return float(power.mean() / power.max())

    @cached_property
    def continuous(self) -> "Reference":
        from .reference import PlacedReference  # SciPy's splines are slow to import.

        assert self.rate_hz is not None
        return PlacedReference(self.samples, self.rate_hz, self._middle)

    def settled(self, rate_hz: float, real_adc: bool) -> "OwnPulse":
        """At this rate, with no silence at its end, and with no mirror image of a carrier."""
        samples = self.samples[: np.flatnonzero(self.samples)[-1] + 1]
        if not samples.imag.any():
            size = len(self.power)
            low, high = _occupied(np.arange(size // 2) / size, self.power[: size // 2])
            if real_adc or low > max(_CARRIER_SHARE * high, _CARRIER_CYCLES / len(samples)):
                one_sided = fourier.fft(samples, size) * (1 + np.sign(np.fft.fftfreq(size, 1.0)))
                samples = fourier.ifft(one_sided)[: len(samples)]
        settled = replace(self, samples=samples, rate_hz=rate_hz)
        return self if settled == self else settled


def _checked_samples(given: ArrayLike) -> Array:
    try:
        values = np.atleast_1d(np.squeeze(given)) if np.ndim(given) else None
    except ValueError:
        values = None
    if values is None or values.ndim != 1 or values.dtype.kind not in "iufc":
        raise ScefmError(
            f"{named('waveform')} must be {', '.join(WAVEFORMS)}, a frequency law, a file, or one "
            "row of real or complex samples"
        )
    if len(values) > limits.MAX_TIME_BANDWIDTH:
        raise ScefmError(
            f"the pulse is too long: it may have {limits.MAX_TIME_BANDWIDTH} samples at most"
        )
    if not np.isfinite(values).all():
        raise ScefmError("the pulse is not finite: it holds NaN or infinity")
    if (count := np.count_nonzero(values)) < limits.MIN_PULSE_SAMPLES:
        raise ScefmError(
            f"the pulse is {'too short' if count else 'empty'}: it needs at least "
            f"{limits.MIN_PULSE_SAMPLES} samples that are not zero"
        )
    # A power of two changes no digit, so a pulse is the same after it has been stored.
    parts = values.astype(complex).view(float)
    scaled = np.ldexp(parts, -math.frexp(np.abs(parts).max())[1]).astype("<f4") + np.float32(0)
    return np.frombuffer(scaled.tobytes(), "<c8")


def _occupied(frequency: Floats, power: Floats) -> tuple[float, float]:
    tail = (1 - _OCCUPIED_SHARE) / 2
    low, high = np.interp([tail, 1 - tail], np.cumsum(power) / power.sum(), frequency)
    return float(low), float(high)


def is_own(waveform: Any) -> bool:
    """Whether this stands for a pulse's samples, and not for a frequency law."""
    is_named = isinstance(waveform, str) and waveform in (*WAVEFORMS, LAW)
    return not (waveform is None or is_named or is_law(waveform))


def with_own_pulse(fields: dict[str, Any], usual_rate_hz: float) -> dict[str, Any]:
    """Keyword arguments of `Radar`, with whatever they leave unsaid of an own pulse filled in.

    Samples with no rate fill `duration_s`; failing that they are at `tx_rate_hz` or the usual rate.
    """
    if not is_own(waveform := fields.get("waveform")):
        return fields
    is_kept = isinstance(waveform, str) and waveform == OWN
    if is_kept and fields.get("own_pulse") is None:
        raise ScefmError("a pulse of one's own needs its samples; give a file or an array")
    given = OwnPulse.of(fields["own_pulse"] if is_kept else waveform)
    stated = {
        name: positive(named(name), fields[name])
        for name in ("duration_s", "tx_rate_hz", "bandwidth_hz")
        if fields.get(name) is not None
    }
    rate_hz = given.rate_hz or stated.get("tx_rate_hz", usual_rate_hz)
    if duration_s := stated.get("duration_s"):
        rate_hz = given.rate_hz or float(f"{len(given.samples) / duration_s:.13g}")
    pulse = given.settled(rate_hz, bool(fields.get("real_adc")))
    lasts_s = len(pulse.samples) / rate_hz
    if duration_s and not len(pulse.samples) - 1 < duration_s * rate_hz < len(given.samples) + 1:
        raise ScefmError(
            f"the pulse's samples last {format_quantity(lasts_s, 's')} at their "
            f"{format_quantity(rate_hz, 'S/s')}, not {format_quantity(duration_s, 's')}; leave out "
            "the duration"
        )
    band = _band(pulse, stated.get("bandwidth_hz"), fields.get("f_low_hz"))
    return fields | band | {"waveform": OWN, "own_pulse": pulse, "duration_s": lasts_s}


def _band(pulse: OwnPulse, bandwidth_hz: float | None, f_low_hz: Any) -> dict[str, float]:
    """What is measured is rounded to two digits of the width, so that rates come out plain."""
    centre_hz, width_hz = pulse.band_hz
    digits = 1 - math.floor(math.log10(width_hz))
    bandwidth_hz = bandwidth_hz or min(round(width_hz, digits), pulse.rate_hz or math.inf)
    if f_low_hz is None:
        f_low_hz = round(centre_hz, digits) - bandwidth_hz / 2
    f_low_hz = finite(named("f_low_hz"), f_low_hz)
    frequency_hz, shares = pulse.spectrum()
    inside = shares[(frequency_hz >= f_low_hz) & (frequency_hz <= f_low_hz + bandwidth_hz)].sum()
    if inside < _LEAST_SHARE_IN_BAND:
        low, high = (format_quantity(centre_hz + k * width_hz / 2, "Hz", 3) for k in (-1, 1))
        raise ScefmError(
            f"the pulse's samples lie from {low} to {high}, and the band that is given holds only "
            f"{inside:.0%} of them; leave out the lowest frequency and the bandwidth, and move the "
            "pulse with the shift"
        )
    return {"f_low_hz": f_low_hz, "bandwidth_hz": bandwidth_hz}


@dataclass(frozen=True, kw_only=True)
class SampledSweep(Sweep):
    """An own pulse in a formula's place: what an ideal DAC makes of it, with a peak of 1."""

    own: OwnPulse

    def law(self, time_s: ArrayLike) -> tuple[Floats, Floats]:
        raise ScefmError("a pulse given as samples has no frequency law")

    def time_at(self, frequency_hz: ArrayLike) -> Floats:
        return self.law(frequency_hz)[0]

    def pulse(self, time_s: ArrayLike) -> Array:
        instants_s = np.asarray(time_s, dtype=float)
        on = (instants_s >= self.span_s[0]) & (instants_s < self.span_s[1])
        values = np.zeros(instants_s.shape, dtype=complex)
        values[on] = self.value_and_slope(instants_s[on])[0]
        return values

    def value_and_slope(self, time_s: Floats) -> tuple[Array, Array]:
        value, slope = self.own.continuous.value_and_slope(time_s)
        turn = 2j * np.pi * self.shift_hz
        carrier = np.exp(turn * time_s)
        return value * carrier, (slope + turn * value) * carrier

    def spectrum(self) -> tuple[Floats, Floats]:
        frequency_hz, shares = self.own.continuous.spectrum()
        return frequency_hz + self.shift_hz, shares

    @property
    def span_s(self) -> tuple[float, float]:
        return self.own.continuous.span_s

    @property
    def edges_s(self) -> tuple[float, float]:
        return self.own.continuous.edges_s
