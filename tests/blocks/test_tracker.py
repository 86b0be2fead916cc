"""The tracker's block, and the log and the display after it."""

import csv
import json
import subprocess
import sys
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, scefm
from traffic import CARRIER_HZ, RADAR_B, Mover, drawn_frames, message_of, queue_and_end, tracked

RADAR = scefm.Radar()
MOVING = list(drawn_frames([Mover(900, 400)], 30, np.random.default_rng(0)))
TARGET = {"range_m": 20.0, "range_std_m": 0.1, "snr_db": 20.0}


def graph_with(reader, port, pulses, **options):
    top_block, tracker = gr.top_block(), scefm.tracker(RADAR, 0)
    receiver = scefm.receiver(RADAR, **options)
    top_block.connect(scefm.pulse_source(RADAR, pulses), scefm.channel(RADAR), receiver)
    top_block.msg_connect(receiver, "detections", tracker, "detections")
    top_block.msg_connect(tracker, "tracks", reader, port)
    return top_block


def through(tracker, messages, reader, port):
    top_block = gr.top_block()
    top_block.msg_connect(tracker, "tracks", reader, port)
    queue_and_end(tracker, messages)
    top_block.run()


def stored(store):
    return [pmt.to_python(store.get_message(k)) for k in range(store.num_messages())]


def test_every_frame_comes_out_with_the_tracks_that_a_script_gets():
    frames, store, tracker = [], blocks.message_debug(), scefm.Tracker(RADAR, 0)
    graph_with(store, "store", 300, on_frames=frames.extend).run()
    messages = stored(store)
    assert list(map(scefm.Frame.from_dict, messages)) == list(map(tracker.update, frames))
    assert [t["range_m"] for t in messages[299]["tracks"]] == pytest.approx([20, 21.4], abs=0.01)


def test_a_slow_reader_holds_the_tracker_back_and_misses_nothing():
    class Reader(gr.basic_block):
        def __init__(self):
            gr.basic_block.__init__(self, "reader", None, None)
            self.queues = []
            self.message_port_register_in(pmt.intern("in"))
            self.set_msg_handler(pmt.intern("in"), self.read)

        def read(self, message):
            pmt.to_python(message)
            self.queues.append(self.nmsgs(pmt.intern("in")))

    reader = Reader()
    graph_with(reader, "in", 900).run()
    assert len(reader.queues) == 900
    assert max(reader.queues) <= 257


def test_keys_and_statuses_that_it_does_not_know_pass_through():
    store, items = blocks.message_debug(), {"frame": 0, "time_s": 0, "status": "new", "mine": 7}
    through(scefm.tracker(), [pmt.to_pmt(items | {"targets": (TARGET,)})], store, "store")
    assert stored(store) == [items | {"targets": (TARGET,), "tracks": []}]


