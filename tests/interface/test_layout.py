"""Imports point one way, and the public names exist."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

from gnuradio import scefm

PACKAGE = Path(__file__).parents[2] / "python/scefm"
LAYERS = ["options", "waveform", "simulation", "detection", "timing", "tracking", "recording"]
LAYERS += ["diagnosis", "pipeline", "scripting", "analysis", "plots", "replay", "blocks", "radio"]
LAYERS += ["cli"]


def imports_of(path):
    """The package's top-level names that a module imports."""
    depth = len(path.relative_to(PACKAGE).parts)
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level == depth:
            names = [node.module] if node.module else [alias.name for alias in node.names]
            yield from (name.split(".")[0] for name in names)


def test_imports_point_one_way():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)
    against = [
        (path.name, name)
        for rank, layer in enumerate(LAYERS)
        for path in (PACKAGE / layer).rglob("*.py")
        for name in imports_of(path)
        if name in LAYERS[rank + 1 :]
    ]
    assert against == []


def files_imported_by(path):
    """Also inside functions, and for type checking alone."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            origin = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                places = origin / alias.name, origin
                files = (
                    Path(f"{p}{end}") for p in places for end in (".py", ".pyi", "/__init__.py")
                )
                yield next(filter(Path.exists, files))


def test_no_files_import_each_other_in_a_circle():
    imports = {path: set(files_imported_by(path)) for path in PACKAGE.rglob("*.py")}
    assert PACKAGE / "tracking/tracker.py" in imports[PACKAGE / "pipeline/pipeline.py"]
    TopologicalSorter(imports).prepare()  # It raises an error that names a circle's files.


def test_only_the_blocks_support_reaches_into_the_scheduler():
    users = {path.parent for path in PACKAGE.rglob("*.py") if "_runtime" in imports_of(path)}
    assert users == {PACKAGE / "blocks/support"}


def test_every_public_name_loads_and_every_block_is_in_companion():
    members = [getattr(scefm, name) for name in scefm.__all__]
    blocks = {
        member.__name__
        for member in members
        if isinstance(member, type) and member.__name__.islower()
    }
    defined = {path.name[6:-10] for path in (PACKAGE.parents[1] / "grc").glob("scefm_*.block.yml")}
    assert defined == blocks | {"radar"}


def test_the_maths_loads_no_gnu_radio():
    code = "import sys; from gnuradio import scefm; scefm.detect, scefm.analysis"
    code += "; print('gnuradio.gr' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_ranging_a_plain_file_loads_no_scipy():
    scefm.echoes(scefm.Radar(), [(20.0, 25.0)], 32).tofile("r.cf32")
    code = "import sys; from gnuradio.scefm.cli import main"
    code += "; print(main('range r.cf32 --rate 240M --pulses 16'.split()), 'scipy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("0 False\n")
