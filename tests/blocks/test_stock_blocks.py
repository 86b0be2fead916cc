"""Our blocks among GNU Radio's own: each gives the range that its delay implies, or a message."""

import threading

import numpy as np
import pytest
from gnuradio import analog, blocks, channels, filter, gr, scefm
from graphs import Chopper, Started, output_of, run, sink_after, source_of, tag
from oracle import HALF_C, Truth, ranges_in

RADAR, QUARTER = scefm.Radar(), scefm.Radar(eta=0.25)
SAMPLE_M = HALF_C / 600e6
ITEM = gr.sizeof_gr_complex


def received(*chain, radar=RADAR, top_block=None, **options):
    frames, top_block = [], top_block or gr.top_block()
    top_block.connect(*chain, scefm.receiver(radar, pfa=1e-10, on_frames=frames.extend, **options))
    top_block.run()
    return frames


def assert_ranges(frames, *ranges_m):
    assert len(frames) >= 4
    assert [ranges_in(f) for f in frames] == [pytest.approx(ranges_m, abs=0.03)] * len(frames)


def echo(radar=RADAR):
    return scefm.pulse_source(radar, 8), scefm.channel(radar, [(100, 35)])


def declared(block, delay):
    block.declare_sample_delay(delay)
    return block


def band_pass():
    """101 taps, flat over the pulse's band."""
    return filter.firdes.complex_band_pass_2(1, 600e6, -200e6, 200e6, 20e6, 74) * np.exp(
        2j * np.pi * 200e6 / 600e6 * np.arange(101)
    )


@pytest.mark.parametrize("delay", [333, 1, 4001])
def test_a_delay_is_a_range(delay, caplog):
    frames = received(scefm.pulse_source(RADAR, 8), blocks.delay(ITEM, delay))
    assert_ranges(frames, delay * SAMPLE_M)
    assert [(frame.frame, frame.lost_frames) for frame in frames] == [(k, 0) for k in range(8)]
    assert not caplog.text


def test_two_delays_added_to_noise_are_two_targets():
    top_block, source, adder = gr.top_block(), scefm.pulse_source(RADAR, 8), blocks.add_cc()
    for port, delay in enumerate((333, 1001)):
        top_block.connect(source, blocks.delay(ITEM, delay), (adder, port))
    top_block.connect(analog.noise_source_c(analog.GR_GAUSSIAN, 0.3, 1), (adder, 2))
    assert_ranges(received(adder, top_block=top_block), 333 * SAMPLE_M, 1001 * SAMPLE_M)


@pytest.mark.parametrize(
    ("between", "delay"),
    [(lambda: blocks.delay(ITEM, 333), 333), (lambda: blocks.skiphead(ITEM, 101), -101)],
)
def test_a_change_of_waveform_behind_a_delay_costs_one_frame_and_moves_no_range(between, delay):
    source = scefm.pulse_source(RADAR, 400)
    changer = Chopper(50_000, lambda position: source.set_waveform("lfm"))
    frames = received(source, changer, scefm.channel(RADAR, [(100, 35)]), between())
    assert_ranges(frames, 100 + delay * SAMPLE_M)
    assert frames[-1].lost_frames == 1


@pytest.mark.parametrize(
    ("between", "delay"),
    [
        (lambda: [filter.fir_filter_ccc(1, band_pass())], 50),
        (lambda: [declared(filter.fft_filter_ccc(1, band_pass()), 50)], 50),
        (lambda: [channels.channel_model()], -3),
        (lambda: [blocks.skiphead(ITEM, 101)], -101),
        (lambda: [blocks.repeat(ITEM, 3), blocks.keep_one_in_n(ITEM, 3)], 0),
        (lambda: [blocks.stream_to_vector(ITEM, 1000), blocks.vector_to_stream(ITEM, 1000)], 0),
    ],
    ids=["FIR", "FFT, delay declared", "channel_model", "skiphead", "up and down", "vectors"],
)
def test_other_blocks_give_the_range_that_their_delay_implies(between, delay, caplog):
    assert_ranges(received(*echo(), *between()), 100 + delay * SAMPLE_M)
    assert not caplog.text


