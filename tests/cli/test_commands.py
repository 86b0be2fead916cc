"""demo, simulate, range and doctor, as a user runs them."""

import json
import os
import pty
import re
import subprocess
import sys
import termios
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio import scefm
from oracle import Truth, ranges_in

SCEFM = [sys.executable, "-m", "gnuradio.scefm"]
FIELD = Path(__file__).parents[3] / "shared/field"


def test_demo_finds_the_papers_targets_and_keeps_an_earlier_picture(scefm_command):
    Path("scefm-demo.png").write_text("mine")
    outcome = scefm_command("demo")
    assert outcome.out.count("ghost-aware detector: 2 of 2 targets found, 0 false") == 3
    assert "80% of the Nyquist rate for I/Q" in outcome.out
    lfm_db, _, best_db = map(int, re.findall(r"worst ghost: (\d+) dB under", outcome.out))
    assert best_db >= lfm_db + 8
    assert Path("scefm-demo.png").read_text() == "mine"
    assert Path("scefm-demo-2.png").read_bytes().startswith(b"\x89PNG")


def test_the_demos_text_and_picture_give_the_same_ghosts(scefm_command):
    said = re.findall(r"worst ghost: .*", scefm_command("demo --modulus 0.9 --plot d.svg").out)
    assert len(said) == 2
    assert re.findall(r"<!-- (worst ghost: .*) -->", Path("d.svg").read_text()) == said


@pytest.mark.parametrize("format", ["cf32", "ci16", "rf32", "ri16"])
def test_simulate_writes_valid_sigmf_from_which_range_needs_no_flags(scefm_command, format):
    flags = "--waveform hfm --bandwidth 100M --duration 5us --pri 20us --eta 0.3 --shift -20M"
    assert (
        scefm_command(
            f"simulate r --format {format} --frames 3 --pulses 2 --target 777:30:1 {flags}"
        ).status
        == 0
    )
    recording = sigmf.fromfile("r.sigmf-meta")
    recording.validate()
    assert recording.sample_count == 6 * 1200
    assert recording.get_global_field("scefm:targets")[0]["range_m"] == 777
    outcome = scefm_command("range r --json --pulses 2")
    assert [frame["time_s"] for frame in outcome.frames] == [0, 40e-6, 80e-6]
    assert [ranges_in(frame) for frame in outcome.frames] == [pytest.approx([777], abs=0.1)] * 3
    assert outcome.err == ""


def test_a_recording_stores_the_modulus_that_was_chosen_and_flags_win(scefm_command):
    scefm_command("simulate r --modulus auto --frames 1")
    stored = json.loads(Path("r.sigmf-meta").read_text())["global"]["scefm:radar"]["modulus"]
    assert stored == scefm.Radar(modulus="auto").modulus
    for flags in ("", "--modulus auto --decimate 2", "--eta 0.1"):
        assert ranges_in(scefm_command(f"range r --json {flags}").frames[0]) == pytest.approx(
            [20, 21.4], abs=0.1
        )
    mistaken = scefm_command("range r --json --waveform hfm")
    assert "was made with waveform scefm" in mistaken.err
    assert ranges_in(mistaken.frames[0]) != pytest.approx([20, 21.4], abs=0.1)


def test_table_csv_and_plot(scefm_command):
    scefm_command("simulate r --frames 2")
    outcome = scefm_command("range r --csv out.csv --plot out.png --ghosts")
    assert "ghost of 2" in outcome.out
    table = np.loadtxt("out.csv", delimiter=",", skiprows=1)
    assert table[:, [0, 2]] == pytest.approx(
        np.array([[0, 20], [0, 21.4], [1, 20], [1, 21.4]]), abs=0.05
    )
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_empty_and_invalid_frames_have_their_lines(scefm_command):
    samples = np.zeros(7200, np.complex64)
    samples[3000] = np.nan
    samples.tofile("r.cf32")
    outcome = scefm_command("range r.cf32 --rate 240M --json")
    assert [(f["targets"], f["status"]) for f in outcome.frames] == [
        ([], "ok"),
        ([], "invalid"),
        ([], "ok"),
    ]
    assert "frame 1 holds NaN" in outcome.err


def test_background_recording_is_subtracted(scefm_command):
    scefm_command("simulate empty --frames 200 --target 10:50 --target 14:35 --seed 1")
    scefm_command("simulate r --frames 3 --target 10:50:2 --target 14:35:2 --target 12:25")
    frames = scefm_command("range r --json --background empty --decimate 2").frames
    assert [ranges_in(frame) for frame in frames] == [pytest.approx([12], abs=0.1)] * 3
    scefm_command("range r --background empty --modulus 0.5").assert_refused(
        "was made with modulus"
    )


