"""The `scefm:` fields of SigMF metadata, and the JSON forms that calibrations share with them."""

import base64
import binascii
from dataclasses import asdict
from typing import Any

import numpy as np

from ..arrays import Array
from ..detection.settings import DetectorSettings
from ..errors import ScefmError, finite, log, one_of, positive
from ..options import named, options_of
from ..waveform.antennas import ChannelCalibration, checked_antennas
from ..waveform.own_law import OwnLaw
from ..waveform.own_pulse import OwnPulse
from ..waveform.radar import Radar
from ..waveform.sweep import LAW, OWN, WAVEFORM_LABELS
from ..waveform.sync import Sync
from .files import expect

VERSION = "1.4.0"
EXTENSION = {"name": "scefm", "version": VERSION, "optional": True}
PULSE_FIELDS = ("waveform", "modulus", "f_low_hz", "bandwidth_hz", "duration_s", "shift_hz")
OWN_FIELDS = ("own_pulse", "own_law")
RADAR_FIELDS = (*PULSE_FIELDS, "pri_s")
_OPTIONAL_FIELDS = ("window_s", "wave_speed_m_s")
_STORED = [name for name, option in options_of(DetectorSettings).items() if option.stored]
_SYNC_FIELDS = {
    f"scefm:{name}": name
    for name in (
        "pulse",
        "epoch_s",
        "skew_s",
        "waveform",
        "modulus",
        "pulse_digest",
        "restart",
        "dynamic_range_db",
        "tx_gain_db",
        "rx_gain_db",
        "timed",
    )
}


def check_version(version: object, what: str) -> None:
    if str(version).split(".")[0] != VERSION.split(".")[0]:
        raise ScefmError(
            f"{what} has format version {version!r:.20}, and this gr-scefm reads version "
            f"{VERSION}; upgrade gr-scefm"
        )


def encode_radar(radar: Radar, names: tuple[str, ...] = RADAR_FIELDS) -> dict[str, Any]:
    optional = _OPTIONAL_FIELDS if names == RADAR_FIELDS else ()
    stored = {name: getattr(radar, name) for name in (*names, *optional)}
    if radar.own_pulse and "waveform" in names:
        samples = encode_samples(radar.own_pulse.samples)
        stored["own_pulse"] = {"rate_hz": radar.own_pulse.rate_hz, "samples": samples}
    if radar.own_law and "waveform" in names:
        stored["own_law"] = radar.own_law.encoded()
    return {name: value for name, value in stored.items() if value is not None}


def decode_waveform(stored: dict[str, Any], where: str) -> dict[str, Any]:
    """A stored waveform is a name, and never a path for `Radar` to follow."""
    name = expect(str, f"waveform in {where}", stored.get("waveform"))
    if one_of(f"the waveform in {where}", name, tuple(WAVEFORM_LABELS)) == LAW:
        law = OwnLaw.decoded(expect(str, f"own_law in {where}", stored.get("own_law")))
        return {"waveform": LAW, "own_law": law}
    if name != OWN:
        return {"waveform": name}
    own = expect(dict, f"own_pulse in {where}", stored.get("own_pulse"))
    rate_hz = positive(f"the pulse's rate in {where}", own.get("rate_hz"))
    samples = decode_samples(own.get("samples"), f"the pulse in {where}")
    return {"waveform": OWN, "own_pulse": OwnPulse(samples, rate_hz)}


def decode_radar(stored: Any) -> dict[str, Any]:
    # A default in place of a lost field would give wrong ranges without a word.
    missing = [name for name in RADAR_FIELDS if name not in expect(dict, "scefm:radar", stored)]
    if missing:
        raise ScefmError(f"scefm:radar lacks {', '.join(missing)}")
    names = (*RADAR_FIELDS[1:], *(name for name in _OPTIONAL_FIELDS if name in stored))
    numbers = {name: finite(f"{name} in scefm:radar", stored[name]) for name in names}
    return decode_waveform(stored, "scefm:radar") | numbers


def encode_samples(samples: Array) -> str:
    return base64.b64encode(np.asarray(samples).astype("<c8").tobytes()).decode()


def decode_samples(text: Any, name: str) -> Array:
    try:
        return np.frombuffer(base64.b64decode(expect(str, name, text), validate=True), "<c8")
    except (binascii.Error, ValueError):
        raise ScefmError(f"{name} is not complex samples in base64") from None


