"""A misread recording is refused with the flag that helps, and a healthy one is left alone."""

import re
from dataclasses import asdict, replace

import numpy as np
import pytest
from oracle import HALF_C, Truth, ranges_in
from scipy.io import wavfile

LFM = Truth("lfm", 0.75, -8e6, 16e6, 20e-6, 100e-6, 0.625)
SLOW = Truth("scefm", 0.98, 5e6, 40e6, 20e-6, 100e-6, 0.15625)
SCENE = [(0, 45, 0), (300, 30, 1), (1500, 28, 2)]


class Falling(Truth):
    def frequency_hz(self, share):
        return super().frequency_hz(1 - share)


def stream(truth=LFM, scene=SCENE, pris=6, ppm=0, offset_hz=0):
    rng, frames = np.random.default_rng(pris), []
    for time_s in np.arange(pris) * truth.pri_s:
        walk_m, turn_rad = 1e-6 * ppm * time_s * HALF_C, 2 * np.pi * offset_hz * time_s
        frames.append(truth.frame([(r + walk_m, s, p + turn_rad) for r, s, p in scene], rng))
    return np.concatenate(frames)


def whole_numbers(samples, dtype, scale, zero=0):
    return np.rint(samples.view(np.float32) * scale + zero).astype(dtype)


@pytest.fixture
def ranged(scefm_command):
    def run(samples, flags="", truth=LFM):
        samples.tofile("r.cf32")
        return scefm_command(f"range r.cf32 --json {truth.flags} {flags}")

    return run


