"""Angles in messages, logs, tables and pictures."""

import argparse
import csv
import json
import pickle
import subprocess
import sys
from dataclasses import asdict, replace
from pathlib import Path

import lanes
import numpy as np
import pytest
from gnuradio import gr, scefm
from gnuradio.scefm.cli import reporting
from gnuradio.scefm.cli.tables import TrackBoard
from gnuradio.scefm.detection.reports import Batch
from gnuradio.scefm.detection.snapshot import Snapshot
from gnuradio.scefm.plots.histories import draw_plan
from matplotlib.figure import Figure
from traffic import Mover, message_of, queue_and_end

CAR = lanes.Car(Mover(40, 10, 35), 30)
RADAR = lanes.AIR.radar


def frames_of_the_car(doppler):
    """The first two are empty."""
    frames = list(lanes.drawn_frames([CAR], 12, np.random.default_rng(0), doppler))
    return [replace(frame, targets=()) for frame in frames[:2]] + frames[2:]


def assert_logged(path, frames, listed):
    rows = list(csv.DictReader(Path(path).read_text().splitlines()))
    items = [asdict(item) for frame in frames for item in getattr(frame, listed)]
    assert "angle_deg" in rows[0]
    for row, item in zip(rows, items, strict=True):
        assert {name: float(row[name]) for name in item} == pytest.approx(item, 1e-3, 1e-4)


@pytest.mark.parametrize("doppler", [True, False])
def test_the_block_and_its_logs_carry_angles(doppler):
    frames, top_block, tracker = frames_of_the_car(doppler), gr.top_block(), scefm.tracker(RADAR)
    for name in ("csv", "tracks-csv", "jsonl"):
        top_block.msg_connect(tracker, "tracks", scefm.detection_log(name, name), "detections")
    queue_and_end(tracker, map(message_of, frames))
    top_block.run()
    frames = lanes.tracked(frames)
    assert_logged("csv", frames, "targets")
    assert_logged("tracks-csv", frames, "tracks")
    last = scefm.Frame.from_dict(json.loads(Path("jsonl").read_text().splitlines()[-1]))
    assert last.tracks[0].angle_deg == pytest.approx(CAR.at(last.time_s).angle_deg, abs=1)


@pytest.mark.parametrize("doppler", [True, False])
def test_the_commands_table_and_logs_carry_angles(doppler, capsys):
    parser, frames = argparse.ArgumentParser(), frames_of_the_car(doppler)
    reporting.add_arguments(parser)
    words = ["--track", "--csv", "d.csv", "--track-csv", "t.csv"]
    reporter = reporting.LiveReporter(parser.parse_args(words), RADAR)
    reporter.attach(None)
    no_targets = Batch.of(frames[-1]).targets[:0]
    for batch in map(Batch.of, frames):
        reporter(batch if len(batch.targets) else replace(batch, targets=no_targets))
    reporter.finish("", "scefm")
    frames = lanes.tracked(frames)
    assert_logged("d.csv", frames, "targets")
    assert_logged("t.csv", frames, "tracks")
    header, *_, target, track = capsys.readouterr().out.splitlines()
    shown = dict(zip(header.split(), map(float, target.split()), strict=True))
    assert shown["angle_deg"] == pytest.approx(frames[-1].targets[0].angle_deg, abs=0.01)
    assert f"{frames[-1].tracks[0].angle_deg:+.2f} deg" in track


def test_the_board_shows_angles_within_80_columns(capsys):
    board, frame = TrackBoard(), lanes.tracked(frames_of_the_car(True))[-1]
    board.show(Batch.of(frame))
    board.finish()
    header, row = capsys.readouterr().out.splitlines()[-2:]
    shown = dict(zip(header.split(), map(float, row.split()), strict=True))
    assert shown["angle"] == pytest.approx(frame.tracks[0].angle_deg, abs=0.051)
    assert len(header) == len(row) < 80


def test_the_plan_is_to_scale_and_holds_the_radar_and_the_car():
    batch, axes = Batch.of(lanes.tracked(frames_of_the_car(True))[-1]), Figure().subplots()
    draw_plan(axes, batch.targets, batch.tracks)
    axes.figure.draw_without_rendering()
    assert axes.lines[0].get_xydata()[-1] == pytest.approx([30, 41.5], abs=1)
    origin, corner = axes.transData.transform([(0, 0), (30, 41.5)])
    assert (corner - origin)[0] / (corner - origin)[1] == pytest.approx(30 / 41.5, rel=0.01)
    assert axes.bbox.contains(*origin) and axes.bbox.contains(*corner)


WINDOW = """
import json, pickle, sys
from PyQt5 import QtWidgets
from gnuradio.scefm.plots.live_window import LiveWindow
application = QtWidgets.QApplication([])
for snapshot, tracked in pickle.load(sys.stdin.buffer):
    window = LiveWindow("", None, lambda: snapshot, lambda: tracked)
    window.redraw()
    print(json.dumps(window.plan and list(window.plan.trails.by_id[1].points)))
"""


def test_the_window_has_a_plan_only_with_angles_and_draws_the_frames_between_redraws():
    frames, axis = frames_of_the_car(True), np.arange(100.0)
    cases = [
        (Snapshot("", each[-1], axis, 0 * axis, 13.0, 0 * axis, None), lanes.tracked(each)[-5:])
        for each in (lanes.without_angles(frames), frames)
    ]
    out = subprocess.check_output([sys.executable, "-c", WINDOW], input=pickle.dumps(cases))
    plain, trail = map(json.loads, out.splitlines())
    assert plain is None and len(trail) == 5
    assert trail[-1] == pytest.approx([30, 41.5], abs=1)