def encode_reference(reference: Any) -> dict[str, Any]:
    return {
        "rate_hz": reference.rate_hz,
        "start_s": reference.start_s,
        "samples": encode_samples(reference.samples),
    }


def decode_reference(stored: Any) -> Any:
    from ..waveform.reference import Reference  # SciPy's splines are slow to import.

    samples = decode_samples(expect(dict, "the reference", stored).get("samples"), "the reference")
    return Reference(samples, stored.get("rate_hz"), stored.get("start_s"))


def encode_channels(calibration: ChannelCalibration) -> dict[str, Any]:
    gains = [[gain.real, gain.imag] for gain in calibration.gains]
    return {"gains": gains, "delays_s": list(calibration.delays_s)}


def decode_channels(stored: Any) -> ChannelCalibration:
    pairs = expect(dict, "the channels' calibration", stored).get("gains")
    try:
        gains = tuple(complex(real, imaginary) for real, imaginary in pairs)
    except (TypeError, ValueError, OverflowError):
        raise ScefmError("each channel's gain must be a real and an imaginary part") from None
    return ChannelCalibration(gains, stored.get("delays_s"))


def _encode_background(background: Array, channels: int) -> str | list[str]:
    return encode_samples(background) if channels == 1 else list(map(encode_samples, background))


def _decode_background(stored: Any) -> Array:
    if not isinstance(stored, list):
        return decode_samples(stored, "the background")
    rows = [decode_samples(row, "the background") for row in stored]
    if len({len(row) for row in rows}) != 1:
        raise ScefmError("the background's rows differ in length")
    return np.array(rows)


def encode_receiver(pulses: int, settings: DetectorSettings) -> dict[str, Any]:
    stored = {name: value for name in _STORED if (value := getattr(settings, name)) is not None}
    if callable(settings.method) or settings.stages:
        log.warning(
            "a recording holds no code; to range it alike, give %s again",
            named("method" if callable(settings.method) else "stages"),
        )
    if callable(settings.method):
        del stored["method"]
    if settings.reference is not None:
        stored["reference"] = encode_reference(settings.reference)
    if settings.background is not None:
        stored["background"] = _encode_background(settings.background, settings.channels)
    if settings.channel_calibration is not None:
        stored["channel_calibration"] = encode_channels(settings.channel_calibration)
    if settings.antennas_m is not None:
        stored["antennas_m"] = list(settings.antennas_m)
    return {"pulses": pulses, **stored}


def decode_receiver(stored: Any) -> dict[str, Any]:
    known = {"pulses", *_STORED}
    options = {
        name: value
        for name, value in expect(dict, "scefm:receiver", stored).items()
        if name in known and value is not None
    }
    if "reference" in options:
        options["reference"] = decode_reference(options["reference"])
    if "background" in options:
        options["background"] = _decode_background(options["background"])
    if "channel_calibration" in options:
        options["channel_calibration"] = decode_channels(options["channel_calibration"])
    return options


def receiver_fields(info: dict[str, Any], channels: int) -> dict[str, Any]:
    """The receiver's stored options with the antennas, if all are for so many channels."""
    options = decode_receiver(info.get("scefm:receiver", {}))
    stored_m = options.pop("antennas_m", None)
    if antennas_m := checked_antennas(info.get("scefm:antennas_m", stored_m)):
        options["antennas_m"] = antennas_m
        if len(antennas_m) != channels:
            raise ScefmError(f"it has {len(antennas_m)} antennas, but {channels} channels")
    rows = (channels,) if antennas_m else ()
    if "background" in options and options["background"].shape[:-1] != rows:
        raise ScefmError("its background must have a row for each antenna")
    if "channel_calibration" in options and (len(options["channel_calibration"].gains),) != rows:
        raise ScefmError("its channels' calibration must have a gain for each antenna")
    return options


def encode_sync(sync: Sync) -> dict[str, Any]:
    values = asdict(sync)
    return {key: values[name] for key, name in _SYNC_FIELDS.items() if values[name] is not None}


def decode_sync(capture: dict[str, Any]) -> Sync | None:
    values = {name: capture[key] for key, name in _SYNC_FIELDS.items() if key in capture}
    return Sync(**values) if values else None