@pytest.mark.parametrize(
    ("decimator", "delay"),
    [(lambda: blocks.keep_m_in_n(ITEM, 1, 2, 0), 0), (lambda: blocks.keep_one_in_n(ITEM, 2), -1)],
)
def test_stock_decimators(decimator, delay, caplog):
    radar = scefm.Radar(eta=0.5)
    frames = received(*echo(radar), decimator(), radar=radar, input_rate_hz=300e6)
    assert_ranges(frames, 100 + delay * SAMPLE_M)
    assert not caplog.text


@pytest.mark.parametrize("rate_hz", [150e6, None])
def test_a_delay_and_one_sample_in_four(rate_hz):
    chain = (
        scefm.pulse_source(QUARTER, 8),
        blocks.delay(ITEM, 333),
        blocks.keep_m_in_n(ITEM, 1, 4, 0),
    )
    assert_ranges(received(*chain, radar=QUARTER, input_rate_hz=rate_hz), 333 * SAMPLE_M)


@pytest.mark.parametrize(
    ("kept", "radar", "rate_hz", "cause"),
    [
        ((1, 2), QUARTER, None, "expects 6000 samples a PRI and gets 3000"),
        ((1, 3), QUARTER, 150e6, "expects 1500 samples a PRI and gets 2000"),
        ((2, 5), RADAR, 240e6, "unevenly"),
    ],
)
def test_a_stock_decimator_that_does_not_fit_is_refused(kept, radar, rate_hz, cause):
    with pytest.raises(scefm.ScefmError, match=cause):
        received(
            *echo(radar), blocks.keep_m_in_n(ITEM, *kept, 0), radar=radar, input_rate_hz=rate_hz
        )


def test_a_simulated_clock_error_makes_the_range_drift():
    radar = RADAR.centred()  # Its interpolator needs the band round 0 Hz.
    frames = received(*echo(radar), channels.channel_model(epsilon=1.00005), radar=radar)
    drift_m = ranges_in(frames[6])[0] - ranges_in(frames[0])[0]
    assert drift_m == pytest.approx(-5e-5 * 6 * 6000 * SAMPLE_M, abs=0.03)


def test_keep_one_in_n_is_refused_by_the_rate_that_it_shows():
    with pytest.raises(scefm.ScefmError, match="expects 1500 samples a PRI and gets 2000"):
        received(*echo(QUARTER), blocks.keep_one_in_n(ITEM, 3), radar=QUARTER, input_rate_hz=150e6)


def test_a_resampler_that_keeps_the_band_is_a_delay_and_one_that_cuts_it_is_warned_of(caplog):
    radar = RADAR.centred()
    taps = filter.firdes.low_pass_2(2, 1200e6, 200e6, 40e6, 74)
    resampler = filter.rational_resampler_ccf(2, 3, taps)
    frames = received(*echo(radar), resampler, radar=radar, input_rate_hz=400e6)
    # It starts on a full window of samples, not on zeros, and so runs ahead.
    assert_ranges(frames, 100 - (len(taps) - 1) / 4 * SAMPLE_M)
    assert not caplog.text
    received(*echo(radar), filter.rational_resampler_ccf(2, 5), radar=radar, input_rate_hz=240e6)
    assert "removes most of the pulse" in caplog.text


def test_a_file_sink_and_source_keep_the_delay(caplog):
    sink = blocks.file_sink(ITEM, "echo.cf32")
    run(scefm.pulse_source(RADAR, 8), blocks.delay(ITEM, 333), sink)
    sink.close()
    assert_ranges(received(blocks.file_source(ITEM, "echo.cf32")), 333 * SAMPLE_M)
    assert not caplog.text


