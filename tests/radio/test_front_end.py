"""The front end's timing, on the simulated radio."""

import threading
from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, scefm, uhd
from gnuradio.scefm.radio import watchdog
from gnuradio.scefm.radio.aligner import Aligner
from gnuradio.scefm.radio.events import Event
from gnuradio.scefm.radio.schedule import Schedule
from gnuradio.scefm.radio.simulated import SimulatedUsrp
from gnuradio.scefm.radio.simulated_board import Board
from gnuradio.scefm.radio.span import Span
from graphs import Started, run, sink_after, tag, tags_of
from hypothesis import given
from hypothesis import strategies as st
from oracle import ranges_in

# A slow radio, so that seconds of its time pass quickly.
RADAR = scefm.Radar("scefm", 0.9, 1e5, 8e5, 4e-4, 1e-3, 0.3125, tx_rate_hz=1e6)
RANGES_M = [9000.0, 31000.0]
REAL = scefm.Faults(ramp_s=20e-6, tuning_step_hz=4.77)


class Session(Started):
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


@pytest.mark.parametrize("each", [100, pytest.param(500, marks=pytest.mark.long)])
def test_many_overflows_and_underflows_of_any_length(each):
    faults = replace(REAL, overflows_per_s=40, underflows_per_s=30, longest_gap_s=0.05)
    with Session(faults, pulses=3, lead_s=0.005, burst_s=0.004) as session:
        events = session.front_end.events
        session.run_until(lambda: min(events()["overflows"], events()["underflows"]) >= each)
    session.assert_every_frame_is_right_or_counted()
    assert len(session.frames) > 2 * each
    assert events()["late_packets"] == 0


def test_an_underflow_counts_once_and_costs_only_the_bursts_that_it_touches(caplog, monkeypatch):
    """Each stalls the transmitter for 25 ms, and so touches three or four bursts of 10 ms."""
    stalls = []
    monkeypatch.setattr(Board, "_gap", lambda board, rng: stalls.append(board.now) or 25_000)
    with Session(replace(REAL, underflows_per_s=4)) as session:
        session.run_until(lambda: len(session.frames) > 5000)
    session.assert_every_frame_is_right_or_counted()
    events, last = session.front_end.events(), session.frames[-1]
    assert 10 < sum(at < 1e6 * last.time_s - 1e4 for at in stalls) <= events["underflows"]
    assert events["underflows"] <= len(stalls)
    assert last.lost_frames <= 40 * sum(at < 1e6 * last.time_s for at in stalls)
    assert (events["late_packets"], "lead time" in caplog.text) == (0, False)
    assert "lower the rate" in caplog.text


def summed_snr_db(faults, frequency_hz=2.45e9):
    """Of 50 bursts, whose pulses each give 30 dB."""
    frames, device = [], scefm.SimulatedRadio([(9000, 30)], faults)
    front_end = scefm.usrp_radar(RADAR, frequency_hz, device)
    receiver = scefm.receiver(RADAR, 500, dynamic_range_db=70, on_frames=frames.extend)
    run(front_end, blocks.head(gr.sizeof_gr_complex, 500_000), receiver)
    return max(target.snr_db for target in frames[0].targets)


def test_a_sum_across_fifty_bursts_loses_nothing():
    assert summed_snr_db(REAL) == pytest.approx(summed_snr_db(None), abs=0.05)
    assert summed_snr_db(REAL) == pytest.approx(30 + 10 * np.log10(500), abs=0.5)


def test_a_synthesiser_too_coarse_to_tune_alone_is_warned_of(caplog):
    assert summed_snr_db(scefm.Faults(tuning_step_hz=1e6), 2.4503e9 + 1.2) < 54
    assert "phase steps" in caplog.text


@pytest.mark.parametrize(("pri_s", "lost_frames"), [(40e-6, 0), (23e-6, 2), (22e-6, 4)])
def test_no_frame_holds_a_pulse_that_the_transmitter_ramped_up_in(pri_s, lost_frames, caplog):
    """The second PRI leaves no time to switch on before the pulse, and in the third echoes wrap."""
    radar = scefm.Radar("scefm", 0.98, 0, 40e6, 20e-6, pri_s, 0.15625, tx_rate_hz=50e6)
    device = scefm.SimulatedRadio([(150, 75)], scefm.Faults(ramp_s=1.5e-6))
    frames, front_end = [], scefm.usrp_radar(radar, None, device, burst_s=10 * pri_s)
    receiver = scefm.receiver(radar, dynamic_range_db=50, pfa=1e-10, on_frames=frames.extend)
    top_block, sink = gr.top_block(), blocks.vector_sink_c()
    head = blocks.head(gr.sizeof_gr_complex, 15 * radar.tx_pri_samples)
    top_block.connect(front_end, head, receiver)
    top_block.connect(head, sink)
    top_block.run()
    energies = np.sum(np.abs(np.reshape(sink.data(), (15, -1))) ** 2, axis=1)
    assert energies == pytest.approx([np.median(energies)] * 15, rel=1e-3)
    assert [ranges_in(frame) for frame in frames] == [pytest.approx([150], abs=0.05)] * 15
    assert frames[-1].lost_frames == lost_frames
    assert ("switch on" in caplog.text) == (lost_frames == 2)


