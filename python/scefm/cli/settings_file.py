"""Settings files: a command's flags as TOML, each under its name without the dashes.

They are turned into flags, so a setting is checked and used exactly as its flag is.
"""

import argparse
import json
import os
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

from .. import limits
from ..errors import ScefmError, check_names
from ..options.own_code import FORM, names_a_function
from ..recording.files import check_free, write_whole

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

SHIPPED = Path(__file__).parents[1] / "examples"
# A file must not overwrite anything by itself, nor name further files of settings.
_ONLY_TYPED = ("help", "force", "settings", "save-settings")
# A run that is repeated would find these taken.
_OUTPUTS = ("csv", "track-csv", "plot", "record", "out", "name")

# The words that each flag was given, by its name. One without a value has an empty word.
Words = dict[str, list[str]]


def _name_of(action: argparse.Action) -> str:
    return action.option_strings[-1].lstrip("-") if action.option_strings else action.dest


def _is_path(action: argparse.Action, word: str) -> bool:
    forms = str(action.metavar).split("|")
    if FORM in forms and names_a_function(word):
        return True
    return action.type is Path or ("FILE" in forms and word.lower() not in forms)


def _load(path: Path) -> dict[str, Any]:
    with path.open("rb") as file:
        data = file.read(limits.MAX_SETTINGS_BYTES + 1)
    if len(data) > limits.MAX_SETTINGS_BYTES:
        raise ScefmError(f"it has over {limits.MAX_SETTINGS_BYTES} bytes, so it holds no settings")
    # A legacy code page spoils only comments, and values that are then refused.
    text = data.decode(json.detect_encoding(data), errors="replace")
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise ScefmError(
            f'it is not TOML: {error!s:.120}; write lines like pulses = 16 and bandwidth = "16M"'
        ) from None


def _word(name: str, value: Any, joint: str = "") -> str:
    if isinstance(value, list) and joint:
        return joint.join(_word(name, each) for each in value)
    if isinstance(value, bool) or not isinstance(value, str | int | float) or "\0" in str(value):
        raise ScefmError(f"{name} must be a number, or text in quotes, not {value!r:.40}")
    return str(value)


