"""Measures the detection figures through the `scefm` command, on a new scene at every frame.

    ./run python benchmarks/accuracy.py [crowds pairs bent_radio noise outdoor_scenes]

Echoes in continuous time, and all scores, come from the tests' oracle, not from the product.
"""

import argparse
import contextlib
import io
import json
import os
import sys
import tempfile
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import scefm
from gnuradio.scefm import cli

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
import outdoors  # noqa: E402
from graphs import through_the_channel  # noqa: E402
from oracle import B210, BENT_RADIO, Truth  # noqa: E402

FRAMES = 2000
RNG = np.random.default_rng(2026)
Scene = list[tuple[float, float, float]]


def command(words: str) -> list[dict]:
    with (
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
    ):
        if cli.main(words.split()) != 0:
            raise RuntimeError(f"scefm {words} failed: {err.getvalue()}")
    return [json.loads(line) for line in out.getvalue().splitlines() if line.startswith("{")]


def ranged(truth: Truth, frames: list, flags: str = "") -> list[dict]:
    name = "scene.cf32" if np.iscomplexobj(frames[0]) else "scene.rf32"
    np.concatenate(frames).astype(np.complex64 if "cf" in name else np.float32).tofile(name)
    return command(f"range {name} --json {truth.flags} {flags}")


def row(name: str, score: tuple[float, float, float]) -> None:
    print(f"| {name} | {100 * score[0]:.2f} | {score[1]:.4f} | {score[2]:.2f} |", flush=True)


def scenes_row(
    name: str, truth: Truth, make: Callable[[], Scene], flags: str = "", real: bool = False
) -> None:
    scenes = [make() for _ in range(FRAMES)]
    frames = ranged(truth, [truth.frame(scene, RNG, real) for scene in scenes], flags)
    row(name, truth.score(frames, scenes))


