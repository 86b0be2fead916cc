"""The radar's settings: one frozen object that transmitter and receiver share."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from dataclasses import fields as dataclass_fields
from fractions import Fraction
from functools import wraps
from typing import Any, NoReturn

from numpy.typing import ArrayLike

from .. import limits
from ..arrays import Array, Floats
from ..errors import ScefmError, check_names, positive
from ..options import check_options, declare, declaring, named, option
from ..options.kinds import Kind, Number, Positive, Rate, Switch
from ..units import LIGHT_SPEED_M_S, format_quantity
from .kinds import Eta, Waveforms
from .modulus_search import automatic_modulus
from .own_law import LawSweep, OwnLaw, is_law
from .own_pulse import FULL_SHARE, OwnPulse, SampledSweep, is_own, with_own_pulse
from .periods import Period, period_of, simplest, whole_if_so
from .sweep import LAW, MAX_MODULUS, WAVEFORM_LABELS, WAVEFORMS, Sweep

# From this duty on, too little of the PRI is left for echoes that end within it.
_WRAPPING_DUTY = 0.9
# Light's speed, as it is often rounded.
_FASTEST_M_S = 3e8
_FREQUENCY = Number("Hz", -1e13, 1e13)
SAMPLE_RATE = declare("sample_rate_hz", None, Rate(), "the ADC's rate, in place of {eta}", flag="")


class _Default(float):
    """The paper's value, which gives way to what an own pulse's samples say."""


@declaring
@dataclass(frozen=True)
class Radar:
    """A pulse that sweeps `f_low_hz`…`f_low_hz + bandwidth_hz`, and how it is sampled.

    The defaults are the paper's. Impossible settings raise `ScefmError`.
    """

    waveform: Any = option(
        "scefm",
        Waveforms(),
        "a frequency law, or one pulse's samples. A law of one's own is a function f(u), the share "
        "of the band swept at the share u of the pulse. Samples are at their file's rate, or fill "
        "{duration_s}, or are at the transmitter's or the recording's rate; their band is measured",
        'Samples are an array or a file\'s path. They become "own", and a function becomes "law".',
    )
    modulus: float | str = option(
        0.75,
        Number(word="auto"),
        "SC-EFM's m, between 0 and 1; auto is the one with the lowest ghosts",
        label="Modulus m",
    )
    f_low_hz: float = option(
        _Default(50e6), _FREQUENCY, "where the sweep starts", label="Lowest Frequency"
    )
    bandwidth_hz: float = option(_Default(300e6), Positive("Hz", high=1e13), "how far it sweeps")
    duration_s: float = option(
        _Default(2e-6), Positive("s"), "the pulse's length, T", "It may be the whole PRI."
    )
    pri_s: float = option(
        10e-6,
        Positive("s"),
        "from one pulse to the next",
        "It need not be a whole number of samples.",
        label="PRI",
    )
    eta: float = option(
        0.4,
        Eta(low=limits.MIN_ETA),
        "the ADC's rate over twice the bandwidth",
        "Or give {sample_rate_hz} in its place.",
    )
    tx_rate_hz: float | None = option(
        None,
        Rate(),
        "the transmitter's rate; by default twice the bandwidth, or the ADC's if that is higher",
        label="Transmit Rate",
        expert=True,
    )
    shift_hz: float = option(
        0.0,
        _FREQUENCY,
        "added to every frequency, to move the pulse to a radio's baseband",
        label="Baseband Shift",
        expert=True,
    )
    real_adc: bool = option(
        False, Switch(), "the ADC gives real samples, not complex", label="Real ADC", expert=True
    )
    window_s: float | None = option(
        None,
        Positive("s"),
        "for a recording that holds only so much of each PRI, from its pulse on",
        "The stream then holds these windows end to end.",
        flag="",
        expert=True,
    )
    wave_speed_m_s: float = option(
        LIGHT_SPEED_M_S,
        Positive("m/s", high=_FASTEST_M_S),
        "light's by default; 343 for sound in air",
        parameter="wave_speed_m_s",
    )
    own_pulse: OwnPulse | None = option(
        None, Kind(), 'the samples and their rate, where the waveform is "own"', label=""
    )
    own_law: OwnLaw | None = option(
        None, Kind(), 'the law as a table, where the waveform is "law"', label=""
    )

    def __post_init__(self) -> None:
        self._take_waveform()
        check_options(self)
        self._check_pulse()
        self._check_rates()
        self._set(modulus=self._checked_modulus())

    def _set(self, **fields: object) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def _take_waveform(self) -> None:
        if (waveform := self.waveform) is None:
            raise ScefmError(
                f"{named('waveform')} must be a name, a law, a file or samples, not None"
            )
        if is_own(waveform):
            given = {k: v for k, v in vars(self).items() if not isinstance(v, _Default)}
            self._set(**with_own_pulse(given, usual_rate_hz(given)) | {"own_law": None})
        elif is_law(waveform):
            self._set(waveform=LAW, own_pulse=None, own_law=OwnLaw.of(waveform))
        elif waveform != LAW:
            self._set(own_pulse=None, own_law=None)
        elif isinstance(self.own_law, OwnLaw):
            self._set(own_pulse=None)
        else:
            raise ScefmError(
                f"a law of one's own needs its function; give that as {named('waveform')}"
            )
        if self.waveform not in WAVEFORMS and self.modulus != Radar.modulus:
            refuse_a_modulus()

    def _check_pulse(self) -> None:
        if self.duration_s > self.pri_s * (1 + 1e-9):
            raise ScefmError(
                f"the pulse duration ({format_quantity(self.duration_s, 's')}) must be no longer "
                f"than the PRI ({format_quantity(self.pri_s, 's')}); shorten the pulse or "
                f"lengthen the PRI ({named('pri_s')})"
            )
        self._set(duration_s=min(self.duration_s, self.pri_s))
        longest_s = self.pri_s + 1 / self.sample_rate_hz
        if self.window_s is not None and not self.duration_s < self.window_s <= longest_s:
            raise ScefmError(
                f"the window ({format_quantity(self.window_s, 's')}) must be longer than the "
                f"pulse ({format_quantity(self.duration_s, 's')}) and no longer than the PRI "
                f"({format_quantity(self.pri_s, 's')}); check the rate and both of these"
            )
        if self.bandwidth_hz * self.pri_s < 1:
            raise ScefmError(
                f"a bandwidth of {format_quantity(self.bandwidth_hz, 'Hz')} tells no two ranges "
                f"apart within a PRI of {format_quantity(self.pri_s, 's')}; if an M or a k is "
                "missing, write it like 16M or 16e6"
            )
        if self.waveform == "hfm" and self.f_low_hz < 1e-9 * self.bandwidth_hz:
            raise ScefmError(
                "HFM must start above 0 Hz; raise the lowest frequency, and use the shift to move "
                "the pulse to baseband"
            )
        for what, cells, most in (
            ("pulse duration", self.bandwidth_hz * self.duration_s, limits.MAX_TIME_BANDWIDTH),
            ("PRI", self.bandwidth_hz * self.sampled_s, limits.MAX_PRI_CELLS),
        ):
            if cells > most:
                raise ScefmError(
                    f"bandwidth × {what} is {cells:.4g}, and the limit is {most}; "
                    f"shorten the {what} or narrow the band"
                )

    def _check_rates(self) -> None:
        if self.pulse_samples < limits.MIN_PULSE_SAMPLES:
            raise ScefmError(
                f"the pulse lasts {self.pulse_samples:.3g} samples, and needs at least "
                f"{limits.MIN_PULSE_SAMPLES}; lengthen it or raise the sample rate"
            )
        _ = self.pri_samples
        if self.own_pulse is not None:
            self._check_width(self.own_pulse.band_hz[1])
        if (rate_hz := self.tx_rate_hz) is None:
            return
        for what, needed_hz in (("band", self.bandwidth_hz), ("ADC's rate", self.sample_rate_hz)):
            if needed_hz > rate_hz * (1 + 1e-10):
                raise ScefmError(
                    f"the {what} ({format_quantity(needed_hz, 'Hz')}) exceeds the transmit rate "
                    f"({format_quantity(rate_hz, 'S/s')}); lower it or raise the transmit rate"
                )
        _ = self.tx_pri_samples

    def _check_width(self, width_hz: float) -> None:
        if width_hz > FULL_SHARE * self.tx_sample_rate_hz:
            raise ScefmError(
                f"the pulse's band ({format_quantity(width_hz, 'Hz', 3)}) is wider than the "
                f"transmit rate ({format_quantity(self.tx_sample_rate_hz, 'S/s')}) can carry; "
                "filter the pulse, give it more samples a chip, or raise the rate"
            )

    def _checked_modulus(self) -> float:
        if self.modulus == "auto":
            self._set(modulus=Radar.modulus)
            if self.waveform == "scefm":
                return automatic_modulus(self.sweep, self.sample_rate_hz, self.real_adc)
        modulus = float(self.modulus)
        if not 0 < modulus <= MAX_MODULUS:
            raise ScefmError(
                f"{named('modulus')} must lie between 0 and 1, ends excluded (at most "
                f"{MAX_MODULUS:.9f}), not {modulus:.12g}; try 0.98 or auto"
            )
        return modulus

    @property
    def sample_rate_hz(self) -> float:
        """The ADC's rate."""
        return float(f"{self.eta * 2 * self.bandwidth_hz:.14g}")

    @property
    def sampled_s(self) -> float:
        """What a stream holds of each PRI."""
        return self.window_s or self.pri_s

    @property
    def period(self) -> Period:
        """The ADC's samples from one pulse to the next, exactly."""
        return period_of(self.sampled_s, self.sample_rate_hz, "ADC's rate", limits.MAX_PRI_SAMPLES)

    @property
    def pri_samples(self) -> int:
        """Those that every PRI has."""
        return math.floor(self.period)

    def period_at(self, rate_hz: float, what: str) -> Period:
        """In a stream at another rate, so that the ratio of the two is as plain as the rates'."""
        period = period_of(self.sampled_s, rate_hz, what, limits.MAX_TX_PRI_SAMPLES)
        if period.denominator == self.period.denominator == 1:
            return period
        return whole_if_so(self.period * simplest(rate_hz / self.sample_rate_hz))

    @property
    def pulse_samples(self) -> float:
        """N, the pulse's length at the ADC's rate; not always whole."""
        return float(f"{self.duration_s * self.sample_rate_hz:.13g}")

    @property
    def pulse_energy(self) -> float:
        """Σ|s|² over the ADC's samples, for a peak of 1. It is N if the envelope is even."""
        return self.pulse_samples * (self.own_pulse.mean_power if self.own_pulse else 1)

    @property
    def _fixed_tx_rate_hz(self) -> float | None:
        """As given; or else an own pulse's, if its samples can be sent as they are."""
        if self.tx_rate_hz is not None or (own := self.own_pulse) is None:
            return self.tx_rate_hz
        needed_hz = max(self.sample_rate_hz, self.bandwidth_hz, own.band_hz[1] / FULL_SHARE)
        return own.rate_hz if needed_hz <= (own.rate_hz or 0) else None

    @property
    def tx_period(self) -> Period:
        if rate_hz := self._fixed_tx_rate_hz:
            return self.period_at(rate_hz, "transmit rate")
        if self.period.denominator > 1:
            return whole_if_so(self.period * math.ceil(1 / self.eta - 1e-9))
        return max(self.pri_samples, math.ceil(2 * self.bandwidth_hz * self.sampled_s - 1e-6))

    @property
    def tx_pri_samples(self) -> int:
        return math.floor(self.tx_period)

    @property
    def tx_sample_rate_hz(self) -> float:
        """The transmitter's rate, whether given or by default."""
        if rate_hz := self._fixed_tx_rate_hz:
            return rate_hz
        if self.period.denominator > 1:
            return self.sample_rate_hz * float(self.tx_period / self.period)
        return float(f"{self.tx_pri_samples / self.sampled_s:.14g}")

    @property
    def decimation(self) -> float:
        """The transmitter's samples for each of the ADC's."""
        return float(self.tx_period / self.period)

    @property
    def centre_hz(self) -> float:
        """The middle of the band, after the shift."""
        return self.f_low_hz + self.bandwidth_hz / 2 + self.shift_hz

    @property
    def wraps(self) -> bool:
        """Whether the pulses are back to back, or nearly, so that echoes wrap round the PRI."""
        return self.window_s is None and self.duration_s > _WRAPPING_DUTY * self.pri_s

    def range_of(self, delay_s: Any) -> Any:
        """The range of an echo that is so late: c·τ/2."""
        return self.wave_speed_m_s / 2 * delay_s

    def delay_of(self, range_m: Any) -> Any:
        return range_m / (self.wave_speed_m_s / 2)

    @property
    def cell_m(self) -> float:
        """The range resolution, c/2B."""
        return self.wave_speed_m_s / 2 / self.bandwidth_hz

    @property
    def bin_m(self) -> float:
        """The range between two ADC samples."""
        return self.wave_speed_m_s / 2 / self.sample_rate_hz

    @property
    def max_range_m(self) -> float:
        """The farthest range whose echo ends before the next pulse; all, if echoes wrap."""
        return self.range_of(self.pri_s if self.wraps else self.sampled_s - self.duration_s)

    @property
    def label(self) -> str:
        """The pulse's name, such as "SC-EFM, m = 0.75"."""
        name = WAVEFORM_LABELS[self.waveform]
        return f"{name}, m = {self.modulus:.10g}" if self.waveform == "scefm" else name

    @property
    def sweep(self) -> Sweep:
        band = self.f_low_hz, self.bandwidth_hz
        shape = (self.waveform, float(self.modulus), *band, self.duration_s, self.shift_hz)
        if self.own_law:
            return LawSweep(*shape, own=self.own_law)
        return SampledSweep(*shape, own=self.own_pulse) if self.own_pulse else Sweep(*shape)

    @property
    def pulse_digest(self) -> str | None:
        """Tells one pulse or law of one's own from another; None for ours."""
        own = self.own_pulse or self.own_law
        return own.digest if own else None

    def frequency_hz(self, time_s: ArrayLike) -> Floats:
        """The instantaneous frequency at times from 0 to T."""
        return self.sweep.law(time_s)[0]

    def phase_cycles(self, time_s: ArrayLike) -> Floats:
        """The phase at times from 0 to T, in closed form."""
        return self.sweep.law(time_s)[1]

    def pulse(self, time_s: ArrayLike) -> Array:
        """The complex pulse at any instants, with a peak of 1.

        It is zero outside 0 ≤ t < T, but for the ringing between an own pulse's samples.
        """
        return self.sweep.pulse(time_s)

    def rescaled(self, pri_s: float) -> "Radar":
        """The same pulse and the same samples in a PRI, at the rates that give this PRI."""
        if pri_s == self.pri_s:
            return self
        faster = self.pri_s / positive("the PRI", pri_s)
        return replace(
            self, pri_s=pri_s, eta=self.eta * faster, tx_rate_hz=float(self.tx_period) / pri_s
        )

    def staggered(self) -> "Radar":
        """With the PRI lengthened just enough that successive pulses meet the ADC at different
        phases, and so sample a still scene above its bandwidth. A PRI that is whole at a given
        transmit rate stays so.
        """
        band_hz = self.bandwidth_hz * (2 if self.real_adc else 1)
        phases = math.ceil(band_hz / self.sample_rate_hz - 1e-9)
        if phases == 1 or self.window_s is not None:
            raise ScefmError("only whole PRIs, sampled under their bandwidth, gain by staggering")
        if (tx_rate_hz := self._fixed_tx_rate_hz) is None:
            period = math.ceil(self.period - Fraction(1, phases)) + Fraction(1, phases)
            return replace(self, pri_s=float(period) / self.sample_rate_hz)
        ratio = Fraction(self.tx_period) / self.period
        count = math.ceil(self.tx_period)
        while (count / ratio).denominator < min(phases, ratio.numerator):
            count += 1
        return replace(self, pri_s=count / tx_rate_hz)

    def centred(self) -> "Radar":
        """The same radar with its band shifted to lie round 0 Hz."""
        return replace(self, shift_hz=-(self.f_low_hz + self.bandwidth_hz / 2))


