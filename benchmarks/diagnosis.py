"""How often the diagnosis of `scefm range` blames a healthy recording, and misses a misread one.

./run python benchmarks/diagnosis.py [TRIALS for each radar and case]
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from gnuradio import scefm
from gnuradio.scefm.arrays import Array
from gnuradio.scefm.diagnosis.misreading import findings_of
from gnuradio.scefm.diagnosis.probe import Finding
from gnuradio.scefm.diagnosis.timing import Expectation
from gnuradio.scefm.recording.opening import open_recording
from gnuradio.scefm.recording.timeline import plan_runs

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from oracle import HALF_C, Truth

RADARS = (
    Truth(),
    Truth("lfm", eta=0.1),
    Truth("hfm", eta=0.2),
    Truth("scefm", 0.98, -20e6, 40e6, 20e-6, 100e-6, 0.15625),
    Truth("lfm", 0.75, -8e6, 16e6, 20e-6, 100e-6, 0.625),
    Truth("lfm", 0.75, 1e6, 2e6, 20e-6, 100e-6, 5),
)
PRIS = 16
Generator = np.random.Generator


def noise(rng: Generator, count: int) -> Array:
    return rng.normal(0, np.sqrt(0.5), 2 * count).view(complex)


def still(truth: Truth, rng: Generator, scene: list, pris: int = PRIS) -> Array:
    clean = np.tile(truth.frame(scene), pris)
    return clean + noise(rng, len(clean))


def direct(truth: Truth, rng: Generator) -> list:
    return [(0, rng.uniform(35, 60), 0), *truth.crowd(rng, (18, 30))]


def stream(truth: Truth, rng: Generator, scene: list, ppm: float, pris: int = PRIS) -> Array:
    """Every echo comes `ppm` late, and turns as at 2.45 GHz."""
    frames = [
        truth.frame(
            [(r + 1e-6 * ppm * t * HALF_C, s, p - 2 * np.pi * 2450 * ppm * t) for r, s, p in scene]
        )
        for t in np.arange(pris) * truth.pri_s
    ]
    return np.concatenate(frames) + noise(rng, pris * len(frames[0]))


def coloured(truth: Truth, rng: Generator) -> Array:
    samples = still(truth, rng, [])
    distance = np.abs((np.fft.fftfreq(len(samples)) - rng.uniform() + 0.5) % 1 - 0.5)
    return samples + 30 * np.fft.ifft(
        np.fft.fft(noise(rng, len(samples))) * (distance < rng.uniform(0.002, 0.3))
    )


def carriers(truth: Truth, rng: Generator, scene: list) -> Array:
    samples = still(truth, rng, scene)
    turns = rng.uniform(size=(3, 1)) * np.arange(len(samples))
    return samples + 10 ** (np.array([10, 25, 40]) / 20) @ np.exp(2j * np.pi * turns)


def bursts(truth: Truth, rng: Generator, scene: list) -> Array:
    """Of noise and of a steady carrier, in turn."""
    samples = still(truth, rng, scene)
    length = len(samples) // PRIS // 20
    for number, start in enumerate(rng.integers(0, len(samples) - length, PRIS)):
        tone = np.exp(2j * np.pi * rng.uniform() * np.arange(length))
        samples[start : start + length] += 30 * (tone if number % 2 else noise(rng, length))
    return samples


def clutter(truth: Truth, rng: Generator) -> Array:
    ranges_m = rng.uniform(5, min(100, truth.cells), 150) * truth.cell_m
    return still(truth, rng, [(r, rng.uniform(10, 30), rng.uniform(0, 7)) for r in ranges_m])


def clipped(truth: Truth, rng: Generator) -> Array:
    parts = still(truth, rng, [(0, 60, 0), *truth.crowd(rng, (20, 35))]).view(float)
    return np.clip(parts, -0.6 * parts.max(), 0.6 * parts.max()).view(complex)


def down(truth: Truth, rng: Generator) -> Array:
    falling = replace(truth)
    object.__setattr__(falling, "frequency_hz", lambda share: truth.frequency_hz(1 - share))
    return still(falling, rng, truth.crowd(rng, (25, 45)))


Maker = Callable[[Truth, Generator], Array]


def wandering(truth: Truth, rng: Generator) -> Array:
    echoes = [(rng.uniform(0, 5) * truth.cell_m, 55, rng.uniform(0, 7)) for _ in range(PRIS)]
    return np.concatenate(
        [truth.frame([echo, *truth.crowd(rng, (20, 35))], rng) for echo in echoes]
    )


HEALTHY: dict[str, Maker] = {
    "noise": lambda t, g: still(t, g, []),
    "coloured noise": coloured,
    "carriers alone": lambda t, g: carriers(t, g, []),
    "bursts alone": lambda t, g: bursts(t, g, []),
    "a crowd": lambda t, g: still(t, g, t.crowd(g)),
    "a crowd, one to three PRIs": lambda t, g: still(t, g, t.crowd(g), g.integers(1, 4)),
    "a faint crowd": lambda t, g: still(t, g, t.crowd(g, (5, 18))),
    "a crowd, new in each PRI": lambda t, g: np.concatenate(
        [t.frame(t.crowd(g), g) for _ in range(PRIS)]
    ),
    "a strong echo that wanders": wandering,
    "a direct path": lambda t, g: still(t, g, direct(t, g)),
    "a crowd at up to 300 m/s": lambda t, g: stream(t, g, t.crowd(g), g.uniform(-2, 2)),
    "a crowd and carriers": lambda t, g: carriers(t, g, t.crowd(g)),
    "a crowd and bursts": lambda t, g: bursts(t, g, t.crowd(g)),
    "clutter": clutter,
    "clipping": clipped,
}


def aside(truth: Truth, rng: np.random.Generator) -> Array:
    samples = still(truth, rng, direct(truth, rng))
    offset_hz = rng.choice([-1, 1]) * rng.uniform(0.05, 0.1) * truth.bandwidth_hz
    return samples * np.exp(2j * np.pi * offset_hz / truth.rate_hz * np.arange(len(samples)))


MISREAD: dict[str, tuple[str, Maker]] = {
    "I and Q exchanged": ("--swap-iq", lambda t, g: 1j * still(t, g, t.crowd(g, (25, 45))).conj()),
    "… under three carriers": ("--swap-iq", lambda t, g: 1j * carriers(t, g, direct(t, g)).conj()),
    "a down-chirp": ("--down-chirp", down),
    "5 to 10% of the band aside": ("the band described", aside),
    "ci16 read as cf32": (
        "--format ci16",
        lambda t, g: np.rint(100 * still(t, g, t.crowd(g, (25, 45))).view(float)).astype("i2"),
    ),
    "a PRI 1 to 50% longer": (
        "--pri",
        lambda t, g: still(replace(t, pri_s=t.pri_s * g.uniform(1.01, 1.5)), g, direct(t, g)),
    ),
    "a start in mid-pulse": (
        "into a pulse",
        lambda t, g: still(t, g, direct(t, g))[
            int(g.uniform(0.05, 0.9) * t.duration_s * t.rate_hz) :
        ],
    ),
    "20 ppm of drift": (
        "drifts",
        lambda t, g: stream(t, g, direct(t, g), 20, int(2 * t.cell_m / HALF_C / 20e-6 / t.pri_s)),
    ),
    "364 samples dropped": (
        "jumps",
        lambda t, g: np.delete(
            still(t, g, direct(t, g)), np.arange(364) + int(g.uniform(2, 7) * t.pri_s * t.rate_hz)
        ),
    ),
}


def diagnosed(truth: Truth, samples: Array, path: Path) -> list[Finding]:
    (samples if samples.dtype.kind == "i" else samples.astype(np.complex64)).tofile(path)
    radar, recording = scefm.Radar(**asdict(truth)), open_recording(path, truth.rate_hz)
    runs, expected = plan_runs(recording, radar.pri_samples), Expectation(radar)
    return findings_of(recording, runs, radar.pri_samples, radar, None, expected)


def main(trials: int) -> None:
    rng = np.random.default_rng(2026)
    cases = {name: ("", maker) for name, maker in HEALTHY.items()} | MISREAD
    print(f"{'':28}{'runs':>6}{'stopped':>9}{'warned':>8}{'named':>7}{'CPU ms':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for name, (remedy, make) in cases.items():
            stopped = warned = named = 0
            spent_s = 0.0
            for truth in RADARS * trials:
                samples, start_s = make(truth, rng), time.process_time()
                findings = diagnosed(truth, samples, Path(folder, "trial.cf32"))
                spent_s += time.process_time() - start_s
                stopped += any(each.certain for each in findings)
                warned += any(each.urgent and not each.certain for each in findings[:1])
                named += any(each.urgent and remedy in each.text for each in findings)
            runs = len(RADARS) * trials
            shown = named if remedy else ""
            print(f"{name:28}{runs:6}{stopped:9}{warned:8}{shown:>7}{1e3 * spent_s / runs:8.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("trials", nargs="?", type=int, default=20, help="of a case on each radar")
    main(parser.parse_args().trials)
