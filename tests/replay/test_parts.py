"""The parts of a recording, put together, give the reports of the whole."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest
from gnuradio import scefm
from gnuradio.scefm.detection import cadence
from gnuradio.scefm.recording.recording import Recording
from gnuradio.scefm.replay import seeking
from two_radios import ABOVE_NYQUIST, RADAR_B, Link

B = {"f_low_hz": -20e6, "bandwidth_hz": 40e6, "duration_s": 20e-6, "pri_s": 100e-6, "modulus": 0.98}
RADIO = "usrp --simulate --modulus 0.98 --duration 20us --pri 50us --pulses 8"


def in_parts(path, seconds, **options):
    count = int(np.ceil(scefm.duration_s(path, **options) / seconds - 1e-9))
    assert count > 2
    parts = [
        scefm.detect(path, start_s=k * seconds, seconds=seconds, **options) for k in range(count)
    ]
    return [frame for part in parts for frame in part]


def assert_alike(parts, whole, within_std):
    def heads(frames):
        return [(f.frame, f.time_s, f.status, len(f.targets)) for f in frames]

    assert heads(parts) == heads(whole)
    ours, theirs = scefm.table(parts), scefm.table(whole)
    assert len(theirs["range_m"]) >= len(whole)
    is_target = theirs["snr_db"] < 40
    errors = np.abs(ours["range_m"] - theirs["range_m"]) / theirs["range_std_m"]
    assert errors[is_target].max() <= within_std


@pytest.fixture
def short_run_in(monkeypatch):
    """As if the recording were far longer, so that most of it is skipped."""
    monkeypatch.setattr(cadence, "_RESTART_SAMPLES", 1)
    monkeypatch.setattr(seeking, "_PULSES_PER_LOOK", 1500)


@pytest.mark.parametrize("options", [{}, {"doppler": True}, {"zero_range_m": "direct"}], ids=str)
def test_parts_of_a_radios_recording_fit_across_its_gaps(scefm_command, options):
    faults = "--fault overflow=150 --fault leakage=50 --fault delay"
    assert scefm_command(f"{RADIO} {faults} --frames 60 --record r").status == 0
    whole = scefm.detect("r", **options)
    assert whole[-1].lost_frames > whole[0].lost_frames
    assert in_parts("r", scefm.duration_s("r") / 3.3, **options) == whole


def test_a_part_that_skips_gaps_counts_them(scefm_command, short_run_in):
    assert scefm_command(f"{RADIO} --fault overflow=150 --frames 90 --record r").status == 0
    whole = scefm.detect("r", doppler=True)
    assert whole[-1].lost_frames > whole[0].lost_frames
    assert in_parts("r", scefm.duration_s("r") / 4.5, doppler=True) == whole


@pytest.mark.parametrize(
    ("truth", "ppm", "lost", "options"),
    [
        (RADAR_B, 0, 0, B),
        pytest.param(RADAR_B, 180, 0, B, marks=pytest.mark.long),
        (RADAR_B, -180, 700, B),
        (ABOVE_NYQUIST, 180, 0, B | {"waveform": "lfm", "f_low_hz": -8e6, "bandwidth_hz": 16e6}),
    ],
    ids=["one-clock", "fast", "slow-with-a-loss", "decimated"],
)
def test_parts_fit_with_a_followed_direct_path(short_run_in, truth, ppm, lost, options):
    """The clocks slip by most of a PRI. Another pulse would have other noise."""
    link = Link(truth, start_s=37e-6, ppm=ppm)
    samples = link.samples(4000, np.random.default_rng(1))
    np.delete(samples, np.arange(lost) + 1_500_000).tofile("r.cf32")
    options = options | {"rate_hz": truth.rate_hz, "zero_range_m": "direct", "pfa": 1e-9}
    options |= {"decimate": 2, "modulus": None} if truth is ABOVE_NYQUIST else {}
    whole = scefm.detect("r.cf32", pulses=2, **options)
    part = scefm.detect("r.cf32", pulses=2, start_s=0.33, frames=100, **options)
    assert_alike(part, [frame for frame in whole if 1650 <= frame.frame < 1750], 1e-3)


def test_a_part_near_the_end_reads_little_of_the_file(monkeypatch):
    radar, read, reading = scefm.Radar(), [], Recording.read_into
    pris = scefm.echoes(radar, [(20, 25)], 64)
    with open("long.cf32", "wb") as file:  # Ten seconds, nearly all of them a hole.
        pris.tofile(file)
        file.seek(1_000_000 * radar.pri_samples * 8)
        pris.tofile(file)
    monkeypatch.setattr(Recording, "read_into", lambda *a: read.append(reading(*a)) or read[-1])
    frames = scefm.detect("long.cf32", radar, 16, start_s=10.0, diagnosis=False)
    assert [(f.frame, f.lost_frames) for f in frames] == [(62_500 + k, 0) for k in range(4)]
    assert [f.targets[0].range_m for f in frames] == pytest.approx([20] * 4, abs=0.02)
    assert sum(read) < 2**24


def test_the_flags_choose_frames_by_their_start(scefm_command):
    scefm_command("simulate r --frames 40")
    whole = scefm_command("range r --json --pulses 2").frames
    for flags, first, end in (
        ("--start 100us", 5, 20),
        ("--start 101us --frames 3", 6, 9),
        ("--seconds 60us", 0, 3),
        ("--start 380us --seconds 1", 19, 20),
        ("--start 40us --seconds 100us --frames 2", 2, 4),
    ):
        assert scefm_command(f"range r --json --pulses 2 {flags}").frames == whole[first:end]
    empty = scefm_command("range r --json --pulses 2 --start 1us --seconds 2us")
    assert (empty.frames, "no whole frame starts" in empty.err) == ([], True)
    for flags, cause in (
        ("--start 400us", "lasts only 400 us"),
        ("--start=-1", "0 to"),
        ("--frames 0", "from 1"),
        ("--seconds 0", "above 0"),
    ):
        scefm_command(f"range r {flags}").assert_refused(cause)


def test_a_campaign_on_a_local_cluster_gives_one_runs_reports(scefm_command):
    scefm_command("simulate a --frames 300 --target 50:20:0:900 --frequency 10G")
    script = Path(__file__).parents[2] / "examples/campaign.py"
    words = ["all.csv", "a", "a", "--seconds", "0.0011", "--pulses", "8", "--doppler"]
    done = subprocess.run([sys.executable, script, *words], capture_output=True, timeout=100)
    assert done.returncode == 0, done.stderr
    table, whole = pandas.read_csv("all.csv"), scefm_command("range a --json --pulses 8 --doppler")
    expected = [
        (f["frame"], t["range_m"], t["speed_m_s"]) for f in whole.frames for t in f["targets"]
    ]
    assert len(expected) >= 37
    for _, rows in table.groupby("recording"):
        assert rows[["frame", "range_m", "speed_m_s"]].values == pytest.approx(
            np.array(expected), abs=1e-4
        )
    assert set(table["recording"]) == {0, 1}


@pytest.mark.parametrize("doppler", [False, True])
def test_a_restart_that_falls_in_a_gap_still_takes_place(short_run_in, monkeypatch, doppler):
    """The filter against a steady station is learnt anew, and so is the same in any part."""
    monkeypatch.setattr(cadence, "_KEY_PERIOD_S", 1e-3)
    radar, rng = scefm.Radar(sample_rate_hz=12.5e6, **B), np.random.default_rng(0)
    samples = scefm.echoes(radar, [(300, 25)], 4 * 80, rng)
    station = np.convolve(rng.normal(0, 2, (len(samples), 2)) @ [1, 1j], np.ones(12), "same")
    rows = (samples + station).astype(np.complex64).reshape(80, -1)
    np.delete(rows, np.s_[44:51], axis=0).tofile("r.sigmf-data")
    captures = [
        {"core:sample_start": kept * rows.shape[1], "core:global_index": sent * rows.shape[1]}
        for kept, sent in ((0, 0), (44, 51))
    ]
    stated = {"core:datatype": "cf32_le", "core:sample_rate": radar.sample_rate_hz}
    Path("r.sigmf-meta").write_text(json.dumps({"global": stated, "captures": captures}))
    options = {"radar": radar, "pulses": 4, "doppler": doppler, "frequency_hz": 2.45e9}
    whole = scefm.detect("r", **options)
    part = scefm.detect("r", start_s=52 * 4 * radar.pri_s, frames=4, **options)
    assert all(frame.targets for frame in part)
    assert part == [frame for frame in whole if 52 <= frame.frame < 56]
