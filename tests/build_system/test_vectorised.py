"""Whatever optimised build a packager asks for, the compiler vectorises what it does in Release."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# Summing pulses, which every sample passes through. It also compiles quickly.
SAMPLE = "streaming.cc"
BUILDS = {
    "PyBOMBS": ["-DCMAKE_BUILD_TYPE=RelWithDebInfo"],
    "smallest": ["-DCMAKE_BUILD_TYPE=MinSizeRel"],
    "a distribution's flags": ["-DCMAKE_BUILD_TYPE=None", "-DCMAKE_CXX_FLAGS=-O2"],
}


def compile_commands(folder, options):
    """Of the kernels, by each file's name, as CMake would run them."""
    ours = [f"-DPython_EXECUTABLE={sys.executable}", "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON"]
    configure = ["cmake", "-S", ROOT, "-B", folder, *ours, "-DCMAKE_CXX_FLAGS=", *options]
    subprocess.run(configure, check=True, stdout=subprocess.DEVNULL)
    entries = json.loads((folder / "compile_commands.json").read_text())
    kernels = [entry for entry in entries if "_kernels.dir" in entry["command"]]
    return {Path(entry["file"]).name: shlex.split(entry["command"]) for entry in kernels}


def level_of(command):
    """The last one given counts."""
    return [word for word in ["-O0", *command] if word.startswith("-O")][-1]


def vectorised_loops(command, folder):
    """Their places in the source, as GCC reports them."""
    report = subprocess.run(
        [*command, "-g0", "-fopt-info-vec-optimized"],
        cwd=folder / "lib",
        capture_output=True,
        text=True,
    )
    if "unknown argument" in report.stderr:
        pytest.skip("only GCC reports its vectorised loops in this way")
    assert report.returncode == 0, report.stderr
    lines = report.stderr.splitlines()
    return {line.partition(": ")[0] for line in lines if "loop vectorized" in line}


def test_every_optimised_build_vectorises_the_loops(tmp_path):
    release = compile_commands(tmp_path, ["-DCMAKE_BUILD_TYPE=Release"])
    wanted = vectorised_loops(release[SAMPLE], tmp_path)
    assert wanted
    for name, options in BUILDS.items():
        commands = compile_commands(tmp_path, options)
        assert vectorised_loops(commands[SAMPLE], tmp_path) == wanted, name
        assert set(map(level_of, commands.values())) == {level_of(release[SAMPLE])}, name
    debug = compile_commands(tmp_path, ["-DCMAKE_BUILD_TYPE=Debug"])
    assert set(map(level_of, debug.values())) == {"-O0"}
