"""--track, and speeds in the commands' outputs."""

import argparse
import csv
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import scefm
from gnuradio.scefm.cli import reporting
from gnuradio.scefm.detection.reports import Batch, MovingDetection
from traffic import SHORT_B, meeting, pulse_train, score

MOVERS = meeting(500, 0.009, (1100, 30), (-900, 28))
RANGE = f"range r.cf32 {SHORT_B.flags}"


def record(count):
    times_s = np.arange(count) * SHORT_B.pri_s
    pulse_train(MOVERS, times_s, np.random.default_rng(0), SHORT_B, 20e6).tofile("r.cf32")


def test_tracks_go_to_json_to_csv_and_to_the_picture(scefm_command):
    record(700)
    lines = scefm_command(f"{RANGE} --track --json --track-csv t.csv --plot p.svg").frames
    frames = list(map(scefm.Frame.from_dict, lines))
    assert score(frames, MOVERS, 0, 2).holds()
    assert [t.speed_m_s for t in frames[-1].tracks] == pytest.approx([1100, -900], abs=10)
    rows = csv.DictReader(Path("t.csv").read_text().splitlines())
    assert [{key: float(value) for key, value in row.items()} for row in rows] == [
        {"frame": f["frame"], "time_s": f["time_s"], **t} for f in lines for t in f["tracks"]
    ]
    last = frames[-1].tracks[1]
    label = f"2: {last.speed_m_s:+.1f} ± {last.speed_std_m_s:.1f} m/s"
    assert f"<!-- {label} -->" in Path("p.svg").read_text()


def test_tracks_are_added_and_nothing_else_changes(scefm_command):
    record(10)
    plain, added = (scefm_command(RANGE + more).out.splitlines() for more in ("", " --track"))
    assert [line for line in added if "track" not in line] == plain
    assert "track 2 at" in added[-1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--coast 2", "add --track"),
        ("--track-csv t.csv", "add --track"),
        ("--track --max-acceleration 0", "acceleration"),
        ("--track --target-length -1", "length"),
        ("--track --track-csv r.cf32 --force", "also an input"),
        ("--track --track-csv t.csv --csv t.csv", "two outputs"),
    ],
)
def test_bad_tracking_flags_are_refused(scefm_command, words, cause):
    record(1)
    scefm_command(f"{RANGE} {words}").assert_refused(cause)
    assert not Path("t.csv").exists()


def test_a_live_run_on_a_terminal_shows_a_table_in_place(scefm_command, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    out = scefm_command("usrp --simulate --track --frames 50").out
    assert "phase_rad" not in out
    assert "A\r" in out
    title, _, *rows = out.split("\x1b[J")[-1].splitlines()
    assert title.startswith("frame ")
    assert [float(row.split()[1]) for row in rows] == pytest.approx([150, 400], abs=0.3)


def test_speeds_reach_the_table_and_the_csv_though_the_first_frame_is_empty(capfd):
    parser = argparse.ArgumentParser()
    reporting.add_arguments(parser)
    reporter = reporting.Reporter(parser.parse_args(["--csv", "d.csv"]))
    reporter.attach(None)
    batch = Batch.of(scefm.Frame(1, 0.1, (MovingDetection(20, 0.1, 25, 0, -13.9, 0.5),)))
    reporter(Batch(batch.heads, batch.targets[:0]))
    reporter(batch)
    reporter.finish("", "scefm")
    header, _, row = (line.split() for line in capfd.readouterr().out.splitlines())
    (written,) = csv.DictReader(Path("d.csv").read_text().splitlines())
    for items in (dict(zip(header, row, strict=True)), written):
        assert (float(items["speed_m_s"]), float(items["speed_std_m_s"])) == (-13.9, 0.5)
