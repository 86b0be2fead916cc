"""The detector's message ports, and the log that reads them."""

import csv
import json
import threading
from pathlib import Path

import pmt
import pytest
from gnuradio import blocks, gr, scefm
from gnuradio.scefm.blocks.support import publishing
from oracle import ranges_in

RADAR = scefm.Radar()


def graph_with(reader, port, pulses, **options):
    top_block, receiver = gr.top_block(), scefm.receiver(RADAR, **options)
    top_block.connect(scefm.pulse_source(RADAR, pulses), scefm.channel(RADAR), receiver)
    top_block.msg_connect(receiver, "detections", reader, port)
    return top_block


def test_one_message_a_frame_and_none_lost_at_the_end():
    frames, store = [], blocks.message_debug()
    graph_with(store, "store", 700, list_ghosts=True, on_frames=frames.extend).run()
    messages = [pmt.to_python(store.get_message(k)) for k in range(store.num_messages())]
    assert [scefm.Frame.from_dict(message) for message in messages] == frames
    assert [message["frame"] for message in messages] == list(range(700))
    assert set(messages[0]["targets"][0]) == {"range_m", "range_std_m", "snr_db", "phase_rad"}
    assert messages[0]["ghosts"]


class Reader(gr.basic_block):
    def __init__(self, on_message):
        gr.basic_block.__init__(self, "reader", None, None)
        self.on_message, self.longest_queue, self.count = on_message, 0, 0
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.read)

    def read(self, message):
        self.on_message(message)
        self.longest_queue = max(self.longest_queue, self.nmsgs(pmt.intern("in")))
        self.count += 1


def test_a_slow_reader_holds_the_detector_back_and_misses_nothing():
    reader = Reader(lambda message: [pmt.to_python(message) for _ in range(2)])
    graph_with(reader, "in", 1500).run()
    assert reader.count == 1500
    assert reader.longest_queue <= 256


def test_a_stuck_reader_neither_hangs_the_detector_nor_fills_memory(monkeypatch, caplog):
    monkeypatch.setattr(publishing, "_PATIENCE_S", 0.05)
    frames, all_detected = [], threading.Event()

    def count(batch):
        frames.extend(batch)
        if len(frames) == 7000:
            all_detected.set()

    reader = Reader(lambda message: all_detected.wait())
    graph_with(reader, "in", 7000, on_frames=count).run()
    assert reader.longest_queue < 5000
    assert "has stopped" in caplog.text


def test_log_as_json_lines_and_as_csv():
    for name in ("log.jsonl", "log.csv"):
        graph_with(scefm.detection_log(name), "detections", 50, pfa=1e-10).run()
    lines = [json.loads(line) for line in Path("log.jsonl").read_text().splitlines()]
    assert [ranges_in(line) for line in lines] == [pytest.approx([20, 21.4], abs=0.06)] * 50
    rows = list(csv.DictReader(Path("log.csv").read_text().splitlines()))
    expected = [
        {"frame": f["frame"], "time_s": f["time_s"], **t} for f in lines for t in f["targets"]
    ]
    assert [{key: float(value) for key, value in row.items()} for row in rows] == expected
    with pytest.raises(scefm.ScefmError, match="exists"):
        scefm.detection_log("log.csv")


def test_a_log_that_cannot_be_written_ends_the_run_with_the_cause():
    with pytest.raises(scefm.ScefmError, match="No space left"):
        graph_with(scefm.detection_log("/dev/full", overwrite=True), "detections", 0).run()
