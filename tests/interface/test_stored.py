"""What users stored with any release opens. Tests beside each format check what is in it."""

import json
from pathlib import Path

import pytest
from gnuradio import scefm
from gnuradio.scefm.recording import calibration, namespace
from oracle import ranges_in

DATA = Path(__file__).parents[1] / "data"
RECORDINGS = sorted(DATA.glob("recording-*.sigmf-meta"))
CALIBRATIONS = sorted(DATA.glob("calibration-*.json"))


def up_to(version):
    return {f"1.{minor}.0" for minor in range(int(version.split(".")[1]) + 1)}


def test_there_is_a_sample_of_each_version():
    recorded = {json.loads(path.read_text())["global"]["scefm:version"] for path in RECORDINGS}
    assert recorded == up_to(namespace.VERSION)
    calibrated = {json.loads(path.read_text())["version"] for path in CALIBRATIONS}
    assert calibrated == up_to(calibration._VERSION)


@pytest.mark.parametrize("path", RECORDINGS, ids=lambda path: path.stem)
def test_a_recording_shows_targets(path):
    frames = scefm.detect(path)
    assert frames and all(frame.status == "ok" and len(frame.targets) for frame in frames)


@pytest.mark.parametrize("path", CALIBRATIONS, ids=lambda path: path.stem)
def test_a_calibration_gives_its_pulse_and_delay(path):
    stored = scefm.Calibration.load(path)
    assert scefm.Radar(**stored.radar_fields(), pri_s=1e-3).waveform == stored.key["waveform"]
    assert stored.delay_s == json.loads(path.read_text())["delay_s"]


def test_the_stored_law_is_the_one_that_was_sent():
    path = DATA / "recording-v1.4"
    assert scefm.read(path).radar.own_law == scefm.Radar(lambda u: u * u).own_law
    assert ranges_in(scefm.detect(path)[0]) == pytest.approx([9000], abs=2)


def test_settings_repeat_their_run(scefm_command):
    frames = scefm_command("usrp --settings", DATA / "settings-2cf22ae.toml").frames
    assert [frame["time_s"] for frame in frames] == pytest.approx([0.1, 0.102])
    for frame in frames:
        assert ranges_in(frame) == pytest.approx([0, 600, 900], abs=0.2)
        mover = frame["targets"][1]
        assert (mover["speed_m_s"], mover["angle_deg"]) == pytest.approx((20, 15), abs=0.5)
        assert "tracks" in frame
