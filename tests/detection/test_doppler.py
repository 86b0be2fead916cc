"""Range and speed, on echoes made in continuous time. Long runs are in benchmarks/movers.py."""

from dataclasses import asdict, replace

import numpy as np
import pytest
from gnuradio import scefm
from gnuradio.scefm.detection import chains
from gnuradio.scefm.detection.cpi import Cpi
from gnuradio.scefm.detection.model.ambiguity import alias_step_m_s
from gnuradio.scefm.detection.reports import Stamp
from hypothesis import given, settings
from hypothesis import strategies as st
from mover_oracle import NO_CARRIER, RADAR_B, WIDEBAND, X_BAND, Mover
from oracle import HALF_C

B = RADAR_B
SMALL = B.but(pri_s=40e-6, duration_s=10e-6, pulses=16)
CELL_M = B.truth.cell_m


@pytest.fixture
def rng():
    return np.random.default_rng(12)


def scored(air, scenes, rng, more=0, **options):
    frames = air.detect([air.frame(scene, rng, more=more) for scene in scenes], **options)
    assert {frame.status for frame in frames} == {"ok"}
    return air.score(frames, scenes)


def assert_at_the_bounds(score, most=1.5):
    assert score.found == 1, score
    assert score.false <= 0.15, score
    assert max(score.range_error, score.speed_error) < most, score


def test_crowds_are_found_at_the_bounds_with_true_deviations(rng):
    score = scored(B, [B.crowd(rng) for _ in range(40)], rng)
    assert_at_the_bounds(score, 1.25)
    assert (score.range_scatter, score.speed_scatter) == pytest.approx((1, 1), abs=0.25)


@pytest.mark.parametrize(
    "air",
    [
        replace(X_BAND, real=True, pulses=8),
        NO_CARRIER.but(pulses=16),
        SMALL.but(waveform="lfm"),
        SMALL.but(pulses=2),
        SMALL.but(pulses=7),
        SMALL.but(pri_s=40.0296e-6),
        SMALL.but(pri_s=333.333e-6, window=400),
    ],
    ids=["real-adc", "no-carrier", "lfm", "two-pulses", "odd-pulses", "fractional-pri", "window"],
)
def test_other_radars(air, rng):
    assert_at_the_bounds(scored(air, [air.crowd(rng) for _ in range(8)], rng))


@pytest.mark.parametrize(
    "air, most_m_s", [(WIDEBAND.but(window=1000), None), (NO_CARRIER.but(window=800), 600)]
)
def test_a_walk_through_many_cells_loses_nothing(air, most_m_s, rng):
    top_m_s = 0.95 * (most_m_s or air.fold_m_s)
    assert top_m_s * air.pulses * air.truth.pri_s > 7 * air.truth.cell_m
    scene = [Mover(50, top_m_s, 50), Mover(80, -top_m_s, 20), Mover(120, top_m_s / 3, 25)]
    (frame,) = air.detect([air.frame(scene, rng)], max_speed_m_s=most_m_s)
    assert_at_the_bounds(air.score([frame], [scene]), 2.5)
    assert [t.snr_db for t in frame.targets] == pytest.approx([50, 20, 25], abs=1.5)


@settings(max_examples=25)
@given(st.floats(1, 4400), st.floats(-0.98, 0.98), st.floats(-3, 3), st.integers(-12, 12))
def test_a_noiseless_mover_is_exact_at_any_gain(range_m, share_of_fold, phase_rad, exponent):
    mover = Mover(range_m + 0.0123, share_of_fold * SMALL.fold_m_s, 40, phase_rad)
    ((target,),) = [f.targets for f in SMALL.detect([SMALL.frame([mover]) * 10.0**exponent])]
    assert target.range_m == pytest.approx(mover.range_m, abs=1e-3)
    assert target.speed_m_s == pytest.approx(mover.speed_m_s, abs=0.01)
    assert np.exp(1j * target.phase_rad) == pytest.approx(np.exp(1j * phase_rad), abs=5e-3)


def test_two_movers_at_one_range_two_cells_apart(rng):
    def pair():
        first = B.crowd(rng, fastest_m_s=200, most=1)[0]
        speed_m_s = first.speed_m_s + 2 * B.cell_m_s
        return [first, Mover(first.range_m, speed_m_s, rng.uniform(20, 50), rng.uniform(-3, 3))]

    assert_at_the_bounds(scored(B, [pair() for _ in range(15)], rng), 1.7)


