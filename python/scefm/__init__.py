"""Sub-Nyquist radar ranging without ghost targets.

The public names are listed in `__init__.pyi`. They load on first use, so that `scefm doctor`
runs where NumPy or GNU Radio is broken, and the maths runs without GNU Radio.
"""

import ast
from importlib import import_module
from pathlib import Path
from typing import Any

from .waveform import pulse_files

_HOMES = {
    alias.name: statement.module
    for statement in ast.parse(Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(statement, ast.ImportFrom)
    for alias in statement.names
}
__all__ = list(_HOMES)


def _read_pulse(path: Any) -> Any:
    from .recording.pulse_file import read_pulse

    return read_pulse(path)


pulse_files.read = _read_pulse


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = import_module(f".{_HOMES[name] or name}", __name__)
    if not _HOMES[name]:
        return module
    return getattr(module, name, None) or import_module(f".{name}", module.__name__)


def __dir__() -> list[str]:
    return sorted(__all__)