class SettingsFile:
    """Joins one command's typed flags to those of `--settings`, and saves them if asked."""

    def __init__(
        self, parser: argparse.ArgumentParser, command: str, others: Collection[str]
    ) -> None:
        self._parser, self._command, self._commands = parser, command, others
        self._actions = {_name_of(action): action for action in parser._actions}
        self._words: Words = {}

    def joined(self, arguments: list[str]) -> list[str]:
        """A flag that is typed replaces the file's, and those that it excludes."""
        typed, unknown = self._typed(arguments)
        if len(named := typed.get("settings", [])) > 1:
            raise ScefmError("give --settings once")
        stored = self._read(named[0]) if named else {}
        for group in self._parser._mutually_exclusive_groups:
            if typed.keys() & (rivals := set(map(_name_of, group._group_actions))):
                stored = {name: words for name, words in stored.items() if name not in rivals}
        self._words = stored | typed
        flags, places = list(unknown), []
        for name, words in self._words.items():
            if not (action := self._actions[name]).option_strings:
                places += words
            else:
                flags += [f"--{name}" + (f"={word}" if action.nargs != 0 else "") for word in words]
        return flags + ["--", *places] * bool(places)

    def _typed(self, arguments: list[str]) -> tuple[Words, list[str]]:
        plain = type(self._parser)(prog=self._parser.prog, add_help=False)
        for name, action in self._actions.items():
            if not action.option_strings:
                plain.add_argument(name, nargs="?")
            elif action.nargs == 0:
                plain.add_argument(
                    *action.option_strings, dest=name, action="append_const", const=""
                )
            else:
                plain.add_argument(*action.option_strings, dest=name, action="append")
        found, unknown = plain.parse_known_args(arguments)
        words = {name: each for name, each in vars(found).items() if each is not None}
        return {
            name: [each] if isinstance(each, str) else each for name, each in words.items()
        }, unknown

    def _read(self, named: str) -> Words:
        path, shipped = Path(named), [each.stem for each in SHIPPED.glob("*.toml")]
        if named in shipped and not path.is_file():
            path = SHIPPED / f"{named}.toml"
        if not path.exists():
            raise ScefmError(
                f"{named}: no such file of settings; gr-scefm has {', '.join(shipped)}"
            )
        try:
            document = _load(path)
            tables = {name: each for name, each in document.items() if isinstance(each, dict)}
            check_names(tables, self._commands, "command")
            shared = {name: each for name, each in document.items() if name not in tables}
            if not (shared or tables.get(self._command)):
                raise ScefmError(f"it holds no settings for {self._command}")
            return self._checked(shared, path) | self._checked(tables.get(self._command, {}), path)
        except ScefmError as error:
            raise ScefmError(f"{named}: {error}") from None

    def _checked(self, table: dict[str, Any], path: Path) -> Words:
        settings: Words = {}
        for key, value in table.items():
            name = key.lstrip("-").replace("_", "-")
            if name in _ONLY_TYPED:
                raise ScefmError(f"give --{name} on the command line")
            check_names([name], self._actions.keys() - _ONLY_TYPED, f"setting of {self._command}")
            if name in settings:
                raise ScefmError(f"it gives {name} twice; keep one")
            settings[name] = self._words_of(name, value, path.parent)
        return settings

    def _words_of(self, name: str, value: Any, folder: Path) -> list[str]:
        action = self._actions[name]
        if action.nargs == 0:
            if not isinstance(value, bool):
                raise ScefmError(f"{name} must be true or false, with no quotes, not {value!r:.40}")
            return [""] * value
        if isinstance(action, argparse._AppendAction):
            words = [
                _word(name, each, ":") for each in (value if isinstance(value, list) else [value])
            ]
        else:
            words = [_word(name, value, "," if "," in str(action.metavar) else "")]
        words = [
            str(folder / os.path.expanduser(word)) if _is_path(action, word) else word
            for word in words
        ]
        try:
            for word in words:
                self._parser._check_value(action, self._parser._get_value(action, word))
        except argparse.ArgumentError as error:
            raise ScefmError(f"{name}: {error.message}") from None
        return words

    def check_saving(self, path: Path, overwrite: bool) -> None:
        """Before any work. With this ending, it is none of the run's recordings or pictures."""
        if path.suffix != ".toml":
            raise ScefmError(f"settings are TOML; end {path} in .toml")
        for name in self._words.keys() - {"settings", "save-settings"}:
            if any(word and Path(word).resolve() == path.resolve() for word in self._words[name]):
                raise ScefmError(f"{path} is also the run's {name}; save the settings elsewhere")
        check_free(path, overwrite)

    def save(self, path: Path, overwrite: bool) -> None:
        lines = [f"# Repeat this run with: scefm {self._command} --settings FILE"]
        outputs = (*_OUTPUTS, "file") if self._command == "calibrate" else _OUTPUTS
        for name, words in self._words.items():
            if not words or name in (*_ONLY_TYPED, *outputs):
                continue
            action = self._actions[name]
            values = [
                _toml(os.path.relpath(word, path.parent) if _is_path(action, word) else word)
                for word in words
            ]
            value = (
                f"[{', '.join(values)}]"
                if isinstance(action, argparse._AppendAction)
                else values[-1]
            )
            lines.append(f"{name} = {'true' if action.nargs == 0 else value}")
        write_whole(path, "\n".join([*lines, ""]).encode(errors="replace"), overwrite)


def _toml(word: str) -> str:
    """Text stays text, unless it is a plain whole number. JSON's escapes are TOML's."""
    if word.isascii() and word.isdecimal() and len(word) < 16 and str(int(word)) == word:
        return word
    return json.dumps(word, ensure_ascii=False).replace("\x7f", "\\u007f")