def test_a_recording_keeps_the_delay():
    source, decimator = scefm.pulse_source(RADAR, 8), scefm.subnyquist_decimator(RADAR)
    run(source, blocks.delay(ITEM, 333), decimator, scefm.sigmf_sink("r", RADAR))
    assert_ranges(received(scefm.sigmf_source("r"), input_rate_hz=240e6), 333 * SAMPLE_M)


def test_a_delay_in_another_flowgraph_is_warned_of(caplog):
    sink = sink_after(scefm.pulse_source(RADAR, 8), blocks.delay(ITEM, 333))
    received(source_of(np.array(sink.data()), sink.tags()))
    assert "a delay before this flowgraph is not measured" in caplog.text


def test_a_delay_after_a_recording_leaves_its_ranges_and_says_so(caplog):
    run(*echo(), scefm.subnyquist_decimator(RADAR), scefm.sigmf_sink("r", RADAR))
    frames = received(scefm.sigmf_source("r"), blocks.delay(ITEM, 333), input_rate_hz=240e6)
    assert_ranges(frames, 100)
    assert "moved or dropped" in caplog.text


def test_a_gap_behind_a_stock_decimator_is_warned_of(caplog):
    samples = output_of(*echo(QUARTER))
    source = source_of(np.delete(samples, np.s_[7001:12000]), [tag(7001, "scefm_sync", True)])
    received(source, blocks.keep_m_in_n(ITEM, 1, 4, 0), radar=QUARTER, input_rate_hz=150e6)
    assert "off by half a sample" in caplog.text


class Running(Started):
    def __init__(self, *chain, **options):
        self.frames, self._arrived = [], threading.Condition()
        self.top_block = gr.top_block()
        receiver = scefm.receiver(RADAR, pfa=1e-10, on_frames=self._take, **options)
        for pair in zip(chain, [*chain[1:], receiver], strict=True):
            self.top_block.connect(*((block, 0) for block in pair))

    def _take(self, frames):
        with self._arrived:
            self.frames.extend(frames)
            self._arrived.notify_all()

    def next_frames(self, count):
        with self._arrived:
            self.frames.clear()
            assert self._arrived.wait_for(lambda: len(self.frames) >= count, 100)
            return list(self.frames)

    def after_unlock(self):
        self.next_frames(1)
        self.top_block.lock()
        self.top_block.unlock()
        return self.next_frames(4)


def test_unlock_keeps_a_tagged_streams_ranges(caplog):
    with Running(scefm.pulse_source(RADAR), scefm.channel(RADAR, [(20, 35)])) as graph:
        assert_ranges(graph.after_unlock(), 20)
    assert not caplog.text


def test_unlock_is_warned_of_with_an_untagged_source(caplog):
    source = blocks.vector_source_c(Truth().frame([(20, 35, 0)]), True)
    with Running(source, input_rate_hz=240e6) as graph:
        assert_ranges(graph.next_frames(4), 20)
        assert not caplog.text
        graph.after_unlock()
    assert caplog.text.count("the flowgraph restarted") == 1


def test_unlock_is_warned_of_when_it_empties_a_delay(caplog):
    with Running(scefm.pulse_source(RADAR), blocks.delay(ITEM, 333)) as graph:
        assert_ranges(graph.after_unlock(), 0)
    assert "unlock() has emptied delay" in caplog.text
    caplog.clear()
    with graph:
        assert_ranges(graph.next_frames(4), 333 * SAMPLE_M)
    assert not caplog.text


@pytest.mark.parametrize("place", [1, 2])
def test_a_throttle_is_handed_little_and_little_waits_before_it(place):
    """Counted in samples, which at 32 kS/s are the time to the first frame, a change or a stop."""
    chain = [scefm.pulse_source(RADAR), scefm.channel(RADAR, [(20, 35)])]
    chain.insert(place, throttle := blocks.throttle(ITEM, 32e3))
    with Running(*chain) as graph:
        assert ranges_in(graph.next_frames(1)[0]) == pytest.approx([20], abs=0.03)
    assert throttle.nitems_written(0) < 2 * 32e3
    assert chain[0].nitems_written(0) - throttle.nitems_written(0) < 32e3
