"""The range–speed map: in a snapshot, through its message, and drawn."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.scefm.blocks.support.snapshots import decode_snapshot, encode_snapshot
from gnuradio.scefm.detection.cpi import Cpi
from gnuradio.scefm.detection.reports import Stamp
from gnuradio.scefm.plots.range_speed import draw_range_speed
from matplotlib.figure import Figure
from mover_oracle import RADAR_B, Mover

AIR = RADAR_B.but(pulses=16)


def snapshot_of(mover, **options):
    frame = AIR.frame([mover], np.random.default_rng(0))
    stack = Cpi.of_pulses(frame[None], AIR.skews_s()[None])
    return decode_snapshot(encode_snapshot(AIR.detector(**options).snapshot(stack, Stamp())))


def test_the_drawn_map_peaks_at_the_target_and_rings_it():
    axes = Figure().subplots()
    draw_range_speed(axes, snapshot_of(Mover(7000, -150, 35)))
    level_db, (near_m, far_m, low_m_s, high_m_s) = (
        axes.images[0].get_array(),
        axes.images[0].get_extent(),
    )
    row, column = (
        np.unravel_index(np.argmax(level_db), level_db.shape) + np.array(0.5)
    ) / level_db.shape
    assert near_m + column * (far_m - near_m) == pytest.approx(7000, abs=25)
    assert low_m_s + row * (high_m_s - low_m_s) == pytest.approx(-150, abs=12)
    assert level_db.max() == pytest.approx(35, abs=1.5)
    assert axes.lines[0].get_xydata().tolist() == [pytest.approx([7000, -150], abs=1)]


def test_a_still_stack_has_a_profile_and_no_map():
    snapshot = snapshot_of(Mover(7000, 0, 35), doppler=False)
    assert snapshot.range_speed is None
    assert snapshot.range_m[np.argmax(snapshot.profile_db)] == pytest.approx(7000, abs=0.6)
    assert snapshot.profile_db.max() == pytest.approx(35, abs=0.8)


@pytest.mark.parametrize("window", [150, 240, 270, 330, 420, 500, 560, 610, 700, 1100])
def test_the_profile_is_the_correlation_at_any_length(window):
    air, rng = AIR.but(pulses=2, duration_s=8e-6, window=window), np.random.default_rng(window)
    frame = air.frame([], rng, np.array([0, 30e-9]))
    stack = Cpi.of_pulses(frame[None], np.array([[0, 30e-9]]))
    snapshot = air.detector(doppler=False).snapshot(stack, Stamp())
    echoes = [air.echo(Mover(r, 0, 0), stack.skews_s[0]) for r in snapshot.range_m[::37]]
    expected = [abs(np.vdot(echo, frame)) for echo in echoes]
    assert np.corrcoef(10 ** (snapshot.profile_db[::37] / 20), expected)[0, 1] > 0.97


LIVE = """
import json, os, pickle, sys
from PyQt5 import QtWidgets
from gnuradio.scefm.plots.range_speed_view import RangeSpeedPlot, pyqtgraph
application, window, plot = QtWidgets.QApplication([]), pyqtgraph.GraphicsLayoutWidget(), None
window.addItem(plot := RangeSpeedPlot())
window.show()
application.processEvents()
plot.draw(pickle.load(sys.stdin.buffer))
rings = [values.tolist() for values in plot.targets.getData()]
print(json.dumps([float(plot.image.image.max()), plot.viewRange()[1][1], rings]), flush=True)
os._exit(0)
"""


def test_the_live_plot_keeps_the_peak_and_rings_it():
    shown = pickle.dumps(snapshot_of(Mover(7000, -150, 35)))
    top_db, top_m_s, rings = json.loads(
        subprocess.check_output([sys.executable, "-c", LIVE], input=shown)
    )
    assert (top_db, top_m_s) == pytest.approx((35, AIR.fold_m_s), rel=0.08)
    assert rings == [[pytest.approx(7000, abs=1)], [pytest.approx(-150, abs=1)]]


def test_design_gives_the_speed_cell_and_the_fold(scefm_command):
    words = "design --json --f-low -20M --bandwidth 40M --duration 2us --pri 100us --pulses 64"
    (summary,) = scefm_command(words, "--frequency", "2.45G").frames
    speeds = summary["speed_cell_m_s"], summary["folding_speed_m_s"]
    assert speeds == pytest.approx((9.5597, 305.91), rel=1e-4)
    scefm_command(words).assert_refused("--frequency")
