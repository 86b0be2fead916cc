"""A detector that is slower than its radio. Time is a clock that the tests move."""

import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, scefm
from gnuradio.scefm.blocks.support import backlog
from gnuradio.scefm.cli import reporting
from gnuradio.scefm.detection.cpi import Cpi
from gnuradio.scefm.detection.reports import Stamp
from gnuradio.scefm.pipeline import load
from gnuradio.scefm.radio.simulated import SimulatedUsrp
from graphs import run, source_of
from hypothesis import given
from hypothesis import strategies as st
from oracle import ranges_in

RADAR = scefm.Radar("scefm", 0.9, 1e5, 8e5, 4e-4, 1e-3, 0.3125, tx_rate_hz=1e6)


class Clock:
    now_s = 0.0

    def __call__(self):
        return self.now_s


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(load, "monotonic", clock := Clock())
    return clock


class Queued:
    """Lets a test wait until so many frames have reached the backlog."""

    def __init__(self, monkeypatch):
        self._frames, self._changed, put = 0, threading.Condition(), backlog.Backlog.put

        def counting_put(queue, frames):
            put(queue, frames)
            with self._changed:
                self._frames += len(frames)
                self._changed.notify_all()

        monkeypatch.setattr(backlog.Backlog, "put", counting_put)

    def wait_for(self, frames):
        with self._changed:
            assert self._changed.wait_for(lambda: self._frames >= frames, 60)


def radio(*targets):
    return scefm.usrp_radar(RADAR, 1e9, scefm.SimulatedRadio(targets or [(9000, 30)]))


def first_pulses(count):
    return blocks.head(gr.sizeof_gr_complex, count * RADAR.tx_pri_samples)


def throttle():
    return blocks.throttle(gr.sizeof_gr_complex, 1e12)


@pytest.mark.parametrize("options", [{}, {"doppler": True, "max_range_m": 12000}])
def test_a_stuck_detector_holds_nothing_back_and_then_skips_to_the_newest_frame(
    clock, monkeypatch, caplog, options
):
    total, pulses, queued, frames, calls = 150, 8, Queued(monkeypatch), [], []

    def take(batch):
        frames.extend(batch)
        calls.append(len(batch))
        if len(calls) == 2:
            queued.wait_for(total)
            clock.now_s += 0.6

    chain = scefm.receiver(RADAR, pulses, pfa=1e-12, on_frames=take, **options)
    top_block, messages = gr.top_block(), blocks.message_debug()
    top_block.connect(radio(), throttle(), first_pulses(pulses * total), chain)
    top_block.msg_connect(chain, "detections", messages, "store")
    top_block.run()

    had = sum(calls[:2])
    assert [f.frame for f in frames] == [*range(had), total - 1]
    assert [f.lost_frames for f in frames] == [0] * had + [total - 1 - had]
    assert [f.time_s for f in frames] == pytest.approx([0.1 + 8e-3 * f.frame for f in frames])
    assert [ranges_in(f) for f in frames] == [pytest.approx([9000], abs=20)] * len(frames)
    assert messages.num_messages() == len(frames)
    assert pmt.to_python(messages.get_message(had))["lost_frames"] == chain.left_out_frames()
    assert chain.real_time_share() == pytest.approx(0.6 / ((calls[1] + 1) * 8e-3))
    assert f"left out {total - 1 - had} frames" in caplog.text
    assert "max_range_m" in caplog.text
    assert ("max_speed_m_s" in caplog.text) == bool(options) != ("(pulses)" in caplog.text)


@pytest.mark.parametrize("source", ["simulated radio", "throttled file", "told to wait"])
def test_a_source_that_can_wait_loses_nothing(clock, source):
    frames = []

    def take(batch):
        frames.extend(batch)
        clock.now_s += 100 * 1e-3 * len(batch)

    head, options = [radio(), first_pulses(1000)], {}
    if source == "told to wait":
        head, options = [*head, throttle()], {"live": False}
    elif source == "throttled file":
        run(*head, scefm.subnyquist_decimator(RADAR), scefm.sigmf_sink("kept", RADAR))
        head = [scefm.sigmf_source("kept", RADAR), throttle()]
        options = {"input_rate_hz": RADAR.sample_rate_hz}
    run(*head, chain := scefm.receiver(RADAR, on_frames=take, **options))
    assert [(f.frame, f.lost_frames) for f in frames] == [(k, 0) for k in range(1000)]
    assert chain.real_time_share() == pytest.approx(100)


def test_a_live_detector_that_keeps_up_gives_what_a_file_would(clock):
    samples, results = scefm.echoes(RADAR, [(9000, 20)], 400, seed=1), []
    for live in (False, True):
        results.append(frames := [])
        options = {"input_rate_hz": RADAR.sample_rate_hz, "live": live, "on_frames": frames.extend}
        run(source_of(samples), scefm.receiver(RADAR, 4, doppler=True, **options))
    assert len(results[0]) == 100
    assert results[1] == results[0]


