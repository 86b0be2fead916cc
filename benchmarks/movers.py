"""Measures the figures of docs/doppler.md through the detector, on a new scene at every frame.

    ./run python benchmarks/movers.py [--share 0.2]

Echoes in continuous time, and all scores, come from the tests' oracle, not from the product.
"""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.scefm.detection.cpi import Cpi
from gnuradio.scefm.detection.reports import Stamp

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from mover_oracle import NO_CARRIER, RADAR_B, WIDEBAND, Air, Mover  # noqa: E402

RNG = np.random.default_rng(2026)
# Clutter is slow to make, so each patch serves this many frames.
FRAMES_A_PATCH = 5


def row(
    name: str,
    air: Air,
    count: int,
    make_scene: Callable[[], list[Mover]],
    make_clutter: Callable[[], Any] = lambda: 0,
    beyond_m: float = -np.inf,
    **options: Any,
) -> None:
    detector, frames, scenes, spent_s = air.detector(**options), [], [], 0.0
    for number in range(count):
        if number % FRAMES_A_PATCH == 0:
            clutter = make_clutter()
        scenes.append(make_scene())
        stack = Cpi.of_pulses(air.frame(scenes[-1], RNG, more=clutter)[None], air.skews_s()[None])
        started_s = time.process_time()
        frames += detector.detect(stack, Stamp(number, air.pulses))
        spent_s += time.process_time() - started_s
    found, false, *errors = air.score(frames, scenes, beyond_m)
    cells = [name, count, f"{100 * found:.1f}" if any(scenes) else "", f"{false:.3f}"]
    cells += [f"{error:.2f}" if error > 0 else "" for error in errors]
    print("|", " | ".join(map(str, [*cells, f"{1e3 * spent_s / count:.0f}"])), "|", flush=True)


def movers(share: float) -> None:
    b, many, few = RADAR_B, round(1000 * share), round(200 * share)

    def fast() -> list[Mover]:
        return b.crowd(RNG, slowest_m_s=b.cell_m_s)

    def ground() -> Any:
        return b.clutter(RNG, RNG.uniform(0, 5000), 300, 40, b.skews_s())

    def pair() -> list[Mover]:
        first = b.crowd(RNG, fastest_m_s=240, most=1)[0]
        speed_m_s = first.speed_m_s + 2 * b.cell_m_s
        return [first, Mover(first.range_m, speed_m_s, RNG.uniform(20, 50), RNG.uniform(-3, 3))]

    row("Radar B, 32 pulses", b, many, lambda: b.crowd(RNG))
    row("… under clutter, `--min-speed`", b, many, fast, ground, min_speed_m_s=b.cell_m_s / 2)
    row("… under clutter, without", b, few, fast, ground)
    row("… two at one range, two cells apart", b, many, pair)
    row("160 MHz at 1.3 GHz, 128 pulses", WIDEBAND, few, lambda: WIDEBAND.crowd(RNG))
    row(
        "No carrier, 1024 pulses",
        NO_CARRIER,
        few,
        lambda: NO_CARRIER.crowd(RNG, fastest_m_s=570),
        max_speed_m_s=600,
    )


def noise(share: float) -> None:
    for pfa, count in (1e-3, 500), (1e-5, 5000):
        name = f"Radar B, noise alone, {pfa * RADAR_B.truth.cells:.2g} expected"
        row(name, RADAR_B, round(count * share), list, pfa=pfa)


def staggered(pri_s: float, share: float) -> None:
    air, cell_m = RADAR_B.but(pri_s=pri_s, pulses=16), RADAR_B.truth.cell_m
    end_m, gain_db = 500 + 200 * cell_m, 10 * np.log10(16)
    row(
        f"Still, PRI {1e6 * pri_s:.7g} µs",
        air,
        round(500 * share),
        lambda: [Mover(end_m + RNG.uniform(30, 400) * cell_m, 0, 15 + gain_db)],
        lambda: air.clutter(RNG, 500, 200, 20 + gain_db, air.skews_s()),
        end_m + cell_m,
        doppler=False,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of frames")
    share = parser.parse_args().share
    print("| Scene | Frames | Found, % | False | Range ÷ bound | Speed ÷ bound ", end="")
    print("| Range ÷ its std | Speed ÷ its std | CPU ms |\n" + "|---" * 9 + "|")
    movers(share)
    noise(share)
    for pri_s in 100.02e-6, 100.0296e-6:
        staggered(pri_s, share)


if __name__ == "__main__":
    main()
