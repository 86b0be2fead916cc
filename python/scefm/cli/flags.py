"""Flags that several commands share, and the settings that they stand for."""

import argparse
from collections.abc import Callable, Collection
from dataclasses import fields
from typing import Any

from ..detection.cpi import PULSES
from ..detection.settings import DetectorSettings
from ..errors import ScefmError
from ..options import Option, options_of
from ..options.kinds import Choice, Count, Functions, Number, Switch
from ..options.naming import as_flag, with_names
from ..pipeline.settings import CALIBRATION
from ..recording.options import OVERWRITE
from ..replay.options import KEYWORDS, PART_KEYWORDS, ReplayOptions
from ..replay.radar_choice import over_stored, tell_pulse
from ..units import format_number
from ..waveform.radar import Radar

Parser = argparse.ArgumentParser
Options = argparse.Namespace


def argument_type(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    def checked(text: str) -> Any:
        try:
            return parse(text)
        except ScefmError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return checked


def number(unit: str = "") -> Callable[[str], Any]:
    return argument_type(Number(unit).parsed)


count = argument_type(Count().parsed)


def quantity(group: Any, flag: str, dest: str, unit: str, summary: str, **more: Any) -> None:
    """A number that only a command takes."""
    metavar = Number(unit).metavar
    group.add_argument(flag, dest=dest, type=number(unit), metavar=metavar, help=summary, **more)


class _Names(tuple):
    """A choice's names, for whatever completes a command line. A file or function passes too."""

    def __contains__(self, value: object) -> bool:
        return not isinstance(value, str) or super().__contains__(value)


def add(
    group: Any, *options: Option, show_defaults: bool = True, take_defaults: bool = False
) -> None:
    """Each one's flag. Without `take_defaults`, one that is not given is None, so that what a
    recording stores can stand.
    """
    for option in options:
        kind, summary = option.kind, with_names(option.summary, as_flag).replace("%", "%%")
        how: dict[str, Any] = {"type": argument_type(kind.parsed), "metavar": kind.metavar}
        if isinstance(kind, Switch):
            how = {"action": "store_const", "const": not option.default}
            summary = f"do not {summary}" if option.default else summary
        elif isinstance(kind, Functions):
            how["action"], summary = "append", f"{summary}; repeat it for each"
        elif show_defaults and option.default is not None:
            is_name = isinstance(option.default, str)
            summary += f" ({option.default if is_name else format_number(option.default)})"
        if isinstance(kind, Choice):
            how["choices"] = _Names(kind.labels)
        how["default"] = option.default if take_defaults else None
        group.add_argument(option.names.flag, dest=option.keyword, help=summary, **how)


def flagged(settings: type, but: Collection[str] = ()) -> list[Option]:
    """The options of a settings class that have flags."""
    options = options_of(settings).values()
    return [each for each in options if each.names.flag and each.keyword not in but]


def given(options: Options, settings: Any) -> dict[str, Any]:
    """The flags that were given, by the names of a settings class's fields."""
    names = [field.name for field in fields(settings)]
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def add_radar(parser: Parser, *extras: str, defaults: str = "the paper's") -> None:
    """`extras` may name "shift", "tx-rate" and "real-adc", which not every command can use."""
    group = parser.add_argument_group(
        "radar", f"Defaults are {defaults}. 300M, 300MHz and 2us work."
    )
    unused = {"--shift", "--tx-rate", "--real-adc"} - {f"--{name}" for name in extras}
    used = (each for each in flagged(Radar) if each.names.flag not in unused)
    add(group, *used, show_defaults=False)


def radar_fields(options: Options) -> dict[str, Any]:
    return given(options, Radar)


def radar(options: Options) -> Radar:
    return tell_pulse(options.waveform, Radar(**over_stored(radar_fields(options), {})))


def add_stagger(group: Any) -> None:
    summary = "lengthen the PRI so that a frame's pulses sample a still scene at the full rate"
    group.add_argument("--stagger", action="store_true", help=summary)


def add_pulses(group: Any) -> None:
    add(group, PULSES)


def add_antennas(group: Any) -> None:
    add(group, options_of(DetectorSettings)["antennas_m"])


def add_detector(parser: Parser) -> None:
    """The frequency and the antennas are the source's, so the command adds those."""
    group = parser.add_argument_group("receiver")
    add(group, PULSES, options_of(ReplayOptions)["decimate"])
    add(group, *flagged(DetectorSettings, but=("frequency_hz", "antennas_m")), CALIBRATION)


def replay_options(options: Options, has_part: bool = False) -> ReplayOptions:
    """A radio's `--seconds` and `--frames` choose no part."""
    names = [name for name in KEYWORDS if has_part or name not in PART_KEYWORDS]
    return ReplayOptions.of(**{name: getattr(options, name, None) for name in names})


def add_force(group: Any) -> None:
    group.add_argument(OVERWRITE.names.flag, action="store_true", help=OVERWRITE.summary)
