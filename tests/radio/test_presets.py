"""Each model's limits, and what was made with the presets of release 859a631."""

import logging
from pathlib import Path

import numpy as np
import pytest
from gnuradio import scefm, uhd
from gnuradio.scefm.radio import presets, usb
from gnuradio.scefm.radio.simulated_streamers import SimulatedSource
from gnuradio.scefm.waveform import radar as radar_module
from oracle import B210, Truth, ranges_in

OLD = Path(__file__).parents[1] / "data/presets-859a631"
SCENE = pytest.approx([150, 400], abs=0.3)
RANGE = "usrp --simulate --frames 1 --pulses 16 --pfa 1e-10 --json"


@pytest.mark.parametrize("flags", ["--fault slow-link", "--preset x410 --fault slow-clock"])
def test_a_preset_stays_within_its_model(scefm_command, flags):
    outcome = scefm_command(f"{RANGE} {flags}")
    assert ranges_in(outcome.frames[0]) == SCENE
    assert "warning" not in outcome.err


def test_a_clock_that_the_image_lacks_is_refused_with_the_remedy(scefm_command):
    outcome = scefm_command(f"{RANGE} --preset x410 --rate 500M --fault slow-clock")
    outcome.assert_refused("500 MHz", "FPGA image")


@pytest.mark.parametrize("preset", ["b210", None])
def test_a_real_b210_gets_deep_queues_and_its_limit_without_being_named(
    monkeypatch, caplog, preset
):
    radar, opened = scefm.Radar(**vars(B210) | {"tx_rate_hz": 50e6}), []
    source, sink = scefm.SimulatedRadio().open(radar, 0.5)
    monkeypatch.setattr(SimulatedSource, "get_usrp_info", lambda *_: {"mboard_id": "B210"})
    monkeypatch.setattr(uhd, "usrp_source", lambda args, *_: opened.append(args) or source)
    monkeypatch.setattr(uhd, "usrp_sink", lambda *_: sink)
    with caplog.at_level(logging.WARNING):
        scefm.usrp_radar(radar, 2e9, "num_send_frames=64", preset=preset)
    assert opened[0].endswith("num_recv_frames=256,num_send_frames=64")
    assert "share one bus" in caplog.text


@pytest.mark.parametrize(
    ("mbit_s", "rate_hz", "said"),
    [
        (480, 6.7e6, [("WARNING", "the radio is on USB 2")]),
        (480, 6.6e6, []),
        (5000, 20e6, []),
        (None, 20e6, [("INFO", "the radio's link is n")]),
    ],
)
def test_a_b210_on_usb_2_is_warned_of(monkeypatch, caplog, tmp_path, mbit_s, rate_hz, said):
    for port, serial, speed in (("1-1", "A_MOUSE", 12), ("2-1", "31C92F0", mbit_s)):
        (tmp_path / port).mkdir()
        if speed:
            (tmp_path / port / "serial").write_text(f"{serial}\n")
            (tmp_path / port / "speed").write_text(f"{speed}\n")
    info = {"mboard_id": "B210", "mboard_serial": "31C92F0"}
    monkeypatch.setattr(usb, "_DEVICES", tmp_path)
    monkeypatch.setattr(SimulatedSource, "get_usrp_info", lambda *_: info)
    radar = scefm.Radar("lfm", 0.5, 0, 4e6, 1e-4, 1e-3, rate_hz / 8e6, tx_rate_hz=rate_hz)
    with caplog.at_level(logging.INFO, "gnuradio.scefm"):
        scefm.usrp_radar(radar, None, scefm.SimulatedRadio())
    assert [(record.levelname, record.getMessage()[:21]) for record in caplog.records] == said


def test_a_band_wider_than_the_daughterboards_is_warned_of(scefm_command):
    command = f"{RANGE} --preset x310 --fault narrow-band=120M"
    assert "passes only 120 MHz of the pulse's 160 MHz" in scefm_command(command).err
    assert "passes only" not in scefm_command(f"{command} --bandwidth 100M").err


