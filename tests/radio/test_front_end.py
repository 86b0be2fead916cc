"""The front end's timing, on the simulated radio."""

import threading
from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, scefm
from gnuradio.scefm.radio.aligner import Aligner
from gnuradio.scefm.radio.schedule import Schedule
from graphs import sink_after, tag, tags_of
from oracle import ranges_in

# A slow radio, so that seconds of its time pass quickly.
RADAR = scefm.Radar("scefm", 0.9, 1e5, 8e5, 4e-4, 1e-3, 0.3125, tx_rate_hz=1e6)
RANGES_M = [9000.0, 31000.0]


class Session:
    def __init__(self, faults=None, pulses=1, **front_end_options):
        device = scefm.SimulatedRadio([(range_m, 30) for range_m in RANGES_M], faults)
        self.front_end = scefm.usrp_radar(RADAR, 1e9, device, **front_end_options)
        self.frames, self._until, self._reached = [], lambda: False, threading.Event()
        self.top_block = gr.top_block()
        self.top_block.connect(
            self.front_end, scefm.receiver(RADAR, pulses, pfa=1e-12, on_frames=self._take)
        )

    def _take(self, frames):
        self.frames.extend(frames)
        if self._until():
            self._reached.set()

    def run_until(self, condition):
        self._until = condition
        self._reached.clear()
        assert self._reached.wait(100)

    def __enter__(self):
        self.top_block.start()
        return self

    def __exit__(self, *error):
        self.top_block.stop()
        self.top_block.wait()

    def assert_every_frame_is_right_or_counted(self):
        # An error of one sample is 150 m.
        assert np.array([ranges_in(frame) for frame in self.frames]) == pytest.approx(
            np.tile(RANGES_M, (len(self.frames), 1)), abs=20
        )
        assert [f.frame - f.lost_frames for f in self.frames] == list(range(len(self.frames)))


def test_a_healthy_radio_loses_nothing_and_keeps_its_timestamps():
    with Session(pulses=3) as session:
        session.run_until(lambda: len(session.frames) > 100)
    session.assert_every_frame_is_right_or_counted()
    assert [frame.time_s for frame in session.frames[:100]] == pytest.approx(
        0.1 + 3e-3 * np.arange(100)
    )
    assert not any(session.front_end.events().values())


def test_a_thousand_overflows_and_underflows_of_any_length():
    faults = scefm.Faults(overflows_per_s=40, underflows_per_s=30, longest_gap_s=0.05)
    with Session(faults, pulses=3, lead_s=0.005, burst_s=0.004) as session:
        events = session.front_end.events
        session.run_until(lambda: min(events()["overflows"], events()["underflows"]) >= 500)
    session.assert_every_frame_is_right_or_counted()
    assert len(session.frames) > 1000
    assert events()["late_packets"] > 0


def test_a_late_start_is_counted_and_recovered_from():
    with Session(scefm.Faults(late_start=True)) as session:
        session.run_until(lambda: len(session.frames) > 30)
    session.assert_every_frame_is_right_or_counted()
    assert session.front_end.events()["late_starts"] == 1
    assert session.frames[0].lost_frames > 0


def test_a_coerced_rate_rebuilds_the_pulse_and_the_receiver_follows(caplog):
    with Session(scefm.Faults(rate_error=1 / 15)) as session:
        session.run_until(lambda: len(session.frames) > 30)
    session.assert_every_frame_is_right_or_counted()
    rebuilt = session.front_end.radar
    assert (rebuilt.tx_rate_hz, rebuilt.pri_s) == pytest.approx((16e6 / 15, 15e-3 / 16))
    assert (rebuilt.bandwidth_hz, rebuilt.duration_s, rebuilt.centre_hz) == (8e5, 4e-4, 0)
    assert "the pulse is rebuilt" in caplog.text
    with pytest.raises(scefm.ScefmError, match="runs at 500 kS/s"):
        Session(scefm.Faults(rate_error=-0.5))


def test_a_retune_restarts_the_sum_and_a_new_waveform_is_followed():
    with Session(pulses=7) as session:
        session.run_until(lambda: session.frames)
        session.front_end.set_frequency(2e9)
        session.run_until(lambda: session.frames[-1].lost_frames)
        lost = session.frames[-1].lost_frames
        session.front_end.set_radar(replace(RADAR, waveform="lfm"))
        count = len(session.frames)
        session.run_until(lambda: len(session.frames) > count + 600)
    session.assert_every_frame_is_right_or_counted()
    assert session.front_end.identity.frequency_hz == 2e9
    assert session.frames[-1].lost_frames >= lost > 0


def test_a_head_after_the_front_end_ends_the_whole_graph():
    front_end = scefm.usrp_radar(RADAR, None, scefm.SimulatedRadio())
    sink = sink_after(front_end, blocks.head(gr.sizeof_gr_complex, 25000))
    assert {offset: sync["pulse"] for offset, sync in tags_of(sink, "scefm_sync").items()} == {
        0: 0,
        10000: 10,
        20000: 20,
    }


def schedule_of_bursts(count):
    schedule = Schedule(RADAR, 1e6, 0.01, 0.1)
    schedule.begin((1_700_000_000, 0.4))
    for _ in range(count):
        schedule.issue(RADAR)
    return schedule


def test_a_restart_between_sample_instants_is_passed_on_as_a_skew():
    schedule = schedule_of_bursts(1)
    schedule.on_acknowledgement((1_700_000_000, 0.51))

    def rx_time(offset, fraction_s):
        return tag(
            offset,
            "rx_time",
            pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double(fraction_s)),
        )

    source = blocks.vector_source_c(
        np.arange(5000.0), False, 1, [rx_time(0, 0.5), rx_time(1500, 0.50270025)]
    )
    sink = sink_after(source, Aligner(None, schedule, RADAR, 20.0))
    assert np.array_equal(sink.data(), np.delete(np.arange(5000), np.s_[1500:1800]))
    resumed = tags_of(sink, "scefm_sync")[1500]
    assert (resumed["pulse"], resumed["skew_s"]) == (3, pytest.approx(0.25e-6, rel=1e-3))


def test_a_skew_is_added_to_the_range():
    radar, frames = scefm.Radar(), []
    source = blocks.vector_source_c(
        scefm.echoes(radar, [100], seed=None), False, 1, [tag(0, "scefm_sync", {"skew_s": 1e-9})]
    )
    top_block = gr.top_block()
    top_block.connect(source, scefm.receiver(radar, input_rate_hz=240e6, on_frames=frames.extend))
    top_block.run()
    assert ranges_in(frames[0]) == pytest.approx([100.1499], abs=1e-3)


def test_only_a_burst_acknowledged_with_no_error_before_it_is_good():
    schedule = schedule_of_bursts(6)
    schedule.on_acknowledgement((1_700_000_000, 0.5097))
    schedule.on_error("underflows")
    schedule.on_acknowledgement((1_700_000_000, 0.5251))  # Burst 1 ran into burst 2.
    schedule.on_acknowledgement((1_700_000_000, 0.5497))  # Burst 3 was never acknowledged.
    assert [schedule.burst_at(10000 * k).good for k in range(6)] == [
        True,
        False,
        False,
        False,
        True,
        None,
    ]