@pytest.mark.parametrize(
    ("truth", "samples", "flags", "remedy"),
    [
        (LFM, 1j * stream().conj(), "", "--swap-iq or --down-chirp"),
        (SLOW, 1j * stream(SLOW).conj(), "", "--swap-iq"),
        (SLOW, stream(Falling(**asdict(SLOW))), "", "--down-chirp"),
        (SLOW, stream(Falling(**asdict(SLOW))).real * 2, "--format rf32", "--down-chirp"),
        (LFM, stream(), "--waveform scefm", "--waveform lfm"),
        (LFM, stream(), "--format cf64", "--format cf32"),
        (LFM, stream().astype(">c8"), "", "--format cf32_be"),
        (LFM, whole_numbers(stream(), "i2", 300), "", "--format ci16"),
        (LFM, whole_numbers(stream(), "u1", 8, 128), "--format ci8", "--format cu8"),
        (SLOW, whole_numbers(1j * stream(SLOW).conj(), "i1", 4), "", "--format ci8 --swap-iq"),
        (LFM, stream(), "--pri 50us", "--pri 100us"),
        (LFM, stream(), "--pri 200us", "--pri 100us"),
        (SLOW, stream(SLOW), "--pri 104us", "--pri 100us"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_flag_that_is_named_gives_the_scene(ranged, truth, samples, flags, remedy):
    outcome = ranged(samples, flags, truth)
    outcome.assert_refused()
    assert re.search(r"give (.*?)(,| \(--no-diagnosis)", outcome.err)[1] == remedy
    outcome = ranged(samples, f"{flags} {remedy.split(' or ')[0]}", truth)
    assert len(outcome.frames) == 6
    for frame in outcome.frames:
        assert ranges_in(frame) == pytest.approx([0, 300, 1500], abs=0.7)


@pytest.mark.parametrize(
    ("samples", "flags", "words"),
    [
        (stream()[300:], "", ["15 us into a pulse"]),
        (stream()[40:], "", ["2 us into a pulse"]),
        (stream(pris=40, ppm=20), "", [" ppm, 11.", "--pri 100.002"]),
        (stream(pris=16, offset_hz=2450), "--pulses 16", ["kHz", "16 pulses"]),
        (np.delete(stream(pris=12), np.s_[9000:9364]), "", ["jumps by -2728"]),
        (1j * stream()[300:].conj(), "", ["--swap-iq", "into a pulse"]),
    ],
    ids=range(6),
)
def test_bad_timing_names_the_direct_path(ranged, samples, flags, words):
    ranged(samples, flags).assert_refused("--zero-range direct", *words)


def test_what_no_flag_mends_is_still_said(ranged):
    ranged(stream(), "--bandwidth 12M").assert_refused("not the one described", "--bandwidth")
    garbage = np.random.default_rng(0).integers(0, 256, 99_000, np.uint8)
    ranged(garbage).assert_refused("not cf32 samples")


def test_an_array_read_along_the_wrong_axis(scefm_command):
    np.save("r.npy", stream().reshape(-1, 6).T)
    scefm_command(f"range r.npy {LFM.flags}").assert_refused("along its columns", "--layout")


def test_echoes_that_only_a_sum_shows_are_diagnosed_too(ranged):
    faint = stream(SLOW, [(300, 8, 0)], 32)
    ranged(1j * faint.conj(), "--pulses 32", SLOW).assert_refused("--swap-iq")
    assert ranged(faint, "--pulses 32", SLOW).err == ""


def test_the_diagnosis_can_be_overruled(ranged):
    assert len(ranged(stream()[300:], "--no-diagnosis").frames) == 5
    assert len(ranged(stream()[300:], "--zero-range 0").frames) == 5


def test_a_start_between_pulses_is_pointed_out_for_a_free_running_recorder(scefm_command):
    wavfile.write("r.wav", 20_000_000, stream()[1000:].view(np.float32).reshape(-1, 2))
    outcome = scefm_command(f"range r.wav --json {LFM.flags}")
    assert "at 7494.8 m; if that is the direct path, give --zero-range direct" in outcome.err


@pytest.mark.parametrize(
    "samples",
    [
        stream(scene=[]),
        np.zeros(6000, np.complex64),
        stream(scene=[(700, 15.5, 0)], pris=60),
        stream(scene=[(700, 30, 0)], pris=300, ppm=2),
        stream(scene=[(r, 30, 0) for r in (1000, 5000, 9000)], pris=1),
        np.concatenate([stream(scene=[(r, 30, 0)], pris=1) for r in (900, 200, 4000, 3100)]),
        np.concatenate([stream(scene=[], pris=40), stream(pris=50)]),
    ],
    ids=["noise", "zeros", "faint", "300 m/s", "evenly spaced", "hopping", "late"],
)
def test_healthy_recordings_are_not_blamed(ranged, samples):
    outcome = ranged(samples)
    assert (outcome.status, outcome.err) == (0, "")


def test_flags_that_cannot_take_effect_are_pointed_out(ranged):
    assert "--modulus has no effect" in ranged(stream(), truth=replace(LFM, modulus=0.9)).err
    assert "--dynamic-range" in ranged(stream(), "--detector threshold --dynamic-range 20").err


@pytest.mark.parametrize("follow", ["", "--zero-range direct"])
@pytest.mark.parametrize(
    ("truth", "offset_hz", "flag", "right_hz"),
    [
        (LFM, 1.5e6, "--f-low", -6.5e6),
        (LFM, -0.6e6, "--f-low", -8.6e6),
        (SLOW, 2e6, "--shift", 2e6),
    ],
)
def test_a_receiver_tuned_aside_is_told_where_the_band_is(
    ranged, truth, offset_hz, flag, right_hz, follow
):
    samples = stream(truth)
    turns = np.exp(2j * np.pi * offset_hz / truth.rate_hz * np.arange(len(samples)))
    samples = (samples * turns).astype(np.complex64)
    outcome = ranged(samples, follow, truth)
    outcome.assert_refused("the band described")
    remedy = re.search(rf"give ({flag} (\S+)M)", outcome.err)
    assert 1e6 * float(remedy[2]) == pytest.approx(right_hz, abs=0.5 / truth.duration_s)
    frames = ranged(samples, f"{remedy[1]} --zero-range direct", truth).frames
    assert [ranges_in(frame) for frame in frames] == [pytest.approx([0, 300, 1500], abs=0.7)] * 6


@pytest.mark.parametrize("seed", range(12))
def test_an_echo_that_wanders_is_no_fault_of_timing(ranged, seed):
    rng = np.random.default_rng(seed)
    ranges_m = rng.uniform(0, 3 * LFM.cell_m, 30)
    outcome = ranged(np.concatenate([LFM.frame([(r, 55, 0)], rng) for r in ranges_m]))
    assert [ranges_in(frame)[0] for frame in outcome.frames] == pytest.approx(ranges_m, abs=0.1)


def test_a_ghost_before_the_start_is_no_cut_pulse(ranged):
    truth = Truth("lfm", eta=0.1)
    outcome = ranged(stream(truth, [(28, 45, 0)]), "", truth)
    assert [ranges_in(frame) for frame in outcome.frames] == [pytest.approx([28], abs=0.05)] * 6
