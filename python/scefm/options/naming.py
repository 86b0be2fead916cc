"""Messages name an option as the user gave it: a keyword, a flag or a label in Companion."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from ..errors import ScefmError
from ..units import format_number
from .kinds import Choice, Kind, Switch

_UNIT_SUFFIX = re.compile(r"_(m_s2|m_s|hz|s|m|db|dbm|dbi|deg|rad)$")


@dataclass(frozen=True)
class Names:
    """One option's. Its flag, less the dashes, is also its key in a settings file."""

    keyword: str
    kind: Kind
    flag: str
    label: str
    parameter: str

    @classmethod
    def of(
        cls,
        keyword: str,
        kind: Kind,
        flag: str | None = None,
        label: str | None = None,
        parameter: str | None = None,
    ) -> "Names":
        """What is None follows from the keyword."""
        stem = _UNIT_SUFFIX.sub("", keyword)
        flag = "--" + stem.replace("_", "-") if flag is None else flag
        label = stem.replace("_", " ").title() if label is None else label
        return cls(keyword, kind, flag, label, parameter or stem)


# Writes an option, and a value for it unless that is None.
Spelling = Callable[[Names, Any], str]


def as_keyword(names: Names, value: Any) -> str:
    if value is None:
        return names.keyword
    value = _from_word(names, value)
    if isinstance(value, float):
        return f"{names.keyword}={format_number(value)}"
    return f'{names.keyword}="{value}"' if isinstance(value, str) else f"{names.keyword}={value}"


def as_flag(names: Names, value: Any) -> str:
    if not names.flag:
        return as_keyword(names, value)
    return names.flag if value is None or isinstance(value, bool) else f"{names.flag} {value}"


def as_label(names: Names, value: Any) -> str:
    if not names.label:
        return as_keyword(names, value)
    if value is None:
        return names.label
    value = _from_word(names, value)
    if isinstance(names.kind, Switch):
        value = "Yes" if value else "No"
    elif isinstance(names.kind, Choice):
        value = names.kind.labels.get(value, value)
    else:
        value = format_number(value) if isinstance(value, float) else repr(value)
    return f"{names.label} = {value}"


def _from_word(names: Names, value: Any) -> Any:
    with suppress(ScefmError):  # Such as "N", which stands for any value.
        if isinstance(value, str):
            return names.kind.parsed(value)
    return value


REGISTERED: dict[str, Names] = {}
# The whole process's, since a flowgraph's blocks speak from threads of their own.
_spellings: list[Spelling] = [as_keyword]
_rewording: ContextVar[Callable[[Names, Any], str | None] | None] = ContextVar("rewording")


def register(names: Names) -> None:
    """Where two classes share a keyword, advice uses the names of the first."""
    REGISTERED.setdefault(names.keyword, names)


def named(keyword: str, value: Any = None) -> str:
    """The option as this user writes it. Give a value as a flag's word, or as True or False."""
    return name_from(_names_of(keyword), value)


def name_from(names: Names, value: Any = None) -> str:
    reword = _rewording.get(None)
    return (reword and reword(names, value)) or usual_name(names, value)


def usual_name(names: Names, value: Any) -> str:
    """Whatever is `reworded`."""
    return _spellings[-1](names, value)


def _names_of(keyword: str) -> Names:
    """An option that is declared in a module that was never loaded cannot have been given."""
    return REGISTERED.get(keyword) or Names.of(keyword, Kind(), label="")


def with_names(text: str, spelling: Spelling) -> str:
    """Fills in a help text's `{keyword}`s."""
    return re.sub(r"\{([a-z][a-z_0-9]*)\}", lambda found: spelling(_names_of(found[1]), None), text)


def spell_from_now_on(spelling: Spelling) -> None:
    _spellings[0] = spelling


@contextmanager
def spelled(spelling: Spelling) -> Iterator[None]:
    """For a whole program, such as a command."""
    _spellings.append(spelling)
    try:
        yield
    finally:
        _spellings.pop()


@contextmanager
def reworded(reword: Callable[[Names, Any], str | None]) -> Iterator[None]:
    """For a caller that has other ways to set some options. `reword` gives None for the rest."""
    token = _rewording.set(reword)
    try:
        yield
    finally:
        _rewording.reset(token)
