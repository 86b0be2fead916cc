"""Still scenes whose pulses meet the ADC at different phases, and the check for lost movers."""

import numpy as np
import pytest
from gnuradio import scefm
from gnuradio.scefm.detection.cpi import Cpi
from gnuradio.scefm.detection.reports import Stamp
from gnuradio.scefm.timing.framers import Framing
from mover_oracle import NO_CARRIER, RADAR_B, Mover

B = RADAR_B
SMALL = B.but(pri_s=40e-6, duration_s=10e-6, pulses=16)
CELL_M = B.truth.cell_m


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def stack_of(air, scene, rng, more=0):
    return Cpi.of_pulses(air.frame(scene, rng, more=more)[None], air.skews_s()[None])


@pytest.mark.parametrize("pri_s", [100.02e-6, 100.0296e-6])
def test_stagger_uncovers_a_target_behind_clutter(pri_s, rng):
    air, end_m = B.but(pri_s=pri_s, pulses=16), 500 + 200 * CELL_M
    clutter = air.clutter(rng, 500, 200, 32, air.skews_s())
    scenes = [[Mover(end_m + cells * CELL_M, 0, 27)] for cells in np.linspace(30, 400, 10)]
    frames = air.detect([air.frame(scene, rng, more=clutter) for scene in scenes], doppler=False)
    score = air.score(frames, scenes, end_m)
    assert score.found == 1, score
    assert score.false <= 0.3, score


@pytest.mark.parametrize("pulses", [1, 2, 8])
def test_any_skews_give_ranges_at_the_bound(pulses, rng):
    air = SMALL.but(pulses=pulses)
    skews_s = rng.uniform(-3, 3, (30, pulses)) / air.truth.rate_hz
    scenes = [air.crowd(rng, (20, 45), fastest_m_s=0, most=4) for _ in skews_s]
    frames = [air.frame(scene, rng, each) for scene, each in zip(scenes, skews_s, strict=True)]
    reports = air.detect(frames, skews_s, doppler=False)
    score = air.score(reports, scenes)
    assert score.found == 1, score
    assert score.false <= 0.1, score
    assert score.range_error < 1.3, score
    assert not hasattr(reports[0].targets[0], "speed_m_s")


def test_without_skews_a_stack_gives_what_its_sum_gives(rng):
    stack = stack_of(SMALL, [Mover(300, 0, 40, 1), Mover(2000, 0, 25, -2)], rng)
    apart, summed = (
        SMALL.detector(doppler=False).detect(frames, Stamp(skew_s=1e-8)).targets
        for frames in (stack, Cpi.of_sums(stack.rows.sum(1)))
    )
    for name, tolerance in ("range_m", 0.01), ("snr_db", 0.3), ("phase_rad", 0.01):
        assert apart[name] == pytest.approx(summed[name], abs=tolerance)


def test_a_stream_with_a_fractional_pri_is_cut_at_each_pulse(rng):
    air = SMALL.but(pri_s=40.0296e-6)
    time_s = np.arange(17 * air.size * 2) / air.truth.rate_hz
    stream = air.pulse(time_s % air.truth.pri_s - 2e-6) + rng.normal(size=2 * len(time_s)).view(
        complex
    )
    frames = scefm.detect(stream, air.radar, 16)
    assert [[t.range_m for t in f.targets] for f in frames] == [
        [pytest.approx(299.79, abs=0.2)]
    ] * 2
    (stack,) = Framing(16).framer(air.radar).take([stream])
    assert stack.cpi.fractional_delays_s[1] == pytest.approx(air.skews_s(1), abs=1e-14)


@pytest.mark.parametrize("doppler", [False, True])
def test_ghosts_are_listed_with_their_cause(doppler, rng):
    air = SMALL.but(waveform="lfm")
    stack = stack_of(air, [Mover(1500, 80 * doppler, 40)], rng)
    (frame,) = air.detector(doppler=doppler, list_ghosts=True).detect(stack, Stamp())
    strongest = max(frame.ghosts, key=lambda ghost: ghost.snr_db)
    fold_m = air.truth.rate_hz * air.truth.duration_s * CELL_M
    assert abs(strongest.range_m - 1500) == pytest.approx(fold_m, abs=1)
    assert strongest.cause_range_m == frame.targets[0].range_m


def test_pulses_kept_apart_may_follow_sums_in_one_run(rng):
    """As they do once a clock begins to drift."""
    stack, detector = stack_of(SMALL, [Mover(1500, 0, 40)], rng), SMALL.detector(doppler=False)
    for number, frames in enumerate([*[Cpi.of_sums(stack.rows.sum(1))] * 6, stack, stack]):
        (frame,) = detector.detect(frames, Stamp(number, SMALL.pulses))
        assert [target.range_m for target in frame.targets] == pytest.approx([1500], abs=1)


def test_what_skews_rule_out_is_refused(rng):
    stack = stack_of(SMALL.but(pri_s=40.02e-6), [], rng)
    for options, words in (
        ({"method": "threshold"}, "use ghost-aware"),
        ({"background": np.arange(SMALL.size)}, "background"),
    ):
        with pytest.raises(scefm.ScefmError, match=words):
            SMALL.detector(doppler=False, **options).detect(stack, Stamp())


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: Cpi.of_pulses(np.zeros((4, 500)), np.zeros(4)), "shape"),
        (lambda: Cpi.of_pulses(np.zeros((1, 4, 500)), np.zeros((1, 4)), np.zeros((1, 3))), "mask"),
        (lambda: Cpi.of_pulses(np.zeros((1, 4, 499)), np.zeros((1, 4))), "same radar"),
        (
            lambda: Cpi.of_pulses(np.zeros((1, 4, 500)), np.full((1, 4), np.nan)),
            "within 64 samples",
        ),
    ],
)
def test_a_malformed_stack_is_refused(make, words):
    with pytest.raises(scefm.ScefmError, match=words):
        SMALL.detector().detect(make(), Stamp())


def test_a_mover_that_the_sum_loses_is_noticed(rng):
    air = B.but(pulses=64)
    stack = stack_of(air, [Mover(0.1, 0, 70), Mover(300, 10, 28)], rng)
    lost = air.detector(doppler=False).lost_mover(stack, Stamp(pulses=64))
    assert (lost.range_m, lost.speed_m_s, lost.snr_db) == pytest.approx((300, 10, 28), abs=1.5)
    assert lost.loss_db > 20
    unknown = air.detector(doppler=False, frequency_hz=0).lost_mover(stack, Stamp(pulses=64))
    assert (round(unknown.range_m), unknown.speed_m_s) == (300, None)
    assert air.detector(doppler=False, min_range_m=400).lost_mover(stack, Stamp(pulses=64)) is None


@pytest.mark.parametrize("air", [SMALL, NO_CARRIER.but(pulses=16, window=800)])
def test_clutter_and_slow_movers_are_not_lost(air, rng):
    clutter = air.clutter(rng, 20, 30, 50, air.skews_s())
    stack = stack_of(air, [Mover(100, 0.25 * air.cell_m_s, 60)], rng, clutter)
    assert air.detector(doppler=False).lost_mover(stack, Stamp(pulses=16)) is None


def test_a_peak_of_clutter_is_no_sign_of_a_tr_switch():
    air, rng = B.but(pri_s=100.0296e-6, pulses=16), np.random.default_rng(1)
    for _ in range(20):
        detector, clutter = (
            air.detector(doppler=False),
            air.clutter(rng, 500, 200, 32, air.skews_s()),
        )
        detector.detect(stack_of(air, [], rng, clutter), Stamp())
        assert not any("T/R" in line for line in detector.summary.lines())
