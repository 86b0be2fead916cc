"""A pulse of one's own, wherever a named one works."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio import scefm
from graphs import output_of
from hypothesis import given
from hypothesis import strategies as st
from oracle import Truth
from own_pulses import PULSES, RATE_HZ, barker, crowd, phase_code, pri_of, tally, target_flags
from scipy.io import wavfile

DATA = Path(__file__).parents[1] / "data"
SC_EFM = Truth().pulse(np.arange(1200) / 600e6)
USRP = "usrp --simulate --frames 2 --json"


def ranges_in(frame):
    return [target["range_m"] for target in frame["targets"]]


def radio_radar(pulse):
    radar = scefm.Radar(pulse, pri_s=250e-6, tx_rate_hz=RATE_HZ)
    return replace(radar, eta=RATE_HZ / 8 / radar.bandwidth_hz)


def test_sc_efm_as_an_array_matches_it_by_name():
    own, named = scefm.Radar(SC_EFM), scefm.Radar()
    assert replace(own, waveform="scefm") == named
    assert output_of(scefm.pulse_source(own, 1))[:1200] == pytest.approx(SC_EFM, abs=1e-4)
    samples = Truth().frame(
        [(20.13, 40, 1), (21.4, 25, 2), (700.3, 20, 0)], np.random.default_rng(1)
    )
    by_array, by_name = (scefm.detect(samples, radar)[0].targets for radar in (own, named))
    assert len(by_name) == 3
    for key, error in ("range_m", 0.005), ("snr_db", 0.2), ("phase_rad", 0.05):
        expected = [getattr(target, key) for target in by_name]
        assert [getattr(target, key) for target in by_array] == pytest.approx(expected, abs=error)
    rated, known = map(scefm.analysis.assess, (own, named))
    for key, error in ("ghost_db", 0.1), ("sidelobe_db", 0.1), ("width_cells", 0.005):
        assert getattr(rated, key) == pytest.approx(getattr(known, key), abs=error)


@pytest.mark.parametrize("name", PULSES)
def test_a_crowd_made_without_the_simulator(name):
    pulse, rng = PULSES[name](), np.random.default_rng(2)
    radar = radio_radar(pulse)
    scenes = [crowd(rng, radar.cell_m) for _ in range(40)]
    frames = scefm.detect(np.concatenate([pri_of(pulse, each, rng) for each in scenes]), radar)
    targets, found, false = sum(
        tally([target.range_m for target in frame.targets], scene, radar.cell_m)
        for frame, scene in zip(frames, scenes, strict=True)
    )
    assert found >= 0.98 * targets
    assert false <= 0.05 * len(frames)


@pytest.mark.parametrize("name", ["barker", "code", "nlfm"])
def test_from_a_file_through_a_radio_and_replayed_without_the_file(scefm_command, name):
    np.save("pulse.npy", PULSES[name]())
    scene = [(310.0, 38, 1), (420.5, 24, -2), (2222.2, 30, 0), (20001.0, 20, 3)]
    live = scefm_command(f"{USRP} --waveform pulse.npy --record run {target_flags(scene)}")
    assert "1 sample in 4 is kept" in live.err
    assert list(map(ranges_in, live.frames)) == [pytest.approx([t[0] for t in scene], abs=6)] * 2
    assert live.frames[0]["targets"][0]["snr_db"] == pytest.approx(38, abs=1.5)
    assert scefm_command("range run --json --waveform pulse.npy").out == live.out
    Path("pulse.npy").unlink()
    assert scefm_command("range run --json").out == live.out
    scefm_command("range run --modulus 0.75").assert_refused("no modulus")


def test_a_calibration_knows_its_pulse(scefm_command):
    np.save("code.npy", phase_code())
    np.save("other.npy", phase_code().conj())
    radio = "--fault delay=31.4"
    assert scefm_command(f"calibrate radio.json --simulate --waveform code.npy {radio}").status == 0
    usrp = f"{USRP} --calibration radio.json {radio} --target 500:50 --target 900:22"
    for flag in ("", "--waveform code.npy"):
        assert ranges_in(scefm_command(f"{usrp} {flag}").frames[0]) == pytest.approx(
            [500, 900], abs=2
        )
    for waveform, cause in ("other.npy", "another pulse"), ("lfm", "waveform 'own'"):
        refused = scefm_command(f"{usrp} --waveform {waveform}")
        assert refused.status == 2
        assert cause in refused.err


def test_speed_and_angle(scefm_command):
    np.save("code.npy", phase_code())
    flags = "--antennas 0,0.061 --doppler --pulses 16 --target 700:25:0:40:-20"
    (target,) = scefm_command(f"{USRP} --waveform code.npy {flags}").frames[1]["targets"]
    measured = [target[key] for key in ("range_m", "speed_m_s", "angle_deg")]
    assert measured == pytest.approx([700, 40, -20], abs=1)


def test_a_foreign_recording_is_ranged_with_its_pulse(scefm_command):
    np.save("code.npy", phase_code())
    pri_of(phase_code(), [(1234.5, 35, 0)], np.random.default_rng(0), keep=1).astype("c8").tofile(
        "r.cf32"
    )
    found = scefm_command(
        "range r.cf32 --rate 20M --pri 250us --decimate 4 --waveform code.npy --json"
    )
    assert ranges_in(found.frames[0]) == pytest.approx([1234.5], abs=1)


def test_a_wav_gives_its_rate_and_loses_its_mirror_image():
    time_s = np.arange(4800) / 48e3
    wavfile.write(
        "up.wav", 48000, np.cos(2 * np.pi * (8e3 * time_s + 2e4 * time_s**2)).astype("f4")
    )
    radar = scefm.Radar(Path("up.wav"), pri_s=0.5)
    assert (radar.f_low_hz, radar.bandwidth_hz, radar.duration_s) == (8e3, 4e3, 0.1)
    with pytest.raises(scefm.ScefmError, match="leave out the duration"):
        scefm.Radar("up.wav", duration_s=0.2, pri_s=0.5)


@given(st.integers(-300, 300), st.integers(0, 50))
def test_scale_and_silence_at_the_end_change_nothing(exponent, zeros):
    radar = scefm.Radar(np.pad(barker(), (0, zeros)) * 2.0**exponent)
    assert {radar, replace(radar), scefm.Radar(barker())} == {radar}
    assert radar != scefm.Radar(barker()[::-1])


@pytest.mark.parametrize(
    ("pulse", "flags", "cause"),
    [
        (np.zeros(0), "", "no samples"),
        (np.zeros(99), "", "empty"),
        (np.append(barker(), np.inf), "", "not finite"),
        (np.ones((3, 99)), "", "several rows"),
        (np.tile(phase_code(), 8), "--pri 250us", "no longer than the PRI"),
        (phase_code(), "--rate 20M --duration 10us", "wider than"),
        (phase_code()[::2], "", "wider than"),
        (phase_code(), "--f-low 3M", "holds only"),
        (barker(), "--modulus 0.75", "no modulus"),
        (barker(), "--modulus auto", "no modulus"),
    ],
)
def test_a_bad_pulse_is_refused(scefm_command, pulse, flags, cause):
    np.save("pulse.npy", pulse)
    scefm_command(f"{USRP} --waveform pulse.npy {flags}").assert_refused(cause)


def test_a_receiver_with_another_pulse_is_refused():
    sent = scefm.Radar(SC_EFM)
    for radar in (scefm.Radar(), scefm.Radar(SC_EFM * 1j)):
        chain = scefm.subnyquist_decimator(radar), scefm.matched_filter(radar)
        with pytest.raises(scefm.ScefmError, match="same radar"):
            output_of(scefm.pulse_source(sent, 2), *chain)
    with pytest.raises(scefm.ScefmError, match="cannot change"):
        scefm.pulse_source(sent).set_waveform("lfm")


def test_design_rates_it_beside_sc_efm(scefm_command):
    np.save("pulse.npy", PULSES["nlfm"](count=200))
    (summary,) = scefm_command(
        "design --waveform pulse.npy --bandwidth 450M --duration 333.333ns --json"
    ).frames
    own = summary["compared"][0]
    assert (summary["waveform"], own["waveform"]) == ("scefm", "own")
    # A Hamming window's main lobe is 1.30 cells wide, and its sidelobes are far under LFM's.
    assert own["width_cells"] == pytest.approx(1.30, abs=0.03)
    assert own["sidelobe_db"] < -30


def test_the_stored_sample_has_its_pulse_and_wave_speed(scefm_command):
    path = DATA / "recording-v1.3-own"
    assert ranges_in(scefm_command("range --json", path).frames[0]) == pytest.approx(
        [1.5], abs=0.01
    )
    assert scefm.sigmf_source(path).radar.wave_speed_m_s == 343


def test_a_recording_cannot_name_a_file_for_its_pulse(scefm_command):
    np.save("pulse.npy", barker())
    meta = json.loads((DATA / "recording-v1.3-own.sigmf-meta").read_text())
    meta["global"]["scefm:radar"]["waveform"] = "pulse.npy"
    Path("r.sigmf-meta").write_text(json.dumps(meta))
    Path("r.sigmf-data").write_bytes((DATA / "recording-v1.3-own.sigmf-data").read_bytes())
    scefm_command("range r").assert_refused("waveform in scefm:radar")


def test_a_calibration_keeps_its_wave_speed():
    stored = scefm.Calibration.load(DATA / "calibration-v1.json")
    in_air = replace(stored, key=stored.key | {"wave_speed_m_s": 343.0})
    assert in_air.detector_options()["zero_range_m"] == pytest.approx(171.5 * stored.delay_s)
    radar = scefm.Radar(**in_air.radar_fields(), pri_s=1e-3).centred()
    in_air.check(radar, {})
    with pytest.raises(scefm.ScefmError, match="wave_speed"):
        stored.check(radar, {})
