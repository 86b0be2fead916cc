"""The kinds of value that an option takes: how each is checked, and how it is read from text."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from ..errors import ScefmError, finite, one_of, positive, whole
from ..units import parse_quantity
from .own_code import FORM, function_in, names_a_function

_METAVARS = {"": "NUMBER", "s": "SECONDS", "m": "METRES"}


class Kind:
    """Any Python value. It has no form as text, and so no flag."""

    unit = ""

    def checked(self, name: str, value: Any) -> Any:
        """The value in its plain form. An error's text starts with `name`."""
        return value

    def parsed(self, text: str) -> Any:
        """The value that a flag's word stands for."""
        return text

    @property
    def metavar(self) -> str | None:
        """What a flag's help shows in place of the word; None if it can have no flag."""
        return None


@dataclass(frozen=True)
class Number(Kind):
    """From `low` to `high`, or else `word`."""

    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    word: str | None = None

    def checked(self, name: str, value: Any) -> Any:
        if isinstance(value, str) and value == self.word:
            return value
        name += f" (unless it is {self.word!r})" if self.word else ""
        return finite(name, value, self.low, self.high)

    def parsed(self, text: str) -> Any:
        return text if text == self.word else parse_quantity(text, self.unit)

    @property
    def metavar(self) -> str:
        return _METAVARS.get(self.unit, self.unit.upper()) + (f"|{self.word}" if self.word else "")


class Positive(Number):
    def checked(self, name: str, value: Any) -> float:
        return positive(name, value, self.high)


@dataclass(frozen=True)
class Rate(Positive):
    """Of samples."""

    unit: str = "Hz"


@dataclass(frozen=True)
class Count(Kind):
    low: int = 0
    high: int = 2**62

    def checked(self, name: str, value: Any) -> int:
        return whole(name, value, self.low, self.high)

    def parsed(self, text: str) -> int:
        return whole("it", parse_quantity(text))

    @property
    def metavar(self) -> str:
        return "N"


class Switch(Kind):
    """Its flag takes no word, and gives the opposite of the default."""

    def checked(self, name: str, value: Any) -> bool:
        if getattr(value, "ndim", 0) or value not in (False, True):
            raise ScefmError(f"{name} must be true or false, not {value!r:.40}")
        return bool(value)

    @property
    def metavar(self) -> str:
        return ""


@dataclass(frozen=True)
class Choice(Kind):
    """One of the names in `labels`, which Companion shows by their labels."""

    labels: Mapping[str, str]

    def checked(self, name: str, value: Any) -> Any:
        return one_of(name, value, self.labels)

    def parsed(self, text: str) -> Any:
        return text.lower()

    @property
    def metavar(self) -> str:
        return "|".join(self.labels)


class ChoiceOrFunction(Choice):
    def checked(self, name: str, value: Any) -> Any:
        return value if callable(value) else super().checked(f"{name}, if no function,", value)

    def parsed(self, text: str) -> Any:
        return function_in(text) if names_a_function(text) else super().parsed(text)

    @property
    def metavar(self) -> str:
        return f"{super().metavar}|{FORM}"


class Functions(Kind):
    """A list of them. Its flag gives one, and may be repeated."""

    def checked(self, name: str, value: Any) -> tuple[Callable, ...]:
        if not isinstance(value, list | tuple) or not all(map(callable, value)):
            raise ScefmError(f"{name} must be a list of functions, not {value!r:.40}")
        return tuple(value)

    def parsed(self, text: str) -> Callable:
        return function_in(text)

    @property
    def metavar(self) -> str:
        return FORM


@dataclass(frozen=True)
class Text(Kind):
    form: str = "NAME"

    def checked(self, name: str, value: Any) -> str:
        if not isinstance(value, str):
            raise ScefmError(f"{name} must be a name, not {value!r:.40}")
        return value

    @property
    def metavar(self) -> str:
        return self.form


class File(Kind):
    """A path, or from Python what the file would hold. Whatever reads it checks that."""

    def parsed(self, text: str) -> PathLike:
        return Path(text)

    @property
    def metavar(self) -> str:
        return "FILE"


@dataclass(frozen=True)
class Instance(Kind):
    """Of a public class."""

    of: type

    def checked(self, name: str, value: Any) -> Any:
        if not isinstance(value, self.of):
            raise ScefmError(f"{name} must be a scefm.{self.of.__name__}(...), not {value!r:.40}")
        return value
