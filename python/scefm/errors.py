"""The error for bad input, the log for warnings, and checks on single values."""

import logging
import math
import re
from collections.abc import Collection, Iterable
from numbers import Integral, Rational, Real
from os import PathLike

# Controls but the line feed, marks that reorder text, and what neither UTF-8 nor XML can hold.
_UNPRINTABLE = re.compile(
    r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    """Names and metadata are other people's text, which must not steer a terminal."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def _made_printable(record: logging.LogRecord) -> bool:
    record.msg, record.args = printable(record.getMessage()), ()
    return True


log = logging.getLogger("gnuradio.scefm")
log.addFilter(_made_printable)


def log_summary(lines: Iterable[str], level: int = logging.WARNING) -> None:
    """At a run's end. No level under a warning shows in a script's or a flowgraph's console."""
    for line in lines:
        log.log(level, "%s", line, extra={"is_summary": True})


class ScefmError(ValueError):
    """Bad settings, a bad file or a failing radio. The text names the cause and the remedy."""

    def __str__(self) -> str:
        return printable(super().__str__())


class UnknownName(ScefmError, TypeError):
    """As Python's own error for a keyword that a function does not take, it is a `TypeError`."""


def finite(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return `value` as a float from `low` to `high`."""
    # NumPy 2 warns as it casts the limit to a float32, and an int may be too large for a float.
    plain = float(value) if isinstance(value, Real) and not isinstance(value, Rational) else value
    if isinstance(value, bool) or not isinstance(value, Real) or not abs(plain) < 1e300:  # type: ignore[arg-type]
        raise ScefmError(f"{name} must be a finite number, not {value!r:.40}")
    number = float(value)
    if not low <= number <= high:
        span = f"from {low:.10g} to {high:.10g}" if high < math.inf else f"{low:.10g} or more"
        raise ScefmError(f"{name} must be {span}, not {number:.10g}")
    return number


def positive(name: str, value: object, high: float = math.inf) -> float:
    number = finite(name, value)
    if not 0 < number <= high:
        limit = f" and at most {high:.10g}" if high < math.inf else ""
        raise ScefmError(f"{name} must be above 0{limit}, not {number:.10g}")
    return number


def whole(name: str, value: object, low: int = 0, high: int = 2**62) -> int:
    """Return `value` as an int. Whole floats pass, because GRC hands over `1e3`."""
    number = finite(name, value, low, math.inf if high == 2**62 else high)
    if number != int(number) or number > high:
        raise ScefmError(f"{name} must be a whole number up to {high}, not {number:.10g}")
    return int(value) if isinstance(value, Integral) else int(number)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ScefmError(f"{name} must be one of {', '.join(choices)}, not {value!r:.40}")
    return value


def check_path(what: str, value: object) -> None:
    if not isinstance(value, str | PathLike):
        raise ScefmError(f"{what} must be given by its path, not {value!r:.40}")


def nearest(word: str, known: Collection[str]) -> str | None:
    """What a mistyped name was most likely meant to be. Its unit may have been left off."""
    from difflib import get_close_matches

    longer = [name for name in known if name.startswith((f"{word}_", f"{word}-"))]
    return next(iter(sorted(longer, key=len) or get_close_matches(word[:80], known, 1)), None)


def check_names(
    given: Iterable[str], known: Collection[str], what: str = "option", also: Collection[str] = ()
) -> None:
    """`also` are the caller's other names, which may have been meant."""
    for name in given:
        if name not in known:
            meant = nearest(name, [*known, *(each for each in also if each != name)])
            advice = f"did you mean {meant}?" if meant else f"there are {', '.join(sorted(known))}"
            raise UnknownName(f"there is no {what} {name!r:.60}; {advice}")


def is_milestone(count: int) -> bool:
    """Whether to warn of something that has now happened `count` times: 1, 10, 100..."""
    return str(count).rstrip("0") == "1"
