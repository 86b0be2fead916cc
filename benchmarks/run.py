"""Times gr-scefm against stock GNU Radio, in one run and on the same data.

    ./run python benchmarks/run.py [--quick] [--cpu] [--list] [CASE-GLOB ...]

Cases take turns, so that a change in the machine's load falls on all of them. Each that is chosen
brings the one that it is measured against. A ratio is of speeds, so more is better.
"""

import argparse
import fnmatch
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import flowgraphs
import numpy as np
from flowgraphs import RADAR
from gnuradio import scefm

HERE = Path(__file__).parent
sys.path.append(str(HERE.resolve().parent / "tests"))
import roadside  # noqa: E402
from mover_oracle import RADAR_B, X_BAND, Air, Mover  # noqa: E402

DISTINCT_SAMPLES = 2_400_000
SCEFM = [sys.executable, "-m", "gnuradio.scefm"]
# With the main file at its default size; a frame of radar B is 12.8 ms.
ROADSIDE_FRAMES, SIMULATED_S, DEFAULT_PRIS = 160, 4.0, 100_000
MEMORY_FRAMES = 48  # Enough to fill every buffer.
QUICK = {"repeats": 1, "pris": 25_000}
# The README's road without its length, and the rate of its radio.
SIMULATED_ROAD = """usrp --simulate --fault ordinary --clutter 20:400:20:0.25 --station wifi
--target 100:10:0:25 --target 190:8:0:-20 --target 125:5:0:10
--zero-range direct --doppler --pulses 128 --min-speed 2 --max-speed 60 --max-range 400 --track"""
SIMULATED_RATE_HZ = flowgraphs.B210.tx_sample_rate_hz
# A child's peak memory counts its parent's at the fork, so a small process stands between.
PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass
class Case:
    """`live_hz` is the rate at which its radar delivers samples."""

    samples: int
    seconds: Callable[[], float]
    live_hz: float | None = None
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


class Clock:
    """The wall's time, or the CPU time of this process and its children."""

    counts_cpu = False

    @classmethod
    def now_s(cls) -> float:
        return sum(os.times()[:4]) if cls.counts_cpu else time.perf_counter()


def seconds_to_run(top_block: Any) -> float:
    started_s = Clock.now_s()
    top_block.run()
    return Clock.now_s() - started_s


