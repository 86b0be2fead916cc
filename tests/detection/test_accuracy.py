"""The detection figures, through `scefm range`, on a new scene at every frame."""

import numpy as np
import pytest
from graphs import through_the_channel
from oracle import HALF_C, Truth

PAPER_CASES = [Truth(), Truth("lfm"), Truth("hfm"), Truth(eta=0.2), Truth(modulus=0.97, eta=0.1)]
OTHER_RADARS = [
    Truth(eta=0.1),
    Truth("scefm", 0.9, 1e6, 20e6, 50e-6, 120e-6, 0.25),
    Truth("lfm", 0.5, -400e6, 1e9, 0.4037e-6, 2.5e-6, 0.35),
    Truth("hfm", 0.5, 10e9, 80e6, 10e-6, 21e-6, 0.3),
    Truth("scefm", 0.99, 2e3, 8e3, 0.05, 0.3, 1.5),
]


@pytest.fixture
def ranged(scefm_command):
    def run(truth, frames, flags="", real=False):
        name = "scene.rf32" if real else "scene.cf32"
        np.concatenate(frames).astype(np.float32 if real else np.complex64).tofile(name)
        return scefm_command(f"range {name} --json {truth.flags} {flags}").frames

    return run


def assert_meets_the_crowd_figures(truth, frames, scenes):
    found, false, error = truth.score(frames, scenes)
    assert found >= 0.99
    assert false <= 0.02 + 1e-6 * truth.cells
    assert error <= 1.3


@pytest.mark.parametrize("span_cells", [None, 60], ids=["spread", "packed"])
@pytest.mark.parametrize("truth", PAPER_CASES + OTHER_RADARS, ids=lambda t: f"{t.waveform}-{t.eta}")
def test_crowds_in_continuous_time(ranged, truth, span_cells):
    rng = np.random.default_rng(1)
    scenes = [truth.crowd(rng, span_cells=span_cells) for _ in range(400)]
    frames = ranged(truth, [truth.frame(scene, rng) for scene in scenes])
    assert_meets_the_crowd_figures(truth, frames, scenes)


@pytest.mark.parametrize(
    "truth",
    [PAPER_CASES[0], *(pytest.param(case, marks=pytest.mark.long) for case in PAPER_CASES[1:])],
    ids=lambda t: f"{t.waveform}-{t.eta}",
)
def test_crowds_from_the_channel_block(ranged, truth):
    rng = np.random.default_rng(2)
    scenes = [truth.crowd(rng) for _ in range(200)]
    frames = ranged(truth, [through_the_channel(truth, s, seed) for seed, s in enumerate(scenes)])
    assert_meets_the_crowd_figures(truth, frames, scenes)


LFM_GHOST_M = 384 * HALF_C / 240e6


@pytest.mark.parametrize(
    ("waveform", "first_db", "second_db", "apart_m"),
    [
        ("scefm", 25, 25, 1.4),
        ("scefm", 30, 30, 0.7 * Truth().cell_m),
        ("scefm", 50, 20, 1.4),
        ("lfm", 35, 21, LFM_GHOST_M),
        ("lfm", 45, 31, -LFM_GHOST_M),
        ("scefm", 35, 21, LFM_GHOST_M),
    ],
)
def test_hard_pairs(ranged, waveform, first_db, second_db, apart_m):
    truth, rng = Truth(waveform), np.random.default_rng(3)
    scenes = [
        [(r, first_db, rng.uniform(0, 7)), (r + apart_m, second_db, rng.uniform(0, 7))]
        for r in rng.uniform(250, 900, 400)
    ]
    found, false, _ = truth.score(ranged(truth, [truth.frame(s, rng) for s in scenes]), scenes)
    assert found >= 0.98
    assert false <= 0.02 + 1e-6 * truth.cells