@pytest.mark.parametrize(
    ("faults", "cause"),
    [({"no_timestamps": True}, "no rx_time"), ({"link_rate_hz": 9e5}, "lower the rate")],
)
def test_a_radio_that_can_give_no_frame_ends_the_run(faults, cause):
    front_end = scefm.usrp_radar(RADAR, None, scefm.SimulatedRadio(faults=scefm.Faults(**faults)))
    with pytest.raises(scefm.ScefmError, match=cause):
        run(front_end, blocks.null_sink(gr.sizeof_gr_complex))


def test_a_stock_decimator_keeps_its_phase_across_overflows(caplog):
    device = scefm.SimulatedRadio([(9000, 40)], scefm.Faults(overflows_per_s=100))
    radar, frames = replace(RADAR, eta=0.15625), []
    run(
        scefm.usrp_radar(radar, None, device),
        blocks.head(gr.sizeof_gr_complex, 300_000),
        blocks.keep_m_in_n(gr.sizeof_gr_complex, 1, 4, 0),
        scefm.receiver(radar, input_rate_hz=250e3, pfa=1e-12, on_frames=frames.extend),
    )
    assert frames[-1].lost_frames > 20
    assert [ranges_in(frame) for frame in frames] == [pytest.approx([9000], abs=10)] * 300
    assert "half a sample" not in caplog.text


@pytest.mark.parametrize("queue_s", [0, 0.26])
def test_the_radio_starts_again_after_unlock(queue_s):
    with Session(replace(REAL, queue_s=queue_s), lead_s=0.0613) as session:
        session.run_until(lambda: len(session.frames) > 30)
        session.top_block.lock()
        session.top_block.unlock()
        count = len(session.frames)
        session.run_until(lambda: len(session.frames) > count + 30)
    found_m = [ranges_in(frame) for frame in session.frames]
    assert found_m == [pytest.approx(RANGES_M, abs=20)] * len(found_m)
    assert not any(session.front_end.events().values())


def test_a_packet_lost_while_others_are_queued_moves_no_range():
    with Session(scefm.Faults(lost_packets_per_s=4, queue_s=0.03), burst_s=0.004) as session:
        session.run_until(lambda: session.front_end.events()["sequence_errors"] > 6)
    session.assert_every_frame_is_right_or_counted()
    assert session.frames[-1].lost_frames > 0


def test_acknowledgements_that_never_come_are_counted(caplog):
    with Session(scefm.Faults(lost_events_share=0.5)) as session:
        session.run_until(lambda: len(session.frames) > 100)
    session.assert_every_frame_is_right_or_counted()
    assert (
        0 < session.frames[-1].lost_frames <= 10 * session.front_end.events()["unconfirmed_bursts"]
    )
    assert "another USRP sink" in caplog.text


def test_a_radio_that_starts_only_on_whole_clock_cycles_loses_nothing(scefm_command):
    flags = "--preset x410 --fault clock-cycle --pri 20.004us --lead 1.000004ms --pulses 700"
    outcome = scefm_command(f"usrp --simulate {flags} --frames 2 --pfa 1e-10 --json")
    assert [ranges_in(frame) for frame in outcome.frames] == [
        pytest.approx([150, 400], abs=0.1)
    ] * 2
    assert outcome.err.endswith("lost 0, overflows 0, underflows 0\n")


def test_gnu_radios_report_of_overflows_stays_out_of_the_json(scefm_command):
    outcome = scefm_command("usrp --simulate --rate 1M --fault overflow=20 --frames 200 --json")
    assert len(outcome.frames) == 200
    assert "overflows occurred" in outcome.err


@given(st.integers(401, 3000), st.floats(1e-4, 10), st.floats(1e-4, 0.1), st.floats(0, 0.999))
def test_bursts_hold_their_pulses_and_keep_to_whole_clock_cycles(pri, lead_s, burst_s, now_s):
    radar = scefm.Radar("lfm", 0.5, 0, 8e5, 4e-4, pri / 1e6, 0.625, tx_rate_hz=1e6)
    schedule = Schedule(radar, 1e6, burst_s, lead_s)
    schedule.begin((7, now_s))
    starts = [0, *(schedule.issue(radar) - schedule.lead_in_samples for _ in range(3))]
    assert [round(sum(schedule.time_at(start)) * 1e6) % 4 for start in starts] == [0] * 4
    last_pulse_ends = schedule.lead_in_samples + schedule.burst_samples - pri + 400
    assert last_pulse_ends <= schedule.sent_samples <= schedule.burst_samples
    assert (schedule.sent_samples % 4, schedule.burst_samples % pri) == (0, 0)


