"""The tracker, on reports drawn from the bounds and on the detector's own."""

import math
from dataclasses import asdict, replace

import numpy as np
import pytest
from gnuradio import scefm
from gnuradio.scefm.detection.reports import Detection, MovingDetection
from gnuradio.scefm.tracking.kalman import KalmanFilter
from gnuradio.scefm.tracking.track_file import TrackFile
from hypothesis import given
from hypothesis import strategies as st
from traffic import (
    CARRIER_HZ,
    RADAR_B,
    SHORT_B,
    Mover,
    car_with_wheels,
    detected_frames,
    drawn_frames,
    errors,
    meeting,
    score,
    shower,
    tracked,
    with_reports,
)

MIDDLE_S = 8e-4
CAR = Mover(900, 25)


def drawn(movers, count, seed=0, **options):
    return list(drawn_frames(movers, count, np.random.default_rng(seed), **options))


def ids_in(frames):
    return {track.id for frame in frames for track in frame.tracks}


def emptied(frames, first, end, **changes):
    return [replace(f, targets=(), **changes) if first <= f.frame < end else f for f in frames]


def test_the_filter_is_the_textbooks():
    step_s, density = 0.07, 3.0**2
    move = np.array([[1, step_s, step_s**2 / 2], [0, 1, step_s], [0, 0, 1]])
    powers = 5 - np.add.outer(range(3), range(3))
    noise = density * step_s**powers / (powers * np.outer([2, 1, 1], [2, 1, 1]))
    kalman = KalmanFilter(100.0, 0.04, 10.0, 300.0)
    state, cover = np.array([100.0, 0, 0]), np.diag([0.04, 300**2, (10 / 3) ** 2])
    for k in range(1, 20):
        kalman.predict(step_s)
        state, cover = move @ state, move @ cover @ move.T + noise
        range_m, speed_m_s = 100 + 20 * k * step_s + 0.1 * (-1) ** k, 20 + 0.2 * math.sin(k)
        kalman.correct_speed(speed_m_s, 0.25)
        kalman.correct_range(range_m, 0.04, True)
        gain = cover[:, :2] @ np.linalg.inv(cover[:2, :2] + np.diag([0.04, 0.25]))
        state, cover = state + gain @ ([range_m, speed_m_s] - state[:2]), cover - gain @ cover[:2]
    ours = [kalman.rr, kalman.rv, kalman.ra, kalman.vv, kalman.va, kalman.aa]
    assert ours == pytest.approx(cover[np.triu_indices(3)], rel=1e-4)
    assert [kalman.range_m, kalman.speed_m_s] == pytest.approx(state[:2], abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_crossing_targets_and_a_weak_one_keep_their_ids(seed):
    movers = [*meeting(900, 0.12, (230, 25), (-180, 22)), Mover(2000, 60, 14)]
    frames = tracked(drawn(movers, 150, seed, seen=[1, 1, 0.7]))
    assert score(frames, movers, MIDDLE_S, 2).holds()


@pytest.mark.parametrize("period_s", [0.005, 0.1])
@pytest.mark.parametrize("pair", [[(20, 25), (-14, 22)], [(30, 35), (20, 20)], [(12, 25), (0, 45)]])
def test_without_doppler_targets_pass_through_their_blend(pair, period_s):
    movers = meeting(500, 2.0, *pair)
    frames = detected_frames(movers, round(4 / period_s), period_s, np.random.default_rng(0))
    assert any(len(frame.targets) == 1 for frame in frames)
    frames = tracked(frames, SHORT_B)
    result = score(frames, movers, 0, 2)
    assert result.holds(false_frames=0)
    speeds_m_s = {track.id: track.speed_m_s for track in frames[-1].tracks}
    assert [speeds_m_s[id] for id in result.ids] == pytest.approx([v for v, _ in pair], abs=1)


@pytest.mark.parametrize("doppler", [False, True])
@pytest.mark.parametrize(("pulses", "snr_db"), [(50, 18), (50, 60), (1000, 18), (1000, 60)])
def test_a_target_that_brakes_to_a_stop_keeps_its_id(doppler, pulses, snr_db):
    mover = Mover(900, 16, snr_db, brakes_s=1.0)
    frames = tracked(drawn([mover], 40_000 // pulses, pulses=pulses, doppler=doppler))
    assert score(frames, [mover], pulses * 5e-5, 1).holds(false_frames=0)
    assert frames[-1].tracks[0].speed_m_s == pytest.approx(0, abs=1.5)


@pytest.mark.parametrize("doppler", [False, True])
def test_lost_frames_are_crossed_by_their_time_even_while_braking(doppler):
    frames = drawn([Mover(900, 30, brakes_s=0.2)], 700, doppler=doppler)
    assert ids_in(tracked(frames[:120] + frames[620:])) == {1}
    assert ids_in(tracked(frames[:120] + frames[620:], coast_s=0.5)) == {1, 2}


def test_a_track_coasts_as_long_as_it_may_and_its_id_is_not_used_again():
    frames = tracked(emptied(drawn([CAR], 200), 100, 150), coast_s=20.5 * 2 * MIDDLE_S)
    assert [frame.tracks[0].missed for frame in frames[99:120]] == list(range(21))
    assert frames[119].tracks[0].range_m == pytest.approx(CAR.at(119.5 * 1.6e-3)[0], abs=0.1)
    assert (ids_in(frames[120:150]), ids_in(frames[150:])) == (set(), {2})


def test_a_lost_track_ignores_a_lone_report_but_resumes_when_its_target_returns():
    frames = drawn([CAR], 200)
    frames = tracked(emptied(emptied(frames, 100, 130), 131, 160))
    assert frames[130].tracks[0].missed == 31
    assert (ids_in(frames), frames[-1].tracks[0].missed) == ({1}, 0)


def test_a_miss_says_little_when_the_detector_could_not_see():
    frames = drawn([CAR], 150)
    assert ids_in(tracked(emptied(frames, 20, 120))) == {1, 2}
    assert ids_in(tracked(emptied(frames, 20, 120, status="invalid"))) == {1}


def test_time_that_runs_backwards_ends_the_tracks(caplog):
    assert ids_in(tracked(2 * drawn([CAR], 10))[10:]) == {2}
    assert "all tracks end" in caplog.text


@pytest.mark.parametrize("speed_m_s", [305.5, 400, -700, 1000])
def test_a_speed_beyond_the_fold_is_unfolded(speed_m_s):
    frames = tracked(drawn([Mover(900, speed_m_s)], 60))
    assert ids_in(frames) == {1}
    assert [f.tracks[0].speed_m_s for f in frames[15:]] == pytest.approx([speed_m_s] * 45, abs=4)


def test_a_car_is_unfolded_many_times_over():
    slow = replace(RADAR_B, pri_s=5e-3)  # Speeds fold at 6.1 m/s.
    mover = Mover(900, 30, brakes_s=2.0)
    frames = tracked(drawn([mover], 60, truth=slow, pfa=1e-9), slow)
    assert ids_in(frames) == {1}
    assert errors(frames[15:], mover, 0.04)[1] < 0.3


def test_without_doppler_the_shift_within_the_pulse_is_taken_out():
    mover = Mover(500, 250, 35)
    frames = detected_frames([mover], 100, 1e-3, np.random.default_rng(0))
    assert errors(tracked(frames, SHORT_B, None)[20:], mover, 1e-5)[0] > 0.2
    assert errors(tracked(frames, SHORT_B)[20:], mover, 1e-5)[0] < 0.02


@pytest.mark.parametrize("doppler", [False, True])
def test_errors_are_under_a_reports_and_near_the_stated(doppler):
    runs = [drawn([CAR], 400, seed, doppler=doppler) for seed in range(12)]
    each = [errors(tracked(run, carrier_hz=None)[10:], CAR, MIDDLE_S) for run in runs]
    off_m, _, *over_stated = np.sqrt(np.mean(np.square(each), axis=0))
    assert off_m < runs[0][0].targets[0].range_std_m / 2
    assert over_stated == pytest.approx([1, 1], abs=0.4)


def test_reports_that_scatter_more_than_they_say_widen_the_tracks_deviation():
    def boastful(frame):
        targets = [replace(t, range_std_m=t.range_std_m / 5) for t in frame.targets]
        return replace(frame, targets=tuple(targets))

    frames = tracked(map(boastful, drawn([CAR], 2000, doppler=False)), carrier_hz=None)
    assert errors(frames[100:], CAR, MIDDLE_S)[2] == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize(("pfa", "count", "pulses"), [(1e-6, 20_000, 1), (1e-3, 1000, 1000)])
def test_noise_makes_no_track(pfa, count, pulses):
    frames = tracked(drawn([], count, pulses=pulses, doppler=False, pfa=pfa))
    assert sum(len(frame.targets) for frame in frames) > 40
    assert ids_in(frames) == set()


def test_a_long_vehicle_is_one_track_while_its_echoes_fade_in_turn():
    lorry = [Mover(900 + offset_m, -20) for offset_m in (0, 5, 9, 15)]
    whole, headless = drawn(lorry, 200), drawn(lorry[1:], 200)
    frames = tracked(whole[:100] + headless[100:])
    assert (ids_in(frames), frames[-1].tracks[0].missed) == ({1}, 0)
    assert len(ids_in(tracked(whole, target_length_m=0))) == 4


def test_a_glinting_car_is_one_track():
    car = [Mover(500, 20, 28), Mover(501.9, 20.05, 26), Mover(504.2, 19.96, 24)]
    frames = detected_frames(car, 200, 0.02, np.random.default_rng(0))
    assert max(len(frame.targets) for frame in frames) > 1
    assert ids_in(tracked(frames, SHORT_B)) == {1}


def test_a_fits_leftovers_beside_a_target_are_no_track():
    echoes = [Mover(900, 25, 40), Mover(901, 36, 22)]
    assert ids_in(tracked(drawn(echoes, 100))) == {1}


def test_one_split_echo_does_not_derail_a_pass():
    movers = meeting(900, 1.5, (30, 35), (20, 20))
    frames = []
    for number in range(150):
        (fast_m, _), (slow_m, _) = (mover.at(0.02 * number) for mover in movers)
        rows = [(slow_m, 0.25, 20, 0, 20, 1.5), (fast_m, 0.05, 35, 0, 30, 0.3)]
        if number in (90, 91):
            rows = [(fast_m - 0.7, 0.15, 31, 0, 28.9, 0.5), (fast_m + 0.5, 0.15, 31, 0, 32.5, 0.5)]
        frames.append(scefm.Frame(number, 0.02 * number, tuple(MovingDetection(*r) for r in rows)))
    assert score(tracked(frames), movers, 0, 0.5).holds(share=0.95)


def test_still_neighbours_and_cars_that_overtake_stay_apart():
    assert len(ids_in(tracked(drawn([Mover(900, 0), Mover(905, 0)], 100))[-1:])) == 2
    movers = meeting(900, 12.0, (20, 25), (21, 25))
    assert score(tracked(drawn(movers, 240, pulses=1000)), movers, 0.05, 0.5).holds()


def test_work_and_memory_are_bounded_in_a_crowd(monkeypatch):
    calls, cost = [], TrackFile.cost
    monkeypatch.setattr(TrackFile, "cost", lambda *given: calls.append(None) or cost(*given))
    tracker = scefm.Tracker()
    for frame in drawn([Mover(900, 0)] * 512, 5):
        tracker.update(frame)
    assert 512 < len(calls) < 5 * 512 * 512 / 8
    for frame in drawn([], 6, pfa=512 / RADAR_B.cells):
        tracker.update(replace(frame, time_s=frame.time_s + 10))
    assert len(tracker._tracks) <= 1024


NUMBERS = st.sampled_from([0.0, 1e-9, 0.01, 1.0, 1.5, 300.0, 1e9])
TARGETS = st.builds(Detection, NUMBERS, NUMBERS, st.floats(-50, 200), st.just(0.0)) | st.builds(
    MovingDetection, NUMBERS, NUMBERS, st.just(20.0), st.just(0.0), NUMBERS, NUMBERS
)


@given(st.lists(TARGETS, max_size=4), st.lists(st.tuples(NUMBERS, st.integers(0, 15)), min_size=20))
def test_any_frames_give_finite_tracks_whose_ids_are_distinct(pool, steps):
    tracker, time_s = scefm.Tracker(scefm.Radar(**asdict(RADAR_B)), CARRIER_HZ), 0.0
    for number, (step_s, absent) in enumerate(steps):
        time_s += min(step_s, 1e3) / 100
        targets = tuple(target for k, target in enumerate(pool) if k != absent)
        tracks = tracker.update(scefm.Frame(number, time_s, targets)).tracks
        assert [track.id for track in tracks] == sorted({track.id for track in tracks})
        assert all(math.isfinite(value) for track in tracks for value in vars(track).values())


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: scefm.Tracker(coast_s=-1), "coast"),
        (lambda: scefm.Tracker(max_acceleration_m_s2=0), "acceleration"),
        (lambda: scefm.Tracker(target_length_m=math.nan), "length"),
        (lambda: scefm.Tracker("radar"), "scefm.Radar"),
        (lambda: scefm.Tracker(frequency_hz=2e9), "give both"),
        (lambda: scefm.Tracker().update({"frame": 0}), "from_dict"),
        (lambda: scefm.Tracker().update(scefm.Frame(0, 0.0, (20.0,))), "a target must be"),
        (lambda: scefm.Tracker().update(scefm.Frame(0, 0.0, None)), "must be a list"),
    ],
)
def test_bad_input_is_refused(make, cause):
    with pytest.raises(scefm.ScefmError, match=cause):
        make()