@pytest.mark.parametrize("decimation", [2, 4, 10])
def test_presets_send_the_best_modulus_without_searching(scefm_command, monkeypatch, decimation):
    best = scefm.Radar("scefm", "auto", 16e6 / 6, 16e6, 50e-6, 250e-6, 0.625 / decimation)
    monkeypatch.setattr(radar_module, "automatic_modulus", lambda *_: pytest.fail("it searched"))
    assert best.label in scefm_command(f"{RANGE} --preset n320 --decimate {decimation}").err
    assert scefm.Radar().modulus == 0.75


@pytest.mark.parametrize(
    ("flags", "rate", "warned"),
    [
        ("--bandwidth 40M", "50 MS/s", True),
        ("--bandwidth 22M", "30 MS/s", False),
        ("--bandwidth 48M", "50 MS/s", True),
        ("--pri 30us", "40 MS/s", False),
        ("--duration 1ms", "20 MS/s", False),
        ("--rate 50M --modulus 0.98", "50 MS/s", True),
        ("--preset x410 --bandwidth 400M", "500 MS/s", True),
    ],
)
def test_a_pulse_takes_the_rate_that_it_needs(scefm_command, flags, rate, warned):
    outcome = scefm_command(f"{RANGE} {flags}")
    assert ranges_in(outcome.frames[0]) == SCENE
    assert f"at {rate};" in outcome.err
    assert ("this model carries" in outcome.err) == warned


@pytest.mark.parametrize("preset", presets.PRESETS)
def test_an_old_calibration_supplies_its_rate_and_pulse(scefm_command, preset):
    """Made by `calibrate --simulate --preset P --path-range 0.7 --fault delay --pulses 16`."""
    outcome = scefm_command(
        f"{RANGE} --preset {preset} --fault delay --calibration", OLD / f"{preset}.json"
    )
    assert ranges_in(outcome.frames[0]) == SCENE
    assert "m = 0.75" in outcome.err


@pytest.mark.parametrize("preset", ["b210", "x410"])
def test_an_old_background_supplies_its_rate_and_pulse(scefm_command, preset):
    """Made by `usrp --simulate --preset P --fault leakage --empty --frames 3 --record`."""
    flags = f"--preset {preset} --fault leakage --target 150:35 --target 400:35 --background"
    assert ranges_in(scefm_command(f"{RANGE} {flags}", OLD / f"{preset}-empty").frames[0]) == SCENE


def test_side_files_supply_every_setting_that_was_not_given(scefm_command):
    radio = "--simulate --fault coerced-rate --fault leakage"
    pulse = "--rate 10M --waveform hfm --f-low 3M --duration 40us --pri 200us --decimate 5"
    scefm_command(f"calibrate radio.json {radio} {pulse} --pulses 4")
    scefm_command(f"usrp {radio} {pulse} --empty --frames 50 --record empty")
    flags = f"{RANGE} {radio} --target 400:40 --calibration radio.json --background empty"
    outcome = scefm_command(flags)
    assert ranges_in(outcome.frames[0]) == pytest.approx([400], abs=0.3)
    assert scefm_command(f"{flags} {pulse}").out == outcome.out


def test_a_reference_of_another_pulse_is_refused(scefm_command):
    old_pulse = Truth(**vars(B210) | {"modulus": 0.75, "f_low_hz": -20e6})
    old_pulse.pulse(np.arange(1000) / 50e6).astype(np.complex64).tofile("pulse.cf32")
    scefm_command(f"{RANGE} --reference pulse.cf32").assert_refused("not the pulse", "--modulus")
    outcome = scefm_command(f"{RANGE} --reference pulse.cf32 --rate 50M --modulus 0.75")
    assert ranges_in(outcome.frames[0]) == SCENE


def test_a_rate_that_leaves_no_time_to_listen_is_refused_with_a_remedy_that_works(scefm_command):
    command = f"{RANGE} --preset x410 --rate 100M --fault coerced-rate=3.9152 --target 150:30"
    scefm_command(command).assert_refused("only 1525 m", "491.52 MS/s", "a PRI of 250 us")
    (frame,) = scefm_command(f"{command} --pri 250us").frames
    assert ranges_in(frame) == pytest.approx([150], abs=0.1)


def test_a_sum_that_could_never_be_whole_is_refused(scefm_command):
    outcome = scefm_command("usrp --simulate --pri 52us --pulses 5000 --frames 1")
    assert outcome.status == 2
    assert "a frame can sum 2403 pulses" in outcome.err
