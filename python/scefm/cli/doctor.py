"""scefm doctor. It imports only the standard library, so that it runs where the rest cannot."""

import argparse
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from ..radio.firmware import firmware_path, missing_step

# Not resolved: in a build folder the sources are links, and the kernels lie beside those.
_PACKAGE = Path(os.path.abspath(__file__)).parents[1]
_SITE = _PACKAGE.parents[1]
_MARKER = "scefm_radar.block.yml"
_USE_ENV = 'run this, or add it to your shell\'s profile: eval "$(scefm doctor --env)"'
_REBUILD = "build and install gr-scefm again, against this GNU Radio"
_OWN_NUMPY = (
    "GNU Radio needs the NumPy that it came with; remove the one that hides it: "
    f"{shlex.quote(sys.executable)} -m pip uninstall numpy"
)
# Companion's settings take the install prefix in GNU Radio 3.10.12, and not in 3.10.5.
_BLOCK_PATH = """
from inspect import signature
from gnuradio import gr
from gnuradio.grc.core.Config import Config
known = {"version": gr.version(), "prefs": gr.prefs(), "install_prefix": gr.prefix()}
taken = {name: known[name] for name in known.keys() & signature(Config).parameters}
print(*Config(**taken).block_paths, sep=":")
"""


@dataclass(frozen=True)
class Finding:
    subject: str
    detail: str
    fix: str | None = None
    essential: bool = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    summary = "print the shell commands that let GNU Radio Companion find this installation"
    parser.add_argument("--env", action="store_true", help=summary)


