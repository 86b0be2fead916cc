"""Measures the tracker: ids kept, false tracks, errors, speed and memory.

    ./run python benchmarks/tracking.py [PART...] [--seeds 100]

Echoes and scores come from tests/traffic.py and tests/lanes.py, not from the product's simulator.
"""

import argparse
import gc
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, replace
from functools import partial
from itertools import cycle, product
from pathlib import Path

import numpy as np
from gnuradio import blocks, gr, scefm

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
import lanes  # noqa: E402
import traffic  # noqa: E402
from oracle import Truth  # noqa: E402
from traffic import CARRIER_HZ, RADAR_B, Mover, drawn_frames, meeting, score, tracked  # noqa: E402

RADAR = scefm.Radar(**asdict(RADAR_B))
PULSES, FRAMES = 16, 150
MIDDLE_S = PULSES * RADAR_B.pri_s / 2
# By their cells, in metres.
RADARS = {
    0.5: Truth("scefm", 0.75, -150e6, 300e6, 1e-6, 2.5e-6, 0.2),
    3.7: traffic.SHORT_B,
    10: Truth("scefm", 0.75, -7.5e6, 15e6, 20e-6, 30e-6, 0.25),
}
TEN = [Mover(500 + 300 * k, 2.0 * k - 9) for k in range(10)]


def generators(seeds: int) -> Iterator[np.random.Generator]:
    return map(np.random.default_rng, range(seeds))


def tell(name: str, scores: list[traffic.Score]) -> None:
    print(
        f"{name}: {sum(each.holds() for each in scores)} of {len(scores)} runs hold; "
        f"least share {min(min(each.shares) for each in scores):.2f}, "
        f"most frames of false tracks {max(each.false_frames for each in scores)}",
        flush=True,
    )


def crossings(seeds: int, make_frames: Callable[..., Iterable[scefm.Frame]]) -> None:
    for name in ("+230 and -180 m/s", "any two speeds"):
        scores = []
        for rng in generators(seeds):
            away, back = (230, -180) if name[0] == "+" else rng.uniform([40, -290], [290, -40])
            movers = meeting(
                rng.uniform(300, 5000), rng.uniform(0.06, 0.18), (away, 25), (back, 22)
            )
            movers.append(Mover(rng.uniform(300, 5000), rng.uniform(-290, 290), 14))
            scores.append(score(tracked(make_frames(movers, rng)), movers, MIDDLE_S, 2))
        tell(name, scores)


def drawn(seeds: int) -> None:
    """Two targets cross beside one of 14 dB. Reports with speeds are drawn from the bounds."""
    crossings(seeds, lambda movers, rng: drawn_frames(movers, FRAMES, rng))