def test_movers_that_pass_each_other_stay_two(rng):
    air, times_s = B.but(pulses=16), np.arange(-8, 8) * 16e-4
    scenes = [
        [Mover(900 + 230 * t, 230, 40, 99 * t), Mover(900 - 180 * t, -180, 35)] for t in times_s
    ]
    assert_at_the_bounds(scored(air, scenes, rng))


@pytest.mark.parametrize("options", [{}, {"max_speed_m_s": 100}, {"min_speed_m_s": 30}])
def test_pfa_is_false_reports_a_range_cell(options, rng):
    score = scored(SMALL, [[]] * 100, rng, pfa=1e-3, **options)
    assert 0.6 < score.false / (1e-3 * SMALL.truth.cells) < 1.5


@pytest.mark.parametrize("min_cells", [0.5, 0])
def test_movers_are_found_under_dense_still_clutter(min_cells, rng):
    clutter = B.clutter(rng, 300, 300, 40, B.skews_s())
    scenes = [B.crowd(rng, slowest_m_s=B.cell_m_s) for _ in range(6)]
    scenes.append([Mover(600, B.cell_m_s, 20), Mover(900, -1.4 * B.cell_m_s, 50)])
    frames = [B.frame(scene, rng, more=clutter) for scene in scenes]
    reports = B.detect(frames, min_speed_m_s=min_cells * B.cell_m_s)
    moving = [replace(f, targets=[t for t in f.targets if abs(t.speed_m_s) > 5]) for f in reports]
    assert_at_the_bounds(B.score(moving, scenes))
    assert max(t.snr_db for t in moving[-1].targets) == pytest.approx(50, abs=1)
    assert B.score(reports, scenes).false <= (0 if min_cells else 2)


def test_a_minimum_speed_leaves_no_blind_speed_with_a_fractional_pri(rng):
    air = SMALL.but(pri_s=40e-6 + 1 / 3 / SMALL.truth.rate_hz)
    scene = [Mover(3000, air.fold_m_s * 2 / 3, 25), Mover(600, 100, 25)]
    more = air.echo(Mover(500, 0, 60), air.skews_s())
    assert_at_the_bounds(scored(air, [scene], rng, more, min_speed_m_s=20), 3)


def test_a_mover_on_a_fractional_pri_has_no_false_neighbours_behind_the_mti_filter(rng):
    air = B.but(pri_s=100.033e-6, pulses=16)
    score = scored(air, [[Mover(300, -113, 45)]] * 4, rng, min_speed_m_s=38)
    assert (score.found, score.false) == (1, 0)


def test_movers_outside_the_speed_limits_leave_no_trace(rng):
    wanted = [Mover(3000, 50, 22)]
    others = [Mover(900, 4, 55), Mover(2000, 130, 55), Mover(3100, -270, 50)]
    more = sum(B.echo(mover, B.skews_s()) for mover in others)
    score = scored(B, [wanted] * 3, rng, more, min_speed_m_s=20, max_speed_m_s=80)
    assert (score.found, score.false) == (1, 0)


@pytest.mark.parametrize("folds", [1.03, 1.4, -2.6])
def test_a_speed_beyond_the_fold_is_one_report(folds, rng):
    (frame,) = B.detect([B.frame([Mover(2000, folds * B.fold_m_s, 50)], rng)])
    (target,) = frame.targets
    step_m_s = HALF_C / B.truth.pri_s / B.truth.frequency_hz(np.linspace(0, 1, 999)).mean()
    assert alias_step_m_s(B.radar) == pytest.approx(step_m_s, abs=0.01)
    assert target.speed_m_s == pytest.approx(
        folds * B.fold_m_s - np.sign(folds) * step_m_s, abs=0.1
    )
    assert target.range_m == pytest.approx(2000, abs=1)


def test_wind_blown_clutter_and_a_ship_give_few_reports(rng):
    skews_s, cell_m_s = SMALL.skews_s(), SMALL.cell_m_s
    wind = SMALL.clutter(rng, 200, 150, 30, skews_s, spread_m_s=0.4 * cell_m_s)
    ship = SMALL.clutter(rng, 3500, 50, 35, skews_s, speed_m_s=4 * cell_m_s)
    car = Mover(500, -5 * cell_m_s, 30)
    (frame,) = SMALL.detect([SMALL.frame([car], rng, more=wind + ship)])
    assert SMALL.score([frame], [[car]]).found == 1
    assert any(
        3490 < t.range_m < 3700 and abs(t.speed_m_s / cell_m_s - 4) < 0.5 for t in frame.targets
    )
    assert len(frame.targets) <= 12