def _taking_a_sample_rate(init: Callable[..., None]) -> Callable[..., None]:
    """The rate is no field, or `dataclasses.replace` would keep it where eta is meant to stay."""
    names = [each.name for each in dataclass_fields(Radar)]

    @wraps(init)
    def with_rate(self: Radar, *values: Any, sample_rate_hz: Any = None, **keywords: Any) -> None:
        check_names(keywords, names, "setting of Radar", also=["sample_rate_hz"])
        if sample_rate_hz is not None:
            given = dict(zip(names, values, strict=False)) | keywords
            if "eta" in given:
                both = f"{named('eta')} and {named('sample_rate_hz')}"
                raise ScefmError(f"{both} both set the ADC's rate; give one of them")
            twice_band_hz = usual_rate_hz(with_own_pulse(given, usual_rate_hz(given)))
            keywords["eta"] = SAMPLE_RATE.checked(sample_rate_hz) / twice_band_hz
        init(self, *values, **keywords)

    return with_rate


Radar.__init__ = _taking_a_sample_rate(Radar.__init__)  # type: ignore[method-assign]


def refuse_a_modulus() -> NoReturn:
    raise ScefmError(f"a pulse or a law of one's own has no modulus; leave out {named('modulus')}")


def checked_radar(radar: object) -> Radar:
    if not isinstance(radar, Radar):
        raise ScefmError(f"expected a scefm.Radar, not {radar!r:.40}")
    return radar


def usual_rate_hz(fields: dict[str, Any]) -> float:
    """The default transmit rate, for these keyword arguments of `Radar`."""
    bandwidth_hz = fields.get("bandwidth_hz")
    return 2 * positive(
        named("bandwidth_hz"), Radar.bandwidth_hz if bandwidth_hz is None else bandwidth_hz
    )


def check_transmittable(radar: Radar) -> None:
    if radar.window_s is not None:
        raise ScefmError(
            "a window is for recordings; give the transmitting side a radar without one"
        )


def check_same_but_for_shape(running: Radar, new: Radar) -> None:
    """Refuse a change that a running flowgraph cannot follow."""
    if (running.own_pulse, running.own_law) != (new.own_pulse, new.own_law):
        raise ScefmError("a running flowgraph cannot change to or from a pulse of one's own")
    if replace(running, waveform=new.waveform, modulus=new.modulus) != new:
        raise ScefmError("only the waveform and the modulus can change in a running flowgraph")
