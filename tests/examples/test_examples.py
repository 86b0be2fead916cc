"""Every example is compiled with grcc and run, and GRC's block definitions are checked."""

import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile
import yaml
from gnuradio import scefm
from oracle import ranges_in
from two_radios import ABOVE_NYQUIST, Link

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
PAPER = pytest.approx([20, 21.4], abs=0.1)
SIMULATED_RADIO = pytest.approx([150, 400], abs=0.3)


@pytest.fixture(autouse=True)
def own_home(monkeypatch, tmp_path_factory):
    """Keeps GRC's cache from test to test, and Qt's and GRC's settings out of the user's."""
    monkeypatch.setenv("HOME", str(tmp_path_factory.getbasetemp()))
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(ROOT / "grc"))
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)
    # In a new home GNU Radio 3.10.12 logs a line, which would mix with what an example prints.
    monkeypatch.setenv("GR_CONF_LOG_LOG_FILE", "stderr")


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=100)


def run_grcc(flowgraph):
    pytest.importorskip("gnuradio.grc", reason="this GNU Radio came without Companion")
    return python(shutil.which("grcc"), "-o", ".", flowgraph)


def grcc(name, **changes):
    """`changes` are parameters by block name."""
    flowgraph = yaml.safe_load((EXAMPLES / f"{name}.grc").read_text())
    for block in flowgraph["blocks"]:
        block["parameters"] |= changes.get(block["name"], {})
    Path(f"{name}.grc").write_text(yaml.safe_dump(flowgraph, sort_keys=False))
    return run_grcc(f"{name}.grc")


def compiled(name, **changes):
    result = grcc(name, **changes)
    assert result.returncode == 0, result.stdout + result.stderr
    return f"scefm_{name}.py"


def lines_of(*arguments):
    result = python(*arguments)
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()


def displays(name, *steps):
    return [
        json.loads(line) for line in lines_of(ROOT / "tests/qt_driver.py", compiled(name), *steps)
    ]


def test_every_example_has_a_test_here():
    source = Path(__file__).read_text()
    assert [path.stem for path in EXAMPLES.glob("*.grc") if f'"{path.stem}"' not in source] == []


def test_headless_script():
    lines = lines_of(EXAMPLES / "headless.py")
    ranges_m = [float(part.split()[0]) for part in lines[0].split(":")[1].split(",")]
    assert (len(lines), ranges_m) == (5, pytest.approx([20, 21.4, 350], abs=0.06))


@pytest.mark.parametrize("radar", [{}, {"modulus": "'auto'"}, {"real_adc": "True"}])
def test_headless_simulation(radar):
    lines = lines_of(compiled("headless_simulation", radar=radar, detector={"pfa": "1e-12"}))
    assert [ranges_in(json.loads(line)) for line in lines] == [PAPER] * 10


def test_the_channel_takes_bodies_stations_and_faults():
    channel = {
        "targets": "[scefm.analysis.Link(55).target(radar, 700, 10, kind='drone')]",
        "stations": "[('wide', -10), (77e6, 0)]",
        "faults": "scefm.Faults(leakage_snr_db=30, delay_samples=40)",
    }
    lines = lines_of(compiled("headless_simulation", channel=channel, detector={"pfa": "1e-12"}))
    # 40 samples at 600 MS/s are 10 m.
    assert [ranges_in(json.loads(line)) for line in lines] == [
        pytest.approx([10, 710], abs=0.1)
    ] * 10


def test_embedded_python():
    rows = [line.split() for line in lines_of(compiled("embedded_python"))]
    assert [float(row[0]) for row in rows] == pytest.approx([20, 21.4] * 5, abs=0.1)
    assert [float(row[3]) for row in rows] == pytest.approx([0.011] * 10, abs=0.002)


def test_the_numpy_detector_runs_in_an_embedded_python_block():
    pasted = {"_source_code": (EXAMPLES / "ghost_aware.py").read_text()}
    rows = [line.split() for line in lines_of(compiled("embedded_python", ranger=pasted))]
    assert [list(map(float, row)) for row in rows] == [PAPER] * 5