def test_a_late_start_is_counted_and_recovered_from():
    with Session(scefm.Faults(late_start=True)) as session:
        session.run_until(lambda: len(session.frames) > 30)
    session.assert_every_frame_is_right_or_counted()
    assert session.front_end.events()["late_starts"] == 1
    assert session.frames[0].lost_frames > 0


def test_a_slow_host_causes_no_fault_in_the_simulated_radio(monkeypatch):
    """Its first samples come only after the watchdog has looked thrice, with no patience."""
    looks, asks, receive = threading.Semaphore(0), SimulatedUsrp.waits_for_host, Board.receive

    def look(radio):
        looks.release()
        return asks(radio)

    def stalled(board, out):
        monkeypatch.setattr(Board, "receive", receive)
        while looks.acquire(blocking=False):
            pass
        monkeypatch.setattr(watchdog, "_RETRY_AFTER_S", 0.0)
        assert all(looks.acquire(timeout=30) for _ in range(3))
        return receive(board, out)

    monkeypatch.setattr(SimulatedUsrp, "waits_for_host", look)
    monkeypatch.setattr(Board, "receive", stalled)
    with Session(lead_s=0.001) as session:
        session.run_until(lambda: len(session.frames) > 30)
    assert not any(session.front_end.events().values())


def test_events_left_by_another_radio_spoil_nothing():
    def opened():
        return SimulatedUsrp(*scefm.SimulatedRadio().open(RADAR, 0.5))

    old, taken = opened(), []
    old.sink.report_event(0, "underflow")
    mailbox = old.events._mailbox
    assert mailbox.nmsgs(pmt.intern("store")) == 1
    del old.events
    new = opened()
    new.events.deliver(taken.append)
    assert (new.events._mailbox is mailbox, taken) == (True, [])