def test_speeds_with_no_known_fold_are_warned_of_once(caplog):
    tracked(drawn([CAR], 5), carrier_hz=0)
    assert caplog.text.count("cannot unfold") == 1


@pytest.mark.parametrize("seed", range(4))
def test_a_car_with_its_wheels_is_one_track_on_its_body(seed):
    frames = tracked(car_with_wheels(300, np.random.default_rng(seed)))
    assert ids_in(frames) == {1}
    # A rim within the gate may stand in for a missed body. Most lie 10 to 20 m/s off.
    assert [f.tracks[0].speed_m_s for f in frames[12:]] == pytest.approx([-20] * 288, abs=2)


@pytest.mark.parametrize("speed_m_s", [0, 8])
def test_a_drone_with_its_blades_is_one_track(speed_m_s):
    def blades(time_s):
        return [(140 + speed_m_s * time_s, speed_m_s + 12 * k, 18) for k in (-2, -1, 1, 2)]

    frames = tracked(with_reports(drawn([Mover(140, speed_m_s, 30)], 200, pulses=128), blades))
    assert ids_in(frames) == {1}
    assert frames[-1].tracks[0].speed_m_s == pytest.approx(speed_m_s, abs=0.3)


@pytest.mark.parametrize(
    ("movers", "share"),
    [
        (meeting(300, 1.5, (20, 45), (26, 20)), 0.95),
        (meeting(300, 1.5, (20, 45), (-15, 20)), 0.95),
        ([Mover(300, 20, 45), Mover(288, 20, 20)], 0.95),
        ([Mover(300, 0, 50), Mover(305, 1.2, 20)], 0.95),
        (meeting(300, 0.0, (20, 45), (28, 20)), 0.8),
    ],
    ids=["overtakes", "meets", "follows", "walks by a wall", "first seen alongside"],
)
def test_a_weak_target_near_a_strong_one_keeps_its_own_id(movers, share):
    frames = tracked(drawn(movers, 240, pulses=128, pfa=1e-7))
    assert len(ids_in(frames)) == 2
    assert score(frames, movers, 6.4e-3, 1).holds(share, false_frames=0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("gathered", [False, True])
def test_rain_gives_no_track_and_a_car_in_it_does(gathered, seed):
    rng, car = np.random.default_rng(seed), Mover(20, 6.5, 28)
    rain = shower(gathered, rng)
    assert ids_in(tracked(with_reports(drawn([], 500, pulses=128, pfa=1e-7), rain))) == set()
    frames = tracked(with_reports(drawn([car], 300, pulses=128, pfa=1e-7), rain))
    assert score(frames, [car], 6.4e-3, 1).holds(false_frames=0)


def test_a_walker_whose_speed_scatters_like_rain_is_confirmed_by_its_travel():
    rng = np.random.default_rng(0)
    frames = with_reports(
        drawn([], 400, pulses=128, pfa=1e-7), lambda t: [(50 + 2 * t, rng.normal(2, 0.6), 25)]
    )
    assert score(tracked(frames), [Mover(50, 2)], 6.4e-3, 1).holds(share=0.5)


@pytest.mark.parametrize(("frame_s", "is_slow"), [(0.05, False), (1.6, True)])
def test_frames_too_long_to_confirm_a_track_are_warned_of(caplog, frame_s, is_slow):
    sonar = scefm.Radar("lfm", 0.75, 2e3, 16e3, 0.02, 0.05, 1.5, wave_speed_m_s=343)
    tracker, target = scefm.Tracker(sonar), {"range_m": 1.0, "range_std_m": 1e-4}
    for number in range(10):
        head = {"frame": number, "time_s": number * frame_s, "status": "ok", "lost_frames": 0}
        targets = [target | {"snr_db": 30.0, "phase_rad": 0.0}]
        tracks = tracker.update(scefm.Frame.from_dict(head | {"targets": targets})).tracks
    assert (len(tracks), caplog.text.count("no track yet")) == (not is_slow, is_slow)