def test_real_adc_never_reports_the_mirror_image(ranged):
    truth, rng = Truth(modulus=0.95), np.random.default_rng(4)
    scenes = [truth.crowd(rng, (24, 45)) for _ in range(400)]
    frames = ranged(truth, [truth.frame(scene, rng, real=True) for scene in scenes], real=True)
    assert_meets_the_crowd_figures(truth, frames, scenes)


@pytest.mark.parametrize("gain", [1e-25, 1.0, 1e25])
@pytest.mark.parametrize(
    ("truth", "flags", "real", "tests_a_frame"),
    [
        (Truth(), "", False, 2400),
        (Truth("hfm"), "", False, 2400),
        (Truth(eta=0.1), "", False, 2400),
        (Truth(), "", True, 2400),
        (Truth(), "--detector threshold", False, 1921),
        (Truth(), "--detector threshold", True, 1921),
        (Truth(), "--detector ca-cfar", False, 2400),
        (Truth(), "--detector os-cfar", False, 2400),
    ],
)
def test_false_reports_in_noise_follow_pfa(ranged, truth, flags, real, tests_a_frame, gain):
    rng = np.random.default_rng(5)
    noise = [np.float32(gain) * truth.frame([], rng, real) for _ in range(500)]
    frames = ranged(truth, noise, f"--pfa 1e-4 {flags}", real)
    reports = sum(len(frame["targets"]) for frame in frames)
    assert 0.5 < reports / (500 * 1e-4 * tests_a_frame) < 2


@pytest.mark.parametrize("passed_share", [0.8, 0.3])
def test_false_reports_follow_pfa_behind_a_radios_filter(ranged, passed_share):
    truth, rng = Truth(f_low_hz=-150e6, eta=0.5 / passed_share), np.random.default_rng(9)
    spectra = np.fft.fft([truth.frame([], rng) for _ in range(500)])
    spectra[:, np.abs(np.fft.fftfreq(spectra.shape[1])) > 0.51 * passed_share] = 0
    frames = ranged(truth, np.fft.ifft(spectra), "--pfa 1e-4")
    assert 0.5 < sum(len(frame["targets"]) for frame in frames) / (500 * 1e-4 * truth.cells) < 2


@pytest.mark.parametrize("make", [Truth.frame, lambda t, s: through_the_channel(t, s, None)])
@pytest.mark.parametrize("truth", [Truth(), Truth("hfm"), Truth(eta=0.1)])
def test_noise_free_input_gives_the_targets_and_nothing_else(ranged, truth, make):
    rng, bin_m = np.random.default_rng(6), HALF_C / truth.rate_hz
    scenes = [truth.crowd(rng) for _ in range(40)]
    for scene in scenes[:20]:
        by_bin = {round(range_m / bin_m): rest for range_m, *rest in scene}
        scenes.append([(index * bin_m, *rest) for index, rest in by_bin.items()])
    frames = ranged(truth, [make(truth, scene) for scene in scenes])
    assert truth.score(frames, scenes)[:2] == (1, 0)
    assert {frame["status"] for frame in frames} == {"ok"}


def test_very_strong_crowds_on_and_off_the_grid(ranged):
    truth, rng = Truth(eta=0.1), np.random.default_rng(7)
    scenes = [truth.crowd(rng, (50, 85)) for _ in range(400)]
    scenes += [[(k * HALF_C / truth.rate_hz, 75, 0.3)] for k in range(1, 101)]
    found, false, _ = truth.score(ranged(truth, [truth.frame(s, rng) for s in scenes]), scenes)
    assert found == 1
    assert false <= 0.02


def test_the_papers_threshold_loses_targets_and_reports_ghosts(ranged):
    truth, rng = Truth(), np.random.default_rng(8)
    scenes = [truth.crowd(rng) for _ in range(300)]
    frames = ranged(truth, [truth.frame(scene, rng) for scene in scenes], "--detector threshold")
    found, false, _ = truth.score(frames, scenes)
    assert found == pytest.approx(0.78, abs=0.05)
    assert false == pytest.approx(16.7, rel=0.3)
