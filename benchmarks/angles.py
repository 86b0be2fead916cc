"""Scores range, speed and angle on echoes made without the product, for docs/angles.md.

./run python benchmarks/angles.py [--frames 300] [--seed 1] [CASE-GLOB ...]
"""

import argparse
import fnmatch
import logging
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from array_oracle import PAIR, UNEVEN, Line, Placed  # noqa: E402
from mover_oracle import NO_CARRIER, RADAR_B  # noqa: E402

B = RADAR_B.but(pulses=16)
PAPER = NO_CARRIER.but(pulses=16)
EIGHT = tuple(np.arange(8) / 2)
DIRECT = Placed(0.0, 0.0, 60.0, 0.0, 20.0)
# A false-alarm rate at which noise gives enough reports to count.
NOISY_PFA = 1e-4


def crowds(line: Line, rng: np.random.Generator, frames: int, snr_db: tuple = (20, 45)) -> str:
    scenes = [line.crowd(rng, snr_db) for _ in range(frames)]
    receiver = line.receiver()
    found = [line.detect([line.frame(scene, rng)], receiver)[0] for scene in scenes]
    return cells(line, line.score(found, scenes))


def calibrated(line: Line, rng: np.random.Generator, frames: int) -> str:
    """Each radio has its own errors, and is calibrated on its direct path."""
    scores = []
    for _ in range(max(1, frames // 10)):
        radio = line.with_errors(rng)
        scenes = [
            [each for each in radio.crowd(rng, (30, 30)) if 40 < each.range_m < 0.99 * B.last_m]
            for _ in range(10)
        ]
        moved = [[t._replace(range_m=t.range_m + 40) for t in (DIRECT, *s)] for s in scenes]
        options = {"zero_range_m": "direct", "direct_angle_deg": DIRECT.angle_deg}
        found = radio.detect([radio.frame(scene, rng) for scene in moved], **options)
        scores.append(radio.score(found, scenes, beyond_m=1))
    found, false, errors, scatters = map(np.array, zip(*scores, strict=True))
    rms = (np.sqrt(np.mean(each**2, axis=0)) for each in (errors, scatters))
    return cells(line, (found.mean(), false.mean(), *rms))


def noise(line: Line, rng: np.random.Generator, frames: int) -> str:
    receiver = line.receiver(pfa=NOISY_PFA)
    false = sum(len(line.detect([line.frame([], rng)], receiver)[0].targets) for _ in range(frames))
    return f"| {false / frames / (NOISY_PFA * line.air.truth.cells):.2f} × pfa | | "


def cells(line: Line, score: tuple) -> str:
    found, false, errors, scatters = score
    shown = [0, 1, 2] if line.doppler else [0, 2]
    ratios = (", ".join(f"{each[k]:.2f}" for k in shown) for each in (errors, scatters))
    return " | ".join([f"{found:.1%}", f"{false:.3f}", *ratios])


def catalogue() -> dict:
    cases = {}
    for name, wavelengths in ("two", PAIR), ("four", UNEVEN), ("eight", EIGHT):
        for kind, doppler in ("movers", True), ("still", False):
            line = Line(B, wavelengths, doppler)
            cases[f"{name}/{kind}"] = partial(crowds, line)
            cases[f"{name}/{kind}/noise"] = partial(noise, line)
            if name == "eight":
                continue
            cases[f"{name}/{kind}/calibrated"] = partial(calibrated, line)
            if name == "four":
                cases[f"{name}/{kind}/13-dB"] = partial(crowds, line, snr_db=(13, 13))
                cases[f"{name}/{kind}/10-dB"] = partial(crowds, line, snr_db=(10, 10))
        if name != "eight":
            wide = Line(PAPER, wavelengths, False)
            cases[f"{name}/no-carrier"] = partial(crowds, wide)
            cases[f"{name}/no-carrier/noise"] = partial(noise, wide)
            cases[f"{name}/real-adc"] = partial(crowds, replace(wide, air=PAPER.but(real=True)))
    return cases


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=["*"], help=", ".join(catalogue()))
    parser.add_argument("--frames", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    logging.disable(logging.INFO)
    print("| Case | Found | False a frame | Error over the bound | Over the stated deviation |")
    print("|---" * 5 + "|")
    for name, run in catalogue().items():
        if any(fnmatch.fnmatch(name, glob) for glob in options.cases):
            row = run(np.random.default_rng(options.seed), options.frames)
            print(f"| `{name}` | {row} |", flush=True)


if __name__ == "__main__":
    main()
