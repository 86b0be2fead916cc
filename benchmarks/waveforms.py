"""Scores pulses from files with 1 sample in 4 kept, for docs/waveforms.md.

./run python benchmarks/waveforms.py [--scenes 60] [--seed 1] [PULSE ...]
"""

import argparse
import contextlib
import io
import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from gnuradio import scefm
from gnuradio.scefm import cli

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from own_pulses import PULSES, RATE_HZ, crowd, pri_of, tally, target_flags  # noqa: E402

FRAMES_A_SCENE = 5


def command(words: str) -> list[dict]:
    out, errors = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(errors):
        status = cli.main(words.split())
    if status:
        sys.exit(errors.getvalue())
    return [json.loads(line) for line in out.getvalue().splitlines() if "--json" in words]


def cells(tallies: list[np.ndarray]) -> str:
    targets, found, false = np.sum(tallies, axis=0)
    return f"{found / targets:.1%} | {false / len(tallies):.3f}"


def row(name: str, folder: str, scenes: int, rng: np.random.Generator) -> str:
    pulse, path = PULSES[name](), f"{folder}/{name}.npy"
    np.save(path, pulse)
    usrp = f"usrp --simulate --waveform {path} --frames {FRAMES_A_SCENE} --json --force"
    radar = scefm.Radar(pulse, pri_s=250e-6, tx_rate_hz=RATE_HZ)
    radar = replace(radar, eta=RATE_HZ / 8 / radar.bandwidth_hz)
    command(f"calibrate {folder}/radio.json --simulate --waveform {path} --force")
    replayed: dict[str, list] = {"": [], f"--calibration {folder}/radio.json": []}
    independent = []
    for seed in range(scenes):
        scene = crowd(rng, radar.cell_m)
        for flag, tallies in replayed.items():
            command(f"{usrp} {flag} --record {folder}/run --seed {seed} {target_flags(scene)}")
            for frame in command(f"range {folder}/run --json"):
                tallies.append(tally([t["range_m"] for t in frame["targets"]], scene, radar.cell_m))
        for _ in range(FRAMES_A_SCENE):
            scene = crowd(rng, radar.cell_m)
            (found,) = scefm.detect(pri_of(pulse, scene, rng), radar)
            independent.append(tally([t.range_m for t in found.targets], scene, radar.cell_m))
    size = f"{len(pulse) / RATE_HZ * 1e6:g} µs, {radar.bandwidth_hz / 1e6:g} MHz"
    return f"| {name} | {size} | {' | '.join(map(cells, (*replayed.values(), independent)))} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pulses", nargs="*", default=list(PULSES))
    parser.add_argument("--scenes", type=int, default=60)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    ways = ("Replayed", "Calibrated", "No simulator")
    print("| Pulse | Size |", *(f"{way}: found | false |" for way in ways))
    with tempfile.TemporaryDirectory() as folder:
        for name in options.pulses:
            print(
                row(name, folder, options.scenes, np.random.default_rng(options.seed)), flush=True
            )


if __name__ == "__main__":
    main()