def test_paper_scene_follows_its_controls():
    steps = [
        "set_modulus=0.98",
        "m = 0.98",
        "set_pfa_exponent=-8",
        "kept",
        "set_waveform='lfm'",
        "LFM",
        # Noise takes the ghost under the threshold in some frames, and any frame may be drawn.
        "set_waveform='lfm'",
        "259.",
    ]
    first, _, _, _, (lfm,), (moved,) = displays(
        "paper_scene", *steps, "set_range_m=123.45", "'range_m': 123.4"
    )
    assert (ranges_in(first[0]), first[0]["marked_targets"]) == (PAPER, 2)
    assert ranges_in(lfm) == PAPER
    assert any(abs(ghost_m - 260.5) < 2 for ghost_m in lfm["ghosts_m"])
    assert ranges_in(moved) == pytest.approx([123.45, 124.85], abs=0.1)


def test_three_waveforms():
    (shown,) = displays("three_waveforms")
    assert [display["heading"][:3] for display in shown] == ["SC-", "HFM", "LFM"]
    assert [ranges_in(display) for display in shown] == [PAPER] * 3


def test_replay(scefm_command):
    scefm_command("simulate recording --frames 20 --waveform hfm")
    ((shown,),) = displays("replay")
    assert (shown["heading"][:3], ranges_in(shown)) == ("HFM", PAPER)


def test_someone_elses_wav():
    iq = (
        Link(ABOVE_NYQUIST, [(0, 45, 0.7), (300, 28, 2)], 41e-6).samples(
            300, np.random.default_rng(0)
        )
        / 100
    )
    scipy.io.wavfile.write("capture.wav", 20_000_000, np.column_stack([iq.real, iq.imag]))
    ((shown,),) = displays("wav")
    assert ranges_in(shown) == pytest.approx([0, 300], abs=1)


def test_usrp_on_the_simulated_radio():
    steps = displays("usrp", "set_waveform='hfm'", "HFM")
    assert [ranges_in(shown) for (shown,) in steps] == [SIMULATED_RADIO] * 2


def test_two_radios_with_no_common_clock():
    ((shown,),) = displays("two_radios")
    assert ranges_in(shown) == pytest.approx([300, 1500], abs=2)


def test_road_shows_each_vehicle_as_a_track():
    result = python(ROOT / "tests/qt_driver.py", compiled("road"), "--tracks")
    assert result.returncode == 0 and "scefm_sync" not in result.stderr, result.stderr
    tracks = json.loads(result.stdout)
    assert sorted(tracks["ids"]) == [1, 2, 3]
    assert sorted(tracks["speeds_m_s"]) == pytest.approx([-20, 10, 25], abs=0.3)
    lanes_deg = [5 if speed_m_s > 0 else -5 for speed_m_s in tracks["speeds_m_s"]]
    assert tracks["angles_deg"] == pytest.approx(lanes_deg, abs=4)
    assert tracks["has_map"] and tracks["trails"] == 3


def test_sonar_starts_quietly_and_shows_a_hand_through_alsa():
    """ALSA's file device stands for the sound card, and the microphone hears a made-up room."""
    radar = scefm.Radar("scefm", 0.661, 12e3, 8e3, 0.02, 0.05, 0.75, 48e3, real_adc=True)
    time_s, rng = np.arange(40 * 48000) / 48000, np.random.default_rng(0)
    heard = rng.normal(0, 1e-4, len(time_s)) + 0.01 * np.sin(2 * np.pi * 220 * time_s)
    for range_m, gain in ((0, 5e-3), (0.4, 4e-4), (1.1, 2e-4)):
        pri = radar.pulse((time_s[:2400] - 0.0371 - 2 * range_m / 343) % 0.05).real
        heard += gain * np.resize(pri, len(heard))
    (heard * 2**31).astype("<i4").tofile("heard.raw")
    devices = {"speaker": "file 'sent.raw'", "mic": "file '/dev/null' infile 'heard.raw'"}
    Path("alsa.conf").write_text(
        "".join(
            f"pcm.{k} {{ type file slave.pcm {{ type null }} {v} }}\n" for k, v in devices.items()
        )
    )
    changes = {
        "loudspeaker": {"device_name": "speaker"},
        "microphone": {"device_name": "mic"},
        "pulses": {"pulses": "4"},
        "radar": {"modulus": "0.661"},
    }
    driver = [sys.executable, ROOT / "tests/qt_driver.py", compiled("sonar", **changes)]
    alsa = {"ALSA_CONFIG_PATH": "alsa.conf", "GR_CONF_AUDIO_AUDIO_MODULE": "alsa"}
    result = subprocess.run(driver, capture_output=True, timeout=100, env=os.environ | alsa)
    assert result.returncode == 0, result.stderr
    (shown,) = json.loads(result.stdout.splitlines()[-1])
    assert ranges_in(shown) == pytest.approx([0.4, 1.1], abs=0.003)
    sent = np.fromfile("sent.raw", "<i4")[:2400] / 2**31
    assert sent == pytest.approx(0.01 * radar.pulse(time_s[:2400]).real, abs=1e-6)


