"""The live window: its colour bars, its words, and the end of its input."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, scefm
from gnuradio.scefm.blocks.support.snapshots import decode_snapshot
from gnuradio.scefm.detection.reports import Ghost, MovingDetection, Track
from gnuradio.scefm.detection.snapshot import RangeSpeedMap, Snapshot
from gnuradio.scefm.plots.profiles import draw_profile
from matplotlib import colormaps
from matplotlib.figure import Figure

DRAWN = """
import json, pickle, sys
from PyQt5 import QtWidgets
from gnuradio.scefm.plots.live_window import LiveWindow
application, snapshot = QtWidgets.QApplication([]), pickle.load(sys.stdin.buffer)
window = LiveWindow("", None, lambda: snapshot, lambda: [snapshot.frame])
window.resize(900, 700)
window.show()
for _ in range(2):
    window.redraw()
    application.processEvents()
screen = window._canvas.grab().toImage()

def seen(bar, image):
    ends = [bar.mapToScene(14, y).toPoint() for y in (bar.height() - 2, 2)]
    return {
        "unit": bar.labelText,
        "span": list(map(float, bar.range)),
        "levels": list(map(float, image.getLevels())),
        "colours": [screen.pixelColor(end).getRgbF() for end in ends],
    }

plots = window._profile, window._waterfall, window.range_speed
print(json.dumps({
    "bars": [seen(window.bar, window._image), seen(plots[2].bar, plots[2].image)],
    "widths": [plot.getViewBox().width() for plot in plots],
    "legend": [label.text for _, label in window._profile.legend.items],
    "labels_inside": [
        plots[1].getViewBox().sceneBoundingRect().contains(trail.label.sceneBoundingRect())
        for trail in window.trails.by_id.values()
    ],
    "rejected_m": list(window.ghosts.xData),
}))
"""


def run(script, *arguments, **options):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return json.loads(subprocess.check_output(command, timeout=60, **options))


@pytest.fixture(scope="module")
def snapshot():
    range_m, level_db = np.arange(100.0), np.zeros((8, 100), np.float32)
    level_db[5, 40] = 33
    ghosts = Ghost(40.5, 20, 40), Ghost(70, 15, 40)
    tracks = Track(1, 2, 0.1, -3, 0.1, 0), Track(2, 97, 0.1, 3, 0.1, 0)
    target = MovingDetection(40, 0.1, 33, 0, 1, 0.1)
    frame = scefm.Frame(0, 0.0, (target,), ghosts=ghosts, tracks=tracks)
    picture = RangeSpeedMap(range_m, np.arange(-4.0, 4), level_db)
    return Snapshot("", frame, range_m, level_db.max(0), 13.0, 13 + 0 * range_m, picture)


@pytest.fixture(scope="module")
def drawn(snapshot):
    return run(DRAWN, input=pickle.dumps(snapshot))


def test_each_image_has_a_bar_of_its_own_levels_and_the_ranges_line_up(drawn):
    for bar in drawn["bars"]:
        assert "(dB)" in bar["unit"]
        assert bar["span"] == bar["levels"] and bar["span"][1] == pytest.approx(34, abs=1)
        assert np.array(bar["colours"]) == pytest.approx(colormaps["viridis"]([0.0, 1.0]), abs=0.08)
    assert np.ptp(drawn["widths"]) < 1


def test_the_window_marks_and_names_peaks_as_a_picture_does(snapshot, drawn):
    draw_profile(axes := Figure().subplots(), snapshot, "scefm")
    lines = {line.get_label(): list(line.get_xdata()) for line in axes.lines[1:]}
    assert drawn["legend"] == list(lines)
    assert drawn["rejected_m"] == lines["peak rejected"] == [70]


def test_a_track_at_either_edge_keeps_its_label_in_view(drawn):
    assert drawn["labels_inside"] == [True, True]


ENDED = """
import json, sys
from PyQt5 import QtWidgets
from gnuradio import gr, scefm
application, radar, top_block = QtWidgets.QApplication([]), scefm.Radar(), gr.top_block()
receiver, display = scefm.receiver(radar, int(sys.argv[1])), scefm.range_display()
top_block.connect(scefm.sigmf_source("r"), receiver)
top_block.msg_connect(receiver, "display", display, "display")
display.widget.redraw()
before = display.widget.heading.text()
top_block.run()
display.widget.redraw()
print(json.dumps([before, display.widget.heading.text(), display.widget.table.rowCount()]))
"""


@pytest.mark.parametrize(
    ("pulses", "words", "rows"), [(1, "frame 19 ", 2), (20, "frame 0 ", 2), (21, "no frame", 0)]
)
def test_a_short_file_ends_on_its_last_frame_and_says_so(scefm_command, pulses, words, rows):
    scefm_command("simulate r --frames 20")
    before, after, shown = run(ENDED, pulses)
    assert before.startswith("Waiting")
    assert after.startswith("Input ended") and words in after and shown == rows


@pytest.mark.parametrize("live", [False, True])
def test_the_port_ends_with_the_last_frames_own_samples(live):
    radar, top_block, store = scefm.Radar(), gr.top_block(), blocks.message_debug()
    samples = np.append(scefm.echoes(radar, [(20, 30)], 30), scefm.echoes(radar, [(90, 30)], 1))
    receiver = scefm.receiver(radar, input_rate_hz=radar.sample_rate_hz, live=live)
    top_block.connect(blocks.vector_source_c(samples), receiver)
    top_block.msg_connect(receiver, "display", store, "store")
    top_block.run()
    messages = [store.get_message(index) for index in range(store.num_messages())]
    port = pmt.intern("store")  # The scheduler may have ended the reader first.
    messages += [store.delete_head_nowait(port) for _ in range(store.nmsgs(port))]
    frames = [decode_snapshot(message).frame for message in messages]
    assert [frame.frame for frame in frames].count(30) == 1
    assert [target.range_m for target in frames[-1].targets] == [pytest.approx(90, abs=0.1)]
