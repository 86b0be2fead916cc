"""Several channels on the simulated radio, and both ways of calibrating them."""

import json
from pathlib import Path

import numpy as np
import pytest
from array_oracle import PAIR, UNEVEN, Line, Placed
from gnuradio import scefm
from mover_oracle import Air

DATA = Path(__file__).parents[1] / "data"
PULSES = 4
AIR = Air.round(2.45e9, PULSES, modulus=0.98, bandwidth_hz=16e6, duration_s=2e-5, pri_s=5e-5)
RADIO = "--simulate --modulus 0.98 --duration 20us --pri 50us"
TWO = f"{RADIO} --antennas 0,0.061"
ERRORS = "--fault delay --fault channel-gain=2 --fault channel-phase=-1 --fault channel-delay=0.4"
# A gain holds at the pulse's mean frequency, where the delay of 20 ns has turned it too.
MEAN_HZ = AIR.truth.frequency_hz(np.linspace(0, 1, 4001)).mean() - AIR.frequency_hz
GAINS = [1, 10**0.1 * np.exp(-1j - 2j * np.pi * MEAN_HZ * 20e-9)]
SCENE = [Placed(700, 0, 30, 0, 35), Placed(1900, 0, 30, 1, -20)]


def angles_in(frames):
    return [[target["angle_deg"] for target in frame["targets"]] for frame in frames]


def errors_over_bounds(run, wavelengths, way, seed, frames):
    """In range and angle, for each target of each frame, on a radio that overflows."""
    rng = np.random.default_rng(seed)
    gain_db, phase_rad, delay = rng.uniform(-1, 1, 3) * (3, np.pi, 2)
    shares = np.array([0, 1, -0.6, 0.35])
    line = Line(AIR, wavelengths, gains=tuple(10 ** (shares * gain_db / 20)))
    radio = (
        f"{RADIO} --antennas {','.join(map(str, line.positions_m))} --fault delay --fault "
        f"channel-gain={gain_db} --fault channel-phase={phase_rad} --fault channel-delay={delay}"
    )
    leakage = "--fault leakage=55 --fault leakage-angle=-25"
    flags = f"{leakage} --zero-range direct --direct-angle=-25"
    if way != "on the fly":
        path = f"{leakage} --path direct --direct-angle=-25" if way == "direct" else ""
        assert run(f"calibrate radio.json --force --pulses 32 {radio} {path}").status == 0
        flags = "--calibration radio.json"
    for each in SCENE:
        snr_db = each.snr_db - 10 * np.log10(PULSES)
        flags += f" --target {each.range_m}:{snr_db}:{each.phase_rad}:0:{each.angle_deg}"
    flags += f" --fault overflow=600 --seed {seed + 1} --min-range 100 --pfa 1e-9"
    found = run(f"usrp {radio} {flags} --pulses {PULSES} --frames {frames} --json").frames
    assert found[-1]["lost_frames"] > found[0]["lost_frames"]
    return [
        np.subtract((seen["range_m"], seen["angle_deg"]), (true.range_m, true.angle_deg))
        / line.bounds(true)[::2]
        for frame in found
        for seen, true in zip(frame["targets"], SCENE, strict=True)
    ]


@pytest.mark.parametrize(
    ("way", "wavelengths"), [("splitter", UNEVEN), ("direct", PAIR), ("on the fly", PAIR)]
)
def test_a_calibrated_radio_is_at_the_bound_across_overflows(scefm_command, way, wavelengths):
    errors = errors_over_bounds(scefm_command, wavelengths, way, 0, 30)
    assert np.sqrt(np.mean(np.square(errors), 0)).max() < 1.5