def test_seconds_are_the_radios_however_many_frames_are_lost(scefm_command):
    command = "usrp --simulate --rate 1M --seconds 1 --json --fault overflow="
    some = scefm_command(f"{command}20 --pulses 4")
    assert 0 < len(some.frames) < 50 > some.frames[-1]["frame"]
    assert f"lost {50 - len(some.frames)}," in some.err
    none = scefm_command(f"{command}200 --pulses 50")
    assert (none.status != 0, none.out) == (True, "")
    assert "no frame whole" in none.err


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(1, 25))), st.integers(1, 9), st.booleans())
def test_a_span_ends_after_its_frames(gaps_and_pieces, frames, counts_lost):
    span, position, passed = Span(7, frames, counts_lost), 0, set()
    first = -(-[*gaps_and_pieces, (1, 0)][0][0] // 7)
    for gap, count in [*gaps_and_pieces, (1, 100)]:
        span.resume_at(position := position + gap)
        if not span.is_over:
            count = min(count, span.samples_left(position))
            passed |= set(range(position, position := position + count))
            span.pass_to(position)
        if span.is_over:
            break
    whole = [k for k in range(position) if passed >= set(range(7 * k, 7 * k + 7))]
    end = first + frames if counts_lost else whole[frames - 1] + 1
    assert (span.is_over, span.lost_frames) == (True, end - len(whole))
    assert max(passed) < 7 * end


def test_a_sync_tag_tells_of_new_gains_at_once():
    schedule = schedule_of_bursts(2)
    schedule.issue(RADAR, (3.0, 4.0))
    for fraction_s in (0.50955, 0.51955, 0.52955):
        schedule.on_acknowledgement((1_700_000_000, fraction_s))
    source = blocks.vector_source_c(np.arange(30_000.0), False, 1, [rx_time(0, 0.5)])
    radio = radio_at(0.53)
    syncs = tags_of(sink_after(source, Aligner(radio, schedule, RADAR, 20.0)), "scefm_sync")
    assert {at: sync.get("rx_gain_db") for at, sync in syncs.items()} == {0: None, 20_000: 4}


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
    sink = sink_after(front_end, blocks.head(gr.sizeof_gr_complex, 250_000))
    assert {offset: sync["pulse"] for offset, sync in tags_of(sink, "scefm_sync").items()} == {
        0: 0,
        100_000: 100,
        200_000: 200,
    }


def test_the_simulated_source_does_not_wait_for_ever_for_a_silent_transmitter():
    """Inside one call it would never see that its readers are done, and the run would hang."""
    source, _ = scefm.SimulatedRadio().open(RADAR, 0.5)
    assert source.process([], [np.empty(100, np.complex64)]) == 0


def schedule_of_bursts(count):
    """The first ends at 0.50955 s, and each of the others 10 ms later."""
    schedule = Schedule(RADAR, 1e6, 0.01, 0.1)
    schedule.begin((1_700_000_000, 0.4))
    for _ in range(count):
        schedule.issue(RADAR)
    return schedule


def rx_time(offset, fraction_s, seconds=1_700_000_000):
    time = pmt.make_tuple(pmt.from_uint64(seconds % 2**64), pmt.from_double(fraction_s))
    return tag(offset, "rx_time", time)


def radio_at(fraction_s):
    radio = SimulatedUsrp(*scefm.SimulatedRadio().open(RADAR, 0.5))
    radio.source.set_time_now(uhd.time_spec(1_700_000_000, fraction_s), 0)
    return radio


@pytest.mark.parametrize(
    "stale",
    [
        pytest.param((0.4995,), id="just before the start"),
        pytest.param((0.45, -1), id="before the clock's zero"),
        pytest.param((0.507,), id="by a clock that has been set back since"),
    ],
)
def test_samples_of_the_last_run_are_not_counted_on_from(stale):
    """They took the start's tag, so the next is asked for. Counting on would reach burst 0."""
    schedule, radio = schedule_of_bursts(1), radio_at(0.505)
    schedule.on_acknowledgement((1_700_000_000, 0.50955))
    marks = [rx_time(0, *stale), tag(0, "rx_rate", 2e6), rx_time(3000, 0.502)]
    source = blocks.vector_source_c(np.arange(5000.0), False, 1, marks)
    sink = sink_after(source, Aligner(radio, schedule, RADAR, 20.0))
    assert np.array_equal(sink.data(), np.arange(3000, 5000))
    assert radio.source.nmsgs(pmt.intern("command")) == 1


def test_a_restart_between_sample_instants_is_passed_on_as_a_skew():
    schedule = schedule_of_bursts(1)
    schedule.on_acknowledgement((1_700_000_000, 0.50955))
    source = blocks.vector_source_c(
        np.arange(5000.0), False, 1, [rx_time(0, 0.5), rx_time(1500, 0.50270025)]
    )
    sink = sink_after(source, Aligner(radio_at(0.51), schedule, RADAR, 20.0))
    assert np.array_equal(sink.data(), np.delete(np.arange(5000), np.s_[1000:1800])[:4000])
    resumed = tags_of(sink, "scefm_sync")[1000]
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
    schedule.on_acknowledgement((1_700_000_000, 0.50955))
    schedule.on_error("underflows")
    schedule.on_acknowledgement((1_700_000_000, 0.5251))  # Burst 1 ran into burst 2.
    schedule.on_acknowledgement((1_700_000_000, 0.54955))  # Burst 3 was never acknowledged.
    assert [schedule.burst_at(10000 * k).good for k in range(6)] == [
        True,
        False,
        False,
        False,
        True,
        None,
    ]


def test_an_acknowledgement_at_another_time_confirms_nothing():
    schedule = schedule_of_bursts(3)
    for fraction_s in (0.49955, 0.50855, 0.51955):  # An earlier run's, and one a packet early.
        schedule.on_event(Event((), True, (1_700_000_000, fraction_s)))
    assert [schedule.burst_at(10000 * k).good for k in range(3)] == [False, True, None]


def test_an_underflow_that_ends_one_run_spoils_the_start_of_the_next():
    schedule = schedule_of_bursts(0)
    schedule.on_event(Event(("underflows",), False, (1_700_000_000, 0.3)))
    schedule.issue(RADAR)
    schedule.on_event(Event((), True, (1_700_000_000, 0.50955)))
    assert (schedule.burst_at(0).good, schedule.events["underflows"]) == (False, 0)


def test_late_packets_between_bursts_are_one_underflow_and_skip_no_more_than_is_past():
    schedule = schedule_of_bursts(5)
    schedule.on_acknowledgement((1_700_000_000, 0.5095))
    for _ in range(7):
        schedule.on_error("late_packets", (1_700_000_000, 0.5285))
    schedule.on_acknowledgement((1_700_000_000, 0.5395))
    assert [schedule.burst_at(10000 * k).good for k in range(5)] == [True, False, False, True, None]
    assert (schedule.events["underflows"], schedule.events["late_packets"]) == (1, 0)
    schedule.catch_up((1_700_000_000, 0.5630))
    assert schedule.issue(RADAR) == 70000


def test_packets_that_stay_late_make_the_transmitter_skip_further():
    schedule = schedule_of_bursts(9)
    schedule.on_acknowledgement((1_700_000_000, 0.5095))
    for fraction_s in (0.52, 0.55, 0.58):
        schedule.on_error("late_packets", (1_700_000_000, fraction_s))
    schedule.catch_up((1_700_000_000, 0.585))
    assert schedule.issue(RADAR) == 150000
