"""A radio's measured delay and pulse, and the file that keeps them."""

import json
import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import ScefmError, check_path, finite, log, positive
from ..options import named
from ..units import LIGHT_SPEED_M_S
from ..waveform.antennas import ChannelCalibration, checked_antennas
from ..waveform.radar import Radar
from ..waveform.sweep import LAW, OWN
from . import namespace
from .files import check_free, expect, read_json, replace_whole

if TYPE_CHECKING:
    from ..waveform.reference import Reference

_FORMAT = "scefm-calibration"
_VERSION = "1.2.0"
_RADIO_KEYS = ("device", "rate_hz", "clock_hz", "frequency_hz")
_SHAPE_KEYS = {"scefm": ("modulus",), "hfm": ("f_low_hz",), "lfm": (), OWN: ("f_low_hz",), LAW: ()}
_PULSE_KEYS = ("bandwidth_hz", "duration_s", "modulus", "f_low_hz", "wave_speed_m_s")
# A synthesiser lands within a step of the request, and some step by tens of kilohertz.
TUNING_TOLERANCE_HZ = 50e3


def key_for(radar: Radar, radio: dict[str, Any]) -> dict[str, Any]:
    """What a calibration depends on. Settings that do not shape this waveform are left out."""
    key = {name: radio[name] for name in _RADIO_KEYS if name in radio}
    key |= namespace.encode_radar(radar, ("waveform", "bandwidth_hz", "duration_s", "centre_hz"))
    shape = _SHAPE_KEYS[radar.waveform]
    return key | namespace.encode_radar(radar, (*shape, "wave_speed_m_s"))


@dataclass(frozen=True, eq=False)
class Calibration:
    """What `scefm calibrate` measures.

    Attributes:
        key: The device, clock, rate, frequency, pulse and wave speed for which it holds.
        delay_s: The radio's own delay.
        reference: The pulse as received.
        dynamic_range_db: How far that pulse can be trusted, in every channel.
        channels: With several, how they differ from the first, whose delay and pulse those are.
        rx_gain_db: The receive gain at which they did so.
    """

    key: dict[str, Any]
    delay_s: float
    reference: "Reference"
    dynamic_range_db: float
    channels: ChannelCalibration | None = None
    rx_gain_db: float | None = None

    @property
    def wave_speed_m_s(self) -> float:
        """Light's, in a version that did not store it."""
        return positive("the wave's speed", self.key.get("wave_speed_m_s", LIGHT_SPEED_M_S))

    def detector_options(self, antennas_m: Any = None) -> dict[str, Any]:
        """Keyword arguments for `detect`. Without antennas they are for the first channel."""
        options = {
            "reference": self.reference,
            "zero_range_m": self.wave_speed_m_s / 2 * self.delay_s,
            "dynamic_range_db": self.dynamic_range_db,
        }
        if self.channels is not None and checked_antennas(antennas_m):
            options["channel_calibration"] = self.channels
        return options

    def warn_of_gain(self, rx_gain_db: float) -> None:
        """For a run with several antennas."""
        if self.rx_gain_db not in (None, rx_gain_db):
            log.warning(
                "the channels were calibrated at a receive gain of %g dB, and their phases may "
                "differ at %g dB, which turns every angle; use that gain, calibrate again, or "
                f"give {named('direct_angle_deg')}",
                self.rx_gain_db,
                rx_gain_db,
            )

    def radar_fields(self) -> dict[str, Any]:
        """The pulse that it was measured with, as keyword arguments for `Radar`."""
        fields = {name: self.key[name] for name in _PULSE_KEYS if name in self.key}
        if "waveform" not in self.key:  # `check` then names what it lacks.
            return fields
        return fields | namespace.decode_waveform(self.key, "the calibration")

    def check(self, radar: Radar, radio: dict[str, Any]) -> None:
        """Refuse a radar or radio that it was not measured on. `radio` says what is known."""
        key = key_for(radar, radio)
        if self.key.get("waveform") == radar.waveform and any(
            self.key.get(name) != key.get(name) for name in namespace.OWN_FIELDS
        ):
            raise ScefmError(
                f"the calibration was made with another pulse; leave out {named('waveform')} to "
                "use that one, or run scefm calibrate again"
            )
        for name, value in key.items():
            stored = self.wave_speed_m_s if name == "wave_speed_m_s" else self.key.get(name)
            if not _agree(name, stored, value):
                raise ScefmError(
                    f"the calibration was made with {name} {stored!r:.40}, not {value!r:.40}; "
                    "use its settings, or run scefm calibrate again"
                )

    def save(self, path: str | PathLike, overwrite: bool = False) -> None:
        document = {
            "format": _FORMAT,
            "version": _VERSION,
            "key": self.key,
            "delay_s": self.delay_s,
            "dynamic_range_db": self.dynamic_range_db,
            "channels": self.channels and namespace.encode_channels(self.channels),
            "rx_gain_db": self.rx_gain_db,
            "reference": namespace.encode_reference(self.reference),
        }
        check_path("a calibration", path)
        check_free(Path(path), overwrite)
        replace_whole(Path(path), json.dumps(document, indent=2).encode() + b"\n")

    @classmethod
    def load(cls, path: "str | PathLike | Calibration") -> "Calibration":
        if isinstance(path, Calibration):
            return path
        check_path("a calibration", path)
        document = read_json(Path(path))
        if document.get("format") != _FORMAT:
            raise ScefmError(f"{path} is not a calibration; make one with scefm calibrate")
        namespace.check_version(document.get("version"), str(path))
        channels, gain_db = document.get("channels"), document.get("rx_gain_db")
        try:
            return cls(
                expect(dict, "key", document.get("key")),
                finite("delay_s", document.get("delay_s")),
                namespace.decode_reference(document.get("reference")),
                positive("dynamic_range_db", document.get("dynamic_range_db")),
                None if channels is None else namespace.decode_channels(channels),
                None if gain_db is None else finite("rx_gain_db", gain_db),
            )
        except ScefmError as error:
            raise ScefmError(f"{path}: {error}") from None


def _agree(name: str, stored: Any, value: Any) -> bool:
    if not all(isinstance(item, float | int) and abs(item) < 1e300 for item in (stored, value)):
        return bool(stored == value)
    tolerance = {"frequency_hz": TUNING_TOLERANCE_HZ, "centre_hz": 1e-3}.get(name, 0.0)
    return math.isclose(stored, value, rel_tol=1e-9, abs_tol=tolerance)