@pytest.mark.parametrize(
    ("items", "cause"),
    [
        ("hello", "must be a dict"),
        (({"a": 1}, np.zeros(3, np.uint8)), "must be a dict"),
        ({"frame": 0, "targets": []}, "no 'time_s'"),
        ({"frame": 0, "time_s": 0.0}, "no 'targets'"),
        ({"frame": 0, "time_s": 0.0, "targets": 3}, "must be a list"),
        ({"frame": 0, "time_s": 0.0, "targets": [3]}, "a target must be a dict"),
        ({"frame": 0, "time_s": 0.0, "targets": [{"range_m": 1.0}]}, "no 'range_std_m'"),
        ({"frame": 0, "time_s": 0.0, "targets": [TARGET | {"range_m": np.nan}]}, "finite"),
        ({"frame": 0, "time_s": 0.0, "targets": [TARGET | {"range_m": "far"}]}, "finite"),
        ({"frame": 0, "time_s": 0.0, "targets": [TARGET | {"speed_m_s": 1.0}]}, "speed_std_m_s"),
        ({"frame": 0, "time_s": 0.0, "targets": [TARGET] * 1025}, "limit is 1024"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_message_ends_the_run_with_the_cause(items, cause):
    with pytest.raises(scefm.ScefmError, match=cause):
        through(scefm.tracker(), [pmt.to_pmt(items)], blocks.message_debug(), "store")


def logged(frames, path, format="auto"):
    tracker = scefm.tracker(scefm.Radar(**asdict(RADAR_B)), CARRIER_HZ)
    through(tracker, map(message_of, frames), scefm.detection_log(path, format), "detections")


def test_the_log_writes_tracks_as_json_and_as_csv():
    logged(MOVING, "log.jsonl")
    logged(MOVING, "log.csv", "tracks-csv")
    lines = [json.loads(line) for line in Path("log.jsonl").read_text().splitlines()]
    assert lines[-1]["tracks"] == [pytest.approx(asdict(tracked(MOVING)[-1].tracks[0]), abs=1e-4)]
    rows = csv.DictReader(Path("log.csv").read_text().splitlines())
    assert [{key: float(value) for key, value in row.items()} for row in rows] == [
        {"frame": f["frame"], "time_s": f["time_s"], **t} for f in lines for t in f["tracks"]
    ]


@pytest.mark.parametrize("path", ["log.csv", "-"])
@pytest.mark.parametrize("count", [1, 3])
def test_the_csv_header_has_speeds_though_the_first_frame_is_empty(capfd, path, count):
    logged([replace(MOVING[0], targets=()), *MOVING[1:count]], path, "csv")
    header, *rows = (capfd.readouterr().out if path == "-" else Path(path).read_text()).splitlines()
    speeds = ",speed_m_s,speed_std_m_s" * (count > 1)
    assert header == "frame,time_s,range_m,range_std_m,snr_db,phase_rad" + speeds
    assert [row.count(",") for row in rows] == [7] * (count - 1)


def test_a_log_of_tracks_needs_a_tracker():
    top_block, receiver = gr.top_block(), scefm.receiver(RADAR)
    top_block.connect(scefm.pulse_source(RADAR, 2), scefm.channel(RADAR), receiver)
    top_block.msg_connect(
        receiver, "detections", scefm.detection_log("t.csv", "tracks-csv"), "detections"
    )
    with pytest.raises(scefm.ScefmError, match="put a tracker"):
        top_block.run()


WINDOW = """
from PyQt5 import QtWidgets
from gnuradio import gr, scefm
from gnuradio.scefm.detection.reports import MovingDetection
application = QtWidgets.QApplication([])
radar, top_block = scefm.Radar(), gr.top_block()
receiver, tracker, display = scefm.receiver(radar), scefm.tracker(radar), scefm.range_display()
top_block.connect(scefm.pulse_source(radar, 50), scefm.channel(radar), receiver)
top_block.msg_connect(receiver, "display", display, "display")
top_block.msg_connect(receiver, "detections", tracker, "detections")
top_block.msg_connect(tracker, "tracks", display, "tracks")
top_block.run()
window = display.widget
window.redraw()
print([(id, round(trail.points[-1][0], 1)) for id, trail in window.trails.by_id.items()])
print([window.track_table.item(row, 0).text() for row in range(window.track_table.rowCount())])
window.table.fill([MovingDetection(1, 1, 1, 1, -13.9, 1)])
print(window.table.horizontalHeaderItem(4).text(), window.table.item(0, 4).text())
"""


def test_the_window_shows_tracks_and_speeds():
    lines = subprocess.check_output([sys.executable, "-c", WINDOW], text=True).splitlines()
    assert lines == ["[(1, 20.0), (2, 21.4)]", "['1', '2']", "Speed (m/s) -13.90"]


def test_targets_of_unlike_keys_and_types_are_read_as_a_script_reads_them():
    """Records that are laid out alike take a quicker way."""
    odd = [TARGET, {"snr_db": 20, "range_std_m": 0.1, "range_m": 90.0}, TARGET | {"range_m": 300.0}]
    swapped = [TARGET, {"range_std_m": 0.1, "range_m": 90.0, "snr_db": 20.0}, odd[2]]
    store = blocks.message_debug()
    lists = [odd, swapped] * 3
    frames = [{"frame": k, "time_s": k / 100, "targets": each} for k, each in enumerate(lists)]
    through(scefm.tracker(RADAR), map(pmt.to_pmt, frames), store, "store")
    tracks = stored(store)[-1]["tracks"]
    assert [t["range_m"] for t in tracks] == pytest.approx([20, 90, 300])
    assert [(t["id"], type(t["missed"])) for t in tracks] == [(1, int), (2, int), (3, int)]