def test_phase_noise_makes_no_targets_and_widens_the_deviations(rng):
    scene = [Mover(2000, 70, 60)]
    echo = B.echo(scene[0], B.skews_s())
    frames = [
        B.frame([], rng, more=echo * np.exp(0.1j * rng.normal(size=(32, 1)))) for _ in range(8)
    ]
    score = B.score(B.detect(frames), [scene] * 8)
    assert (score.found, score.false) == (1, 0)
    assert score.speed_scatter < 2 < 5 < score.speed_error


def test_the_dynamic_range_hides_a_bent_pulse_but_not_other_speeds(rng):
    def bent(time_s):
        return B.pulse(time_s) + 0.06 * B.pulse(time_s - 60e-9) + 0.04j * B.pulse(time_s + 90e-9)

    scene = [Mover(2000, 70, 55), Mover(2100, -100, 22)]
    frame = B.frame([], rng, more=sum(B.echo(mover, B.skews_s(), bent) for mover in scene))
    assert B.score(B.detect([frame]), [scene]).false >= 2
    assert B.score(B.detect([frame], dynamic_range_db=20), [scene])[:2] == (1, 0)


def test_a_measured_reference_and_the_direct_path(rng):
    def soft(time_s):
        return B.pulse(time_s) * np.sin(np.pi * np.clip(time_s / 20e-6, 0, 1)) ** 0.5

    reference = scefm.Reference(soft(np.arange(1000) / 50e6), 50e6)
    scene = [Mover(177.7, 0, 60), Mover(300, 40, 30), Mover(2000, -200, 45)]
    frame = B.frame([], rng, more=sum(B.echo(mover, B.skews_s(), soft) for mover in scene))
    options = {"reference": reference, "zero_range_m": "direct", "min_speed_m_s": 10}
    wanted = [mover._replace(range_m=mover.range_m - 177.7) for mover in scene[1:]]
    score = B.score(B.detect([frame], **options), [wanted])
    assert score[:2] == (1, 0)
    assert max(score.range_scatter, score.speed_scatter) < 3


@pytest.mark.parametrize("min_speed_m_s", [0, 15])
def test_samples_left_out_and_an_offset_cast_no_ghosts(min_speed_m_s, rng):
    scene = [Mover(1000, 240, 60), Mover(1400, -150, 22)]
    still = SMALL.clutter(rng, 500, 20, 40, SMALL.skews_s()) if min_speed_m_s else 0
    frame = SMALL.frame(scene, rng, more=still + 30 - 20j)
    left_out = (np.arange(SMALL.size) - rng.integers(0, 250, (16, 1))) % SMALL.size < 40
    frame[left_out] = 1e3
    frames = SMALL.detect([frame], left_out=left_out[None], min_speed_m_s=min_speed_m_s)
    assert SMALL.score(frames, [scene])[:2] == (1, 0)


def test_edges_that_ring_hide_nothing(rng):
    scene = [Mover(1000, 90, 75), Mover(1400, 90, 22)]

    def ringing(time_s):
        return B.pulse(time_s) * (1 + 0.5 * (time_s < 200e-9))

    frame = B.frame(scene[1:], rng, more=B.echo(scene[0], B.skews_s(), ringing))
    assert B.score(B.detect([frame]), [scene])[:2] == (1, 0)


def test_a_background_is_subtracted(rng):
    background = SMALL.clutter(rng, 100, 30, 50, SMALL.skews_s())
    scene = [Mover(150, 0, 25), Mover(170, 100, 25)]
    score = scored(SMALL, [scene], rng, 1.1j * background, background=background[0])
    assert score[:2] == (1, 0)


def test_results_depend_on_neither_threads_nor_batches(rng, monkeypatch):
    scene = SMALL.crowd(rng, fastest_m_s=100)
    frames = np.array([SMALL.frame(scene, rng) for _ in range(11)])
    stack = Cpi.of_pulses(frames, np.zeros(frames.shape[:2]))
    monkeypatch.setattr(chains, "thread_count", lambda: 3)
    whole = list(SMALL.detector().detect(stack, Stamp(frame=2)))
    monkeypatch.setattr(chains, "thread_count", lambda: 1)
    detector, cuts = SMALL.detector(), [0, 1, 4, 5, 11]
    pieces = [
        frame
        for first, end in zip(cuts, cuts[1:], strict=False)
        for frame in detector.detect(stack[first:end], Stamp(frame=2 + first))
    ]
    assert pieces == whole
    assert SMALL.score(whole, [scene] * 11)[:2] == (1, 0)


