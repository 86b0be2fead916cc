"""What test_software_usrp.py runs, each in a process and a network namespace of its own.

python usrp_scenarios.py NAME [ARGS]
"""

import gc
import logging
import os
import sys
import time
from itertools import pairwise
from logging.handlers import BufferingHandler

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, scefm, uhd
from graphs import tag, tags_of
from software_usrp import device_args
from software_usrp.bench import RATE_HZ, Bench, plain_sink, plain_source, radar_of, sensor

LOG = BufferingHandler(10**6)
logging.getLogger("gnuradio.scefm").addHandler(LOG)


def warnings():
    return "\n".join(record.getMessage() for record in LOG.buffer)


def flowgraphs_come_and_go():
    """Acknowledgements still come when each is freed, and when the process exits."""
    keeps_it_open = plain_source(
        echoes="3000:-26/9000:-30", num_send_frames=256, num_recv_frames=256
    )
    blocks_left = []
    for _ in range(2):
        assert Bench(burst_s=0.0025).run(5).wrong == []
        assert sensor(keeps_it_open, "queued") <= 1  # The sink's empty end of burst.
        gc.collect()
        blocks_left.append(gr.basic_block_ncurrently_allocated())
    assert blocks_left[0] == blocks_left[1]
    return Bench(burst_s=0.0025).run(5)


def events_outlive_the_front_end():
    """The sink's thread has someone to post to for as long as anything holds the sink."""
    bench, other = Bench().run(1), plain_sink()
    flowgraph = bench.top_block._impl
    del bench
    gc.collect()
    other.start()
    for _ in range(100):
        other.stop()  # Each sends an end of burst, which is acknowledged.
    source = plain_source()
    until_s = source.get_time_now(0).get_real_secs() + 0.05
    while source.get_time_now(0).get_real_secs() < until_s:
        os.sched_yield()
    return flowgraph


def nobody_waits():
    """One flowgraph is dropped while it stops, and the process exits while another runs."""
    for stops in (True, False):
        bench = Bench()
        bench.top_block.start()
        bench.take(5)
        if stops:
            bench.top_block.stop()
            del bench
            gc.collect()
    return bench


def restarts():
    """With this lead, the old bursts would end between the new ones' ends."""
    bench = Bench(lead_s=0.0613)
    for _ in range(2):
        with bench:
            bench.take(20)
            bench.top_block.lock()
            bench.top_block.unlock()
            bench.take(40)
    assert bench.wrong == []


def front_ends_take_turns():
    first = Bench(frequency_hz=1e9, tx_gain_db=10).run(5)
    second = Bench({"serial": "50F1"}, radar_of(rate_hz=1e6), 2e9).run(60)
    second.assert_no_loss_is_silent()
    source = plain_source()
    with first:
        first.take(40)
        assert (source.get_center_freq(0), source.get_samp_rate()) == (1e9, RATE_HZ)
        with pytest.raises(scefm.ScefmError, match="another front end is running"):
            second.top_block.start()
        elsewhere = Bench({"serial": "50F2"}).run(5)
    assert first.wrong + second.wrong + elsewhere.wrong == []
    assert "device arguments" in warnings()


def a_sink_of_the_users_takes_events():
    bench, thief = Bench(), plain_sink()
    thief.start()
    with bench:
        bench.wait_for(lambda: "another USRP sink" in warnings())


def faults(model):
    rates = {"overflows": 3, "underflows": 3, "rx_losses": 3, "tx_losses": 2}
    # Bursts of two packets, so that many a lost one is the first.
    bench = Bench({"model": model, "num_send_frames": 64} | rates, radar_of(2000), burst_s=0.002)
    source = plain_source()
    with bench:
        bench.wait_for(lambda: bench.frames > 300 and min(sensor(source, k) for k in rates) >= 4)
    assert bench.wrong == []
    events = bench.front_end.events()
    assert min(events["overflows"], events["underflows"], events["sequence_errors"]) > 0


def whole_clock_cycles():
    """Each front end also finds the channel still taken by the last one's streamers."""
    for pri_samples, lead_s in ((5000, 0.1000005), (5004, 0.1), (4999, 0.0500015)):
        radar = scefm.Radar(
            "lfm", 0.5, 0, 16e5, 5e-4, pri_samples / RATE_HZ, 0.625, tx_rate_hz=RATE_HZ
        )
        bench = Bench({"model": "x410", "num_send_frames": 128}, radar, lead_s=lead_s).run(30)
        assert bench.wrong == []
        bench.assert_no_loss_is_silent()


def a_slow_detector_overflows_nothing():
    """It holds Python's lock for three times each frame's length. The receive queue lasts 0.2 s,
    and so not for a source that timed out in the lead and was left asleep.
    """
    bench, source = Bench({"num_recv_frames": 200}, lead_s=0.11), plain_source()
    take, late_s = bench.receiver.detector._on_frames, []

    def dawdle(frames):
        started_s = source.get_time_now(0).get_real_secs()
        late_s.extend(started_s - frame.time_s for frame in frames)
        until_s = time.monotonic() + 3 * len(frames) * bench.radar.pri_s
        while time.monotonic() < until_s:
            pass
        take(frames)

    bench.receiver.detector._on_frames = dawdle
    with bench:
        bench.wait_for(lambda: bench.receiver.left_out_frames() > 1000)
    assert (bench.wrong, bench.front_end.events()["overflows"]) == ([], 0)
    # With none left out, the last would be later than those frames' 2.5 s.
    assert late_s[-1] < 2