def test_what_a_calibration_holds_and_serves(scefm_command):
    outcome = scefm_command(f"calibrate two.json {TWO} {ERRORS} --pulses 16 --rx-gain 20")
    assert "Channel 1 differs from channel 0 by +2.0" in outcome.out
    channels = scefm.Calibration.load("two.json").channels
    assert channels.gains == pytest.approx(GAINS, abs=0.01)
    assert channels.delays_s == pytest.approx([0, 20e-9], abs=2e-10)

    usrp = f"usrp --calibration two.json --frames 1 --json {RADIO}"
    (frame,) = (alone := scefm_command(f"{usrp} --fault delay")).frames
    assert [each["range_m"] for each in frame["targets"]] == pytest.approx([150, 400], abs=1)
    assert "warning" not in alone.err
    assert "warning" not in scefm_command(f"{usrp} {TWO} {ERRORS} --rx-gain 20").err
    louder = scefm_command(f"{usrp} {TWO} {ERRORS} --rx-gain 30 --record louder")
    assert "receive gain of 20 dB" in louder.err
    assert "receive gain of 20 dB" in scefm_command("range louder --calibration two.json").err
    three = scefm_command(f"{usrp} --antennas 0,0.06,0.12 --rx-gain 20")
    three.assert_refused("2 channels", "3 antennas")


def test_one_channels_calibration_leaves_the_others_uncalibrated(scefm_command):
    scefm_command(f"calibrate one.json {RADIO} --pulses 16")
    outcome = scefm_command(f"usrp --calibration one.json --frames 1 {TWO}")
    assert (outcome.status, "channels are not calibrated" in outcome.err) == (0, True)


def test_the_pulse_is_trusted_only_as_far_as_it_fits_every_channel(scefm_command):
    """The second is stronger, and so compressed and bent otherwise."""
    flags = "--pulses 64 --fault delay --fault ripple=3 --fault compression=0.3"
    scefm_command(f"calibrate one.json {RADIO} {flags}")
    scefm_command(f"calibrate two.json {TWO} {flags} --fault channel-gain=12")
    one, two = (scefm.Calibration.load(name).dynamic_range_db for name in ("one.json", "two.json"))
    assert two < one - 10


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (f"{TWO} --fault dead-channel=0", "channel 0 has no echo; check its cable"),
        (f"{TWO} --fault dead-channel=1", "channel 1 has no echo; check its cable"),
        (f"{TWO} --empty", "no echo shows"),
        (f"{TWO} --path direct", "give --direct-angle"),
        (f"{TWO} --direct-angle 10", "--path direct"),
        (f"{RADIO} --path direct --direct-angle 10", "--antennas"),
    ],
)
def test_calibrate_refuses(scefm_command, flags, cause):
    scefm_command(f"calibrate radio.json --pulses 4 {flags}").assert_refused(cause)
    assert not Path("radio.json").exists()


def test_stored_calibrations_open():
    assert scefm.Calibration.load(DATA / "calibration-v1.json").channels is None
    stored = scefm.Calibration.load(DATA / "calibration-v1.1.json")
    assert stored.channels.gains == pytest.approx(GAINS, abs=0.01)
    assert stored.channels.delays_s == pytest.approx([0, 20e-9], abs=2e-10)
    assert stored.rx_gain_db == 20


@pytest.mark.parametrize(
    "channels", [3, {}, {"gains": [3]}, {"gains": [[1, 0], [1, 0]], "delays_s": [0]}]
)
def test_a_damaged_calibration_is_refused(channels):
    document = json.loads((DATA / "calibration-v1.1.json").read_text())
    Path("bad.json").write_text(json.dumps(document | {"channels": channels}))
    with pytest.raises(scefm.ScefmError, match=r"bad\.json.*channel"):
        scefm.Calibration.load("bad.json")


def test_a_background_is_taken_from_each_channel_and_a_recording_replays(scefm_command):
    usrp = f"usrp {TWO} --target 500:40:0:0:-30 --pfa 1e-9"
    assert scefm_command(f"{usrp} --pulses 200 --frames 1 --record empty").status == 0
    flags = "--target 900:35:0:0:20 --background empty --frames 40 --fault overflow=2000 --json"
    live = scefm_command(f"{usrp} {flags} --record live")
    assert angles_in(live.frames) == [pytest.approx([20], abs=1.5)] * 40
    assert scefm_command("range live --antennas 0,0.061 --background empty --json").out == live.out