def test_a_foreign_reference_needs_no_radar_flags(scefm_command):
    truth = Truth("hfm", 0.5, 1e6, 4e6, 100e-6, 400e-6, 1.5)
    truth.pulse(np.arange(1200) / 12e6).astype(np.complex64).tofile("pulse.cf32")
    truth.frame([(9001, 35, 0), (9100, 30, 1)], np.random.default_rng(0)).tofile("r.cf32")
    (frame,) = scefm_command(
        "range r.cf32 --rate 12M --pri 400us --reference pulse.cf32 --decimate 6 --json"
    ).frames
    assert ranges_in(frame) == pytest.approx([9001, 9100], abs=4)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "COMMAND"),
        ("range r --bogus", "--bogus"),
        ("range r --pri ten", "write it like"),
        ("range r --pulses 0", "pulses"),
        ("range r --pulses 1e9", "1048576"),
        ("range r --pulses 1.5", "whole number"),
        ("range r --decimate 0", "--decimate"),
        ("range r --eta 0.8", "leave out --eta"),
        ("range r --modulus 1.5", "between 0 and 1"),
        ("range r --bandwidth 0", "bandwidth"),
        ("range r --pri 5", "limit"),
        ("range r --csv r.sigmf-data --force", "also an input"),
        ("range r --background r --csv -", "--json"),
        ("usrp --simulate --background r --record r --force", "also an input"),
        ("usrp --simulate --tx-gain 500", "--tx-gain must be from 0 to 89.75"),
        ("design --max-sidelobe 12", "-200 to 0"),
        ("range r --csv a.png --plot a.png", "two outputs"),
        ("range r --csv nowhere/out.csv", "does not exist"),
        ("range r --plot out.docx", ".png"),
        ("range r --detector threshold --ghosts", "no ghosts"),
        ("range r --calibration r.sigmf-meta", "not a calibration"),
        ("simulate r", "--force"),
        ("simulate s --tx-rate 200M", "transmit rate"),
        ("simulate s --frames 1e12", "free"),
        ("simulate s --target 1e12", "ranges up to"),
        ("simulate s --real-adc --format cf32", "rf32"),
        ("design --duration 10ms --pri 20ms", "limit"),
        ("design --duration 1ms --pri 2ms", "give the modulus"),
        ("study --trials 1e9", "trials"),
        ("usrp", "--frequency"),
        ("usrp --frequency 1G --fault overflow", "--simulate"),
        ("usrp --simulate --fault gremlins", "overflow"),
        ("usrp --simulate --frequency 20G", "tunes from"),
        ("usrp --simulate --record r", "exists"),
        ("calibrate r.sigmf-meta --simulate", "exists"),
    ],
)
def test_bad_input_gives_one_line_and_changes_no_file(scefm_command, words, cause):
    scefm_command("simulate r --frames 1")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    scefm_command(words).assert_refused(cause)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_progress_shows_on_a_terminal(scefm_command):
    scefm_command("simulate r --frames 2")
    os.truncate("r.sigmf-data", 19200 * 10**6)
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80)) if sys.version_info >= (3, 11) else None
    with subprocess.Popen(
        [*SCEFM, "range", "r", "--json"], stdout=subprocess.DEVNULL, stderr=theirs
    ) as process:
        os.close(theirs)
        shown = b""
        while b"/1000000" not in shown:
            shown += os.read(ours, 1000)
        process.terminate()
    assert process.returncode == 130


def test_a_reader_that_leaves_early_causes_no_traceback(scefm_command):
    scefm_command("simulate r --frames 2000")
    with subprocess.Popen(
        [*SCEFM, "range", "r"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_doctor_names_a_missing_block_path_and_its_fix_works():
    pytest.importorskip("gnuradio.grc", reason="this GNU Radio came without Companion")

    def doctor(script):
        env = {k: v for k, v in os.environ.items() if k not in ("GRC_BLOCKS_PATH", "PYTHONPATH")}
        shell = f'scefm() {{ "{sys.executable}" -m gnuradio.scefm "$@"; }}; {script}'
        return subprocess.run(["bash", "-c", shell], env=env, capture_output=True, text=True)

    ailing = doctor("scefm doctor")
    assert ailing.returncode == 1
    assert "is not on the block path" in ailing.stdout
    fix = ailing.stdout.rsplit("profile: ", 1)[1].splitlines()[0]
    healed = doctor(f"{fix}; scefm doctor")
    assert healed.returncode == 0, healed.stdout


def test_doctor_runs_without_numpy():
    Path("numpy.py").write_text("raise ImportError('this NumPy is broken')")
    result = subprocess.run([*SCEFM, "doctor"], capture_output=True, text=True)
    assert result.returncode == 1
    assert "FAULT NumPy: ImportError: this NumPy is broken" in result.stdout


@pytest.mark.skipif(not FIELD.exists(), reason="Zhenlin An's recording of a phone is not here")
def test_a_phones_chirps_on_one_clock(scefm_command):
    chirp = "--waveform lfm --f-low 10k --bandwidth 10k --duration 100ms --pri 200ms"
    flags = f"range {chirp} --wave-speed 343 --zero-range direct --json"
    outcome = scefm_command(flags, FIELD / "phone.wav")
    assert [(each["frame"], each["lost_frames"]) for each in outcome.frames] == [
        (number, 0) for number in range(10)
    ]
    for frame in outcome.frames:
        strongest = max(frame["targets"], key=lambda target: target["snr_db"])
        assert strongest["range_m"] == pytest.approx(0, abs=0.01)
    assert not any(word in outcome.err for word in ("off tune", "dropped", "ppm"))


@pytest.mark.skipif(not FIELD.exists(), reason="Stanford Radio Glaciology's captures are not here")
@pytest.mark.parametrize("decimate", [1, 4])
@pytest.mark.parametrize(("number", "building_m"), [(3, 38.4), (14, 43.9), (34, 57.3), (26, 40)])
def test_real_usrp_captures(scefm_command, number, building_m, decimate):
    outcome = scefm_command(
        f"range --rate 56M --format cf32 --pri 36us --dynamic-range 25 --decimate {decimate}",
        "--json",
        FIELD / f"b205_{number}.cf32",
        "--reference",
        FIELD / "b205_pulse.cf32",
    )
    targets = sorted(outcome.frames[0]["targets"], key=lambda target: -target["snr_db"])
    assert len(targets) <= 12
    assert targets[0]["range_m"] == pytest.approx(426, abs=3)
    behind_m = [target["range_m"] - targets[0]["range_m"] for target in targets]
    assert next(m for m in behind_m if m > 25) == pytest.approx(building_m, abs=3)
    assert "clipped" in outcome.err