def a_stock_source_is_live():
    """In front of the receiver, with no front end of ours."""
    source, top_block = plain_source(num_recv_frames=256), gr.top_block()
    source.set_samp_rate(RATE_HZ)
    receiver = scefm.receiver(radar_of(), input_rate_hz=RATE_HZ, on_frames=(frames := []).extend)
    top_block.connect(source, blocks.head(gr.sizeof_gr_complex, 50_000), receiver)
    top_block.start()
    command = uhd.stream_cmd(uhd.STREAM_MODE_START_CONTINUOUS)
    command.stream_now = True
    source.issue_stream_cmd(command)
    top_block.wait()
    assert receiver.detector.is_live and frames[-1].frame == 9


def refusals():
    def refusal(args, **options):
        with pytest.raises(scefm.ScefmError) as caught:
            scefm.usrp_radar(radar_of(), 1e9, args, **options)
        return str(caught.value)

    for option, ports in (("rx_antenna", "TX/RX, RX2"), ("tx_antenna", "TX/RX")):
        text = refusal(device_args(), **{option: "RX9"})
        assert ("'RX9'" in text, text.endswith(ports), "firmware" in text) == (True, True, False)
    assert "firmware" not in refusal(device_args(num_send_frames="many"))
    taken = plain_source(model="x310", serial="D")
    taken.start()
    assert "cannot stream" in refusal(device_args(serial="D"))
    assert "No devices found" in refusal(device_args(unplugged=1))


def _two_channel_rules():
    """A B210's, with gr-uhd's blocks alone."""
    for rx_channels, tx_channels in (([0, 1], [0]), ([0], [0, 1])):
        source, sink = plain_source(rx_channels, serial="A"), plain_sink(tx_channels, serial="A")
        source.start()
        with pytest.raises(RuntimeError, match="two channels one way"):
            sink.start()
        del source, sink
    with pytest.raises(RuntimeError, match="too high for so many channels"):
        plain_source([0, 1], serial="B", master_clock_rate=40e6).start()
    automatic = plain_source([0, 1], serial="C")
    automatic.set_samp_rate(20e6)
    assert automatic.get_clock_rate(0) == 40e6
    automatic.start()
    assert (automatic.get_clock_rate(0), automatic.get_samp_rate()) == (20e6, 20e6)


def two_channels():
    _two_channel_rules()
    device = {"echoes": "0:0:0:0.7", "delay": 30, "noise": -90, "master_clock_rate": 16e6}
    source = plain_source([0, 1], rx_losses=40, num_send_frames=256, num_recv_frames=4096, **device)
    sink, top_block = plain_sink([0, 1]), gr.top_block()
    source.set_samp_rate(1e6)
    source.set_time_now(uhd.time_spec(0.0), 0)
    events, heard = blocks.message_debug(), [blocks.vector_sink_c(), blocks.vector_sink_c()]
    start = pmt.make_tuple(pmt.from_uint64(1), pmt.from_double(0.0))
    sent = np.exp(0.3j * np.arange(30_000))
    tags = [tag(0, "length", len(sent)), tag(0, "tx_time", start)]
    for channel in (0, 1):
        top_block.connect(
            blocks.vector_source_c(sent * (1 - channel), False, 1, tags), (sink, channel)
        )
        top_block.connect((source, channel), blocks.head(8, 250_000), heard[channel])
    sink.message_port_sub(
        pmt.intern("async_msgs"), pmt.cons(events.alias_pmt(), pmt.intern("store"))
    )
    top_block.start()
    command = uhd.stream_cmd(uhd.STREAM_MODE_START_CONTINUOUS)
    with pytest.raises(RuntimeError, match="timed start"):
        source.issue_stream_cmd(command)
    command.stream_now, command.time_spec = False, uhd.time_spec(0.99)
    source.issue_stream_cmd(command)
    top_block.wait()

    times = tags_of(heard[0], "rx_time")
    assert times == tags_of(heard[1], "rx_time") and len(times) > 2
    first, second = (np.array(each.data()) for each in heard)
    assert np.abs(second - first * np.exp(0.7j)).max() < 1e-3 < np.abs(first).max()
    delayed = np.zeros(400_000, complex)
    delayed[10_030:40_030] = sent
    for start, end in pairwise([*sorted(times), len(first)]):
        position = round((sum(times[start]) - 0.99) * 1e6)
        assert np.abs(first[start:end] - delayed[position:][: end - start]).max() < 1e-3
    reports = [pmt.cdr(events.delete_head_nowait(pmt.intern("store"))) for _ in range(2)]
    assert [str(pmt.dict_ref(r, pmt.intern("channel"), pmt.PMT_NIL)) for r in reports] == ["0", "1"]
    return events, sink


def limits_of_two_channels():
    def front_end(serial, rate_hz=RATE_HZ, antennas_m=(0, 0.06)):
        args = device_args(serial=serial)
        return scefm.usrp_radar(radar_of(rate_hz=rate_hz), 2e9, args, antennas_m=antennas_m)

    with pytest.raises(scefm.ScefmError, match=r"up to 30\.72 MS/s"):
        front_end("A", 40e6)
    with pytest.raises(scefm.ScefmError, match="this radio has 2"):
        front_end("B", antennas_m=(0, 0.06, 0.12))
    held = front_end("C", 30e6)
    (other := plain_source(serial="C")).set_samp_rate(
        10e6
    )  # An automatic clock would go to 20 MHz.
    assert (held.identity.rate_hz, other.get_clock_rate(0)) == (30e6, 30e6)
    assert "2 channels at 30 MS/s each way is more" in warnings()
    with pytest.raises(scefm.ScefmError, match="another number of antennas"):
        front_end("C", antennas_m=None)


if __name__ == "__main__":
    alive_at_exit = globals()[sys.argv[1]](*sys.argv[2:])
