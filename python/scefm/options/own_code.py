"""A function of the user's own, named on the command line as FILE.py:NAME."""

import importlib.util
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

from ..errors import ScefmError, check_names

FORM = "FILE.py:NAME"


def names_a_function(text: str) -> bool:
    """A bare FILE.py counts, so that the error can ask for the name."""
    return text.endswith(".py") or text.rpartition(":")[0].endswith(".py")


def function_in(text: str) -> Callable:
    file, _, name = text.rpartition(":")
    if not file.endswith(".py") or not name:
        raise ScefmError(f"name a function as {FORM}, not {text!r:.200}")
    members = vars(_module_in(Path(file)))
    functions = [each for each, member in members.items() if callable(member)]
    if not functions:
        raise ScefmError(f"{file} holds no function")
    check_names([name], functions, f"function in {file} named")
    return members[name]


def _module_in(path: Path) -> ModuleType:
    """A file runs once, so that functions from it share its state. As a script can, it may import
    the files beside it.
    """
    if not path.is_file():
        raise ScefmError(f"{path}: no such file")
    whole_path, status = path.resolve(), path.stat()
    key = f"{path.stem}@{status.st_ino}-{status.st_mtime_ns}"
    if key in sys.modules:
        return sys.modules[key]
    spec = importlib.util.spec_from_file_location(key, whole_path)
    assert spec is not None
    module = sys.modules[key] = importlib.util.module_from_spec(spec)  # Dataclasses look there.
    if str(whole_path.parent) not in sys.path:
        sys.path.append(str(whole_path.parent))
    try:
        exec(compile(path.read_bytes(), whole_path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[key]
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(whole_path)]
        where = f", line {lines[-1]}," if lines else ""
        raise ScefmError(f"{path}{where} raised {type(error).__name__}: {error}") from error
    return module