def command_seconds(command: list[str]) -> float:
    started_s = Clock.now_s()
    run = subprocess.run(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    if run.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{run.stderr}")
    return Clock.now_s() - started_s


def less_start_up(samples: int, live_hz: float, whole: list[str], start: list[str]) -> Case:
    return Case(samples, lambda: command_seconds(whole) - command_seconds(start), live_hz, whole)


def peak_megabytes(command: list[str]) -> float:
    result = subprocess.run(
        [sys.executable, "-c", PEAK_MEMORY, *command], capture_output=True, check=True
    )
    return int(result.stdout) * 1024 / 1e6


def range_case(path: Path, radar: scefm.Radar, pulses: int = 1, more: str = "") -> Case:
    """The whole command. Its start-up is the time that it takes on the file's first frame."""
    short = first_frame(path, pulses * radar.pri_samples)
    flags = ["--json", "--rate", "240M", "--pri", str(radar.pri_s), "--pulses", str(pulses)]
    whole, start = ([*SCEFM, "range", str(p), *flags, *more.split()] for p in (path, short))
    samples = (path.stat().st_size - short.stat().st_size) // 8
    return less_start_up(samples, radar.sample_rate_hz, whole, start)


def first_frame(path: Path, samples: int) -> Path:
    short = path.with_name(f"first-{samples}-{path.name}")
    np.fromfile(path, np.complex64, samples).tofile(short)
    return short


def roadside_case(folder: Path, name: str, frames: int, repeats: int = 1) -> Case:
    """Radar B with the README's flags."""
    scene, path = (
        roadside.named(name, frames=frames, max_speed_m_s=60),
        folder / f"{name}-{frames}.cf32",
    )
    with path.open("wb") as file:
        for _ in range(repeats):
            scene.samples.tofile(file)
    return range_case(path, RADAR_B.radar, scene.pulses, scene.flags)


def simulated_road_case(seconds: float) -> Case:
    """The radio and the receiver together. Start-up is the time that 0.1 s of it takes."""
    whole, start = (
        [*SCEFM, *SIMULATED_ROAD.split(), "--seconds", str(s)] for s in (seconds + 0.1, 0.1)
    )
    return less_start_up(round(seconds * SIMULATED_RATE_HZ), SIMULATED_RATE_HZ, whole, start)


def doppler_case(path: Path, air: Air, samples: int, steady: bool = True) -> Case:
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
    return range_case(path, air.radar, air.pulses, more)


def graph_case(build: Callable, samples: int, live_hz: float | None = None) -> Case:
    return Case(samples, lambda: seconds_to_run(build(samples)), live_hz)


def alone_case(make_block: Callable) -> Case:
    return Case(1, lambda: 1 / flowgraphs.rate_alone(make_block(), Clock.now_s))


def whole_case(command: list[str]) -> Case:
    """One frame, start-up and all."""
    return Case(RADAR.pri_samples, lambda: command_seconds(command), None, command)


def catalogue(folder: Path, pris: int) -> dict[str, tuple[str, Callable[[], Case]]]:
    """What each case is measured against, and how it is made. Files are written only then."""
    samples, size = pris * RADAR.pri_samples, pris / DEFAULT_PRIS
    frames = max(20, round(size * ROADSIDE_FRAMES))
    long_pri = replace(RADAR, pri_s=10 * RADAR.pri_s)

    @cache
    def recording(targets: int = 2, share: int = 1, radar: scefm.Radar = RADAR) -> Path:
        count = max(2, samples // share // radar.pri_samples) * radar.pri_samples
        return write_recording(folder / f"{targets}-{share}.cf32", radar, targets, count)

    def one_frame() -> str:
        return str(write_recording(folder / "frame.cf32", RADAR, 2, RADAR.pri_samples))

    def stock_on_one_frame() -> Case:
        flowgraphs.stock_taps().astype(np.complex64).tofile(taps := folder / "taps.cf32")
        return whole_case([sys.executable, str(HERE / "stock_chain.py"), one_frame(), str(taps)])

    def movers(name: str, air: Air, share: int, steady: bool = True) -> Callable[[], Case]:
        return partial(doppler_case, folder / f"{name}.cf32", air, samples // share, steady)

    against_baseline: dict[str, Callable[[], Case]] = {
        "baseline": lambda: graph_case(lambda _: flowgraphs.baseline(recording()), samples),
        "summed": lambda: range_case(recording(), RADAR, 16),
        "each-pulse": lambda: range_case(recording(), RADAR),
        "each-pulse/tenth-of-file": lambda: range_case(recording(2, 10), RADAR),
        "each-pulse/ten-times-pri": lambda: range_case(recording(2, 2, long_pri), long_pri),
        "each-pulse/1-new-target": lambda: range_case(recording(1, 2), RADAR),
        "each-pulse/6-new-targets": lambda: range_case(recording(6, 4), RADAR),
        "each-pulse/30-new-targets": lambda: range_case(recording(30, 40), RADAR),
        "doppler": movers("movers", X_BAND, 4),
        "doppler/tenth-of-file": movers("few", X_BAND, 40),
        "doppler/new-movers": movers("new", X_BAND, 8, False),
        "doppler/ten-times-pulses": movers("320", X_BAND.but(pulses=320), 8),
        "doppler/radar-b": movers("b", RADAR_B, 8),
        "roadside/clean": partial(roadside_case, folder, "clean", frames),
        "roadside/wifi": partial(roadside_case, folder, "wifi", frames),
        "roadside/road": partial(roadside_case, folder, "road", frames),
        "simulated/road": partial(simulated_road_case, size * SIMULATED_S),
        "simulated/radio-alone": partial(
            graph_case,
            flowgraphs.simulated_radio,
            round(size * SIMULATED_S * SIMULATED_RATE_HZ),
            SIMULATED_RATE_HZ,
        ),
        "simulated/channel": partial(graph_case, flowgraphs.simulation, samples // 6),
        "block/pulse_source": partial(graph_case, flowgraphs.source, samples),
    }
    cases = {name: ("baseline", make) for name, make in against_baseline.items()}
    for reference, make_reference, name, make in (
        (
            "one-frame/stock",
            stock_on_one_frame,
            "one-frame/range",
            lambda: whole_case([*SCEFM, "range", one_frame(), "--json", "--rate", "240M"]),
        ),
        (
            "block/fft_filter_ccc",
            partial(alone_case, flowgraphs.stock_filter),
            "block/matched_filter",
            partial(alone_case, flowgraphs.matched_filter),
        ),
        (
            "block/keep_one_in_n",
            partial(alone_case, flowgraphs.stock_decimator),
            "block/subnyquist_decimator",
            partial(alone_case, flowgraphs.decimator),
        ),
        (
            "block/receiver",
            partial(graph_case, flowgraphs.receiver, samples // 2),
            "block/receiver-and-display",
            partial(graph_case, partial(flowgraphs.receiver, display=True), samples // 2),
        ),
    ):
        cases |= {reference: (reference, make_reference), name: (reference, make)}
    return cases


def report(cases: dict[str, Case], against: dict[str, str], with_memory: bool) -> None:
    print(f"{'':28}{'MS/s':>8}{'ratio':>8}{'its range':>15}{'× live':>8}{'peak MB':>9}  against")
    for name, case in cases.items():
        ratios = np.divide(case.rates, cases[against[name]].rates)
        rate = statistics.median(case.rates)
        live = f"{rate / case.live_hz:.2f}" if case.live_hz else ""
        memory = f"{peak_megabytes(case.command):.0f}" if case.command and with_memory else ""
        speed = f"{case.samples / rate:.2f} s" if name.startswith("one-") else f"{rate / 1e6:.1f}"
        print(
            f"{name:28}{speed:>8}{np.median(ratios):8.3f}"
            f"{f'{min(ratios):.3f}–{max(ratios):.3f}':>15}{live:>8}{memory:>9}  {against[name]}"
        )


def slow_reader(folder: Path, times: int) -> list[str]:
    return [sys.executable, str(HERE / "flowgraphs.py"), str(times)]


def long_road(folder: Path, times: int) -> list[str]:
    return roadside_case(folder, "road", MEMORY_FRAMES, times).command


# Commands of which only the memory is measured, at one length and at ten times that.
MEMORY_CASES = {"memory/road": long_road, "memory/slow-reader": slow_reader}


def arguments() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", default=["*"], help="such as summed 'roadside/*'")
    parser.add_argument("--list", action="store_true", help="name the cases, and run none")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument(
        "--pris", type=int, default=DEFAULT_PRIS, help="in the main file, 19 kB each; all follow it"
    )
    parser.add_argument("--quick", action="store_true", help="one round, a quarter of the data")
    parser.add_argument("--memory", action="store_true", help="measure it with --quick too")
    parser.add_argument("--cpu", action="store_true", help="count CPU time, on a busy machine")
    if parser.parse_args().quick:
        parser.set_defaults(**QUICK)
    return parser


def main() -> None:
    parser = arguments()
    options = parser.parse_args()
    Clock.counts_cpu = options.cpu
    with tempfile.TemporaryDirectory(prefix="scefm-benchmark-") as folder:
        known = catalogue(Path(folder), options.pris)
        names = [*known, *MEMORY_CASES]
        for glob in options.cases:
            if not fnmatch.filter(names, glob):
                parser.error(f"no case matches {glob}; --list names them")
        chosen = [name for name in names if any(fnmatch.fnmatch(name, g) for g in options.cases)]
        if options.list:
            print(*chosen, sep="\n")
            return
        against = {name: known[name][0] for name in chosen if name in known}
        against |= {name: name for name in against.values()}
        cases = {name: make() for name, (_, make) in known.items() if name in against}
        before = cpu_ticks()
        for repeat in range(options.repeats):
            print(f"round {repeat + 1} of {options.repeats}", file=sys.stderr)
            for case in cases.values():
                case.rates.append(case.samples / case.seconds())
        ticks = cpu_ticks() - before
        report(cases, against, options.memory or not options.quick)
        for name in (name for name in chosen if name in MEMORY_CASES):
            for times in (1, 10):
                megabytes = peak_megabytes(MEMORY_CASES[name](Path(folder), times))
                print(f"{f'{name}, length × {times}':67}{megabytes:9.0f}")
        stolen = ticks[7] / max(1, ticks.sum())
        print(f"Other virtual machines took {stolen:.0%} of the CPU's time.")


if __name__ == "__main__":
    main()
