"""The front end on the real gr-uhd and libuhd, with the device of tests/software_usrp."""

import cmath
import json
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
import software_usrp
import yaml
from gnuradio import scefm
from oracle import ranges_in
from software_usrp import DELAY_SAMPLES, device_args, isolated
from software_usrp.bench import ECHOES, RANGES_M, RATE_HZ, uncalibrated_ranges_m

ROOT = Path(__file__).parents[2]
SCENE = pytest.approx(RANGES_M, abs=3)
RADIO = ["--frequency", "2.45G", "--rate", RATE_HZ]
USRP = ["scefm", "usrp", *RADIO, "--json", "--pfa", "1e-12"]


@contextmanager
def started(*arguments):
    try:
        process = software_usrp.start(*arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    except software_usrp.NoNamespace as reason:
        pytest.skip(str(reason))
    with process:
        try:
            yield process
        finally:
            process.kill()


def finish(process):
    out, err = process.communicate(timeout=100)
    assert process.returncode == 0, err
    return out, err


def output_of(*arguments):
    with started(*arguments) as process:
        return finish(process)


def frames_in(out):
    return [json.loads(line) for line in out.splitlines()]


@pytest.mark.parametrize(
    "scenario",
    [
        "flowgraphs_come_and_go",
        "events_outlive_the_front_end",
        "nobody_waits",
        "restarts",
        "front_ends_take_turns",
        "a_sink_of_the_users_takes_events",
        "faults b210",
        "faults x310",
        "whole_clock_cycles",
        "a_slow_detector_overflows_nothing",
        "a_stock_source_is_live",
        "refusals",
        "two_channels",
        "limits_of_two_channels",
    ],
)
def test_scenario(scenario):
    output_of(Path(__file__).with_name("usrp_scenarios.py"), *scenario.split())


def test_calibrate_range_record_and_replay(scefm_command):
    # With this seed it overflows early on, and starts again between the old samples' instants.
    cable = device_args(echoes="0:-10", overflows=10, seed=4)
    output_of("scefm", "calibrate", "radio.json", *RADIO, "--pulses", 8, "--args", cable)
    delay_s = scefm.Calibration.load("radio.json").delay_s
    assert delay_s * RATE_HZ == pytest.approx(DELAY_SAMPLES, abs=0.01)

    flags = ["--calibration", "radio.json", "--pulses", 8, "--frames", 10, "--record", "live"]
    out, _ = output_of(*USRP, *flags, "--args", device_args(echoes=ECHOES))
    assert [ranges_in(frame) for frame in frames_in(out)] == [SCENE] * 10
    assert scefm_command("range live --json").out == out


@pytest.mark.parametrize("model", ["b210", "x310"])
def test_two_antennas_are_calibrated_and_give_angles_across_overflows(model):
    """The second receiver is 2 rad ahead, and an echo from 30° adds π/2."""
    antennas = ["--antennas", "0,0.06118", "--pulses", 4]
    splitter = device_args(model=model, echoes="0:-10:0:2")
    output_of("scefm", "calibrate", "radio.json", *RADIO, *antennas, "--args", splitter)
    device = device_args(model=model, echoes="3000:-26:0:3.5708/9000:-30:0:2", overflows=10)
    flags = ["--calibration", "radio.json", "--frames", 40, "--args", device]
    out, err = output_of(*USRP, *antennas, *flags)
    frames = frames_in(out)
    assert [ranges_in(frame) for frame in frames] == [SCENE] * 40
    angles_deg = [[target["angle_deg"] for target in frame["targets"]] for frame in frames]
    assert angles_deg == [pytest.approx([30, 0], abs=0.5)] * 40
    assert "overflows 0" not in err and "unconfirmed" not in err
    assert scefm.Calibration.load("radio.json").channels.gains[1] == pytest.approx(
        cmath.exp(2j), abs=0.01
    )


def test_doppler_from_the_direct_path():
    device = device_args(echoes="0:-10/3000:-26:4/9000:-30:-7")
    flags = ["--zero-range", "direct", "--doppler", "--pulses", 16, "--min-range", 500]
    frames = frames_in(output_of(*USRP, *flags, "--frames", 3, "--args", device)[0])
    assert [ranges_in(frame) for frame in frames] == [SCENE] * 3
    speeds_m_s = [[target["speed_m_s"] for target in frame["targets"]] for frame in frames]
    assert speeds_m_s == [pytest.approx([4, -7], abs=0.05)] * 3


def test_overflows_leave_the_json_whole_and_ctrl_c_ends_it():
    with started(*USRP, "--args", device_args(echoes=ECHOES, overflows=20)) as process:
        # GNU Radio reports overflows every 750 ms.
        frames = [json.loads(process.stdout.readline()) for _ in range(350)]
        process.send_signal(signal.SIGINT)
        frames += frames_in(process.stdout.read())
        _, err = finish(process)
    wanted = pytest.approx(uncalibrated_ranges_m(), abs=3)
    assert [ranges_in(frame) for frame in frames] == [wanted] * len(frames)
    assert "overflows occurred" in err
    assert f"scefm: frames {len(frames)}," in err


def test_the_companion_example(companion_home):
    changes = {
        "usrp": {"device": "other", "frequency": "2.45e9", "args": device_args(echoes=ECHOES)},
        "radio_rate": {"value": "2e6"},
        "bandwidth": {"value": "1.6e6"},
        "radar": {"duration": "500e-6", "pri": "2500e-6"},
    }
    flowgraph = yaml.safe_load((ROOT / "examples/usrp.grc").read_text())
    for block in flowgraph["blocks"]:
        block["parameters"] |= changes.get(block["name"], {})
    Path("usrp.grc").write_text(yaml.safe_dump(flowgraph, sort_keys=False))
    subprocess.run([sys.executable, shutil.which("grcc"), "-o", ".", "usrp.grc"], check=True)
    out, _ = output_of(ROOT / "tests/qt_driver.py", "scefm_usrp.py", "set_waveform='hfm'", "HFM")
    wanted = pytest.approx(uncalibrated_ranges_m(), abs=3)
    assert [ranges_in(shown) for (shown,) in frames_in(out)] == [wanted] * 2


@pytest.mark.parametrize(
    "args",
    ["", "type=b200", *(f"{device_args()},{k}" for k in ("type=x", "type0=x", "use_dpdk=1"))],
)
def test_only_the_software_usrp_may_be_named(args):
    with pytest.raises(SystemExit, match="may be opened"):
        isolated.check_device_args(args)


def test_a_network_in_sight_stops_the_test(monkeypatch):
    monkeypatch.setattr(socket, "if_nameindex", lambda: [(1, "lo"), (2, "eth0")])
    with pytest.raises(SystemExit, match="no interface but loopback"):
        isolated.check_no_network()