def crowds() -> None:
    for truth in (
        Truth(),
        Truth("lfm"),
        Truth("hfm"),
        Truth(eta=0.2),
        Truth(eta=0.1),
        Truth(modulus=0.97, eta=0.1),
    ):
        name = f"Crowd, {scefm.Radar(**asdict(truth)).label}, η {truth.eta}"
        scenes_row(name, truth, lambda truth=truth: truth.crowd(RNG))
        scenes = [truth.crowd(RNG) for _ in range(FRAMES // 2)]
        frames = [through_the_channel(truth, scene, seed) for seed, scene in enumerate(scenes)]
        row("… from the `channel` block", truth.score(ranged(truth, frames), scenes))
    real = Truth(modulus=0.95)
    scenes_row(
        "Crowd of 24–45 dB, real ADC, m = 0.95", real, lambda: real.crowd(RNG, (24, 45)), real=True
    )
    for method in ("threshold", "ca-cfar", "os-cfar"):
        scenes_row(
            f"Crowd, `{method}`", Truth(), lambda: Truth().crowd(RNG), f"--detector {method}"
        )


def pairs() -> None:
    def pair(first_db: float, second_db: float, apart_m: float) -> Callable[[], Scene]:
        def make() -> Scene:
            range_m, phases = RNG.uniform(10, 900), RNG.uniform(0, 2 * np.pi, 2)
            return [(range_m, first_db, phases[0]), (range_m + apart_m, second_db, phases[1])]

        return make

    scenes_row("Two of 25 dB, 1.4 m apart", Truth(), pair(25, 25, 1.4))
    scenes_row("Two of 30 dB, 0.7 cell apart", Truth(), pair(30, 30, 0.7 * Truth().cell_m))
    scenes_row("50 dB and 20 dB, 1.4 m apart", Truth(), pair(50, 20, 1.4))
    scenes_row(
        "LFM, 21 dB on the ghost of 35 dB", Truth("lfm"), pair(35, 21, 384 * scefm.Radar().bin_m)
    )


def bent_radio() -> None:
    command(f"calibrate radio.json {BENT_RADIO}")
    for name, flags in (
        ("calibrated", "--calibration radio.json"),
        ("`--zero-range direct`", "--zero-range direct"),
    ):
        for place, span_cells in (("under the leakage's pulse", 700), ("anywhere", 3000)):
            frames, scenes = [], []
            for seed in range(100):
                scene = outdoors.crowd_beyond(B210, RNG, 9, span_cells)
                targets = " ".join(f"--target {r}:{snr_db}:{phase}" for r, snr_db, phase in scene)
                run = f"--seed {seed} --min-range 10 --frames 10 --json {flags}"
                frames += command(f"usrp {BENT_RADIO} {targets} {run}")
                scenes += [scene] * 10
            row(f"Bent radio, {name}, {place}", B210.score(frames, scenes))


def made_row(name: str, truth: Truth, make: Callable, flags: str = "", real: bool = False) -> None:
    scenes, frames = zip(*(make() for _ in range(FRAMES // 4)), strict=True)
    samples = [frame.real if real else frame for frame in frames]
    row(name, truth.score(ranged(truth, samples, flags), list(scenes)))


def outdoor_scenes() -> None:
    slow, rng = Truth(eta=0.2), np.random.default_rng(11)

    def carriers(size: int, pris: int) -> np.ndarray:
        return outdoors.carriers(rng, size * pris, (10, 25, 40))

    def bursts(size: int, pris: int) -> np.ndarray:
        return outdoors.bursts(rng, size, pris=pris)

    def both(size: int, pris: int) -> np.ndarray:
        return carriers(size, pris) + bursts(size, pris)

    for name, disturbance, pulses, real in (
        ("Carriers of 10, 25 and 40 dB", carriers, 1, False),
        ("Bursts of 30 dB in 5% of each PRI", bursts, 1, False),
        ("Both, real ADC", both, 1, True),
        ("Both, 16 pulses summed", both, 16, False),
    ):
        make = partial(outdoors.disturbed_crowd, slow, rng, disturbance, pulses, real)
        made_row(name, slow, make, f"--pulses {pulses}", real)
    for name, place in (("Beyond", (700, None)), ("Under", (30, 500))):
        make = partial(outdoors.behind_a_clipped_echo, slow, rng, *place)
        made_row(f"{name} a 60 dB echo clipped at 0.7", slow, make, "--min-range 8")
    for name, truth in (("radar B", outdoors.RADAR_B), ("the paper's", Truth())):
        make = partial(outdoors.behind_clutter, truth, rng)
        made_row(f"Behind clutter, {name}", truth, make, f"--min-range {212 * truth.cell_m}")
    truth = outdoors.RADAR_B
    for name, span_cells in (("9–29 cells", 20), ("under the leakage's pulse", 700)):
        frames, scenes = [], []
        for radio in (outdoors.BentRadio(truth, rng) for _ in range(20)):
            made = [outdoors.crowd_beyond(truth, rng, 9, span_cells) for _ in range(25)]
            samples = [radio.frame(scene, rng) for scene in made]
            frames += ranged(truth, samples, "--zero-range direct --min-range 2")
            scenes += made
        row(f"Random bent radios, {name}", truth.score(frames, scenes))


def noise() -> None:
    frames = [Truth().frame([], RNG) for _ in range(20 * FRAMES)]
    for pfa in (1e-3, 1e-4, 1e-5, 1e-6):
        used = frames[: max(FRAMES, round(0.04 / pfa))]
        reports = sum(len(frame["targets"]) for frame in ranged(Truth(), used, f"--pfa {pfa}"))
        print(f"pfa {pfa:g}: {reports} reports, {len(used) * Truth().cells * pfa:.0f} expected")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parts = parser.parse_args().parts
    with tempfile.TemporaryDirectory(prefix="scefm-accuracy-") as folder:
        os.chdir(folder)
        print("| Scene | Found, % | False a frame | RMS error ÷ bound |\n|---|---|---|---|")
        for measure in (crowds, pairs, bent_radio, noise, outdoor_scenes):
            if measure.__name__ in parts or not parts:
                measure()