def doppler(seeds: int) -> None:
    """The same through the detector, with Doppler."""

    def detected(movers: list[Mover], rng: np.random.Generator) -> list[scefm.Frame]:
        times_s = np.arange(FRAMES * PULSES) * RADAR_B.pri_s
        samples = traffic.pulse_train(movers, times_s, rng, pulses=PULSES)
        return scefm.detect(samples, RADAR, PULSES, pfa=1e-5, doppler=True, frequency_hz=CARRIER_HZ)

    crossings(max(seeds // 4, 1), detected)


def road(seeds: int) -> None:
    """Two vehicles of 5 to 30 m/s and 20 to 35 dB pass, through the detector, without Doppler."""
    for cell_m, period_s in [(0.5, 1e-5), *((c, p) for c in RADARS for p in (2e-3, 0.02, 0.1))]:
        scores, truth = [], RADARS[cell_m]
        for rng in generators(max(seeds // (25 if period_s < 1e-3 else 5), 1)):
            speeds_m_s = rng.uniform(5, 30, 2) * [1, rng.choice([-1, -1, 1])]
            while np.ptp(speeds_m_s) < 5:
                speeds_m_s[1] = rng.uniform(5, 30)
            half_s = max((4 * cell_m + 6) / np.ptp(speeds_m_s), 20 * period_s)
            pair = zip(speeds_m_s, rng.uniform(20, 35, 2), strict=True)
            movers = meeting(truth.cells * cell_m / 2, half_s, *pair)
            count = round(2 * half_s / period_s)
            frames = traffic.detected_frames(movers, count, period_s, rng, truth)
            scores.append(score(tracked(frames, truth), movers, 0, max(cell_m, 2)))
        tell(f"cells of {cell_m} m, frames {period_s:g} s apart", scores)


def noise(seeds: int) -> None:
    """100 000 frames of noise through the detector."""
    for pfa in (1e-6, 1e-4, 1e-3):
        rng, tracker, reports, ids = np.random.default_rng(0), scefm.Tracker(RADAR), 0, set()
        for first in range(0, 100_000, 2000):
            samples = traffic.pulse_train([], np.zeros(2000), rng)
            for number, frame in enumerate(
                scefm.detect(samples, RADAR, pfa=pfa, diagnosis=False), first
            ):
                frame = tracker.update(replace(frame, frame=number, time_s=number * RADAR.pri_s))
                reports += len(frame.targets)
                ids |= {track.id for track in frame.tracks}
        print(f"pfa {pfa:g}: {reports} false reports, {len(ids)} tracks", flush=True)


def clutter(seeds: int) -> None:
    """Drawn reports of a car with its wheels, and of rain; 300 frames of 128 pulses."""

    def ids(frames: list[scefm.Frame]) -> int:
        return len({track.id for frame in tracked(frames) for track in frame.tracks})

    cars = [ids(traffic.car_with_wheels(300, rng)) for rng in generators(seeds)]
    print(f"the car has one id in {cars.count(1)} of {seeds} runs", flush=True)
    for name, gathered in (("anywhere", False), ("on four spots", True)):
        counts = [
            ids(
                traffic.with_reports(drawn_frames([], 300, rng, 128), traffic.shower(gathered, rng))
            )
            for rng in generators(seeds)
        ]
        print(f"rain {name} has no track in {counts.count(0)} of {seeds} runs", flush=True)


def errors(seeds: int) -> None:
    """A 25 dB target at 25 m/s over 1000 frames: RMS errors, and those over the stated."""
    for with_doppler in (True, False):
        for name, mover in (("steady", Mover(900, 25)), ("braking", Mover(900, 25, brakes_s=0.8))):
            rows = []
            for rng in generators(max(seeds // 5, 1)):
                frames = list(drawn_frames([mover], 1000, rng, PULSES, with_doppler, 1e-9))
                # Ranges drawn without Doppler lack the shift that a carrier would put in them.
                frames = tracked(frames, carrier_hz=CARRIER_HZ if with_doppler else None)
                rows.append(traffic.errors(frames[10:], mover, MIDDLE_S))
            off_m, off_m_s, range_ratio, speed_ratio = np.sqrt(np.mean(np.square(rows), axis=0))
            print(
                f"{name}, Doppler {with_doppler}: {off_m:.3f} m ({range_ratio:.2f}), "
                f"{off_m_s:.2f} m/s ({speed_ratio:.2f}); "
                f"one report: {frames[0].targets[0].range_std_m:.3f} m"
            )


def swaps(seeds: int) -> None:
    """A car draws level with one in a lane 14 m away, and brakes. Two antennas."""
    for name, make, runs in (
        ("drawn", lanes.drawn_frames, seeds),
        ("detected", partial(lanes.detected_frames, stride=3), max(seeds // 4, 1)),
    ):
        for with_doppler in (True, False):
            seeing, blind = Counter(), Counter()
            for rng in generators(runs):
                cars, count = lanes.overtaking(rng)
                frames = list(make(cars, count, rng, with_doppler))
                seeing[lanes.outcome(lanes.tracked(frames), cars)] += 1
                blind[lanes.outcome(lanes.tracked(lanes.without_angles(frames)), cars)] += 1
            print(f"{name}, Doppler {with_doppler}: {dict(seeing)}; without angles {dict(blind)}")


def angles(seeds: int) -> None:
    """A car of 25 dB in each of two antennas passes at 25 m/s, from −65° to 65°."""
    for name, make, runs in (
        ("drawn", lanes.drawn_frames, max(seeds // 2, 1)),
        ("detected", lanes.detected_frames, max(seeds // 10, 1)),
    ):
        for distance_m, with_doppler in product((5, 10, 40), (True, False)):
            car, count = lanes.passing(distance_m, 25)
            rows, whole = [], Counter()
            for rng in generators(runs):
                frames = list(make([car], count, rng, with_doppler))
                for key, each in (("with", frames), ("without", lanes.without_angles(frames))):
                    followed = lanes.tracked(each)
                    whole[key] += {t.id for frame in followed for t in frame.tracks} == {1}
                rows += list(lanes.angle_errors(lanes.tracked(frames), car))
            off_deg, ratio = np.sqrt(np.mean(np.square(rows), axis=0))
            print(
                f"{name}, {distance_m} m away, Doppler {with_doppler}: {off_deg:.2f}° "
                f"({ratio:.2f}); one id in {whole['with']} of {runs} runs, "
                f"and in {whole['without']} without angles",
                flush=True,
            )


def frames_a_second(frames: list[scefm.Frame]) -> float:
    tracker, start_s = scefm.Tracker(RADAR, CARRIER_HZ), time.process_time()
    for frame in frames:
        tracker.update(frame)
    return len(frames) / (time.process_time() - start_s)


def block_frames_a_second(frames: list[scefm.Frame]) -> float:
    block, store = scefm.tracker(RADAR, CARRIER_HZ), blocks.message_debug()
    top_block = gr.top_block()
    top_block.msg_connect(block, "tracks", store, "store")
    traffic.queue_and_end(block, map(traffic.message_of, frames))
    start_s = time.process_time()
    top_block.run()
    return store.num_messages() / (time.process_time() - start_s)


def speed(seeds: int) -> None:
    """Frames a second of CPU time."""
    rng = np.random.default_rng(0)
    for with_doppler in (True, False):
        frames = list(drawn_frames(TEN, 3000, rng, doppler=with_doppler))
        print(
            f"ten targets, Doppler {with_doppler}: {frames_a_second(frames):.0f}; "
            f"in the block {block_frames_a_second(frames):.0f}"
        )
    for name, span_m in (("spread out", 10_000), ("within one cell", 3)):
        crowd = [Mover(500 + span_m * rng.random(), rng.uniform(-30, 30)) for _ in range(512)]
        print(f"512 targets, {name}: {frames_a_second(list(drawn_frames(crowd, 50, rng))):.0f}")
    false = list(drawn_frames([], 50, rng, pfa=512 / RADAR_B.cells))
    print(f"512 false reports: {frames_a_second(false):.0f}")


def memory(seeds: int) -> None:
    """Python's allocated blocks over a million frames, with tracks that start and end."""
    rng, tracker = np.random.default_rng(0), scefm.Tracker(RADAR, CARRIER_HZ)
    scenes = [list(drawn_frames(TEN[k : k + 2], 500, rng, pfa=1e-4)) for k in range(0, 10, 2)]
    frames = cycle([frame for scene in scenes for frame in scene])
    for number, frame in zip(range(1, 1_000_001), frames, strict=False):
        frame = tracker.update(replace(frame, frame=number, time_s=2 * MIDDLE_S * number))
        if number % 200_000 == 0:
            gc.collect()
            print(f"{number} frames, id {frame.tracks[-1].id}: {sys.getallocatedblocks()} blocks")


def main() -> None:
    parts = {
        part.__name__: part
        for part in (drawn, doppler, road, noise, clutter, errors, swaps, angles, speed, memory)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)} (all)")
    parser.add_argument("--seeds", type=int, default=100, help="slow parts take a share of them")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    for name in options.parts or parts:
        print(f"\n{parts[name].__doc__}")
        parts[name](options.seeds)


if __name__ == "__main__":
    main()
