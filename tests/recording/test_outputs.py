"""Outputs survive a reader that leaves and a disk that fills, and text stays text."""

import os
import resource
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from foreign_files import PULSE, SAMPLES
from gnuradio import scefm

SCEFM = [sys.executable, "-m", "gnuradio.scefm"]


def run_into_closed_pipe(arguments):
    """As `2>&1 | head -0` does."""
    theirs, ours = os.pipe()
    os.close(theirs)
    with open(ours, "wb") as pipe:
        return subprocess.run([*SCEFM, *arguments.split()], stdout=pipe, stderr=pipe, timeout=60)


def test_files_are_finished_after_the_reader_has_left():
    np.savez("r.npz", x=np.tile(SAMPLES, 200), fs=20e6)
    assert run_into_closed_pipe(f"range r.npz {PULSE} --csv r.csv --plot r.png").returncode == 0
    assert np.loadtxt("r.csv", delimiter=",", skiprows=1).shape[0] == 3 * 800
    assert Path("r.png").read_bytes().endswith(b"IEND\xaeB`\x82")


def test_an_endless_run_stops_with_its_reader_and_draws_its_picture():
    assert run_into_closed_pipe("usrp --simulate --plot r.png").returncode == 0
    assert Path("r.png").read_bytes().endswith(b"IEND\xaeB`\x82")


def test_a_full_disk_keeps_the_old_picture(scefm_command):
    SAMPLES.tofile("r.cf32")
    Path("r.png").write_bytes(b"the old picture")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    write_bytes = Path.write_bytes

    def write_until_full(path, data):
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, before[1]))
        try:
            return write_bytes(path, data)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "write_bytes", write_until_full)
        outcome = scefm_command(f"range r.cf32 --rate 20M {PULSE} --plot r.png --force")
    assert (outcome.status, outcome.err) == (2, "scefm: cannot write r.png: File too large\n")
    assert Path("r.png").read_bytes() == b"the old picture"
    assert sorted(os.listdir()) == ["r.cf32", "r.png"]


def test_control_characters_reach_neither_the_terminal_nor_a_picture(scefm_command, caplog):
    name = os.fsdecode(b"a\x1b[2J\x07\xff\xc2\x9b.npz")
    np.savez(name, **{"x\x1b]0;": SAMPLES})
    with pytest.raises(scefm.ScefmError) as refusal:
        scefm.sigmf_source(name)
    outcomes = [
        scefm_command(f"range {PULSE} --rate 20M --plot r.svg", name),
        scefm_command("range", name),
        scefm_command("range", name + "absent"),
        scefm_command("simulate", "b\x1b[2J"),
    ]
    assert [each.status for each in outcomes] == [0, 2, 2, 0]
    for text in (str(refusal.value), *caplog.messages[:1], *(e.out + e.err for e in outcomes)):
        assert r"\x1b[2J" in text and text.replace("\n", "").isprintable()
    assert ElementTree.parse("r.svg").getroot().tag.endswith("svg")


def test_an_old_csv_is_kept_until_there_is_a_frame_to_write(scefm_command):
    old = "an old row\n" * 1000
    Path("r.csv").write_text(old)
    np.random.default_rng(0).normal(size=2 * len(SAMPLES)).astype(np.float32).tofile("noise.cf32")
    flags = f"--rate 20M {PULSE} --csv r.csv --force"
    failed = scefm_command(f"range noise.cf32 {flags} --zero-range direct --no-diagnosis")
    assert failed.status == 2 and "no direct path" in failed.err
    assert Path("r.csv").read_text() == old
    SAMPLES.tofile("r.cf32")
    assert scefm_command(f"range r.cf32 {flags}").status == 0
    assert np.loadtxt("r.csv", delimiter=",", skiprows=1).shape[0] == 3 * 4


def test_the_source_advises_its_own_arguments(caplog):
    SAMPLES.tofile("a--rate.cf32")
    with pytest.raises(scefm.ScefmError, match=r"a--rate\.cf32 does not .* give it with rate_hz$"):
        scefm.sigmf_source("a--rate.cf32")
    np.savez("r.npz", x=SAMPLES, y=SAMPLES, fs=20e6)
    with pytest.raises(scefm.ScefmError, match='with variable="NAME"'):
        scefm.sigmf_source("r.npz")
    source = scefm.sigmf_source("r.npz", variable="x", rate_hz=240e6)
    assert any(note.startswith("rate_hz wins") for note in source.notes)
    assert "rate_hz wins" in caplog.text
