"""Tracks with angles. `benchmarks/tracking.py swaps angles` has the statistics."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import scefm
from lanes import (
    Car,
    angle_errors,
    detected_frames,
    drawn_frames,
    ids_at,
    outcome,
    overtaking,
    passing,
    tracked,
    without_angles,
)
from traffic import Mover

either_way = pytest.mark.parametrize("doppler", [True, False])


def drawn(cars, count, seed=0, **options):
    return list(drawn_frames(cars, count, np.random.default_rng(seed), **options))


def ids_in(frames):
    return {track.id for frame in frames for track in frame.tracks}


def rms(rows):
    return np.sqrt(np.mean(np.square(rows), axis=0))


@either_way
@pytest.mark.parametrize("distance_m", [5, 20])
def test_a_passing_car_keeps_its_id_and_states_its_angles_scatter(distance_m, doppler):
    car, count = passing(distance_m, 25)
    runs = [tracked(drawn([car], count, seed, doppler=doppler)) for seed in range(6)]
    assert all(ids_in(frames) == {1} for frames in runs)
    off_deg, ratio = rms(np.vstack([angle_errors(frames, car) for frames in runs]))
    assert 0.7 < ratio < 1.3
    assert off_deg < 0.75 * rms([frame.targets[0].angle_std_deg for frame in runs[0]])


def test_the_detectors_own_angles_are_followed():
    car, count = passing(10, 25)
    frames = tracked(detected_frames([car], count, np.random.default_rng(0), stride=3))
    assert ids_in(frames) == {1}
    assert np.abs(angle_errors(frames, car)[:, 1]).max() < 4
    assert frames[-1].tracks[0].angle_deg > 60


def test_angles_keep_the_ids_of_cars_that_draw_level_and_fall_back():
    seeing, blind = Counter(), Counter()
    for rng in map(np.random.default_rng, range(10)):
        cars, count = overtaking(rng)
        frames = list(drawn_frames(cars, count, rng, doppler=False))
        seeing[outcome(tracked(frames), cars)] += 1
        blind[outcome(tracked(without_angles(frames)), cars)] += 1
    assert seeing["kept"] >= 9 and blind["swapped"] >= 3


def test_a_car_that_vanishes_in_a_pass_does_not_hold_the_other_for_long():
    cars = [Car(Mover(50, 12), -7), Car(Mover(38, 18), 7)]
    frames = drawn(cars, 160, doppler=False) + drawn(cars[:1], 480, doppler=False)[160:]
    frames = tracked(frames)
    assert ids_at(frames[-1], cars)[0] == ids_at(frames[40], cars)[0]
    assert min(track.missed for track in frames[-1].tracks) == 0


@either_way
def test_cars_abreast_in_neighbouring_lanes_are_two_targets(doppler):
    cars = [Car(Mover(15, 10, 32), 0), Car(Mover(19, 10, 26), 3.5)]
    frames = drawn(cars, 100, doppler=doppler)
    true_deg = [car.at(frames[-1].time_s).angle_deg for car in cars]
    angles_deg = sorted(track.angle_deg for track in tracked(frames)[-1].tracks)
    assert angles_deg == pytest.approx(sorted(true_deg), abs=1.5)
    assert len(tracked(without_angles(frames))[-1].tracks) == 1


@either_way
@pytest.mark.parametrize(("offset_m", "heading_deg"), [(4, 0), (-15, 50)])
def test_a_long_car_is_one_target(offset_m, heading_deg, doppler):
    echoes = [
        Car(Mover(20, 15, 35), offset_m - 0.8, heading_deg),
        Car(Mover(24.5, 15, 30), offset_m + 0.8, heading_deg),
    ]
    for seed in range(3):
        assert len(tracked(drawn(echoes, 250, seed, doppler=doppler))[-1].tracks) == 1


def test_a_track_follows_its_angle_through_a_fold():
    """Antennas a wavelength apart fold at 30°."""
    car, count = passing(20, 25)
    frames = tracked(drawn([car], count, wavelengths=(0, 1)))
    assert ids_in(frames) == {1}
    off_deg = [abs(f.tracks[0].angle_deg - f.targets[0].angle_deg) for f in frames[5:]]
    assert np.mean(np.less(off_deg, 3)) > 0.95


def test_a_lost_track_does_not_resume_in_another_lane():
    left, right = (drawn([Car(Mover(40, 10), offset_m)], 100) for offset_m in (-7, 7))
    gap = [replace(frame, targets=()) for frame in left[40:60]]
    assert ids_in(tracked(left[:40] + gap + left[60:])) == {1}
    assert ids_in(tracked(left[:40] + gap + right[60:])) == {1, 2}


@pytest.mark.parametrize(
    ("range_m", "angle_deg", "std_deg"), [(0, 20, 0), (-3, -90, 90), (50, 90, 1e9)]
)
def test_odd_places_give_finite_angles(range_m, angle_deg, std_deg):
    fields = {"range_m": range_m, "angle_deg": angle_deg, "angle_std_deg": std_deg}
    frames = drawn([Car(Mover(50, 0), 0)], 20)
    frames = [replace(f, targets=(replace(f.targets[0], **fields),)) for f in frames]
    (track,) = tracked(frames)[-1].tracks
    assert track.angle_deg == pytest.approx(angle_deg, abs=5) and 0 <= track.angle_std_deg <= 90


def test_bad_angles_are_refused():
    first, second = drawn([Car(Mover(50, 0), 0)], 2)
    with pytest.raises(scefm.ScefmError, match="with and without angles"):
        tracked([first, *without_angles([second])])
    with pytest.raises(scefm.ScefmError, match="angle_deg"):
        tracked([replace(first, targets=(replace(first.targets[0], angle_deg=91.0),))])
