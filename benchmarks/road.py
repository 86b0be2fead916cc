"""Scores `scefm range` on scenes beside a road, and prints the table of docs/outdoors.md.

    ./run python benchmarks/road.py [--seeds 3] [--frames 12] [SCENE-GLOB ...] [-- RANGE-FLAGS]

The scenes and their scores come from tests/roadside.py, not from the product's simulator.
"""

import argparse
import fnmatch
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
import roadside  # noqa: E402

COLUMNS = ("Scene", "Found", "False a frame", "False tracks", "Most ids", "Statuses", "CPU s")


class Trial(NamedTuple):
    score: roadside.Score
    cpu_s: float
    summary: str


def trial(scene: roadside.Scene, more_flags: list[str]) -> Trial:
    with tempfile.TemporaryDirectory(prefix="scefm-road-") as folder:
        command = [sys.executable, "-m", "gnuradio.scefm", "range", "--json"]
        command += [str(scene.write(Path(folder) / "scene")), *scene.flags.split(), *more_flags]
        before_s = sum(os.times()[2:4])
        run = subprocess.run(command, capture_output=True, text=True)
        cpu_s = sum(os.times()[2:4]) - before_s
    score = scene.score(map(json.loads, run.stdout.splitlines()))
    if unreported := scene.frames - score.statuses.total():
        score.statuses["unreported" if run.returncode == 0 else "failed"] = unreported
    return Trial(score, cpu_s, run.stderr)


def cells(name: str, trials: list[Trial]) -> list[str]:
    """False tracks and statuses are totals over the seeds. Ids are those of one target."""
    scores = [each.score for each in trials]
    statuses = sum((score.statuses for score in scores), Counter())
    return [
        f"`{name}`",
        f"{np.mean([score.found for score in scores]):.1%}",
        f"{np.mean([score.false for score in scores]):.2f}",
        str(sum(score.false_tracks for score in scores)),
        str(max(max(score.ids) for score in scores)),
        ", ".join(f"{count} {status}" for status, count in statuses.most_common()),
        f"{np.mean([each.cpu_s for each in trials]):.1f}",
    ]


def main() -> None:
    words = sys.argv[1:]
    split = words.index("--") if "--" in words else len(words)
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scenes", nargs="*", default=["*"], help=", ".join(roadside.SCENES))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--frames", type=int, default=12)
    parser.add_argument("--verbose", action="store_true", help="each run's score and summary")
    options = parser.parse_args(words[:split])
    for glob in options.scenes:
        if not fnmatch.filter(roadside.SCENES, glob):
            parser.error(f"no scene matches {glob}; there are {', '.join(roadside.SCENES)}")
    print(f"| {' | '.join(COLUMNS)} |\n{'|---' * len(COLUMNS)}|")
    for name in roadside.SCENES:
        if not any(fnmatch.fnmatch(name, glob) for glob in options.scenes):
            continue
        trials = []
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            scene = roadside.named(name, seed=seed, frames=options.frames)
            trials.append(trial(scene, words[split + 1 :]))
            if options.verbose:
                print(name, seed, trials[-1].score, trials[-1].summary, sep="\n", file=sys.stderr)
        print(f"| {' | '.join(cells(name, trials))} |", flush=True)


if __name__ == "__main__":
    main()
