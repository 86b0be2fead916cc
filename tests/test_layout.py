"""Imports point one way, and the public names exist."""

import ast
import subprocess
import sys
from pathlib import Path

from gnuradio import scefm

PACKAGE = Path(__file__).parents[1] / "python/scefm"
LAYERS = ["core", "recording", "plots", "blocks", "radio", "cli"]


def test_imports_point_towards_core():
    against = []
    for rank, layer in enumerate(LAYERS):
        for path in (PACKAGE / layer).glob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom) and node.level == 2:
                    against += [(path.name, node.module)] * (
                        (node.module or "").split(".")[0] in LAYERS[rank + 1 :]
                    )
    assert against == []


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
