"""Beside a road, on scenes made without the product. `benchmarks/road.py` has the statistics."""

import re
from dataclasses import asdict

import numpy as np
import pytest
import roadside
from gnuradio import scefm
from oracle import Truth, ranges_in
from roadside import Mover, Scene, named

CHIRP = Truth("lfm", f_low_hz=-8e6, bandwidth_hz=16e6, duration_s=20e-6, pri_s=100e-6, eta=0.625)


@pytest.fixture
def ranged(scefm_command):
    return lambda scene, more="": scefm_command(
        f"range {scene.write('scene')} --json {scene.flags} {more}"
    )


@pytest.fixture
def ranged_chirps(scefm_command):
    def run(frames, more=""):
        np.asarray(frames).astype(np.complex64).tofile("r.cf32")
        return scefm_command(f"range r.cf32 --json {CHIRP.flags.replace('low ', 'low=')} {more}")

    return run


STATIONS = {
    "wifi": (0.93, "bursts of another station"),
    "bluetooth": (0.93, "bursts of another station"),
    "other_radar": (0.93, "bursts of another station"),
    "fm": (0.93, "another station that is always on"),
    "wide": (0.75, "another station that is always on"),
}


@pytest.mark.parametrize("prefix", ["", "still:"])
@pytest.mark.parametrize("name", STATIONS)
def test_targets_are_found_under_other_stations_and_the_cost_is_told(ranged, prefix, name):
    scene, (least, cause) = named(prefix + name), STATIONS[name]
    outcome = ranged(scene)
    score = scene.score(outcome.frames)
    assert score.found >= least
    assert (score.false, score.false_tracks) == (0, 0)
    assert re.search(cause + r".*which cost [\d.]+ dB", outcome.err)


@pytest.mark.parametrize(
    "name",
    [
        *("radio", "still:radio", "hum", "mast@90", "spikes", "ground", "wall", "trees", "rain"),
        *("car", "drone", "too_far", "too_fast", "road"),
    ],
)
def test_every_target_has_one_track_and_nothing_else_has(ranged, name):
    scene = named(name, frames=6)
    score = scene.score(ranged(scene).frames)
    assert score.found >= 0.95
    assert score.false <= 0.3
    assert (score.false_tracks, set(score.ids), set(score.statuses)) == (0, {1}, {"ok"})


def test_too_little_isolation_is_named_and_a_clean_scene_blames_nothing(ranged):
    scene = named("radio@90")
    outcome = ranged(scene)
    assert scene.score(outcome.frames).found >= 0.75
    assert "too little isolation" in outcome.err
    assert "cost" not in ranged(named("clean")).err


@pytest.mark.parametrize("still", [False, True])
def test_no_frame_is_ok_after_the_noise_has_risen(ranged, still):
    outcome = ranged(Scene(roadside.NoiseStep(30), frames=6, pulses=32, still=still))
    assert [frame["status"] for frame in outcome.frames] == ["ok"] * 3 + ["obscured"] * 3
    levels_db = [frame["noise_db"] for frame in outcome.frames]
    assert levels_db == pytest.approx([0] * 3 + [30] * 3, abs=1)
    assert "over the quietest frame's by up to 30 dB" in outcome.err


@pytest.mark.parametrize("image", [roadside.ReceiveImage(-25), roadside.TransmitImage(-25)])
def test_an_iq_image_on_either_side_hides_no_still_target(ranged, image):
    scene = Scene(image, still=True)
    score = scene.score(ranged(scene).frames)
    assert score.found >= 0.93
    assert score.false == 0


@pytest.mark.parametrize("doppler", ["", "--pulses 4 --doppler --frequency 2.45G"])
@pytest.mark.parametrize(("gain", "spike"), [(0.03, 0), (0.03, 100), (0, 300)])
def test_a_tr_switch_and_its_spike_make_no_targets(ranged_chirps, gain, spike, doppler):
    rng, scene = np.random.default_rng(3), [(1700, 42, 1), (4000, 25, 2)]
    frames = np.array([CHIRP.frame(scene) for _ in range(8)])
    frames[:, :400] *= gain
    frames += roadside.white(rng, *frames.shape)
    frames[:, :400] *= gain > 0
    frames[:, 400:404] += spike
    for frame in ranged_chirps(frames, doppler).frames:
        assert ranges_in(frame) == pytest.approx([1700, 4000], abs=1)


def test_a_dc_filters_tail_behind_the_leakage_hides_nothing(ranged_chirps):
    rng = np.random.default_rng(4)
    stream = np.concatenate([CHIRP.frame([(30, 90, 0), (9000, 20, 1)], rng) for _ in range(4)])
    outcome = ranged_chirps(
        roadside.signal.lfilter([1, -1], [1, -0.97], stream), "--dynamic-range 20"
    )
    assert [ranges_in(f)[-1] for f in outcome.frames] == pytest.approx([9000] * 4, abs=3)


