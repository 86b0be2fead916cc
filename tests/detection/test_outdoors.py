"""Other stations, clipping, clutter and a bent radio, on scenes made without the product."""

import re
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import outdoors
import pytest
from gnuradio import scefm
from gnuradio.scefm.detection.integration import CleaningSummer
from hypothesis import given
from hypothesis import strategies as st
from oracle import Truth, ranges_in
from outdoors import RADAR_B, BentRadio, bursts, carriers, gaussian

SLOW = Truth(eta=0.2)
SHARED = Path(__file__).parents[3] / "shared"


def radar_of(truth, **more):
    return scefm.Radar(**asdict(truth), **more)


def scored(truth, made, pulses=1, real=False, **options):
    scenes, frames = zip(*made, strict=True)
    samples = np.concatenate(frames)
    reports = scefm.detect(
        samples.real if real else samples, radar_of(truth, real_adc=real), pulses, **options
    )
    assert {report.status for report in reports} == {"ok"}
    return truth.score(reports, scenes)[:2]


def ranged(scefm_command, truth, samples, flags=""):
    np.asarray(samples).astype(np.complex64).tofile("r.cf32")
    return scefm_command(f"range r.cf32 --json {truth.flags} {flags}")


@pytest.mark.parametrize(("pulses", "real"), [(1, False), (1, True), (4, False), (16, True)])
@pytest.mark.parametrize("kinds", ["carriers", "bursts", "carriers and bursts"])
def test_crowds_under_other_stations(kinds, pulses, real):
    rng = np.random.default_rng(0)

    def stations(size, pris):
        tones = carriers(rng, size * pris, (10, 25, 40)) * ("carriers" in kinds)
        return tones + bursts(rng, size, pris=pris) * ("bursts" in kinds)

    made = [outdoors.disturbed_crowd(SLOW, rng, stations, pulses, real) for _ in range(60)]
    found, false = scored(SLOW, made, pulses, real)
    assert found >= 0.98
    assert false <= 0.05


@pytest.mark.parametrize("place", [(700, None), (30, 500)], ids=["beyond", "under"])
def test_crowds_with_a_clipped_echo(place):
    rng = np.random.default_rng(1)
    made = [outdoors.behind_a_clipped_echo(SLOW, rng, *place) for _ in range(60)]
    found, false = scored(SLOW, made, min_range_m=8)
    assert found >= 0.98
    assert false <= 0.05
    first = scefm.detect(made[0][1], radar_of(SLOW))[0].targets[0]
    assert (first.range_m, first.snr_db) == (pytest.approx(3.75, abs=1.3), pytest.approx(58, abs=3))


def test_the_summary_names_each_carrier_and_the_samples_left_out(scefm_command):
    rng, time_s = np.random.default_rng(2), np.arange(12000) / SLOW.rate_hz
    tones = 100 * np.exp(2j * np.pi * 131e6 * time_s) + 10 * np.exp(-2j * np.pi * 40.25e6 * time_s)
    samples = np.tile(SLOW.frame([(500, 25, 0)]), 10) + gaussian(rng, 12000) + tones
    outcome = ranged(scefm_command, SLOW, samples + bursts(rng, 1200, pris=10))
    assert [ranges_in(frame) for frame in outcome.frames] == [pytest.approx([500], abs=0.1)] * 10
    assert re.findall(r"carrier at (.*) MHz as sampled, (\d+) dB", outcome.err) == [
        ("11", "40"),
        ("-40.25", "20"),
    ]
    assert 5 <= float(re.search(r"([\d.]+)% of the samples .* bursts", outcome.err)[1]) <= 7
    untreated = ranged(scefm_command, SLOW, samples, "--no-clean")
    assert [frame["targets"] for frame in untreated.frames] == [[]] * 10


@pytest.mark.parametrize("pulses", [1, 16])
@pytest.mark.parametrize(
    "truth", [SLOW, Truth("hfm"), Truth("lfm", 0.75, 1e6, 4e6, 2e-6, 2e-5, 10)]
)
def test_a_strong_echo_is_neither_a_carrier_nor_a_burst(scefm_command, truth, pulses):
    rng = np.random.default_rng(3)
    scenes = [[(rng.uniform(0, truth.cells) * truth.cell_m, db, 1)] for db in range(40, 90, 2)]
    samples = [truth.frame(scene, rng) for scene in scenes for _ in range(pulses)]
    outcome = ranged(scefm_command, truth, samples, f"--pulses {pulses} --pfa 1e-9")
    assert (truth.score(outcome.frames, scenes)[:2], outcome.err) == ((1, 0), "")


