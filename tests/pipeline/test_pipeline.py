"""`scefm.Pipeline` by itself, and what `detect` gains from it."""

import csv
import itertools
import json
import os
import signal
import subprocess
import sys
import threading
import tracemalloc
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, scefm
from graphs import run
from oracle import BENT_RADIO, Truth, ranges_in
from two_radios import ABOVE_NYQUIST, Link

TRUTH, RADAR = Truth(), scefm.Radar()


def pris(count, seed=0):
    rng = np.random.default_rng(seed)
    return np.concatenate([TRUTH.frame([(77, 30, 0)], rng) for _ in range(count)])


def test_a_frame_is_reported_by_the_piece_that_completes_it():
    pipeline, samples = scefm.Pipeline(RADAR, 2, pfa=1e-9), pris(5)
    assert pipeline.feed(samples[:4799]) == pipeline.feed([]) == []
    (frame,) = pipeline.feed(samples[4799:4800])
    assert (frame.frame, ranges_in(frame)) == (0, pytest.approx([77], abs=0.05))
    assert [frame.frame for frame in pipeline.feed(samples[4800:].astype(complex))] == [1]
    assert pipeline.finish() == []
    with pytest.raises(scefm.ScefmError, match="has ended"):
        pipeline.feed(samples)


def test_a_sync_numbers_and_times_the_frames_after_a_gap():
    pipeline = scefm.Pipeline(RADAR, 2, pfa=1e-9)
    frames = pipeline.feed(pris(4)[:7900])
    frames += pipeline.feed(pris(5), scefm.Sync(pulse=7, epoch_s=2.0))
    assert [(f.frame, f.lost_frames) for f in frames] == [(0, 0), (4, 3), (5, 3)]
    assert [f.time_s for f in frames] == pytest.approx([0, 2.00008, 2.0001], abs=1e-12)
    assert [ranges_in(f) for f in frames] == [pytest.approx([77], abs=0.05)] * 3


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: scefm.Pipeline(RADAR).feed(np.zeros(9)), "must be complex"),
        (lambda: scefm.Pipeline(RADAR).feed(np.zeros((2, 9), complex)), "one row.*\\(2, 9\\)"),
        (lambda: scefm.Pipeline(RADAR).feed("r.cf32"), "must be complex numbers"),
        (lambda: scefm.Pipeline(RADAR).feed(pris(1), {"pulse": 3}), "must be a scefm.Sync"),
        (lambda: scefm.Pipeline(RADAR, antennas_m=[0, 0.7]).feed(pris(1)), "2 rows"),
        (lambda: scefm.Pipeline(RADAR, antennas_m=[0, 0.7]).feed([pris(1), pris(2)]), "equal"),
        (lambda: scefm.Pipeline(RADAR, coast_s=2), "coast_s is for tracks; add track=True"),
        (lambda: scefm.Pipeline(RADAR, track="no"), "track must be true or false"),
        (lambda: scefm.Pipeline(RADAR, input_rate_hz=1e6), "under the ADC's"),
        (lambda: scefm.Pipeline(RADAR, trak=True), "did you mean track\\?"),
        (lambda: scefm.Pipeline("radar"), "scefm.Radar"),
        (lambda: scefm.detect(pris(1), RADAR, track="no"), "track must be true or false"),
        (lambda: scefm.detect(pris(1), RADAR, input_rate_hz=480e6), "no option 'input_rate_hz'"),
        (lambda: scefm.detect(5), "an array or what scefm.read gives, not 5"),
        (lambda: scefm.detect(None, RADAR), "not None"),
        (lambda: scefm.detect({"samples": 1}, RADAR), "an array or what scefm.read gives"),
        (lambda: scefm.read(5), "by its path, not 5"),
        (lambda: scefm.read(pris(1), RADAR), "by its path"),
        (lambda: scefm.duration_s(None), "by its path, not None"),
        (lambda: scefm.range_doppler("r.cf32", RADAR, 8), "an array or what scefm.read gives"),
        (lambda: scefm.diagnose(5, RADAR), "an array or what scefm.read gives"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, cause):
    with pytest.raises(scefm.ScefmError, match=cause):
        call()


def test_every_way_in_gives_the_same_warnings_and_summary(caplog):
    """A carrier is always on, frame 3 is clipped and frame 5 holds NaN."""
    samples = pris(12) + (3 * np.exp(0.7j * np.arange(12 * 2400))).astype(np.complex64)
    parts = samples.view(np.float32).reshape(12, -1)
    parts[3] = np.clip(3 * parts[3], -10, 10)
    parts[5, 100] = np.nan
    samples.tofile("r.cf32")
    caplog.set_level("INFO", "gnuradio.scefm")

    def fed():
        pipeline = scefm.Pipeline(RADAR)
        return pipeline.feed(samples) + pipeline.finish()

    ways = (
        fed,
        lambda: scefm.detect(samples, RADAR),
        lambda: scefm.detect("r.cf32", RADAR, rate_hz=240e6),
        lambda: scefm.detect(scefm.read("r.cf32", RADAR, rate_hz=240e6)),
        lambda: run(blocks.file_source(8, "r.cf32"), scefm.receiver(RADAR, input_rate_hz=240e6)),
    )
    said = []
    for way in ways:
        caplog.clear()
        way()
        said.append(sorted(caplog.messages))
    assert said == [said[0]] * len(ways)
    for words in "input is clipped", "frame 5 holds NaN", "removed a carrier":
        assert any(words in message for message in said[0])


