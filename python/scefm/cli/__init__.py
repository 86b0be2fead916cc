"""The `scefm` command. Each subcommand's module loads only when it is used."""

import argparse
import gc
import logging
import os
import re
import sys
from collections.abc import Collection, Sequence
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

from ..errors import ScefmError, log, nearest, printable
from ..options.naming import as_flag, spelled
from ..version import __version__
from .opening_help import open_with_examples
from .streams import Outlasting, output_for, silence

COMMANDS = {
    "demo": "range the paper's scene and draw its ghosts",
    "simulate": "write a simulated recording as SigMF",
    "range": "find the targets in a recording",
    "design": "choose the modulus with the lowest ghosts",
    "study": "regenerate the paper's figures",
    "usrp": "range live with a USRP, or with a simulated one",
    "calibrate": "measure a radio's delay and true pulse",
    "doctor": "check the installation",
    "completion": "print a script with which a shell completes commands and flags",
}
_WITHOUT_SETTINGS = ("doctor", "completion")
BAD_INPUT = 2
INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise ScefmError(f"{message}; see {self.prog} --help")


class _Warnings(logging.Handler):
    """Errors reach `main` as exceptions, so they are not printed here as well."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.ERROR:
            warns = record.levelno == logging.WARNING and not hasattr(record, "is_summary")
            _say(("warning: " if warns else "") + record.getMessage())


def _say(text: str) -> None:
    clear_status_line = "\r\x1b[K" if sys.stderr.isatty() else ""
    sys.stderr.write(f"{clear_status_line}scefm: {' '.join(printable(text).splitlines())}\n")


def _load(module: str) -> ModuleType:
    """What is loaded lasts, and the collector's looks at it would take a tenth of a short run."""
    if module not in sys.modules and gc.isenabled():
        gc.disable()
        try:
            import_module(module)
            gc.freeze()
        finally:
            gc.enable()
    return import_module(module)


def full_parser(
    loaded: Collection[str] = COMMANDS,
) -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    """With each command's own parser. Only those that are `loaded` have their flags."""
    parser = _Parser(
        prog="scefm",
        description="Sub-Nyquist radar ranging without ghost targets.",
        epilog="Start with scefm demo. Each command's --help opens with an example.",
    )
    parser.add_argument("--version", action="version", version=f"gr-scefm {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        sentence = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=sentence)
        if name in loaded:
            module = _load(f"{__name__}.{name}")
            module.add_arguments(command)
            if name not in _WITHOUT_SETTINGS:
                _add_settings(command)
            command.set_defaults(run=module.run)
            open_with_examples(command, name)
    return parser, dict(commands.choices)


def _add_settings(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("settings")
    summary = "flags from a TOML file, or road for the README's; those that are typed win"
    group.add_argument("--settings", type=Path, metavar="FILE", help=summary)
    summary = "write this run's flags as such a file, but for its outputs"
    group.add_argument("--save-settings", type=Path, metavar="FILE", help=summary)


def _refuse_unknown_flags(command: argparse.ArgumentParser, arguments: list[str]) -> None:
    """Before they are parsed, or a mistyped flag's value would be blamed."""
    known = [flag[2:] for flag in command._option_string_actions if flag.startswith("--")]
    for word in arguments[: arguments.index("--") if "--" in arguments else None]:
        name = word[2:].partition("=")[0]
        is_unknown = word.startswith("--") and name not in known and " " not in name
        if is_unknown and (meant := nearest(name, known)):
            raise ScefmError(f"there is no flag --{name}; did you mean --{meant}?")


def _run(arguments: Sequence[str]) -> int:
    name, *words = arguments or [""]
    parser, commands = full_parser([name])
    settings = None
    if name in commands:
        _refuse_unknown_flags(commands[name], words)
        has_settings = any(word.startswith(("--settings", "--save-settings")) for word in words)
        if has_settings and name not in _WITHOUT_SETTINGS:
            from .settings_file import SettingsFile

            settings = SettingsFile(commands[name], name, COMMANDS)
            arguments = [name, *settings.joined(words)]
    elif not name.startswith("-") and (meant := nearest(name, COMMANDS)):
        raise ScefmError(f"there is no command {name}; did you mean {meant}?")
    options = parser.parse_args(arguments)
    if settings and options.save_settings:
        settings.check_saving(options.save_settings, options.force)
    with redirect_stdout(output_for(options, sys.stdout)):
        status = options.run(options) or 0
        if settings and options.save_settings:
            settings.save(options.save_settings, options.force)
        sys.stdout.flush()
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    # Frames fill the cores already, and OpenBLAS's own threads spin between its small jobs. It
    # reads this when NumPy is first imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with redirect_stderr(Outlasting(sys.stderr)), spelled(as_flag):
        return _reporting_errors(sys.argv[1:] if arguments is None else arguments)


def _reporting_errors(arguments: Sequence[str]) -> int:
    handler = _Warnings()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        return _run(arguments)
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        silence(sys.stdout)  # The reader has had enough, as `head` does.
        return 0
    except ScefmError as error:
        _say(str(error))
    except OSError as error:
        _say(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        _say("out of memory; shorten the PRI or the pulse")
    except ImportError as error:
        _say(f"{error}; run scefm doctor")
    finally:
        log.removeHandler(handler)
    return BAD_INPUT
