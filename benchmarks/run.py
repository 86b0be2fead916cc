"""Times gr-scefm against stock GNU Radio, in one run and on the same data.

    ./run python benchmarks/run.py [--repeats 5] [--pris 100000]

Cases take turns, so that a change in the machine's load falls on all of them.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import flowgraphs
import numpy as np
from flowgraphs import RADAR, seconds_to_run
from gnuradio import scefm

HERE = Path(__file__).parent
sys.path.append(str(HERE.resolve().parent / "tests"))
from mover_oracle import RADAR_B, X_BAND, Air, Mover  # noqa: E402

DISTINCT_SAMPLES = 2_400_000
# A child's peak memory counts its parent's at the fork, so a small process stands between.
PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass
class Case:
    name: str
    samples: int
    seconds: Callable[[], float]
    against: str = "baseline"
    command: list[str] | None = None
    rates: list[float] = field(default_factory=list)


def write_recording(path: Path, radar: scefm.Radar, targets: int, samples: int) -> Path:
    """Two targets are the paper's. Other counts change range at every frame."""
    rng = np.random.default_rng(0)

    def scene() -> list[tuple[float, ...]]:
        ranges_m = [20.0, 21.4] if targets == 2 else rng.uniform(0, radar.max_range_m, targets)
        return [(range_m, 25.0, rng.uniform(-np.pi, np.pi)) for range_m in ranges_m]

    count = min(samples, DISTINCT_SAMPLES) // radar.pri_samples
    if targets == 2:
        piece = scefm.echoes(radar, scene(), count, rng)
    else:
        piece = np.concatenate([scefm.echoes(radar, scene(), 1, rng) for _ in range(count)])
    with path.open("wb") as file:
        for done in range(0, samples, len(piece)):
            piece[: samples - done].tofile(file)
    return path


def cpu_ticks() -> np.ndarray:
    """Linux's counters; the last is time stolen by the host, which spoils two-core figures."""
    return np.array(Path("/proc/stat").read_text().split()[1:9], dtype=float)


def command_seconds(command: list[str]) -> float:
    started_s = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - started_s


def peak_megabytes(command: list[str]) -> float:
    result = subprocess.run(
        [sys.executable, "-c", PEAK_MEMORY, *command], capture_output=True, check=True
    )
    return int(result.stdout) * 1024 / 1e6


def range_case(name: str, path: Path, radar: scefm.Radar, pulses: int = 1, more: str = "") -> Case:
    """The whole command. Its start-up is the time that it takes on the file's first frame."""
    short = path.with_name(f"first-{pulses}-{path.name}")
    np.fromfile(path, np.complex64, pulses * radar.pri_samples).tofile(short)
    flags = ["--json", "--rate", "240M", "--pri", str(radar.pri_s), "--pulses", str(pulses)]
    flags += more.split()
    whole, start = (
        [sys.executable, "-m", "gnuradio.scefm", "range", str(p), *flags] for p in (path, short)
    )
    samples = (path.stat().st_size - short.stat().st_size) // 8
    return Case(
        name, samples, lambda: command_seconds(whole) - command_seconds(start), command=whole
    )