def test_a_misread_stream_is_diagnosed(caplog):
    samples = Link(ABOVE_NYQUIST).samples(20, np.random.default_rng(0))
    pipeline = scefm.Pipeline(scefm.Radar(**asdict(ABOVE_NYQUIST) | {"f_low_hz": 0}))
    pipeline.feed(samples)
    pipeline.finish()
    assert "f_low_hz=-8" in caplog.text


def test_a_part_that_is_read_keeps_the_recordings_numbers_and_times():
    pris(24).tofile("r.cf32")
    part = scefm.read("r.cf32", RADAR, rate_hz=240e6, pulses=4, start_s=120e-6, frequency_hz=0)
    frames, maps = scefm.detect(part), scefm.range_doppler(part)
    assert [(f.frame, f.lost_frames) for f in frames] == [(3, 0), (4, 0), (5, 0)]
    assert [f.time_s for f in frames] == pytest.approx([120e-6, 160e-6, 200e-6])
    assert (maps.frame.tolist(), maps.time_s.tolist()) == ([3, 4, 5], [f.time_s for f in frames])
    made = scefm.Samples(part.samples, RADAR, 7.0, 4, {})
    assert [f.time_s for f in scefm.detect(made)] == pytest.approx([7, 7.00004, 7.00008], abs=1e-9)


def endless(samples):
    return ((samples.copy(), None) for _ in itertools.count())


def test_an_endless_stream_takes_bounded_memory_and_stops_when_asked():
    reported, before = [], threading.active_count()
    pipeline = scefm.Pipeline(RADAR, 16, diagnosis=False)
    tracemalloc.start()
    try:
        pipeline.run(
            endless(pris(80)),
            lambda batch: reported.append(len(batch)),
            lambda: sum(reported) > 2000,
        )
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < 0.15 * sum(reported) * 16 * 2400 * 8
    assert threading.active_count() == before


def test_a_stream_with_no_pulse_can_be_stopped_though_it_gives_no_frame():
    noise, asked = Link(ABOVE_NYQUIST, echoes=[]).samples(100, np.random.default_rng(0)), []
    radar = scefm.Radar(**asdict(ABOVE_NYQUIST))
    pipeline = scefm.Pipeline(radar, zero_range_m="direct", diagnosis=False)
    pipeline.run(endless(noise), pytest.fail, lambda: asked.append(None) or len(asked) > 1)
    assert len(asked) == 2


def test_an_error_on_either_side_reaches_the_caller():
    def failing_source():
        yield from itertools.islice(endless(pris(80)), 20)
        raise OSError("the disk has gone")

    def fail(batch):
        raise KeyError("from the reader")

    with pytest.raises(OSError, match="the disk has gone"):
        scefm.Pipeline(RADAR).run(failing_source(), list)
    with pytest.raises(KeyError, match="from the reader"):
        scefm.Pipeline(RADAR).run(endless(pris(80)), fail)


@pytest.mark.parametrize(
    "ranging",
    [
        "assert main('range r.cf32 --rate 240M --pulses 4 --track --csv t.csv'.split()) == 0",
        "assert len(scefm.detect('r.cf32', rate_hz=240e6, decimate=2, start_s=20e-6)) == 6",
    ],
    ids=["command", "detect"],
)
def test_ranging_a_file_loads_no_gnu_radio(ranging):
    pris(8).tofile("r.cf32")
    code = f"import sys; from gnuradio import scefm; from gnuradio.scefm.cli import main; {ranging}"
    code += "; print([*{'gnuradio.gr', 'pmt', 'gnuradio.scefm._runtime'} & set(sys.modules)])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("[]\n")


@pytest.mark.parametrize("options", [{}, {"zero_range_m": "direct"}], ids=str)
def test_what_is_read_of_a_radio_is_ranged_by_what_the_radio_said(scefm_command, options):
    """Its pulse is bent, so the dynamic range that it states decides what is reported."""
    assert scefm_command(f"usrp {BENT_RADIO} --pulses 4 --frames 4 --record r").status == 0
    of_path, read = scefm.detect("r", **options), scefm.read("r")
    assert scefm.detect(read, **options) == of_path
    if not options:  # The bare array has no clock, but its options give the same targets.
        bare = scefm.detect(read.samples, read.radar, read.pulses, **read.options)
        assert [frame.targets for frame in bare] == [frame.targets for frame in of_path]


def test_ctrl_c_ends_the_command_with_its_log_whole():
    pris(8).tofile("r.cf32")
    os.truncate("r.cf32", 19200 * 10**6)
    words = "range r.cf32 --rate 240M --json --csv d.csv --no-diagnosis --pfa 1e-9"
    command = [sys.executable, "-m", "gnuradio.scefm", *words.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        lines = [process.stdout.readline()]
        process.send_signal(signal.SIGINT)
        lines += process.stdout.readlines()
    assert process.returncode == 130
    assert [json.loads(line)["frame"] for line in lines] == list(range(len(lines)))
    assert len(lines) < 10**5
    logged = list(csv.DictReader(Path("d.csv").read_text().splitlines()))
    assert [float(row["range_m"]) for row in logged] == pytest.approx([77] * 8, abs=0.05)