def _ask(code: str, python: str = sys.executable, ours: bool = True) -> tuple[bool, str]:
    """Run code in another process, because a mismatched library may crash it.

    With `ours` it has this process's module path, in its order, so that one package hides another
    there as it does here.
    """
    setup = f"import sys; sys.path[:] = {sys.path!r}\n" if ours else ""
    try:
        done = subprocess.run(
            [python, "-c", setup + code], capture_output=True, text=True, timeout=60
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    return done.returncode == 0, lines[-1] if lines else f"exit status {done.returncode}"


def _companion_python() -> str | None:
    """The interpreter that `grcc` and Companion run in."""
    script = shutil.which("grcc")
    if script is None:
        return None
    with open(script, "rb") as file:
        words = file.readline(1024).decode(errors="replace").removeprefix("#!").split()
    return shutil.which(words[-1] if words[0].endswith("env") else words[0]) if words else None


def _block_folder() -> Path | None:
    shared = [parent / "share/gnuradio/grc/blocks" for parent in _PACKAGE.parents]
    found = (folder for folder in (_PACKAGE / "grc", *shared) if (folder / _MARKER).exists())
    return next((folder.resolve() for folder in found), None)


def _check_python() -> Iterator[Finding]:
    yield Finding("Python", f"{sys.executable}, {sys.version.split()[0]}")
    works, numpy = _ask("import numpy; print(numpy.__version__)")
    yield Finding("NumPy", numpy, None if works else "install your distribution's python3-numpy")
    works, version = _ask("from gnuradio import gr, blocks; print(gr.version())")
    if works:
        fix = None if version.lstrip("v").startswith("3.10") else "install GNU Radio 3.10"
    elif any(word in version.lower() for word in ("numpy", "_array_api")) or (
        numpy.startswith("2") and "No module" not in version and "cannot import" not in version
    ):
        fix = _OWN_NUMPY
    else:
        python = _companion_python()
        fix = "install GNU Radio 3.10"
        if python is not None:
            fix = f"use a venv that sees it: {python} -m venv --system-site-packages DIR"
    yield Finding("GNU Radio", version, fix)
    if works:
        # With the wrong NumPy the bindings import, and fail at the first array.
        works, detail = _ask(
            "import numpy, pmt; pmt.to_python(pmt.to_pmt(numpy.ones(2))); print('agree')"
        )
        fix = _OWN_NUMPY
        yield Finding("GNU Radio and NumPy", detail, None if works else fix)


def _check_libraries() -> Iterator[Finding]:
    works, detail = _ask(
        "from gnuradio import scefm\n"
        "from gnuradio.scefm import _runtime\n"
        "radar = scefm.Radar()\n"
        "(target,) = scefm.detect(scefm.echoes(radar, [20.0], seed=None), radar)[0].targets\n"
        "assert abs(target.range_m - 20) < 1e-3, f'20 m was ranged as {target.range_m} m'\n"
        "print('ranged a test echo')"
    )
    yield Finding(
        "Kernels", detail, None if works else f"fix the other faults first; or {_REBUILD}"
    )
    for module, use, essential, fix in (
        ("scipy", "SciPy", True, "install python3-scipy"),
        ("matplotlib", "Matplotlib, for pictures", False, "install python3-matplotlib"),
        ("sigmf", "sigmf, for writing recordings", False, "pip install sigmf"),
        ("tqdm", "tqdm, for progress bars", False, "install python3-tqdm"),
        ("shtab", "shtab, for a shell's completion", False, "pip install shtab"),
        ("pyqtgraph", "pyqtgraph, for the display", False, "install python3-pyqtgraph"),
    ):
        first = "import PyQt5.QtCore; " if module == "pyqtgraph" else ""
        works, version = _ask(f"{first}import {module}; print({module}.__version__)")
        yield Finding(use, version, None if works else fix, essential)


def _check_companion() -> Iterator[Finding]:
    examples = (_PACKAGE / "examples").resolve()
    yield Finding("Examples", str(examples), None if examples.is_dir() else _REBUILD, False)
    python, folder = _companion_python(), _block_folder()
    if python is None:
        yield Finding("Companion", "grcc is not on PATH", "install GNU Radio Companion", False)
        return
    if find_spec("gnuradio.gr") and not find_spec("gnuradio.grc"):
        detail = "this GNU Radio came without it, and the grcc on PATH is another's"
        yield Finding("Companion", detail, "install GNU Radio Companion beside this one", False)
        return
    if folder is None:
        yield Finding("Companion's blocks", "their definitions are not installed", _REBUILD)
        return
    works, paths = _ask(_BLOCK_PATH, python, ours=False)
    seen = works and any(
        folder.is_relative_to(Path(path).resolve()) for path in paths.split(":") if path
    )
    detail = f"{folder} is {'on' if seen else 'not on'} the block path"
    if not works:
        detail += f", as far as can be told; asking Companion for it failed ({paths})"
    yield Finding("Companion's blocks", detail, None if seen else _USE_ENV)
    works, detail = _ask(
        "import gnuradio.scefm as scefm; print(scefm.__path__[0])", python, ours=False
    )
    same = works and Path(detail).resolve() == _PACKAGE.resolve()
    detail = f"{python} imports {detail}" if works else f"{python} cannot import gnuradio.scefm"
    yield Finding("Companion's Python", detail, None if same else _USE_ENV)


def _check_radio() -> Iterator[Finding]:
    """No device is looked for, because that broadcasts on the network."""
    works, detail = _ask("from gnuradio import uhd; print(uhd.get_version_string())")
    yield Finding("UHD, for a radio", detail, None if works else "install gr-uhd", False)
    detail = str(firmware_path() or "not installed, so UHD would find none")
    yield Finding("Firmware, for a B2xx radio", detail, missing_step(), False)


def run(options: argparse.Namespace) -> int:
    if options.env:
        for name, folder in (("PYTHONPATH", _SITE), ("GRC_BLOCKS_PATH", _block_folder())):
            if folder is not None:
                print(f'export {name}={shlex.quote(str(folder))}"${{{name}:+:${name}}}"')
        return 0
    healthy = True
    for check in (_check_python, _check_libraries, _check_companion, _check_radio):
        for finding in check():
            verdict = "ok" if finding.fix is None else "FAULT" if finding.essential else "note"
            print(f"{verdict:6}{finding.subject}: {finding.detail}", flush=True)
            if finding.fix is not None:
                print(f"{'':6}Fix: {finding.fix}")
            healthy &= verdict != "FAULT"
    return 0 if healthy else 1
