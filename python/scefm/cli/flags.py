"""Flags that several commands share, and the settings that they stand for."""

import argparse
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..detection.settings import METHODS
from ..errors import ScefmError, whole
from ..replay.options import KEYWORDS, PART_KEYWORDS, ReplayOptions
from ..replay.radar_choice import over_stored, tell_pulse
from ..units import parse_quantity
from ..waveform.antennas import checked_antennas
from ..waveform.own_pulse import OwnPulse
from ..waveform.radar import Radar
from ..waveform.sweep import WAVEFORMS

Parser = argparse.ArgumentParser
Options = argparse.Namespace


def argument_type(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    def checked(text: str) -> Any:
        try:
            return parse(text)
        except ScefmError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return checked


def number(unit: str = "", word: str | None = None) -> Callable[[str], Any]:
    return argument_type(lambda text: word if text == word else parse_quantity(text, unit))


count = argument_type(lambda text: whole("it", parse_quantity(text)))


def quantity(group: Any, flag: str, dest: str, unit: str, summary: str, **more: Any) -> None:
    metavar = {
        "Hz": "HZ",
        "s": "SECONDS",
        "m": "METRES",
        "dB": "DB",
        "m/s": "M/S",
        "deg": "DEG",
    }.get(unit, "NUMBER")
    group.add_argument(flag, dest=dest, type=number(unit), metavar=metavar, help=summary, **more)


def given(options: Options, settings: Any) -> dict[str, Any]:
    """The flags that were given, by the names of a settings class's fields."""
    names = [field.name for field in fields(settings)]
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


class _NamesOrSamples(tuple):
    """The names stay listed as choices, for whatever completes or checks a command line."""

    def __contains__(self, waveform: object) -> bool:
        return isinstance(waveform, OwnPulse) or super().__contains__(waveform)


def _waveform(text: str) -> str | OwnPulse:
    return text.lower() if text.lower() in WAVEFORMS else OwnPulse.of(text)


def add_radar(parser: Parser, *extras: str, defaults: str = "the paper's") -> None:
    """`extras` may name "shift", "tx-rate" and "real-adc"."""
    group = parser.add_argument_group(
        "radar", f"Defaults are {defaults}. 300M, 300MHz and 2us work."
    )
    group.add_argument(
        "--waveform",
        type=argument_type(_waveform),
        choices=_NamesOrSamples(WAVEFORMS),
        metavar="|".join((*WAVEFORMS, "FILE")),
        help="the frequency law, or one pulse's samples. They are at the file's rate, or fill "
        "--duration, or are at the transmitter's or the recording's rate; their band is measured",
    )
    group.add_argument(
        "--modulus", type=number(word="auto"), metavar="M|auto", help="SC-EFM's m, between 0 and 1"
    )
    quantity(group, "--f-low", "f_low_hz", "Hz", "where the sweep starts")
    quantity(group, "--bandwidth", "bandwidth_hz", "Hz", "how far it sweeps")
    quantity(group, "--duration", "duration_s", "s", "the pulse's length")
    quantity(group, "--pri", "pri_s", "s", "from one pulse to the next")
    quantity(group, "--eta", "eta", "", "the ADC's rate over twice the bandwidth")
    quantity(group, "--wave-speed", "wave_speed_m_s", "m/s", "light's; 343 for sound in air")
    if "shift" in extras:
        quantity(group, "--shift", "shift_hz", "Hz", "added to every frequency, as at baseband")
    if "tx-rate" in extras:
        quantity(group, "--tx-rate", "tx_rate_hz", "Hz", "the transmit rate (twice the bandwidth)")
    if "real-adc" in extras:
        group.add_argument("--real-adc", action="store_true", default=None, help="real samples")


def radar_fields(options: Options) -> dict[str, Any]:
    return given(options, Radar)


def radar(options: Options) -> Radar:
    return tell_pulse(options.waveform, Radar(**over_stored(radar_fields(options), {})))


def add_stagger(group: Any) -> None:
    summary = "lengthen the PRI so that a frame's pulses sample a still scene at the full rate"
    group.add_argument("--stagger", action="store_true", help=summary)


def add_pulses(group: Any) -> None:
    group.add_argument("--pulses", type=count, metavar="P", help="pulses summed into a frame (1)")


def _positions(text: str) -> tuple[float, ...] | None:
    return checked_antennas([parse_quantity(word, "m") for word in text.split(",")])


def add_antennas(group: Any) -> None:
    group.add_argument(
        "--antennas",
        dest="antennas_m",
        type=argument_type(_positions),
        metavar="X0,X1,…",
        help="2 to 8 receive antennas' positions on a line, in metres and in the channels' order",
    )


def add_detector(parser: Parser) -> None:
    group = parser.add_argument_group("receiver")
    add_pulses(group)
    group.add_argument("--decimate", type=count, metavar="N", help="keep samples 0, N, 2N…")
    group.add_argument("--detector", dest="method", choices=METHODS, help="(ghost-aware)")
    quantity(group, "--pfa", "pfa", "", "false reports a cell a frame, in noise alone (1e-6)")
    quantity(group, "--min-range", "min_range_m", "m", "report nothing nearer (0)")
    quantity(group, "--max-range", "max_range_m", "m", "or farther (c·(PRI − T)/2)")
    summary = "how far the pulse is trusted under a stronger echo (70; 20 with a radio; measured)"
    quantity(group, "--dynamic-range", "dynamic_range_db", "dB", summary)
    group.add_argument("--max-targets", type=count, metavar="N", help="echoes fitted a frame (128)")
    for flag, dest, value, summary in (
        ("--ghosts", "list_ghosts", True, "also list the peaks rejected as ghosts"),
        ("--keep-dc", "remove_dc", False, "do not remove a DC offset"),
        ("--no-clean", "clean", False, "leave interference and the radio's faults in"),
    ):
        group.add_argument(flag, dest=dest, action="store_const", const=value, help=summary)
    group.add_argument(
        "--zero-range",
        dest="zero_range_m",
        type=number("m", "direct"),
        metavar="METRES|direct",
        help="the apparent range to call 0; direct takes it, and the pulse's true shape, from "
        "the strongest echo",
    )
    summary = "search each frame of --pulses in range and speed"
    group.add_argument("--doppler", action="store_const", const=True, help=summary)
    for flag, dest, summary in (
        ("--min-speed", "min_speed_m_s", "report nothing slower; above 0, all that is still goes"),
        ("--max-speed", "max_speed_m_s", "or faster, either way (the speed at which they fold)"),
    ):
        quantity(group, flag, dest, "m/s", summary)
    summary = "with --antennas, the direct path's angle; the channels are calibrated on it"
    quantity(group, "--direct-angle", "direct_angle_deg", "deg", summary)
    for flag, summary in (
        ("--reference", "a measured pulse, in place of the formula; its first sample is range 0"),
        ("--calibration", "a file from scefm calibrate"),
        ("--background", "a recording of the empty scene, to subtract"),
    ):
        group.add_argument(flag, type=Path, metavar="FILE", help=summary)


def replay_options(options: Options, has_part: bool = False) -> ReplayOptions:
    """A radio's `--seconds` and `--frames` choose no part."""
    names = [name for name in KEYWORDS if has_part or name not in PART_KEYWORDS]
    return ReplayOptions.of(**{name: getattr(options, name, None) for name in names})


def add_force(group: Any) -> None:
    group.add_argument("--force", action="store_true", help="overwrite existing files")
