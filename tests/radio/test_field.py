"""Calibration and recording, through `scefm calibrate` and `scefm usrp` on the simulated radio."""

import json
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import scefm
from oracle import B210, BENT_RADIO, ranges_in

USRP = [sys.executable, "-m", "gnuradio.scefm", "usrp", "--simulate", "--json", "--record", "r"]


def bent_radio_score(scefm_command, flags):
    """Half of the scenes lie under the leakage's own pulse."""
    rng, frames, scenes = np.random.default_rng(0), [], []
    for seed in range(20):
        scene = [
            (r + 20, *rest) for r, *rest in B210.crowd(rng, (20, 35), 700 if seed % 2 else 3000)
        ]
        targets = " ".join(f"--target {r}:{snr_db}:{phase}" for r, snr_db, phase in scene)
        frames += scefm_command(
            f"usrp {BENT_RADIO} {targets} --seed {seed} --min-range 10 --frames 15 --json {flags}"
        ).frames
        scenes += [scene] * 15
    return B210.score(frames, scenes)


@pytest.mark.parametrize("how", ["", "--path direct --target 300:35 --target 900:30"])
def test_a_measured_reference_finds_targets_beside_leakage(scefm_command, how):
    assert scefm_command(f"calibrate radio.json {BENT_RADIO} {how}").status == 0
    calibration = scefm.Calibration.load("radio.json")
    assert calibration.delay_s * 50e6 == pytest.approx(47.3, abs=0.05)
    found, false, _ = bent_radio_score(scefm_command, "--calibration radio.json")
    assert found >= 0.98
    assert false <= 0.05


def test_without_a_reference_the_direct_path_calibrates_the_radio(scefm_command):
    found, false, _ = bent_radio_score(scefm_command, "--zero-range direct")
    assert found >= 0.95
    assert false <= 0.05
    (wary,) = scefm_command(f"usrp {BENT_RADIO} --empty --frames 1 --json").frames
    assert len(wary["targets"]) == 1
    trusting = scefm_command(
        f"usrp {BENT_RADIO} --empty --frames 1 --dynamic-range 60 --json"
    ).frames
    assert len(trusting[0]["targets"]) > 3


def test_the_paths_own_length_is_not_counted_as_delay(scefm_command):
    scefm_command("calibrate radio.json --simulate --fault delay=10 --path-range 7.5")
    assert scefm.Calibration.load("radio.json").delay_s == pytest.approx(10 / 20e6, abs=1e-10)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--frequency 2.5G", "frequency_hz"),
        ("--modulus 0.9", "modulus"),
        ("--waveform lfm", "waveform"),
        ("--rate 100M --bandwidth 40M --duration 20us", "rate_hz"),
    ],
)
def test_a_calibration_that_does_not_fit_is_refused_with_the_reason(scefm_command, flags, cause):
    scefm_command("calibrate radio.json --simulate --pulses 4")
    scefm_command(f"usrp --simulate --calibration radio.json {flags}").assert_refused(
        f"made with {cause}"
    )


def test_calibration_saved_again_by_an_editor_or_from_the_future(scefm_command):
    scefm_command("calibrate radio.json --simulate --pulses 4")
    command, text = (
        "usrp --simulate --frames 2 --json --calibration radio.json",
        Path("radio.json").read_text(),
    )
    expected = scefm_command(command).frames
    for encoding in ("utf-8-sig", "utf-16"):
        Path("radio.json").write_bytes(text.replace("\n", "\r\n").encode(encoding))
        assert scefm_command(command).frames == expected
    for change, cause in (
        ({"version": "2.0.0"}, "upgrade"),
        ({"delay_s": None}, "delay_s"),
        ({"key": {}}, "device"),
    ):
        Path("radio.json").write_text(json.dumps(json.loads(text) | change))
        scefm_command(command).assert_refused(cause)


@pytest.mark.parametrize(
    ("flags", "cause"), [("--empty", "no echo"), ("--fault clipping", "clipped")]
)
def test_calibration_refuses_a_useless_echo(scefm_command, flags, cause):
    scefm_command(f"calibrate radio.json --simulate --pulses 4 {flags}").assert_refused(cause)
    assert not Path("radio.json").exists()


def test_clipping_is_warned_of(scefm_command):
    assert (
        "clipped"
        in scefm_command("usrp --simulate --fault leakage --fault clipping --frames 5").err
    )
    assert "clipped" not in scefm_command("usrp --simulate --fault leakage --frames 5").err


def test_a_silent_radio_gives_a_message(scefm_command):
    outcome = scefm_command("usrp --simulate --fault silence")
    assert outcome.status == 2
    assert "sent no samples for 3 s" in outcome.err


def test_a_recording_replays_to_the_same_detections(scefm_command):
    flags = (
        f"{BENT_RADIO} --fault coerced-rate --fault overflow=50 --fault underflow=20 --lead 10ms"
    )
    scefm_command(f"calibrate radio.json {flags} --pulses 16")
    live = scefm_command(
        f"usrp {flags} --calibration radio.json --pulses 3 --min-range 9 --frames 300 --json",
        "--record=r",
        "--pfa=1e-12",
    )
    assert len(live.frames) == 300
    assert live.frames[-1]["lost_frames"] > 0
    assert ranges_in(live.frames[-1]) == pytest.approx([150, 400], abs=0.5)
    assert scefm_command("range r --json").out == live.out


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_recording_outlives_its_process(scefm_command, number):
    with subprocess.Popen(
        [*USRP, "--fault", "overflow=30"], stdout=subprocess.PIPE, text=True
    ) as process:
        lines = [process.stdout.readline() for _ in range(4000)]
        process.send_signal(number)
        lines += process.stdout.readlines()
    replayed = scefm_command("range r --json").out.splitlines(keepends=True)
    if number == signal.SIGINT:
        assert (process.returncode, replayed) == (0, lines)
    else:
        # The recorder may trail the detector by its buffers, which hold about a thousand frames.
        count = min(len(replayed), 4000)
        assert count > 2000
        assert replayed[:count] == lines[:count]


def test_a_recording_outlives_a_full_disk(scefm_command):
    room_bytes = 20_000_003
    result = subprocess.run(
        USRP,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, room_bytes)),
    )
    assert result.returncode == 2
    assert "cannot write r.sigmf-data" in result.stderr
    replayed = scefm_command("range r --json").out.splitlines()
    assert len(replayed) == room_bytes // (1250 * 8)
    live = result.stdout.splitlines()[: len(replayed)]
    assert live
    assert replayed[: len(live)] == live


def test_a_ratio_that_is_not_whole_works_behind_a_radio(scefm_command):
    flags = (
        "--rate 50M --eta 0.25 --fault overflow=200 --fault coerced-rate --frames 200 --pfa 1e-12"
    )
    frames = scefm_command(f"usrp --simulate --json {flags}").frames
    assert [ranges_in(frame) for frame in frames] == [pytest.approx([150, 400], abs=0.5)] * 200
