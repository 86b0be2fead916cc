"""An option's one declaration, usually as a field of a dataclass of settings."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cache
from typing import Any, TypeVar

from ..errors import ScefmError
from .kinds import Kind, Switch
from .naming import Names, as_keyword, name_from, named, register, with_names

_Class = TypeVar("_Class", bound=type)


@dataclass(frozen=True)
class Option:
    """A setting, with all that Python, the commands, Companion and recordings need to know of it.

    Attributes:
        default: If it is None, None is a value too.
        kind: Its unit and its check.
        summary: One clause of help, shown everywhere.
        detail: More sentences, for Python and Companion. In both, `{keyword}` names an option.
        flag, label, parameter: Its flag, and its label and id in Companion, where they do not
            follow from the keyword. An empty flag or label leaves it out of there.
        expert: Whether Companion has it on the Expert tab.
        needs: The keyword of an option without which Companion neither shows nor passes it.
        stored: Whether a recording keeps it.
        keyword: Its name in Python and in a recording, which ends in its unit.
    """

    default: Any
    kind: Kind
    summary: str
    detail: str = ""
    flag: str | None = None
    label: str | None = None
    parameter: str | None = None
    expert: bool = False
    needs: str | None = None
    stored: bool = True
    keyword: str = ""

    @property
    def names(self) -> Names:
        flag = "" if self.kind.metavar is None and self.flag is None else self.flag
        return Names.of(self.keyword, self.kind, flag, self.label, self.parameter)

    @property
    def description(self) -> str:
        return f"{self.summary[0].upper()}{self.summary[1:]}. {self.detail}".strip()

    def as_field(self) -> Any:
        return field(default=self.default, metadata={"option": self})

    def checked(self, value: Any) -> Any:
        if value is None and self.default is None:
            return None
        try:
            return self.kind.checked("", value)
        except ScefmError as error:  # Settings are copied often, so the name is found only now.
            raise ScefmError(f"{name_from(self.names)}{error}") from None


def option(default: Any, kind: Kind, summary: str, detail: str = "", **more: Any) -> Any:
    """A field of a dataclass that is `declaring`. The arguments are those of `Option`."""
    return Option(default, kind, summary, detail, **more).as_field()


def declare(keyword: str, *arguments: Any, **more: Any) -> Option:
    """An option that functions take as a plain argument. The others are those of `Option`."""
    declared = replace(Option(*arguments, **more), keyword=keyword)
    register(declared.names)
    return declared


@cache
def options_of(settings: type) -> dict[str, Option]:
    return {
        each.name: replace(each.metadata["option"], keyword=each.name)
        for each in fields(settings)
        if "option" in each.metadata
    }


def declaring(settings: _Class) -> _Class:
    """Makes a dataclass's options known by name, and lists them in its docstring."""
    for each in options_of(settings).values():
        register(each.names)
    settings.__doc__ = f"{inspect.cleandoc(settings.__doc__ or '')}\n\nAttributes:\n    <options>"
    return listing(settings)(settings)


def listing(settings: type) -> Callable[[_Class], _Class]:
    """Puts the help of these options in place of `<options>` in a class's docstring."""

    def with_options(documented: _Class) -> _Class:
        lines = (
            f"{each.keyword}: {with_names(each.description, as_keyword)}"
            for each in options_of(settings).values()
        )
        text = inspect.cleandoc(documented.__doc__ or "")
        documented.__doc__ = text.replace("<options>", "\n    ".join(lines))
        return documented

    return with_options


def check_switches(**given: Any) -> None:
    """For plain arguments, since any text would pass for true. None passes for false."""
    for keyword, value in given.items():
        if not isinstance(value, bool | None):
            Switch().checked(named(keyword), value)


def check_options(settings: Any) -> None:
    """For `__post_init__`. Leaves each value in its plain form, also in a frozen dataclass."""
    values = vars(settings)
    settings_type: type = type(settings)
    for keyword, each in options_of(settings_type).items():
        values[keyword] = each.checked(values[keyword])
