"""Stacks outdoors: other stations, clipping, clutter everywhere, and an uncalibrated radio."""

import numpy as np
import outdoors
import pytest
from gnuradio.scefm.detection.cpi import Cpi
from gnuradio.scefm.detection.reports import Stamp
from mover_oracle import RADAR_B, Mover

B = RADAR_B.but(pulses=16)
KINDS = {
    "doppler": (B, {}),
    "min-speed": (B, {"min_speed_m_s": 15}),
    "stagger": (B.but(pri_s=100.02e-6), {"doppler": False}),
    "fractional": (B.but(pri_s=100.0296e-6), {"doppler": False}),
}
each_kind = pytest.mark.parametrize("air, options", KINDS.values(), ids=KINDS)


@pytest.fixture
def rng():
    return np.random.default_rng(8)


def crowd(air, options, rng, first_m=0):
    slowest_m_s, fastest_m_s = (40, None) if options.get("doppler", True) else (0, 0)
    scene = air.crowd(rng, (20, 35), slowest_m_s, fastest_m_s)
    return [mover._replace(range_m=first_m + mover.range_m / 4) for mover in scene]


def detected(air, options, frames):
    detector = air.detector(**options)
    stack = Cpi.of_pulses(np.array(frames), np.array([air.skews_s()] * len(frames)))
    return list(detector.detect(stack, Stamp(pulses=air.pulses))), "\n".join(
        detector.summary.lines()
    )


@each_kind
def test_carriers_and_bursts_are_removed_and_told(air, options, rng):
    scenes, count = [crowd(air, options, rng)] * 3, air.pulses * air.size
    tones = outdoors.carriers(rng, count, [10, 25, 40])
    frames = [
        air.frame(
            scene, rng, more=(tones + outdoors.bursts(rng, air.size, pris=16)).reshape(16, -1)
        )
        for scene in scenes
    ]
    reports, summary = detected(air, options, frames)
    assert air.score(reports, scenes)[:2] == (1, 0)
    assert {frame.status for frame in reports} == {"ok"}
    assert summary.count("removed a carrier") == 3
    assert "left out for bursts" in summary
    assert air.score(detected(air, options | {"clean": False}, frames[:1])[0], scenes[:1]).found < 1


@each_kind
def test_clipped_samples_are_left_out(air, options, rng):
    scene, leakage = crowd(air, options, rng, 1000), Mover(30.3, 0, 72)
    rail = 0.85 * np.abs(air.echo(leakage, air.skews_s())).max()
    reports, summary = detected(
        air, options, [outdoors.clipped(air.frame([leakage, *scene], rng), rail)]
    )
    assert air.score(reports, [scene], 35)[:2] == (1, 0)
    assert "left out for clipping" in summary


@each_kind
def test_the_direct_path_calibrates_a_bent_radio(air, options, rng):
    def bent(time_s):
        taps = (0, 1), (-45e-9, 0.06j), (30e-9, -0.1), (80e-9, 0.08 + 0.05j)
        return sum(tap * air.pulse(time_s - delay_s) for delay_s, tap in taps)

    scenes, frames = [crowd(air, options, rng, 40) for _ in range(4)], []
    for scene in scenes:
        paths = [
            mover._replace(range_m=mover.range_m + 177.7) for mover in [Mover(0, 0, 72), *scene]
        ]
        echoes = sum(air.echo(mover, air.skews_s(), bent) for mover in paths)
        frames.append(air.frame([], rng, more=echoes + 7j))
    reports, _ = detected(air, options | {"zero_range_m": "direct"}, frames)
    assert air.score(reports, scenes, 1)[:2] == (1, 0)


def test_an_edge_on_a_rows_first_sample_is_no_burst(rng):
    air = B.but(pulses=2, pri_s=100.04e-6)
    frames = [air.frame([Mover(0, 0, 55)], rng) for _ in range(12)]
    reports, summary = detected(air, {"doppler": False}, frames)
    assert ([len(frame.targets) for frame in reports], summary) == ([1] * 12, "")


def test_clutter_is_told_and_obscures_only_what_it_hides(rng):
    air = B.but(pri_s=40e-6, duration_s=10e-6, window=200)
    ground = air.frame([], rng, more=air.clutter(rng, 0, 240, 40, air.skews_s()))
    (moving,), summary = detected(air, {}, [ground])
    assert moving.status == "ok"
    assert "clutter raised the floor" in summary
    air = air.but(window=500)
    ground = air.frame([], rng, more=air.clutter(rng, 0, 400, 40, air.skews_s()))
    assert detected(air, {"doppler": False}, [ground])[0][0].status == "obscured"
