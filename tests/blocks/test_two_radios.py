"""Recordings from two radios with no common clock, from the file to the report."""

from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio import scefm
from graphs import Chopper, run, source_of
from oracle import ranges_in
from scipy.io import wavfile
from two_radios import RADAR_B, Link

SCENE = pytest.approx([0, 300, 1500], abs=1.2)
CASES = Path(__file__).parents[3] / "shared/cases"
DIRECT = "--zero-range direct"


@pytest.mark.parametrize("pulses", [1, 8])
@pytest.mark.parametrize("eta", [0.15625, 0.625])
def test_a_wav_file_that_starts_anywhere_and_drifts(scefm_command, eta, pulses):
    truth = replace(RADAR_B, eta=eta)
    link = Link(truth, start_s=7.31e-6, ppm=-17.0, offset_hz=41650.0)
    samples = link.samples(81, np.random.default_rng(0))
    wavfile.write("r.wav", round(truth.rate_hz), samples.view(np.float32).reshape(-1, 2))
    command = f"range r.wav {truth.flags} --pulses {pulses} --json --pfa 1e-8"
    scefm_command(command).assert_refused(DIRECT)
    outcome = scefm_command(f"{command} {DIRECT} --frequency 2.45G")
    assert len(outcome.frames) >= 72 // pulses
    assert [ranges_in(frame) for frame in outcome.frames] == [SCENE] * len(outcome.frames)
    assert "ppm slower" in outcome.err
    assert "Hz above" in outcome.err


def test_samples_that_vanish_without_a_tag_cost_two_pris_and_no_wrong_range():
    samples = Link(start_s=50e-6, ppm=5.0).samples(60, np.random.default_rng(1))
    samples = np.delete(samples, np.s_[38000:38364])
    radar, options, frames = scefm.Radar(**asdict(RADAR_B)), {"zero_range_m": "direct"}, []
    chopper = Chopper(5000)
    chain = scefm.receiver(
        radar, input_rate_hz=12.5e6, on_frames=frames.extend, pfa=1e-8, **options
    )
    run(source_of(samples), chopper, chain)
    assert [ranges_in(frame) for frame in frames] == [SCENE] * len(frames)
    assert len(frames) >= 56
    assert 1 <= frames[-1].lost_frames - frames[0].lost_frames <= 2
    assert any("364" in line for line in chain.summary())
    assert frames == scefm.detect(samples, radar, pfa=1e-8, **options)


def test_the_span_is_whole_although_rows_start_before_the_direct_path():
    link = Link(echoes=[(0, 45, 0), (11985, 25, 1)], start_s=50e-6)
    samples, radar = link.samples(6, np.random.default_rng(2)), scefm.Radar(**asdict(RADAR_B))
    frames = scefm.detect(samples, radar, zero_range_m="direct")
    assert [ranges_in(frame) for frame in frames] == [pytest.approx([0, 11985], abs=0.5)] * 5


@pytest.mark.skipif(not CASES.exists(), reason="these recordings are not here")
@pytest.mark.parametrize(
    "words",
    [
        *("clean.cf32", "tone.cf32", "stereo.wav", "header.sdriq", "file_meta.dat", "matrix.mat"),
        *("fortran.npy", "windows.npy", "offset_gap", "interleaved.npy --format ci16"),
        *(f"{name}.cf32 {DIRECT}" for name in ("mid_pulse", "drift", "stale_start")),
        f"offset_tuning.cf32 {DIRECT} --pulses 16",
        "prf_3khz.cf32 --pri 333.33333333us",
        "swapped.cf32 --swap-iq",
        "mislabelled --format cf32",
    ],
)
def test_recordings_as_others_make_them(scefm_command, words):
    name, *flags = words.split()
    radar = "--rate 20M --waveform lfm --f-low -8M --bandwidth 16M --duration 20us --pri 100us"
    frames = scefm_command(f"range {radar} --json", CASES / name, *flags).frames
    assert len(frames) >= 2
    assert [ranges_in(frame) for frame in frames] == [SCENE] * len(frames)