def test_frames_that_cannot_be_searched_say_so(rng):
    crowd = [Mover(500 * k, 30 * k, 30) for k in range(1, 6)]
    frames = [SMALL.frame(crowd, rng), SMALL.frame([]), SMALL.frame([], rng)]
    frames[2][3, 7] = np.nan
    reports = SMALL.detect(frames, max_targets=3)
    assert [(f.status, len(f.targets)) for f in reports] == [
        ("limited", 3),
        ("ok", 0),
        ("invalid", 0),
    ]


def test_detect_takes_a_stream(rng):
    scene = [Mover(700, -120, 30)]
    radar = scefm.Radar(**asdict(SMALL.truth)).centred()
    stream = np.concatenate([SMALL.frame(scene, rng).ravel(), np.zeros(100, np.complex64)])
    frames = scefm.detect(stream, radar, 16, doppler=True)
    assert SMALL.score(frames, [scene])[:2] == (1, 0)
    halved = scefm.detect(stream, radar, 16, doppler=True, frequency_hz=4.9e9)
    assert halved[0].targets[0].speed_m_s == pytest.approx(
        frames[0].targets[0].speed_m_s / 2, abs=0.3
    )


@pytest.mark.parametrize(
    "pulses, options, words",
    [
        (1, {}, "at least 2 pulses"),
        (2, {"min_speed_m_s": 5}, "3 with a minimum"),
        (16, {"max_speed_m_s": 800}, "fold at ±764.8 m/s"),
        (16, {"min_speed_m_s": 800}, "shorten the PRI"),
        (16, {"min_speed_m_s": 9, "max_speed_m_s": 8}, "under max_speed_m_s"),
        (16, {"min_speed_m_s": -1}, "0 or more"),
        (16, {"frequency_hz": 0}, "frequency_hz"),
        (16, {"frequency_hz": np.nan}, "finite"),
        (16, {"method": "os-cfar"}, "ghost-aware"),
        (16, {"doppler": False, "max_speed_m_s": 9}, "doppler=True"),
        (2**17, {}, "at most 67108 pulses"),
        (4096, {"frequency_hz": 20e6}, "give a maximum speed under"),
    ],
)
def test_settings_that_cannot_work_are_refused(pulses, options, words):
    with pytest.raises(scefm.ScefmError, match=words):
        SMALL.detector(**options).check_pulses(pulses)


def test_summed_rows_have_no_speed():
    with pytest.raises(scefm.ScefmError, match="summed"):
        SMALL.detector().detect(Cpi.of_sums(np.zeros((1, SMALL.size))), Stamp())


def test_a_mover_that_migrates_is_no_sign_of_a_tr_switch():
    """Summed along its speed it loses the ends of its sweep, as an eclipsed echo does."""
    rng, detector = np.random.default_rng(5), WIDEBAND.detector()
    for number, range_m in enumerate((543.54, 900.0, 1500.0, 2100.0)):
        frame = WIDEBAND.frame([Mover(range_m, -150 - 100 * number, 38)], rng)
        detector.detect(Cpi.of_pulses(frame[None], WIDEBAND.skews_s()[None]), Stamp(number))
    assert detector.summary.lines() == []


def test_a_weak_mover_beside_a_slow_strong_one_is_no_sideband(rng):
    scene = [Mover(7474.1, -45.7, 22), Mover(7474.1, -7.4, 46)]
    frames = RADAR_B.detect([RADAR_B.frame(scene, rng) for _ in range(4)])
    assert RADAR_B.score(frames, [scene] * 4)[:2] == (1, 0)


@pytest.mark.parametrize("speed_m_s", [-229.6, 173.8])
def test_two_equal_movers_at_one_range_are_not_taken_for_packets(speed_m_s):
    rng = np.random.default_rng(5)
    for phase_rad in np.arange(1, 5, 0.4):
        second = Mover(5528.4, speed_m_s + 2 * RADAR_B.cell_m_s, 47.7, phase_rad)
        scene = [Mover(5528.4, speed_m_s, 47.9), second]
        samples = RADAR_B.frame(scene, rng).ravel()
        options = {"doppler": True, "frequency_hz": RADAR_B.frequency_hz, "pfa": 1e-9}
        frames = scefm.detect(samples, RADAR_B.radar, RADAR_B.pulses, **options)
        assert RADAR_B.score(frames, [scene])[:2] == (1, 0)
