"""The source block's ways of reading, set in Companion."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import scipy.io
import yaml


def test_a_swapped_matlab_array_of_integers(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(Path(__file__).parents[2] / "grc"))
    values = np.random.default_rng(0).integers(-999, 999, (3, 4800), np.int16)
    scipy.io.savemat("r.mat", {"echo": values.T, "other": np.ones(99)})
    source = {"path": "r.mat", "radar": "radar", "rate": "240e6", "format": "ci16"}
    source |= {"variable": "echo", "layout": "'columns'", "swap_iq": "True"}
    blocks = {
        "radar": ("scefm_radar", {}),
        "source": ("scefm_sigmf_source", source),
        "sink": ("blocks_file_sink", {"file": "out.cf32", "unbuffered": "True"}),
    }
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    options = {"id": "play", "generate_options": "no_gui", "run_options": "run"}
    flowgraph = {
        "options": {"parameters": options, "states": states},
        "blocks": [
            {"name": name, "id": id, "parameters": parameters, "states": states}
            for name, (id, parameters) in blocks.items()
        ],
        "connections": [["source", "0", "sink", "0"]],
        "metadata": {"file_format": 1},
    }
    Path("play.grc").write_text(yaml.safe_dump(flowgraph))
    subprocess.run([sys.executable, shutil.which("grcc"), "-o", ".", "play.grc"], check=True)
    subprocess.run([sys.executable, "play.py"], check=True)
    played = np.fromfile("out.cf32", np.float32).reshape(-1, 2) * 32768
    assert np.array_equal(played, values.reshape(-1, 2)[:, ::-1])
