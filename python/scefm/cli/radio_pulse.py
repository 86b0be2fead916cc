"""The rate and the pulse for a radio: the flags, then the side files, then the preset."""

from dataclasses import dataclass, field, replace
from typing import Any

from .. import limits
from ..errors import ScefmError, log, positive, whole
from ..radio import presets
from ..recording.calibration import Calibration
from ..recording.opening import open_recording
from ..recording.sample_types import SampleType
from ..replay.radar_choice import over_stored, tell_pulse
from ..units import format_quantity
from ..waveform.own_pulse import is_own
from ..waveform.periods import period_of
from ..waveform.radar import Radar
from . import flags


@dataclass(frozen=True)
class Stored:
    """What a calibration and a background were made with."""

    fields: dict[str, Any] = field(default_factory=dict)
    radio_rate_hz: float | None = None
    pri_samples: int | None = None  # At the radio's rate.
    decimation: float = presets.DEFAULT_DECIMATION


def _in_background(options: flags.Options) -> Stored:
    if getattr(options, "background", None) is None:
        return Stored()
    raw_type = SampleType.named("cf32")
    antennas = len(options.antennas_m or [0])
    recording = open_recording(
        options.background, fallback_type=raw_type, any_channel=True, antennas=antennas
    )
    fields = {k: v for k, v in recording.radar_fields.items() if k != "shift_hz"}
    if "rate_hz" not in recording.radio_fields or "pri_s" not in fields:
        return Stored(fields)
    rate_hz = positive("the background's radio rate", recording.radio_fields["rate_hz"])
    decimation = float(f"{rate_hz / recording.required_rate_hz():.12g}")
    if decimation in (1, 2):  # These give the default's samples too.
        decimation = presets.DEFAULT_DECIMATION
    return Stored(fields, rate_hz, round(fields.pop("pri_s") * rate_hz), decimation)


def _stored(options: flags.Options, calibration: Calibration | None) -> Stored:
    stored = _in_background(options)
    if calibration is None:
        return stored
    return replace(
        stored,
        fields=stored.fields | calibration.radar_fields(),
        radio_rate_hz=calibration.key.get("rate_hz", stored.radio_rate_hz),
    )


def radar(options: flags.Options, calibration: Calibration | None, rate_error: float) -> Radar:
    """`rate_error` is the simulated radio's, which misses even a rate that it once ran at."""
    stored = _stored(options, calibration)
    given = over_stored(flags.radar_fields(options), stored.fields)
    if options.rate_hz is not None:
        rates_hz = [positive("--rate", options.rate_hz)]
    elif stored.radio_rate_hz is not None:
        rate_hz = positive("the calibration's rate", stored.radio_rate_hz)
        rates_hz = [float(f"{rate_hz / (1 + rate_error):.13g}") if rate_error else rate_hz]
    else:
        bandwidth_hz = positive("--bandwidth", given.get("bandwidth_hz", 1.0))
        preset = presets.preset_named(options.preset or presets.DEFAULT_PRESET)
        rates_hz = preset.rates_for(bandwidth_hz)
        if is_own(given.get("waveform")) and rates_hz[0] > preset.rates_hz[-1]:
            raise ScefmError(
                f"the pulse's band ({format_quantity(bandwidth_hz, 'Hz')}) is wider than this "
                f"radio's {format_quantity(preset.rates_hz[-1], 'S/s')}; narrow it, or give "
                "another --preset or a --rate"
            )
        if is_own(given.get("waveform")) and "duration_s" not in given:
            del rates_hz[1:]  # At another rate its samples would be another pulse.
    # A short pulse or PRI may need a higher rate too, or be whole only at another.
    refusals, found = [], []
    for rate_hz in rates_hz:
        try:
            found.append(_radar_at(rate_hz, options, given, stored))
        except ScefmError as error:
            refusals.append(error)
        if found and found[-1].pri_s == given.get("pri_s", found[-1].pri_s):
            break
    else:
        if not found:
            raise refusals[0]
        del found[1:]
        pri = format_quantity(found[-1].pri_s, "s")
        log.warning("a radio's bursts start on its samples, so the PRI is %s", pri)
    tell_pulse(options.waveform, found[-1])
    if not getattr(options, "stagger", False):
        return found[-1]
    staggered = found[-1].staggered()
    if (options.pulses or 1) < staggered.period.denominator:
        log.warning(
            "--stagger cancels aliases only from --pulses %d up", staggered.period.denominator
        )
    return staggered


def _radar_at(
    rate_hz: float, options: flags.Options, given: dict[str, Any], stored: Stored
) -> Radar:
    if "pri_s" in given:
        pri_s = positive("--pri", given["pri_s"])
        period = period_of(pri_s, rate_hz, "radio's rate", limits.MAX_TX_PRI_SAMPLES)
        if period.denominator > 1:
            given = given | {"pri_s": round(period) / rate_hz}
    decimation = stored.decimation
    if (decimate := getattr(options, "decimate", None)) is not None:
        if options.eta is not None:
            raise ScefmError("--eta and --decimate both set the ADC's rate; give one of them")
        decimation = whole("--decimate", decimate, 1)
    if options.eta is None:  # A stored one gives way.
        given = {name: value for name, value in given.items() if name != "eta"}
    return presets.radar_at(rate_hz, given, decimation, stored.pri_samples or presets.PRI_SAMPLES)