@pytest.mark.parametrize("pulses", [1, 4])
def test_the_strongest_echo_of_a_reverberant_room_is_no_burst(ranged_chirps, pulses):
    rng = np.random.default_rng(5)
    late_m = rng.uniform(10, 1500, 300)
    tail = [(600 + r, 45 - r / 50, rng.uniform(0, 7)) for r in late_m]
    room = CHIRP.frame([(600, 65, 0), *tail])
    outcome = ranged_chirps(room + roadside.white(rng, 4, len(room)), f"--pulses {pulses}")
    for frame in outcome.frames:
        strongest = max(frame["targets"], key=lambda target: target["snr_db"])
        assert strongest["range_m"] == pytest.approx(600, abs=1)
    assert "bursts" not in outcome.err


def with_background(scefm_command, late, more="", turn_rad=0.0):
    ground = roadside.Ground(level_db=35)
    targets = Mover(110, 0, 30), Mover(190, 0, 28)
    scene = Scene(ground, movers=targets, still=True, frames=2, pulses=32)
    empty = Scene(ground, movers=(), still=True, frames=8, pulses=64).samples[-384 * scene.size :]
    empty = np.roll(empty, late) * np.exp(1j * turn_rad * np.arange(len(empty)) / scene.size)
    empty.astype(np.complex64).tofile("empty.cf32")
    flags = f"--json {scene.flags} --background empty.cf32 {more}"
    return scefm_command(f"range {scene.write('scene')} {flags}")


@pytest.mark.parametrize(("late", "more"), [(0, ""), (1, ""), (-417, ""), (1, "--decimate 2")])
def test_a_background_may_start_anywhere_in_the_pri(scefm_command, late, more):
    for frame in with_background(scefm_command, late, more).frames:
        assert ranges_in(frame) == pytest.approx([110, 190], abs=1)


def test_a_background_that_drifts_is_refused(scefm_command):
    outcome = with_background(scefm_command, 0, turn_rad=0.02)
    assert (outcome.status, outcome.out) == (2, "")
    assert "drift in time or phase" in outcome.err


def test_a_background_is_followed_as_the_direct_path_drifts():
    rng, still = np.random.default_rng(6), [(0, 60, 0), (50, 45, 1), (260, 40, 2)]

    def at(late_m, scene, rng=None):
        return CHIRP.frame([(r + late_m, db, phase) for r, db, phase in scene], rng)

    samples = [at(900 + 0.2 * k, [*still, (110, 25, 1)], rng) for k in range(64)]
    radar = scefm.Radar(**asdict(CHIRP))
    frames = scefm.detect(
        np.concatenate(samples), radar, 4, zero_range_m="direct", background=at(333, still)
    )
    assert len(frames) >= 15
    assert [ranges_in(frame) for frame in frames] == [pytest.approx([110], abs=1)] * len(frames)


@pytest.mark.parametrize(
    ("effects", "settings"),
    [
        ([roadside.Broadcast(40)], {}),
        ([roadside.Broadcast(40)], {"still": True}),
        ([roadside.Broadcast(), roadside.Packets()], {}),
        ([roadside.Broadcast()], {"still": True, "truth": CHIRP}),
    ],
    ids=["loud", "loud and summed", "with packets", "inside a linear sweep"],
)
def test_a_steady_station_is_filtered_and_is_no_bend_in_the_pulse(ranged, effects, settings):
    scene = Scene(*effects, frames=2, **settings)
    outcome = ranged(scene)
    assert scene.score(outcome.frames).each[:3] == [1, 1, 1]
    assert "always on" in outcome.err
    assert "distorts its pulse" not in outcome.err


@pytest.mark.parametrize(("leakage_db", "short_m"), [(50, 15), (60, None)])
def test_a_wall_that_outshines_the_direct_path_is_warned_of(ranged, leakage_db, short_m):
    err = ranged(Scene(roadside.Wall(15, 55), frames=1, leakage_db=leakage_db)).err
    said = re.search(r"only (\d+) dB weaker comes (\S+) m before", err)
    assert (said and [*map(float, said.groups())]) == (
        short_m and pytest.approx([5, short_m], abs=1)
    )


@pytest.mark.parametrize("cut", [0, 500])
def test_an_apparent_zero_is_told_only_where_the_file_starts_on_a_pri(scefm_command, cut):
    scene = Scene(frames=2, pulses=16)
    scene.samples.ravel()[cut:].tofile("r.cf32")
    err = scefm_command(f"range r.cf32 --json {scene.flags}").err
    said = re.search(r"zero range is the direct path(?:, at an apparent (\S+) m)?\n", err)
    assert (said[1] and float(said[1])) == (None if cut else pytest.approx(41.7, abs=0.2))
