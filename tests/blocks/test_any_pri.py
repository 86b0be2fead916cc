"""PRIs that are not whole, windows and Doppler, through the blocks and the commands."""

import json
import math
from dataclasses import asdict, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from gnuradio import scefm
from gnuradio.scefm.timing.pulses import ClockCutter
from graphs import Chopper, output_of, run, source_of, tag
from hypothesis import given
from hypothesis import strategies as st
from oracle import HALF_C, ranges_in
from outdoors import RADAR_B, amplitude, gaussian

CARRIER_HZ = 2.45e9
MOVERS = [(1200.0, 12, 140.0), (5003.0, 8, -61.0)]
STILL = [(1200.0, 35, 0.0), (5003.0, 32, 0.0)]


def heard(truth, scene, pulses, seed=0, window=None):
    """Echoes of (range at time 0, SNR a pulse, speed) in continuous time; a stream, or rows."""
    time_s = np.arange(math.ceil(pulses * truth.pri_s * truth.rate_hz - 1e-6)) / truth.rate_hz
    if window:
        time_s = np.arange(pulses)[:, None] * truth.pri_s + np.arange(window) / truth.rate_hz
    samples = gaussian(np.random.default_rng(seed), time_s.size)
    for range_m, snr_db, speed_m_s in scene:
        delay_s = (range_m + speed_m_s * time_s.ravel()) / HALF_C
        echo = truth.pulse((time_s.ravel() - delay_s) % truth.pri_s)
        samples += amplitude(truth, snr_db) * echo * np.exp(-2j * np.pi * CARRIER_HZ * delay_s)
    return samples.reshape(time_s.shape).astype(np.complex64)


def received(radar, *chain, pulses=1, **options):
    frames = []
    options |= {"input_rate_hz": options.get("input_rate_hz", radar.sample_rate_hz), "pfa": 1e-9}
    run(*chain, scefm.receiver(radar, pulses, on_frames=frames.extend, **options))
    return frames


def assert_movers(frames, pulses, pri_s, count):
    assert len(frames) == count
    for frame in (f if isinstance(f, dict) else asdict(f) for f in frames):
        middle_s = (frame["frame"] + 0.5) * pulses * pri_s
        assert [(t["range_m"], t["speed_m_s"]) for t in frame["targets"]] == [
            (pytest.approx(r + v * middle_s, abs=0.5), pytest.approx(v, abs=2.5))
            for r, _, v in MOVERS
        ]


@given(st.integers(1, 996), st.integers(0, 2**50), st.lists(st.integers(0, 900), max_size=9))
def test_rows_start_on_the_first_sample_that_is_not_before_their_pulse(part, first, cuts):
    period = 50 + Fraction(part, 997)
    radar = scefm.Radar("lfm", 0.5, 0, 1e6, 1e-5, float(period) / 1e6, 0.5)
    cutter, origin = ClockCutter(radar), math.ceil(first * period)
    cutter.restart(first)
    runs = [r for piece in np.split(np.arange(900.0), sorted(cuts)) for r in cutter.take(piece)]
    starts = [math.ceil((first + k) * period) for k in range(18)]
    starts = [start for start in starts if start - origin + 50 <= 900]
    assert np.vstack([r.rows[0] for r in runs]).tolist() == [
        list(range(start - origin, start - origin + 50)) for start in starts
    ]
    assert np.concatenate([r.skews_s for r in runs]) * 1e6 == pytest.approx(
        [float(start - (first + k) * period) for k, start in enumerate(starts)]
    )


@pytest.mark.parametrize("pri_s", [1 / 3000, 100.00731234567e-6])
def test_the_source_sends_each_pulse_at_its_own_instant(pri_s):
    truth = replace(RADAR_B, pri_s=pri_s)
    sent = output_of(scefm.pulse_source(scefm.Radar(**asdict(truth), tx_rate_hz=50e6), 70))
    assert len(sent) == math.ceil(70 * pri_s * 50e6)
    expected = truth.pulse((np.arange(len(sent)) / 50e6 + 1e-16) % pri_s)
    np.testing.assert_allclose(sent, expected, atol=2e-4)