def test_an_error_in_the_live_detectors_thread_reaches_the_caller():
    def fail(batch):
        raise OSError("the disk is full")

    with pytest.raises(OSError, match="the disk is full"):
        run(radio(), scefm.receiver(RADAR, live=True, on_frames=fail))
    with pytest.raises(ValueError, match="live must be"):
        scefm.receiver(RADAR, live="yes")


def test_the_command_counts_them_and_its_recording_is_whole(clock, monkeypatch, scefm_command):
    queued, calls, report = Queued(monkeypatch), [], reporting.Reporter.__call__

    def slow_report(reporter, batch):
        report(reporter, batch)
        calls.append(len(batch))
        if len(calls) == 2:
            queued.wait_for(100)
            clock.now_s += 1

    with monkeypatch.context() as patch:
        patch.setattr(SimulatedUsrp, "live", True)
        patch.setattr(reporting.Reporter, "__call__", slow_report)
        flags = "--rate 1M --pulses 4 --frames 100 --track --record whole --json"
        live = scefm_command(f"usrp --simulate {flags}")
    lost = 100 - len(live.frames)
    assert live.frames[-1]["lost_frames"] == lost == 100 - sum(calls[:2]) - 1 > 0
    assert f"lost {lost}, overflows 0" in live.err
    assert "% of real time" in live.err and "raise --coast" in live.err
    replayed = scefm_command("range whole --json").frames
    assert [(f["frame"], f["lost_frames"]) for f in replayed] == [(k, 0) for k in range(100)]
    assert replayed[-1]["time_s"] == live.frames[-1]["time_s"]


def play(clock, share, frame_s, batch, seconds):
    """Frames come `batch` at a time, and each takes `share` of its own length to work on.

    Gives the stamp of each frame that is worked on, and how long after its end it was begun.
    """
    meter, sent, total = load.LoadMeter(), 0, round(seconds / frame_s / batch) * batch
    queue, cpi = backlog.Backlog(meter), Cpi.of_sums(np.zeros((batch, 1)))

    def pass_time(until_s):
        nonlocal sent
        while sent < total and (due_s := (sent + batch) * frame_s) <= until_s:
            clock.now_s = due_s
            queue.put(backlog.FrameRun(cpi, Stamp(frame=sent)))
            sent += batch
        clock.now_s = until_s

    clock.now_s = 0.0
    while sent < total or queue:
        if not queue:
            pass_time((sent + batch) * frame_s)
        taken = queue.take()
        for number in range(taken.stamp.frame, taken.stamp.frame + len(taken)):
            yield number, taken.stamp.lost_frames, clock.now_s - (number + 1) * frame_s
        with meter.working_on(len(taken), frame_s):
            pass_time(clock.now_s + share * frame_s * len(taken))


@given(st.floats(0.05, 20), st.sampled_from([2e-3, 0.0128]), st.integers(1, 8))
def test_at_any_load_the_delay_is_bounded_and_every_frame_is_reported_or_counted(
    share, frame_s, batch
):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(load, "monotonic", clock := Clock())
        patch.setattr(backlog, "thread_count", lambda: 2)
        numbers, lost, late_s = np.array(list(play(clock, share, frame_s, batch, 4))).T
    assert np.array_equal(numbers - lost, np.arange(len(numbers)))
    assert numbers[-1] + 1 == round(4 / frame_s / batch) * batch
    one_call_s = max(0.1, 2 * share * frame_s)
    assert late_s.max() <= 0.5 + one_call_s + batch * frame_s + 1e-9
    assert len(numbers) >= min(1, 0.95 / share) * numbers[-1]
    assert share > 1 or not lost.any()


@pytest.mark.parametrize("share", [1.5, 5, 20])
def test_a_track_keeps_its_id_through_the_gaps(clock, monkeypatch, share):
    monkeypatch.setattr(backlog, "thread_count", lambda: 2)
    tracker, rng, frame_s = scefm.Tracker(), np.random.default_rng(0), 0.0128
    ids = set()
    for number, lost, _ in play(clock, share, frame_s, 2, 10):
        range_m = 100 + 25 * number * frame_s
        target = {"range_m": rng.normal(range_m, 0.3), "range_std_m": 0.3, "snr_db": 20.0}
        target |= {"phase_rad": 0.0, "speed_m_s": rng.normal(25, 0.1), "speed_std_m_s": 0.1}
        head = {"frame": number, "time_s": number * frame_s, "status": "ok", "lost_frames": lost}
        tracks = tracker.update(scefm.Frame.from_dict(head | {"targets": [target]})).tracks
        ids |= {track.id for track in tracks}
    assert lost > 100
    assert ids == {1}
    assert tracks[0].range_m == pytest.approx(range_m, abs=1)


def test_the_backlog_is_bounded_in_size_while_no_time_passes(clock, monkeypatch):
    monkeypatch.setattr(backlog, "_MOST_WAITING_SAMPLES", 1000)
    queue = backlog.Backlog(load.LoadMeter())
    for frame in range(50):
        queue.put(backlog.FrameRun(Cpi.of_sums(np.zeros((1, 100))), Stamp(frame=frame)))
    stamp = queue.take().stamp
    assert (stamp.frame, stamp.lost_frames) == (40, 40)
