"""From an empty machine to a first range: the firmware, the gains and the field guide."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
from gnuradio import scefm
from gnuradio.scefm.cli import doctor
from gnuradio.scefm.radio import firmware
from oracle import ranges_in

ROOT = Path(__file__).parents[2]
CALIBRATE = "calibrate radio.json --force --simulate --fault delay --pulses 64"


def script(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(f"#!/bin/sh\n{text}\n")
    Path(path).chmod(0o755)


def test_the_missing_step_to_the_firmware_is_named(scefm_command, monkeypatch, tmp_path):
    def told():
        findings = [finding.fix or "" for finding in doctor._check_radio()]
        return scefm_command("usrp --simulate --fault missing").err, "".join(findings)

    monkeypatch.setattr(firmware, "_PREFIXES", [tmp_path])
    monkeypatch.setattr(doctor, "_ask", lambda code: (True, "4.3"))
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.delenv("UHD_IMAGES_DIR", raising=False)
    assert all("install uhd-host, then sudo uhd_images_downloader" in text for text in told())
    assert "uhd" not in scefm_command("usrp --simulate --fault missing --preset x310").err
    wrong_port = scefm_command("usrp --simulate --frames 1 --rx-antenna RX9")
    wrong_port.assert_refused("no receive antenna 'RX9'", "RX2")
    assert "uhd" not in wrong_port.err
    script("bin/uhd_images_downloader", "exit 1")
    assert all("uhd_images_downloader" in text and "uhd-host" not in text for text in told())
    script("share/uhd/images/usrp_b200_fw.hex", "")
    assert not any("uhd" in text for text in told())


@pytest.mark.parametrize(
    ("arguments", "installs"),
    [
        ("usrp --frequency 2G", True),
        ("calibrate a.json --frequency=2G", True),
        ("usrp --frequency 2G --simulate", False),
        ("usrp --frequency 2G --help", False),
        ("range a --frequency 2G", False),
    ],
)
def test_run_installs_uhd_host_for_a_real_radio_only(tmp_path, arguments, installs):
    """In a checkout that is built already, where Python and apt are stand-ins."""
    shutil.copy(ROOT / "run", "run")
    for name in ("requirements.txt", "CMakeLists.txt", "cmake", "include", "lib"):
        Path(name).touch()
    Path("python/scefm/__pycache__").mkdir(parents=True)
    script("build/venv/bin/python", "echo started")
    script("bin/dpkg-query", "exit 1")
    script("bin/sudo", 'exec "$@"')
    script("bin/apt-get", f'echo "$@" >> "{tmp_path}/apt.log"; [ "$1" = update ]')
    Path("build/root").write_text(str(tmp_path))
    for name in ("apt.log", "build/requirements.done", "build/kernels.done"):
        Path(name).touch()
    path = {"PATH": f"{tmp_path}/bin:{os.environ['PATH']}"}
    done = subprocess.run(
        [tmp_path / "run", *arguments.split()], env=path, capture_output=True, text=True
    )
    assert done.stdout == "started\n", done.stderr  # Even though this apt fails.
    assert ("uhd-host" in Path("apt.log").read_text()) == installs


@pytest.mark.parametrize(("loss_db", "start_db"), [(30, (0, 0)), (55, (0, 0)), (30, (89, 76))])
def test_following_calibrates_advice_gives_the_best_calibration(scefm_command, loss_db, start_db):
    gains = dict(zip(("--tx-gain", "--rx-gain"), start_db, strict=True))
    for attempt in range(6):
        flags = " ".join(f"{flag} {value}" for flag, value in gains.items())
        outcome = scefm_command(f"{CALIBRATE} --fault path-loss={loss_db} {flags}")
        moves = re.findall(r"(--\w+-gain) by about \d+ dB \(to (\d+)\)", outcome.err)
        if not moves:
            break
        assert attempt < 5
        gains |= dict(moves)
    calibration = scefm.Calibration.load("radio.json")
    assert outcome.status == 0
    assert attempt > 0
    assert calibration.dynamic_range_db > 55
    assert calibration.delay_s * 20e6 == pytest.approx(47.3, abs=0.01)


def test_gains_that_can_go_no_further_are_said_to(scefm_command):
    outcome = scefm_command(f"{CALIBRATE} --fault path-loss=200 --tx-gain 89.75 --rx-gain 76")
    outcome.assert_refused("no echo", "less attenuation")


def test_the_field_guide_followed_in_order_ends_in_the_right_range(scefm_command):
    guide = (ROOT / "docs/field.md").read_text()
    assert "**No radio has been tried yet.**" in guide
    steps = guide[guide.index("## Gains") : guide.index("## Removing")]
    commands = re.findall(r"^scefm (.*)$", steps, re.MULTILINE)
    assert all("path-loss" in command for command in commands[:-1])
    blind, weak, good, live, replay = (
        scefm_command(command + " --json" * (not command.startswith("calibrate")))
        for command in commands
    )
    for outcome, then in ((blind, commands[1]), (weak, commands[2])):
        flag, value = re.search(r"(--\w+-gain) by about \d+ dB \(to (\d+)\)", outcome.err).groups()
        assert f"{flag} {value} " in then
    assert (good.status, good.err, "warning" in live.err) == (0, "", False)
    assert len(live.frames) > 3
    for frame in live.frames:
        assert ranges_in(frame) == pytest.approx([150, 400], abs=0.3)
    assert replay.out == live.out


def test_doctor_takes_no_other_gnu_radios_companion_for_this_ones(monkeypatch):
    monkeypatch.setattr(doctor, "_companion_python", lambda: "/usr/bin/python3")
    monkeypatch.setattr(doctor, "find_spec", lambda name: name != "gnuradio.grc")
    _, companion = doctor._check_companion()
    assert "came without it" in companion.detail and not companion.essential