@pytest.mark.parametrize("pulses", [1, 5])
@pytest.mark.parametrize("pri_s", [100.02e-6, 100.0296e-6])
def test_any_pri_however_the_stream_is_cut_and_across_a_gap(pri_s, pulses):
    truth = replace(RADAR_B, pri_s=pri_s)
    radar, full = scefm.Radar(**asdict(truth)), replace(truth, eta=0.625)
    resumes = math.ceil(13 * pri_s * 50e6 - 1e-6)
    samples = np.delete(heard(full, STILL, 30), np.s_[55000:resumes])
    marks = [tag(55000, "scefm_sync", {"pulse": 13})]
    whole, chopped = (
        received(radar, source_of(samples, marks), chopper, pulses=pulses, input_rate_hz=50e6)
        for chopper in (Chopper(10**7), Chopper(3000))
    )
    numbers = [*range(10), *range(13, 30)] if pulses == 1 else [0, 1, 3, 4, 5]
    assert [frame.frame for frame in whole] == numbers
    assert whole[-1].lost_frames == 30 // pulses - len(numbers)
    assert [ranges_in(f) for f in whole] == [pytest.approx([1200, 5003], abs=0.45)] * len(numbers)
    assert chopped == whole


def test_doppler_in_a_flowgraph_gives_what_detect_gives():
    radar, samples = scefm.Radar(**asdict(RADAR_B)), heard(RADAR_B, MOVERS, 100)
    options = {"doppler": True, "frequency_hz": CARRIER_HZ}
    chopper = Chopper(9000)
    frames = received(radar, source_of(samples), chopper, pulses=16, **options)
    assert_movers(frames, 16, 100e-6, 6)
    assert frames == scefm.detect(samples, radar, 16, pfa=1e-9, **options)


def test_the_channel_tells_the_receiver_its_frequency():
    radar = scefm.Radar(**asdict(RADAR_B) | {"f_low_hz": 1e6}, tx_rate_hz=50e6).centred()
    scene = [(range_m, snr_db, 0, speed) for range_m, snr_db, speed in MOVERS]
    chain = scefm.pulse_source(radar, 32), scefm.channel(radar, scene, frequency_hz=CARRIER_HZ)
    frames = received(radar, *chain, pulses=16, doppler=True, input_rate_hz=None)
    assert_movers(frames, 16, 100e-6, 2)


@pytest.mark.parametrize("stagger", ["", "--stagger"])
def test_simulate_writes_the_frequency_that_range_reads(scefm_command, stagger):
    # With 12 dB more, the speeds' tolerance is over six times their bound, whatever the noise.
    targets = " ".join(f"--target {r}:{snr_db + 12}:0:{v}" for r, snr_db, v in MOVERS)
    radar = RADAR_B.flags.split("--rate")[0] + "--eta 0.15625"
    scefm_command(
        f"simulate r {radar} {targets} --frequency 2.45G --pulses 16 --frames 2 {stagger}"
    )
    meta = json.loads(Path("r.sigmf-meta").read_text())
    assert meta["captures"][0]["core:frequency"] == CARRIER_HZ
    assert meta["global"]["scefm:radar"]["pri_s"] == pytest.approx(100.02e-6 if stagger else 1e-4)
    outcome = scefm_command("range r --doppler --pulses 16 --json --plot r.png")
    assert_movers(outcome.frames, 16, 100e-6, 2)
    assert "a speed cell is 38.2" in outcome.err
    halved = scefm_command("range r --doppler --pulses 16 --json --frequency 4.9G").frames
    assert halved[0]["targets"][0]["speed_m_s"] == pytest.approx(70, abs=2)


def test_stagger_shows_a_target_that_the_aliases_of_clutter_hide(scefm_command):
    scene = "--rate 50M --modulus 0.98 --clutter 40:790 --target 1500:15 --min-range 850"
    plain, staggered = (
        scefm_command(f"usrp --simulate {scene} --pulses 16 --frames 3 --json {more}").frames
        for more in ("", "--stagger")
    )
    assert [ranges_in(frame) for frame in plain] == [[]] * 3
    assert [ranges_in(frame) for frame in staggered] == [pytest.approx([1500], abs=1)] * 3


