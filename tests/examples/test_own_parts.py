"""One's own law, stage and detector give the same from Python, the command and Companion."""

import ast
import json
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from companion import play
from gnuradio import scefm
from oracle import ranges_in

EXAMPLE = Path(__file__).parents[2] / "examples/own_parts.py"
FLAGS = (
    "--waveform my/parts.py:bowed --detector my/parts.py:peaks --stage my/parts.py:without_offset"
)


@pytest.fixture
def wanted():
    """The ranges in each frame of r.cf32, whose offset would hide the weaker echoes."""
    Path("my").mkdir()
    parts = runpy.run_path(shutil.copy(EXAMPLE, "my/parts.py"))
    radar = scefm.Radar(parts["bowed"])
    samples = scefm.echoes(radar, [(100, 14), (500, 12)], pulses=48) + 9
    samples.tofile("r.cf32")
    frames = scefm.detect(
        samples, radar, 8, method=parts["peaks"], stages=[parts["without_offset"]]
    )
    found = list(map(ranges_in, frames))
    assert found == [pytest.approx([100, 500], abs=0.2)] * 6
    assert list(map(ranges_in, scefm.detect(samples, radar, 8, method=parts["peaks"]))) != found
    return [pytest.approx(each, abs=1e-5) for each in found]


def test_the_example_is_short_public_and_compares():
    text = EXAMPLE.read_text()
    assert len(text.splitlines()) <= 40
    assert set(re.findall(r"scefm\.(\w+)", text)) <= set(scefm.__all__)
    modules = {n.module for n in ast.walk(ast.parse(text)) if isinstance(n, ast.ImportFrom)}
    assert modules == {"gnuradio", "scipy.signal"}
    printed = subprocess.check_output([sys.executable, EXAMPLE], text=True, timeout=100)
    own, ours = re.findall(r": (\S+) of 3 targets, and (\S+) false", printed)
    assert (own[0], ours) == ("3", ("3", "0"))
    assert float(own[1]) > 2  # A sidelobe on each side of the strongest echo, at least.


def test_the_command_tracks_logs_and_repeats_them(wanted, scefm_command, monkeypatch):
    Path("kept").mkdir()
    more = "--track --json --csv r.csv --save-settings kept/s.toml"
    frames = scefm_command(f"range r.cf32 --rate 240M --pulses 8 {FLAGS} {more}").frames
    assert list(map(ranges_in, frames)) == wanted
    assert [track["range_m"] for track in frames[-1]["tracks"]] == pytest.approx(
        [100, 500], abs=0.2
    )
    assert len(Path("r.csv").read_text().splitlines()) == 1 + 12
    monkeypatch.chdir("my")
    assert scefm_command("range --settings ../kept/s.toml").frames == frames


def test_a_live_run_records_no_code_and_says_so(scefm_command):
    Path("d.py").write_text("def at_7(cpi, radar):\n    return [dict(range_m=7, snr_db=9)]\n")
    live = scefm_command("usrp --simulate --frames 2 --json --detector d.py:at_7 --record run")
    assert list(map(ranges_in, live.frames)) == [pytest.approx([7], abs=1e-3)] * 2
    assert "holds no code; to range it alike, give --detector again" in live.err
    meta = json.loads(Path("run.sigmf-meta").read_text())
    assert "at_7" not in json.dumps(meta)

    Path("d.py").write_text("open('ran', 'w')")
    meta["global"]["scefm:receiver"] |= {"method": "d.py:at_7", "stages": ["d.py:at_7"]}
    Path("run.sigmf-meta").write_text(json.dumps(meta))
    scefm_command("range run").assert_refused("d.py:at_7")
    assert not Path("ran").exists()


@pytest.mark.parametrize("flag", ["--detector", "--stage", "--waveform"])
@pytest.mark.parametrize(
    ("source", "given", "cause"),
    [
        ("", "lost.py:f", "lost.py: no such file"),
        ("def peaks(): pass", "m.py", "FILE.py:NAME"),
        ("def peaks(): pass", "m.py:peeks", "did you mean peaks?"),
        ("peaks = 3", "m.py:peaks", "holds no function"),
        ("\n1 / 0", "m.py:f", "m.py, line 2, raised ZeroDivisionError"),
        ("def f(:", "m.py:f", "raised SyntaxError"),
        ("raise SystemExit(0)", "m.py:f", "raised SystemExit"),
    ],
)
def test_a_function_that_cannot_be_loaded_is_refused(flag, source, given, cause, scefm_command):
    Path("m.py").write_text(source)
    scefm_command(f"range r.cf32 {flag} {given}").assert_refused(flag, cause)


def in_companion(check=True, **receiver):
    blocks = {
        "mine": ("epy_module", {"source_code": EXAMPLE.read_text().partition("if __name__")[0]}),
        "radar": ("scefm_radar", {"waveform": "'law'", "own_law": "mine.bowed"}),
        "source": ("scefm_sigmf_source", {"radar": "radar", "path": "r.cf32"}),
        "receiver": ("scefm_receiver", {"radar": "radar", "pulses": "8"} | receiver),
        "log": ("scefm_detection_log", {}),
    }
    wires = [["source", "0", "receiver", "0"], ["receiver", "detections", "log", "detections"]]
    return play(blocks, wires, check)


@pytest.mark.usefixtures("companion_home")
def test_they_work_in_companion(wanted):
    done = in_companion(method="own", own_method="mine.peaks", stages="[mine.without_offset]")
    assert [ranges_in(json.loads(line)) for line in done.stdout.splitlines()] == wanted


@pytest.mark.usefixtures("companion_home", "wanted")
def test_an_error_in_companion_names_the_label():
    done = in_companion(check=False, stages="mine.without_offset")
    assert "ScefmError: Stages must be a list of functions" in done.stderr
