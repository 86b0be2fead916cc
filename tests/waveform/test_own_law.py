"""A frequency law of one's own, against echoes whose phase is integrated without the product."""

import json
import math
import pickle
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from gnuradio import scefm
from hypothesis import given
from hypothesis import strategies as st
from oracle import Truth, ranges_in

SCENE = [(120.0, 40, 0.3), (121.6, 25, 2.0), (700.0, 22, -1.0)]
RANGES_M = pytest.approx([120.0, 121.6, 700.0], abs=0.1)
LAW_FILE = "import numpy as np\ndef bowed(u):\n    return np.sinh(2 * u) / np.sinh(2)\n"


def bowed(u):
    return np.sinh(2 * u) / np.sinh(2)


class Bowed(Truth):
    def frequency_hz(self, share):
        return self.f_low_hz + self.bandwidth_hz * bowed(share)


def echoes():
    return Bowed().frame(SCENE, np.random.default_rng(1))


@given(st.floats(1, 4), st.floats(-200e6, 200e6), st.floats(1e-6, 1e-4))
def test_the_phase_is_the_laws_integral(power, f_low_hz, duration_s):
    radar = scefm.Radar(lambda u: u**power, f_low_hz=f_low_hz, duration_s=duration_s, pri_s=1e-4)
    u = np.linspace(0, 1, 333)
    cycles = duration_s * (f_low_hz * u + 300e6 * u ** (power + 1) / (power + 1))
    assert radar.phase_cycles(u * duration_s) == pytest.approx(cycles, abs=1e-3)


def test_echoes_are_ranged_with_it_and_not_without():
    assert ranges_in(scefm.detect(echoes(), scefm.Radar(bowed))[0]) == RANGES_M
    assert ranges_in(scefm.detect(echoes(), scefm.Radar(), diagnosis=False)[0]) != RANGES_M


def test_a_straight_law_is_the_linear_chirp():
    samples = Truth("lfm").frame(SCENE, np.random.default_rng(1))
    own, lfm = (scefm.detect(samples, scefm.Radar(each))[0] for each in (lambda u: u, "lfm"))
    assert ranges_in(own) == pytest.approx(ranges_in(lfm), abs=1e-5)
    assert ranges_in(own) == RANGES_M


def test_a_law_may_take_one_number_at_a_time():
    def by_number(u):
        return math.sinh(2 * u) / math.sinh(2) if u > 0 else 0

    assert ranges_in(scefm.detect(echoes(), scefm.Radar(by_number))[0]) == RANGES_M


def test_it_follows_the_band_and_survives_a_pickle():
    radar = pickle.loads(pickle.dumps(replace(scefm.Radar(lambda u: u * u), bandwidth_hz=100e6)))
    assert radar.frequency_hz(1e-6) == pytest.approx(50e6 + 100e6 / 4)
    assert replace(radar, waveform="lfm") == scefm.Radar("lfm", bandwidth_hz=100e6)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (lambda u: 300e6 * u, "from 0 to 1; at u = 0.0002441 it gives 73242"),
        (lambda u: np.log(u), "at u = 0 it gives -inf"),
        (lambda u: 0.5, "sweeps only 0%"),
        (lambda u: 1j * u, "one real number"),
        (lambda u: None, "one real number"),
        (lambda: 1, "raised TypeError"),
        ("law", "needs its function"),
    ],
)
def test_a_bad_law_is_refused(law, cause):
    with pytest.raises(scefm.ScefmError, match=cause):
        scefm.Radar(law)


def test_it_has_no_modulus():
    with pytest.raises(scefm.ScefmError, match="leave out modulus"):
        scefm.Radar(bowed, 0.9)


def test_a_file_is_ranged_with_it(scefm_command):
    echoes().tofile("r.cf32")
    Path("mine.py").write_text(LAW_FILE)
    (frame,) = scefm_command("range r.cf32 --rate 240M --json --waveform mine.py:bowed").frames
    assert ranges_in(frame) == RANGES_M
    assert ranges_in(scefm.detect("r.cf32", rate_hz=240e6, waveform=bowed)[0]) == RANGES_M
    assert ranges_in(scefm.detect("r.cf32", scefm.Radar(bowed), rate_hz=240e6)[0]) == RANGES_M


def test_it_wins_over_a_stored_pulse(scefm_command):
    scefm_command("simulate r --frames 1 --modulus 0.9")
    echoes().tofile("r.sigmf-data")
    assert ranges_in(scefm.detect("r", waveform=bowed)[0]) == RANGES_M


def test_a_recording_and_a_calibration_hold_it(scefm_command):
    Path("mine.py").write_text(LAW_FILE + "def other(u):\n    return u\n")
    radio = "--simulate --fault delay=47.3 --waveform mine.py:"
    assert scefm_command(f"calibrate c.json {radio}bowed").status == 0
    live = "usrp --frames 3 --json --target 900:40 --calibration c.json"
    scefm_command(f"{live} {radio}other").assert_refused("another pulse")
    Path("mine.py").unlink()
    frames = scefm_command(f"{live} --simulate --fault delay=47.3 --record run").frames
    replayed = scefm_command("range run --json").frames
    for frame in (*frames, *replayed):
        assert ranges_in(frame) == pytest.approx([900], abs=0.5)
    assert scefm.read("run").radar.own_law == scefm.Radar(bowed).own_law


@pytest.mark.parametrize("damage", [None, "AAAA", "!", "A" * 43704])
def test_a_damaged_stored_law_is_refused(damage, scefm_command):
    Path("mine.py").write_text(LAW_FILE)
    scefm_command("simulate r --frames 1 --waveform mine.py:bowed")
    meta = json.loads(Path("r.sigmf-meta").read_text())
    meta["global"]["scefm:radar"]["own_law"] = damage
    Path("r.sigmf-meta").write_text(json.dumps(meta))
    scefm_command("range r").assert_refused("law")


@pytest.mark.parametrize("command", ["demo --plot d.png", "design --duration 0.3us --plot d.png"])
def test_it_is_shown_beside_ours(command, scefm_command):
    matplotlib.use("agg")
    Path("mine.py").write_text(LAW_FILE)
    outcome = scefm_command(f"{command} --waveform mine.py:bowed")
    assert (outcome.status, "own law" in outcome.out) == (0, True), outcome.err
