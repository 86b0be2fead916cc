"""The radar of a recording: what was asked, over what it stores, over the paper's."""

from dataclasses import replace
from typing import Any

from ..errors import ScefmError, log, positive
from ..options import named
from ..recording.namespace import PULSE_FIELDS
from ..recording.recording import Recording
from ..units import format_quantity
from ..waveform.own_law import OwnLaw, is_law
from ..waveform.own_pulse import OwnPulse, with_own_pulse
from ..waveform.radar import Radar, refuse_a_modulus, usual_rate_hz
from ..waveform.sweep import LAW, OWN, WAVEFORMS
from .options import ReplayOptions


def over_stored(asked: dict[str, Any], stored: dict[str, Any]) -> dict[str, Any]:
    """The radar's keywords over a file's fields. Another pulse does not inherit the stored band."""
    asked = dict(asked)
    pulse, kept = asked.get("waveform"), stored.get("own_pulse")
    if isinstance(pulse, OwnPulse):
        if kept and kept == pulse.settled(
            pulse.rate_hz or kept.rate_hz, bool(stored.get("real_adc"))
        ):
            del asked["waveform"]
        else:
            stored = {name: value for name, value in stored.items() if name not in PULSE_FIELDS}
    if is_law(pulse):
        asked |= {"waveform": LAW, "own_law": OwnLaw.of(asked["waveform"])}
    if "own_law" in asked:
        stored = {name: value for name, value in stored.items() if name != "modulus"}
    merged = stored | asked
    if "modulus" in asked and merged.get("waveform", "scefm") not in WAVEFORMS:
        refuse_a_modulus()
    is_settled = isinstance(pulse, OwnPulse) and pulse.rate_hz and merged["waveform"] != OWN
    return with_own_pulse(merged, usual_rate_hz(merged)) if is_settled else merged


def tell_pulse(waveform: Any, radar: Radar) -> Radar:
    """Say what was made of a pulse's file."""
    if isinstance(waveform, OwnPulse) and radar.own_pulse is not None:
        log.info(
            "%s is taken at %s, so it lasts %s, with a band of %s round %s",
            waveform.path or "the pulse",
            format_quantity(radar.own_pulse.rate_hz or 0, "S/s", 6),
            format_quantity(radar.duration_s, "s", 4),
            format_quantity(radar.bandwidth_hz, "Hz", 4),
            format_quantity(radar.centre_hz, "Hz", 4),
        )
    return radar


def pulse_rate_hz(options: ReplayOptions, rate_hz: float) -> float:
    """For a pulse that states none: the recording's, unless that is under its bandwidth."""
    rate_hz = positive("the radio's rate", rate_hz)
    is_aliased = (
        positive(named("bandwidth_hz"), options.radar.get("bandwidth_hz", rate_hz)) > rate_hz
    )
    return usual_rate_hz(options.radar) if is_aliased else rate_hz


def _adc_rate_hz(options: ReplayOptions, rate_hz: float, bandwidth_hz: float) -> float:
    decimation = options.decimate or 1
    if (eta := options.radar.get("eta")) is None:
        return rate_hz / decimation
    asked_hz = 2 * positive(named("eta"), eta) * bandwidth_hz
    if asked_hz > rate_hz * (1 + 1e-9) or (
        options.decimate and abs(asked_hz * decimation / rate_hz - 1) > 1e-9
    ):
        raise ScefmError(
            f"{named('eta', eta)} means {format_quantity(asked_hz, 'S/s')}, but the samples come "
            f"at {format_quantity(rate_hz / decimation, 'S/s')}; leave out {named('eta')}"
        )
    return asked_hz


def radar_of(options: ReplayOptions, recording: Recording, reference: Any) -> Radar:
    rate_hz = recording.required_rate_hz()
    stored = recording.radar_fields | {"real_adc": not recording.sample_type.is_complex}
    fields = over_stored(options.radar, stored)
    if fields.get("modulus") == "auto":  # A recording has the number that was chosen.
        fields["modulus"] = recording.radar_fields.get("modulus", "auto")
    radio_hz = recording.radio_fields.get("rate_hz", rate_hz)
    fields = with_own_pulse(fields, pulse_rate_hz(options, radio_hz))
    pri_s = positive(named("pri_s"), fields.get("pri_s", recording.default_pri_s))
    if reference is not None:
        if fields.get("bandwidth_hz", 0) > reference.rate_hz * (1 + 1e-9):
            raise ScefmError(
                "the reference is sampled under the pulse's bandwidth, so it cannot be moved "
                "between samples; record it faster, or leave it out to use the formula"
            )
        # A real pulse's mirror image would put its band round 0 Hz, which has no wavelength.
        needs_wavelength = options.antennas_m or options.detector.get("doppler")
        is_mirrored = needs_wavelength and not recording.sample_type.is_complex
        fields = (reference.analytic() if is_mirrored else reference).nominal_fields(pri_s) | fields
    bandwidth_hz = fields.get("bandwidth_hz", Radar.bandwidth_hz)
    adc_rate_hz = _adc_rate_hz(options, rate_hz, bandwidth_hz)
    radar = replace(recording, radar_fields={}).radar(adc_rate_hz, fields)
    tell_pulse(options.radar.get("waveform"), radar)
    if fields.get("modulus") == "auto":
        log.info("the automatic modulus is %s", radar.modulus)
    return radar