def test_usrp_compiles_for_hardware_only_with_a_frequency():
    """The script is not run."""
    assert grcc("usrp", usrp={"device": "b210"}).returncode != 0
    script = compiled(
        "usrp", usrp={"device": "b210", "frequency": "2.4e9", "args": "a'); import os #"}
    )
    assert "\"a'); import os #\", preset='b210'" in Path(script).read_text()


def test_two_hosts_keep_their_tags():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    faults = {"faults": "scefm.Faults(overflows_per_s=100, rate_error=0.02)"}
    radio_script = compiled("two_hosts_radio", usrp=faults)
    detector_script = compiled("two_hosts_detector", receiver={"pfa": "1e-12"})
    with subprocess.Popen([sys.executable, radio_script, "--address", address]) as radio:
        try:
            for _ in ("the detector starts", "and starts again"):
                command = [sys.executable, detector_script, "--address", address]
                with subprocess.Popen(command, stdout=subprocess.PIPE) as detector:
                    frames = [json.loads(detector.stdout.readline()) for _ in range(60)]
                    detector.kill()
                assert [ranges_in(frame) for frame in frames] == [SIMULATED_RADIO] * 60
                assert frames[-1]["lost_frames"] > frames[0]["lost_frames"]
        finally:
            radio.kill()


@pytest.mark.parametrize(
    "changes",
    [
        {"radar": {"modulus": "1.5"}},
        {"radar": {"pri": "1e-6"}},
        {"channel": {"targets": "[(-5, 20)]"}},
        {"matched_filter": {"pulses": "0"}},
        {"detector": {"max_range": "5000"}},
    ],
    ids=str,
)
def test_bad_settings_are_caught_before_a_run(changes):
    assert grcc("headless_simulation", **changes).returncode != 0


def test_all_blocks_work_together_with_their_defaults():
    ids = [path.name.split(".")[0] for path in sorted((ROOT / "grc").glob("*.yml"))]
    wires = [
        ("pulse_source", "0", "channel", "0"),
        ("channel", "0", "subnyquist_decimator", "0"),
        ("subnyquist_decimator", "0", "sigmf_sink", "0"),
        ("sigmf_source", "0", "matched_filter", "0"),
        ("matched_filter", "0", "ghost_detector", "0"),
        ("ghost_detector", "detections", "detection_log", "detections"),
        ("channel", "0", "receiver", "0"),
        ("receiver", "display", "range_display", "display"),
        ("receiver", "detections", "tracker", "detections"),
        ("tracker", "tracks", "range_display", "tracks"),
    ]
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    flowgraph = {
        "options": {
            "parameters": {"id": "defaults", "generate_options": "qt_gui"},
            "states": states,
        },
        "blocks": [{"name": f"{id}_0", "id": id, "parameters": {}, "states": states} for id in ids],
        "connections": [[f"scefm_{a}_0", out, f"scefm_{b}_0", into] for a, out, b, into in wires],
        "metadata": {"file_format": 1},
    }
    flowgraph["blocks"].append(
        {"name": "null", "id": "blocks_null_sink", "parameters": {}, "states": states}
    )
    flowgraph["connections"].append(["scefm_usrp_radar_0", "0", "null", "0"])
    Path("defaults.grc").write_text(yaml.safe_dump(flowgraph))
    result = run_grcc("defaults.grc")
    assert result.returncode == 0, result.stdout + result.stderr
