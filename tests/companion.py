"""Flowgraphs made by Companion's compiler, from blocks and their parameters."""

import shutil
import subprocess
import sys
from pathlib import Path

import yaml


def play(blocks, connections, check=True):
    """`blocks` are an id and parameters by name. Returns the finished process."""
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    options = {"id": "play", "generate_options": "no_gui", "run_options": "run"}
    flowgraph = {
        "options": {"parameters": options, "states": states},
        "blocks": [
            {"name": name, "id": id, "parameters": parameters, "states": states}
            for name, (id, parameters) in blocks.items()
        ],
        "connections": connections,
        "metadata": {"file_format": 1},
    }
    Path("play.grc").write_text(yaml.safe_dump(flowgraph))
    subprocess.run([sys.executable, shutil.which("grcc"), "-o", ".", "play.grc"], check=True)
    done = subprocess.run([sys.executable, "play.py"], capture_output=True, text=True, timeout=100)
    assert not (check and done.returncode), done.stderr
    return done