def test_a_doppler_run_with_gaps_replays_to_the_same_reports(scefm_command):
    flags = "--stagger --fault overflow=150 --target 300:12:0:10 --doppler --pulses 16 --frames 12"
    live = scefm_command(f"usrp --simulate --frequency 5G {flags} --json --record r")
    assert live.frames[-1]["lost_frames"] > 0
    assert [f["targets"][0]["speed_m_s"] for f in live.frames] == pytest.approx([10] * 12, abs=1.5)
    assert scefm_command("range r --json").out == live.out


@pytest.mark.parametrize(("speed", "warnings"), [(10, 1), (0, 0)])
def test_a_sum_that_loses_a_mover_says_so_once(scefm_command, speed, warnings):
    outcome = scefm_command(f"usrp --simulate --target 300:10:0:{speed} --pulses 64 --frames 2")
    assert outcome.err.count("use --doppler") == warnings


@pytest.mark.parametrize("flags", ["", "--decimate 3", "--decimate 4 --reference pulse.cf32"])
def test_windows_of_a_pri_that_is_not_whole(scefm_command, flags):
    truth = replace(RADAR_B, pri_s=1 / 9001, eta=0.625)
    np.save("r.npy", heard(truth, [(r, db + 14, v) for r, db, v in MOVERS], 32, window=2900))
    truth.pulse(np.arange(1000) / 50e6).astype(np.complex64).tofile("pulse.cf32")
    doppler = "--doppler --pulses 16 --frequency 2.45G"
    frames = scefm_command(f"range r.npy {truth.flags} {flags} {doppler} --json").frames
    assert_movers(frames, 16, truth.pri_s, 2)
    assert frames[1]["time_s"] == pytest.approx(16 / 9001, abs=1e-9)


def test_speeds_are_not_scaled_by_a_guess_in_silence(scefm_command):
    strong = [(r, db + 14, v) for r, db, v in MOVERS]
    heard(replace(RADAR_B, eta=0.625), strong, 16).astype(np.complex64).tofile("r.cf32")
    RADAR_B.pulse(np.arange(1000) / 50e6).astype(np.complex64).tofile("pulse.cf32")
    words = "range r.cf32 --rate 50M --pri 100us --doppler --pulses 16 --json"
    words += " --reference pulse.cf32 --decimate 4"
    scefm_command(words).assert_refused("--frequency")
    assert_movers(scefm_command(f"{words} --frequency 2.45G").frames, 16, 100e-6, 1)
    np.zeros(128 * 2000, np.complex64).tofile("long.cf32")
    low = "--rate 10M --waveform lfm --f-low 0.5M --bandwidth 4M --duration 25us --pri 200us"
    unplaced = scefm_command(f"range long.cf32 {low} --doppler --pulses 128")
    unplaced.assert_refused("--frequency")
    scefm_command("simulate s --pulses 4 --frames 1")
    assert (
        "middle is taken to be on the air at 200 MHz"
        in scefm_command("range s --doppler --pulses 4").err
    )


def test_a_radio_takes_the_nearest_pri_that_it_can_keep(scefm_command):
    outcome = scefm_command("usrp --simulate --pri 333.333333us --frames 2 --json")
    assert [ranges_in(f) for f in outcome.frames] == [pytest.approx([150, 400], abs=1)] * 2
    assert "the PRI is 333.35 us" in outcome.err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("range r --doppler", "--pulses"),
        ("range r --doppler --pulses 4 --max-speed 1e6", "fold"),
        ("usrp --simulate --doppler --pulses 1e5", "at most"),
        ("range r --min-speed 3", "--doppler"),
        ("range r --decimate 7 --background r", "whole samples"),
        ("simulate s --eta 1 --stagger", "under their bandwidth"),
    ],
)
def test_what_cannot_work_is_refused(scefm_command, words, cause):
    scefm_command("simulate r --frames 8")
    scefm_command(words).assert_refused(cause)
