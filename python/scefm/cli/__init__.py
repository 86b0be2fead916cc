"""The `scefm` command. Each subcommand's module loads only when it is used."""

import argparse
import gc
import logging
import os
import re
import sys
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from types import ModuleType
from typing import Any, NoReturn

from ..errors import ScefmError, log, printable
from ..version import __version__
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
}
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
            _say("warning: " * warns + record.getMessage())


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


def _run(arguments: Sequence[str]) -> int:
    parser = _Parser(prog="scefm", description="Sub-Nyquist radar ranging without ghost targets.")
    parser.add_argument("--version", action="version", version=f"gr-scefm {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        if arguments and arguments[0] == name:
            module = _load(f"{__name__}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    options = parser.parse_args(arguments)
    with redirect_stdout(output_for(options, sys.stdout)):
        status = options.run(options) or 0
        sys.stdout.flush()
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    # Frames fill the cores already, and OpenBLAS's own threads spin between its small jobs. It
    # reads this when NumPy is first imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with redirect_stderr(Outlasting(sys.stderr)):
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
