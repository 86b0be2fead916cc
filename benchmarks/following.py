"""Measures how well, and how fast, the direct path is followed between two radios.

    ./run python benchmarks/following.py

Scenes are evaluated in continuous time by the tests' generator, not by the product.
"""

import argparse
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from gnuradio import scefm
from gnuradio.scefm.detection.integration import FrameSummer
from gnuradio.scefm.timing.recovery import TimingRecovery

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from oracle import HALF_C, Truth, ranges_in  # noqa: E402
from two_radios import (  # noqa: E402
    ABOVE_NYQUIST,
    CARRIER_HZ,
    RADAR_B,
    Link,
    direct_path_in,
    followed,
    packets,
)

RUNS, PRIS, BREAKS = 20, 400, 100
RNG = np.random.default_rng(2026)
RADARS = {"Radar B": RADAR_B, "LFM at η 0.625": ABOVE_NYQUIST}


def random_link(truth: Truth, direct_db: float) -> Link:
    """Three targets of 22–28 dB, or 3 dB under the direct path if that is less."""
    ranges_m = (np.arange(3) + RNG.uniform(0.02, 0.98, 3)) / 3 * truth.cells * truth.cell_m
    levels_db = [direct_db, *np.minimum(RNG.uniform(22, 28, 3), direct_db - 3)]
    echoes = list(zip([0, *ranges_m], levels_db, RNG.uniform(-np.pi, np.pi, 4), strict=True))
    ppm = RNG.uniform(-20, 20)
    return Link(truth, echoes, RNG.uniform(0, truth.pri_s), ppm, -1e-6 * ppm * CARRIER_HZ)


def score(
    link: Link, follower: TimingRecovery, rows: np.ndarray, skews_s: np.ndarray
) -> np.ndarray:
    """For each row fitted on its own: the share of targets found, and the false reports."""
    radar = scefm.Radar(**asdict(link.truth))
    # A row starts before its direct path, so the farthest echoes run a little past its end.
    frames = scefm.detect(
        rows, radar, min_range_m=-100, max_range_m=radar.max_range_m + 1000, diagnosis=False
    )
    true_m, scores = np.array([echo[0] for echo in link.echoes]), []
    for frame, skew_s in zip(frames, skews_s, strict=True):
        found_m = np.array(ranges_in(frame)) + (skew_s - follower.direct_delay_s) * HALF_C
        hits = (np.abs(found_m[:, None] - true_m) < link.truth.cell_m / 2).any(axis=0)
        scores.append((hits[1:].mean(), len(found_m) - hits.sum()))
    return np.array(scores)


def drift_row(name: str, truth: Truth, direct_db: float, frequency_hz: float | None) -> None:
    runs = []
    for _ in range(RUNS):
        link = random_link(truth, direct_db)
        follower = TimingRecovery(scefm.Radar(**asdict(truth)), frequency_hz=frequency_hz)
        samples = link.samples(PRIS, RNG)
        numbers, rows, skews_s = followed(follower, samples)
        found, false = score(link, follower, rows, skews_s).mean(axis=0)
        miss_hz = abs(follower.offset_hz - link.offset_hz)
        cells, turns = errors(link, samples, follower, numbers, rows, skews_s)
        miss_ppm = abs(follower.clock_ppm - link.ppm)
        runs.append((len(rows) / PRIS, found, false, cells, turns, miss_ppm, miss_hz))
    placed, found, false, cells, turns, ppm, hz = np.array(runs).T
    right = hz < 1000
    print(
        f"| {name} | {direct_db} | {'yes' if frequency_hz else 'no'} | {100 * placed.min():.2f} | "
        f"{100 * found.mean():.2f} | {false.mean():.4f} | {rms(cells):.4f} | {rms(turns):.4f} | "
        f"{ppm.max():.3f} | {hz[right].max():.2f} | {np.sum(~right)} |",
        flush=True,
    )


