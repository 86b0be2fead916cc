"""The flags that describe a simulated scene. A command without one need not load the simulator."""

from collections.abc import Callable
from typing import Any

from ..errors import ScefmError, one_of
from ..simulation.scene import Target, as_targets
from ..simulation.stations import STATIONS
from ..simulation.surroundings import Surroundings
from ..units import parse_quantity
from .flags import Options, Parser, argument_type, count

_TARGET_FORM = "[KIND:]RANGE[:SNR[:PHASE[:SPEED[:ANGLE]]]]"


def _quantities(words: list[str], units: tuple[str, ...]) -> tuple[float, ...]:
    if len(words) > len(units):
        raise ScefmError(f"it takes {len(units)} numbers at most")
    return tuple(map(parse_quantity, words, units))


def _target(text: str) -> Target:
    words = text.split(":")
    kind = [words.pop(0).lower()] if words[0].isalpha() and len(words) > 1 else []
    if len(words) > 5:
        raise ScefmError(f"write a target as {_TARGET_FORM}")
    return Target.of([*kind, *_quantities(words, ("m", "dB", "rad", "m/s", "deg"))])


def _station(text: str) -> tuple[float | str, ...]:
    words = text.split(":")
    if not words[0].isalpha():
        return _quantities(words, ("Hz", "dB"))
    kind = one_of("a station that is not a frequency", words[0].lower(), STATIONS)
    return kind, *_quantities(words[1:], tuple(number.unit for number in STATIONS[kind].numbers))


def _numbers(*units: str) -> Callable[[str], Any]:
    return lambda text: _quantities(text.split(":"), units)


def add_surroundings(group: Any) -> None:
    for flag, metavar, parse, summary in (
        (
            "--clutter",
            "FROM:TO[:DB[:SPREAD[:SPEED]]]",
            _numbers("m", "m", "dB", "m/s", "m/s"),
            "ground, with this SNR a cell (20); trees sway with a SPREAD such as 0.25 m/s, and "
            "rain also has a SPEED",
        ),
        (
            "--station",
            "HZ[:DB]|KIND[:DB…]",
            _station,
            "a carrier, this far over a sample's noise (20); or wifi[:DB[:SHARE]], "
            "bluetooth[:DB], radar[:DB[:PRI]], fm[:DB[:HZ]] or wide[:DB[:HZ[:WIDTH]]]",
        ),
        (
            "--bursts",
            "DB[:SHARE]",
            _numbers("dB", ""),
            "a packet in each PRI, filling this share (0.05)",
        ),
    ):
        group.add_argument(
            flag, action="append", type=argument_type(parse), metavar=metavar, help=summary
        )


def surroundings(options: Options) -> Surroundings:
    return Surroundings(options.clutter or (), (), options.bursts or (), options.station or ())


def add_scene(parser: Parser, title: str = "scene") -> Any:
    group = parser.add_argument_group(title)
    group.add_argument(
        "--target",
        action="append",
        type=argument_type(_target),
        metavar=_TARGET_FORM,
        help="in m, dB (25), rad, m/s and, with --antennas, degrees; a KIND is car or drone; "
        "repeat it for more targets",
    )
    group.add_argument("--empty", action="store_true", help="no targets")
    group.add_argument("--seed", type=count, default=0, metavar="N", help="the noise's (0)")
    return group


def scene(options: Options, default: tuple[Target, ...]) -> tuple[Target, ...]:
    if options.empty and options.target:
        raise ScefmError("--empty contradicts --target; give one of them")
    return () if options.empty else as_targets(options.target) if options.target else default