def doppler_case(name: str, path: Path, air: Air, samples: int, steady: bool = True) -> Case:
    """Three movers, which go on from frame to frame if they are `steady`."""
    rng, frame_s = np.random.default_rng(0), air.pulses * air.truth.pri_s
    places = (0.1, 0.3, 30), (0.15, -0.5, 25), (0.6, 0.1, 35)
    scene = [Mover(far * air.last_m, fast * air.fold_m_s, snr_db) for far, fast, snr_db in places]
    frames, frame_samples = [], air.pulses * air.size
    for _ in range(max(32, 4 * DISTINCT_SAMPLES // frame_samples)):
        scene = [m._replace(range_m=m.range_m + m.speed_m_s * frame_s) for m in scene]
        frames.append(air.frame(scene if steady else air.crowd(rng, (25, 35), most=3), rng))
    with path.open("wb") as file:
        for index in range(max(2, samples // frame_samples)):
            frames[index % len(frames)].tofile(file)
    more = f"{air.truth.flags} --shift={-air.frequency_hz} --frequency {air.frequency_hz} --doppler"
    return range_case(name, path, air.radar, air.pulses, more)


def graph_case(name: str, build: Callable, samples: int, against: str = "baseline") -> Case:
    return Case(name, samples, lambda: seconds_to_run(build(samples)), against)


def alone_case(name: str, make_block: Callable, against: str) -> Case:
    return Case(name, 1, lambda: 1 / flowgraphs.rate_alone(make_block()), against)


def make_cases(folder: Path, samples: int) -> list[Case]:
    def recording(name: str, targets: int, share: int, radar: scefm.Radar = RADAR) -> Path:
        pris = max(2, samples // share // radar.pri_samples)
        return write_recording(folder / f"{name}.cf32", radar, targets, pris * radar.pri_samples)

    paper, long_pri = recording("paper", 2, 1), replace(RADAR, pri_s=10 * RADAR.pri_s)
    return [
        Case("baseline", samples, lambda: seconds_to_run(flowgraphs.baseline(paper))),
        range_case("range --pulses 16", paper, RADAR, 16),
        range_case("range --pulses 1", paper, RADAR),
        range_case("  a tenth of the file", recording("tenth", 2, 10), RADAR),
        range_case("  ten times the PRI", recording("long", 2, 2, long_pri), long_pri),
        range_case("  1 target, new each frame", recording("one", 1, 2), RADAR),
        range_case("  6 targets, new each frame", recording("six", 6, 4), RADAR),
        range_case("  30 targets, new each frame", recording("thirty", 30, 40), RADAR),
        doppler_case("range --doppler --pulses 32", folder / "movers.cf32", X_BAND, samples // 4),
        doppler_case("  a tenth of the file", folder / "few.cf32", X_BAND, samples // 40),
        doppler_case("  movers new each frame", folder / "new.cf32", X_BAND, samples // 8, False),
        doppler_case(
            "  ten times the pulses", folder / "320.cf32", X_BAND.but(pulses=320), samples // 8
        ),
        doppler_case("  radar B, 12.5 MS/s", folder / "b.cf32", RADAR_B, samples // 8),
        alone_case("fft_filter_ccc", flowgraphs.stock_filter, "fft_filter_ccc"),
        alone_case("matched_filter, on grid", flowgraphs.matched_filter, "fft_filter_ccc"),
        alone_case("keep_one_in_n", flowgraphs.stock_decimator, "keep_one_in_n"),
        alone_case("subnyquist_decimator, 1 in 4", flowgraphs.decimator, "keep_one_in_n"),
        graph_case("pulse_source", flowgraphs.source, samples),
        graph_case("receiver", flowgraphs.receiver, samples // 2, "receiver"),
        graph_case(
            "  with the display",
            partial(flowgraphs.receiver, display=True),
            samples // 2,
            "receiver",
        ),
        graph_case("source, channel, decimator", flowgraphs.simulation, samples // 6),
    ]


def report(cases: list[Case]) -> None:
    rates = {case.name: case.rates for case in cases}
    print(f"{'':30}{'MS/s':>8}{'ratio':>8}{'its range':>14}{'peak MB':>9}  against")
    for case in cases:
        ratios = [
            ours / theirs for ours, theirs in zip(case.rates, rates[case.against], strict=True)
        ]
        memory = "" if case.command is None else f"{peak_megabytes(case.command):.0f}"
        print(
            f"{case.name:30}{statistics.median(case.rates) / 1e6:8.1f}"
            f"{statistics.median(ratios):8.2f}"
            f"{f'{min(ratios):.2f}–{max(ratios):.2f}':>14}{memory:>9}  {case.against}"
        )
    for seconds in (1, 10):
        command = [sys.executable, str(HERE / "flowgraphs.py"), str(seconds)]
        print(f"{f'slow reader for {seconds} s':60}{peak_megabytes(command):9.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--pris", type=int, default=100_000, help="in the main file; 19 kB each")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="scefm-benchmark-") as folder:
        cases = make_cases(Path(folder), options.pris * RADAR.pri_samples)
        before = cpu_ticks()
        for repeat in range(options.repeats):
            print(f"round {repeat + 1} of {options.repeats}", file=sys.stderr)
            for case in cases:
                case.rates.append(case.samples / case.seconds())
        ticks = cpu_ticks() - before
        report(cases)
        print(f"Other virtual machines took {ticks[7] / ticks.sum():.0%} of the CPU's time.")


if __name__ == "__main__":
    main()