def errors(
    link: Link,
    samples: np.ndarray,
    follower: TimingRecovery,
    numbers: np.ndarray,
    rows: np.ndarray,
    skews_s: np.ndarray,
) -> tuple[float, float]:
    """How the timing in cells, and the phase, scatter from row to row for a noiseless path."""
    truth = link.truth
    edges = ((numbers + 1) * truth.pri_s - link.start_s) * (1 + 1e-6 * link.ppm) * truth.rate_hz
    claimed = edges - (follower.direct_delay_s - skews_s) * truth.rate_hz
    # The first row's place is found by its samples, which turning leaves as large as they were.
    near = np.rint(claimed[0]).astype(int) + np.arange(-3, 4)
    near = near[near >= 0]
    shift = min(near, key=lambda k: np.std(np.abs(samples[k : k + 99]) - np.abs(rows[0, :99])))
    starts = np.rint(claimed - claimed[0] + shift).astype(int)
    index = starts[:, None] + np.arange(rows.shape[1])
    turned_by = np.exp(1j * np.angle(rows * samples[index].conj()))
    alone = replace(link, echoes=link.echoes[:1]).samples(PRIS)[index] * turned_by
    amplitudes = direct_path_in(truth, alone, skews_s, follower.direct_delay_s)[1]
    cells = np.std(claimed - starts) * truth.bandwidth_hz / truth.rate_hz
    return float(cells), float(np.std(np.angle(amplitudes / amplitudes.mean())))


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def break_row(name: str, truth: Truth, lost: int | None) -> None:
    size, dropped, wrong, misnumbered = round(truth.pri_s * truth.rate_hz), [], 0, 0
    for _ in range(BREAKS):
        link, at = random_link(truth, 45), RNG.integers(10 * size, 20 * size)
        samples, radar = link.samples(30, RNG), scefm.Radar(**asdict(truth))
        whole = followed(TimingRecovery(radar, frequency_hz=CARRIER_HZ), samples)
        follower = TimingRecovery(radar, frequency_hz=CARRIER_HZ)
        broken = np.delete(samples, slice(at, at + (lost or RNG.integers(1, size - 4))))
        numbers, rows, skews_s = followed(follower, broken)
        dropped.append(len(whole[0]) - len(numbers))
        wrong += np.sum(score(link, follower, rows, skews_s)[:, 0] < 1)
        misnumbered += numbers[-1] != whole[0][-1]
    print(
        f"| {name} | {lost or 'under a PRI'} | {np.mean(dropped):.2f} | {max(dropped)} | {wrong} | "
        f"{misnumbered} |",
        flush=True,
    )


def packet_row(direct_db: float, packet_db: float) -> None:
    """Radar B, with packets on half of the time and at either end."""
    radar, untouched, dropped, miss_hz = scefm.Radar(**asdict(RADAR_B)), 0, 0, 0.0
    for _ in range(RUNS):
        link = random_link(RADAR_B, direct_db)
        jam = packets(2 * PRIS * radar.pri_samples, packet_db, RNG)
        aligned = Link(RADAR_B, link.echoes, -40 / HALF_C).samples(2 * PRIS, RNG) + jam
        follower = TimingRecovery(radar, frequency_hz=CARRIER_HZ)
        _, rows, skews_s = followed(follower, aligned)
        untouched += np.array_equal(rows.ravel(), aligned) and not skews_s.any()
        follower = TimingRecovery(radar, frequency_hz=CARRIER_HZ)
        numbers = followed(follower, link.samples(2 * PRIS, RNG) + jam)[0]
        dropped += len(set(range(2 * PRIS - 1)) - set(numbers))
        miss_hz = max(miss_hz, abs(follower.offset_hz - link.offset_hz))
    print(f"| {direct_db} | {packet_db} | {untouched} | {dropped} | {miss_hz:.1f} |", flush=True)


def cpu_s(work: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def speed_row(name: str, link: Link, pris: int, repeats: int) -> None:
    radar, samples = scefm.Radar(**asdict(link.truth)), link.samples(pris, RNG)
    pieces = np.array_split(samples, max(1, len(samples) >> 19)) * repeats

    def follow() -> None:
        follower = TimingRecovery(radar)
        for piece in pieces:
            follower.take(piece)

    def sum_16() -> None:
        summer = FrameSummer(radar.pri_samples, 16)
        for piece in pieces:
            summer.take(piece)

    taken_s = cpu_s(follow)
    rate = len(samples) * repeats / taken_s
    print(
        f"| {name} | {rate / 1e6:.0f} | {rate / radar.sample_rate_hz:.1f} | "
        f"{taken_s / cpu_s(sum_16):.1f} |",
        flush=True,
    )


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    for name, truth in RADARS.items():
        for direct_db, frequency_hz in ((45, CARRIER_HZ), (45, None), (25, CARRIER_HZ), (25, None)):
            drift_row(name, truth, direct_db, frequency_hz)
    print()
    for name, truth in RADARS.items():
        for lost in (364, 1, None):
            break_row(name, truth, lost)
    print()
    for direct_db, packet_db in ((54, 30), (54, 50), (35, 30), (26, 20)):
        packet_row(direct_db, packet_db)
    print()
    speed_row("Radar B, aligned", Link(), 2000, 40)
    speed_row("The paper's radar, aligned", Link(Truth(), [(0, 45, 0), (300, 25, 1)]), 1000, 40)
    speed_row("Radar B, 20 ppm apart", Link(start_s=4e-5, ppm=20, offset_hz=-49e3), 10_000, 1)
    speed_row("Radar B, no direct path", Link(echoes=[]), 2000, 4)


if __name__ == "__main__":
    main()