@pytest.mark.parametrize("gain", [1e-15, 1e15])
def test_cleaning_works_at_any_gain(gain):
    rng = np.random.default_rng(4)
    samples = np.tile(SLOW.frame([(500, 15, 0)]), 8) + gaussian(rng, 9600)
    samples += carriers(rng, 9600, (35,)) + bursts(rng, 1200, pris=8)
    (frame,) = scefm.detect(gain * samples, radar_of(SLOW), 8)
    assert [(round(t.range_m), round(t.snr_db / 3)) for t in frame.targets] == [(500, 8)]


@given(st.sampled_from([3, 17, 35]), st.lists(st.integers(0, 9000), max_size=6))
def test_bursts_are_left_out_of_the_sum_however_the_stream_is_cut(pulses, cuts):
    rng, echo = np.random.default_rng(5), 50 * np.exp(0.01j * np.arange(128) ** 2)
    quiet = np.tile(echo, 70) + gaussian(rng, 70 * 128)
    samples = quiet + bursts(rng, 128, 40, 0.02, 70) * (np.arange(70 * 128) // 128 % 3 == 0)

    def summed(pieces):
        summer = CleaningSummer(128, pulses, False)
        return np.concatenate([summer.take(piece)[1] for piece in pieces])

    whole = summed([samples])
    assert np.array_equal(summed(np.split(samples, sorted(cuts))), whole)
    assert np.abs(whole - pulses * np.tile(echo, 70 // pulses)).max() < 6 * pulses**0.5


@pytest.mark.parametrize("truth", [RADAR_B, Truth()], ids=["radar B", "the paper's"])
def test_a_target_behind_dense_clutter(truth):
    rng = np.random.default_rng(6)
    made = [outdoors.behind_clutter(truth, rng) for _ in range(50)]
    found, false = scored(truth, made, min_range_m=212 * truth.cell_m)
    assert found >= 0.95
    assert false <= 0.1


def test_clutter_raises_the_threshold_where_it_lies_and_nowhere_else(scefm_command):
    truth, rng = Truth(eta=0.6), np.random.default_rng(7)
    scene = [(170.0, 25, 0), (900.0, 17, 0)]
    samples = [truth.frame(scene, rng) + outdoors.clutter(truth, rng, 100, 200, 20) for _ in "abcd"]
    outcome = ranged(scefm_command, truth, samples, "--plot p.png")
    assert truth.score(outcome.frames, [scene] * 4)[:2] == (1, 0)
    ((from_m, to_m, level_db),) = re.findall(r"floor from (\d+) to (\d+) m, by (\d+)", outcome.err)
    assert (int(from_m), int(to_m)) == pytest.approx((35, 165), abs=20)
    assert int(level_db) == pytest.approx(21, abs=3)


@pytest.mark.parametrize("cause", ["clutter", "carriers", "clipping"])
def test_a_frame_that_could_not_be_searched_is_not_ok(scefm_command, cause):
    rng, truth = np.random.default_rng(8), replace(SLOW, duration_s=6e-6)
    samples = {
        "clutter": lambda: truth.frame([], rng) + outdoors.clutter(truth, rng, 0, 500, 35),
        "carriers": lambda: truth.frame([], rng) + carriers(rng, 1200, np.linspace(0, 80, 70)),
        "clipping": lambda: outdoors.clipped(truth.frame([(9, 70, 0)], rng), 60),
    }[cause]()
    outcome = ranged(scefm_command, truth, samples)
    assert outcome.frames[0]["status"] == "obscured"
    assert "1 of 1 frames were obscured" in outcome.err


@pytest.mark.parametrize(("kept", "span_cells"), [(4, 20), (4, 700), (1, 700)])
def test_the_direct_path_calibrates_a_bent_radio(scefm_command, kept, span_cells):
    rng, truth = np.random.default_rng(span_cells + kept), replace(RADAR_B, eta=0.625 / kept)
    radio = BentRadio(truth, rng, kept)
    scenes = [outdoors.crowd_beyond(truth, rng, 9, span_cells) for _ in range(60)]
    samples = [radio.frame(scene, rng) for scene in scenes]
    outcome = ranged(scefm_command, truth, samples, "--zero-range direct")
    found, false, _ = truth.score(outcome.frames, [[(0, 60, 0), *scene] for scene in scenes])
    assert found >= 0.97
    assert false <= 0.05
    assert "distorts its pulse" in outcome.err


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("gain", [1e-25, 1, 1e25])
def test_a_bent_echo_is_one_report_and_a_dynamic_range_that_is_given_holds(gain):
    rng = np.random.default_rng(9)
    samples = gain * BentRadio(RADAR_B, rng).frame([(300, 52, 1), (900, 25, 2)], rng)
    radar = radar_of(RADAR_B)
    for options, expected in (({}, [0, 300, 900]), ({"dynamic_range_db": 25}, [0, 300])):
        (frame,) = scefm.detect(samples, radar, zero_range_m="direct", **options)
        assert ranges_in(frame) == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize(("options", "hints"), [("", 1), ("--dynamic-range 20", 0)])
def test_an_echo_that_comes_in_pieces_is_pointed_out(scefm_command, options, hints):
    rng, truth = np.random.default_rng(12), Truth()
    pieces = [(100 + k / 4, 28, -2.1 * k) for k in range(4)]
    outcome = ranged(scefm_command, truth, [truth.frame(pieces, rng) for _ in "abc"], options)
    assert outcome.err.count("may be one echo") == hints


def test_a_real_adc_calibrates_itself_too():
    truth, rng = Truth(modulus=0.95), np.random.default_rng(10)
    bend = [(-1.4, -22, 1), (0, 0, 0), (0.3, -15, 2), (1.1, -20, 4)]
    scene = [(40, 65), (52, 25), (150, 45)]
    paths = [(r + late_m, db + less_db, p) for r, db in scene for late_m, less_db, p in bend]
    samples = np.concatenate([truth.frame(paths, rng, real=True) for _ in range(5)])
    frames = scefm.detect(samples, radar_of(truth, real_adc=True), zero_range_m="direct")
    assert [ranges_in(frame) for frame in frames] == [pytest.approx([0, 12, 110], abs=0.1)] * 5


def test_a_true_pulse_keeps_its_targets_close_behind_the_direct_path():
    samples = Truth().frame([(100, 50, 0), (101.5, 30, 1)], np.random.default_rng(11))
    (frame,) = scefm.detect(samples, scefm.Radar(), zero_range_m="direct")
    assert ranges_in(frame) == pytest.approx([0, 1.5], abs=0.05)


@pytest.mark.skipif(not SHARED.exists(), reason="Stanford Radio Glaciology's captures are not here")
@pytest.mark.parametrize("decimate", [1, 4])
@pytest.mark.parametrize(
    ("number", "building_m"),
    [(3, 38.4), (14, 43.9), (34, 57.3), (26, 40), (6, 49.5), (21, 62), (25, 38.5)],
)
def test_real_captures_calibrate_themselves(scefm_command, number, building_m, decimate):
    (frame,) = scefm_command(
        f"range --rate 56M --pri 36us --zero-range direct --decimate {decimate} --json",
        SHARED / f"field/b205_{number}.cf32",
        "--reference",
        SHARED / "field/b205_pulse.cf32",
    ).frames
    beyond = [target for target in frame["targets"] if target["range_m"] > 22]
    assert max(beyond, key=lambda t: t["snr_db"])["range_m"] == pytest.approx(building_m, abs=3)
    assert np.diff(ranges_in(frame)).min() > 1


@pytest.mark.skipif(not SHARED.exists(), reason="Stanford Radio Glaciology's captures are not here")
@pytest.mark.parametrize(("number", "near_m", "far_m"), [(11, 40, 49), (19, 55, 64)])
def test_overdriven_captures_show_the_building(scefm_command, number, near_m, far_m):
    (frame,) = scefm_command(
        "range --rate 56M --pri 36us --zero-range direct --decimate 4 --json",
        SHARED / f"field/b205_{number}.cf32",
        "--reference",
        SHARED / "field/b205_pulse.cf32",
    ).frames
    direct, *others = frame["targets"]
    assert any(near_m < target["range_m"] < far_m for target in others)
    assert max(target["snr_db"] for target in others) < direct["snr_db"]
    assert max(ranges_in(frame)) < 100
