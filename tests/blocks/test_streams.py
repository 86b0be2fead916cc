"""The stream blocks, in real flowgraphs."""

import gc
import threading
from fractions import Fraction

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, scefm
from gnuradio.scefm.waveform.sampling import Sampler
from graphs import Chopper, output_of, run, sink_after, source_of, tag, tags_of
from hypothesis import given
from hypothesis import strategies as st
from oracle import HALF_C, Truth, ranges_in

RADAR, TRUTH = scefm.Radar(), Truth()


def tone(position, frequency_hz=330e6):
    return np.exp(2j * np.pi * frequency_hz / 600e6 * position)


def received(*chain, radar=RADAR, **options):
    frames = []
    run(*chain, scefm.receiver(radar, on_frames=frames.extend, **options))
    return frames


def test_source_sends_a_counted_shifted_train_with_one_tag():
    sink = sink_after(scefm.pulse_source(RADAR.centred(), 3e0, amplitude=0.5))
    time_s = np.arange(6000) / 600e6
    pri = 0.5 * TRUTH.pulse(time_s + 1e-18) * np.exp(-2j * np.pi * 200e6 * time_s)
    np.testing.assert_allclose(sink.data(), np.tile(pri, 3), atol=1e-6)
    assert list(tags_of(sink, "scefm_sync")) == [0]


def test_channel_delays_whatever_comes_in_by_a_true_fraction():
    air = scefm.channel(
        RADAR,
        [scefm.Target(0.1, amplitude=0.5, phase_rad=1), scefm.Target(2000, amplitude=2)],
        seed=None,
    )
    position = np.arange(20000)
    output = output_of(source_of(tone(position)), air)
    near, far = (tone(position - range_m / HALF_C * 600e6) for range_m in (0.1, 2000))
    assert len(output) == 20000
    np.testing.assert_allclose(output[30:7900], 0.5 * np.exp(1j) * near[30:7900], atol=2e-5)
    np.testing.assert_allclose(
        output[8100:-30], (0.5 * np.exp(1j) * near + 2 * far)[8100:-30], atol=1e-4
    )


def test_a_moving_target_has_the_doppler_shift_of_its_radio_frequency():
    target = scefm.Target(10, amplitude=1, speed_m_s=3000)
    position = np.arange(100_000)
    output = output_of(
        source_of(tone(position)), scefm.channel(RADAR, [target], seed=None, carrier_hz=9e9)
    )
    slope = np.polyfit(position[100:-30], np.unwrap(np.angle(output / tone(position))[100:-30]), 1)[
        0
    ]
    assert slope * 600e6 / (2 * np.pi) == pytest.approx(-3000 / HALF_C * 9.33e9, rel=1e-4)


def test_noise_has_its_power_and_follows_its_seed():
    one, same, other = (
        output_of(scefm.pulse_source(RADAR, 10), scefm.channel(RADAR, [], 4.0, seed))
        for seed in (1, 1, 2)
    )
    assert np.mean(np.abs(one) ** 2) == pytest.approx(4, rel=0.02)
    assert np.array_equal(one, same)
    assert not np.allclose(one, other)


@pytest.mark.parametrize("eta", [0.4, 0.3, 0.25])
def test_noise_is_white_at_the_adc(eta):
    radar = scefm.Radar(eta=eta)
    air = scefm.channel(radar, [], 1.0)
    noise = output_of(scefm.pulse_source(radar, 200), air, scefm.subnyquist_decimator(radar))
    spectrum = np.mean(np.abs(np.fft.fft(noise.reshape(-1, 12), norm="ortho")) ** 2, axis=0)
    assert spectrum == pytest.approx(np.ones(12), abs=0.04)


@pytest.mark.parametrize("radar", [RADAR, scefm.Radar("hfm"), scefm.Radar(real_adc=True)])
def test_channel_gives_the_snr_asked_for(radar):
    frames = received(
        scefm.pulse_source(radar, 100), scefm.channel(radar, [(55.5, 30)]), radar=radar
    )
    assert np.mean([max(t.snr_db for t in f.targets) for f in frames]) == pytest.approx(
        30, abs=0.25
    )


def test_whole_ratio_picks_samples_exactly_and_restarts_at_a_sync():
    samples = np.arange(1003, dtype=np.complex64)
    marks = [
        tag(502, "scefm_sync", True),
        tag(9, "note", 7),
        tag(1, "rx_time", (5, 0.5)),
        tag(0, "rx_rate", 960e6),
    ]
    marks[2].value = pmt.make_tuple(pmt.from_uint64(5), pmt.from_double(0.5))
    sink = sink_after(source_of(samples, marks), scefm.subnyquist_decimator(RADAR, 960e6))
    assert np.array_equal(sink.data(), np.concatenate([samples[:502:4], samples[502::4]]))
    assert (list(tags_of(sink, "scefm_sync")), tags_of(sink, "note")) == ([126], {3: 7})
    assert tags_of(sink, "rx_time") == {1: (5, 0.5 + 3 / 960e6)}
    assert tags_of(sink, "rx_rate") == {0: 240e6}


@pytest.mark.parametrize("frequency_hz", [50e6, 290e6, 350e6])
def test_other_ratios_keep_the_aliases(frequency_hz):
    output = output_of(
        source_of(tone(np.arange(6000), frequency_hz)), scefm.subnyquist_decimator(RADAR)
    )
    assert len(output) == 2400
    np.testing.assert_allclose(
        output[10:-10], tone(2.5 * np.arange(2400), frequency_hz)[10:-10], atol=2e-5
    )


def test_an_aliased_input_is_not_interpolated():
    with pytest.raises(scefm.ScefmError, match="already aliased"):
        scefm.subnyquist_decimator(scefm.Radar(eta=0.3), 240e6)


def test_tags_keep_their_place_over_billions_of_samples():
    period = 1_450_000_007
    strobe = blocks.tags_strobe(gr.sizeof_float, pmt.PMT_T, period, pmt.intern("mark"))
    head = blocks.head(gr.sizeof_float, 3 * period + 5000)
    strobe.set_min_output_buffer(0, 2**18)
    decimator = scefm.subnyquist_decimator(
        scefm.Radar(real_adc=True), 240e6 * 3001, real_input=True
    )
    offsets = set(tags_of(sink_after(strobe, head, decimator), "mark"))
    assert offsets - {0} == {-(-k * period // 3001) for k in (1, 2, 3)}


@given(st.integers(0, 2**60), st.integers(2401, 9000))
def test_positions_are_exact_at_any_ratio(position, input_pri_samples):
    sampler = Sampler(scefm.Radar(bandwidth_hz=100e6, eta=1.2), input_pri_samples * 1e5, False)
    output, ratio = sampler.outputs_before(position), Fraction(input_pri_samples, 2400)
    assert (output - 1) * ratio < position <= output * ratio


def test_matched_filter_sums_from_the_sync_tag_and_gives_both_outputs():
    pri = TRUTH.frame([(40.25 * RADAR.bin_m, 10 * np.log10(480), 0.7)])
    samples = np.concatenate([np.ones(1000), np.tile(pri, 5)])
    block = scefm.matched_filter(RADAR, 2, "both", oversample=4)
    top_block, frames, profiles = gr.top_block(), blocks.vector_sink_c(), blocks.vector_sink_c()
    top_block.connect(source_of(samples, [tag(1000, "scefm_sync", True)]), block, frames)
    top_block.connect((block, 1), profiles)
    top_block.run()
    np.testing.assert_allclose(frames.data(), np.tile(2 * pri, 2), atol=1e-6)
    for profile in np.reshape(profiles.data(), (2, 9600)):
        assert np.argmax(np.abs(profile)) == 161
        assert profile[161] == pytest.approx(2 * np.exp(0.7j), abs=1e-4)


def test_profile_alone_is_the_papers_correlation():
    samples = TRUTH.frame([(100, 30, 0)], np.random.default_rng(0))
    chopper, pulse = Chopper(3000), TRUTH.pulse(np.arange(480) / 240e6)
    profiles = output_of(
        source_of(np.tile(samples, 9)), chopper, scefm.matched_filter(RADAR, output="profile")
    )
    np.testing.assert_allclose(
        profiles, np.tile(np.correlate(samples, pulse, "full")[479:] / 480, 9), atol=1e-5
    )


def test_frames_broken_by_a_gap_or_a_restart_are_dropped_and_counted():
    pri = TRUTH.frame([(77, 25, 0)])
    samples = np.concatenate([np.tile(pri, 3), pri[:700], np.tile(pri, 9)])
    marks = [
        tag(7900, "scefm_sync", {"pulse": 7, "epoch_s": 2.0}),
        tag(7900 + 2 * 2400, "scefm_sync", {"pulse": 9, "epoch_s": 2.0}),
        tag(7900 + 4 * 2400, "scefm_sync", {"pulse": 11, "epoch_s": 2.0, "restart": True}),
    ]
    frames = received(source_of(samples, marks), pulses=2, input_rate_hz=240e6)
    assert [(f.frame, f.lost_frames) for f in frames] == [(0, 0), (4, 3), (6, 4), (7, 4)]
    assert frames[1].time_s == pytest.approx(2.00008, abs=1e-12)
    assert [ranges_in(frame) for frame in frames] == [pytest.approx([77], abs=1e-3)] * 4


def test_a_stream_joined_midway_waits_for_its_tag():
    samples = np.tile(TRUTH.frame([(77, 25, 0)]), 6)[1000:]
    source = source_of(samples, [tag(3 * 2400 - 1000, "scefm_sync", {"pulse": 50})])
    frames = received(source, input_rate_hz=240e6, wait_for_sync=True)
    assert [(f.frame, ranges_in(f)) for f in frames] == [
        (k, pytest.approx([77], abs=1e-3)) for k in (50, 51, 52)
    ]


@pytest.mark.parametrize("pulses", [1, 3])
def test_results_do_not_depend_on_how_the_stream_is_cut(pulses):
    def frames_when_cut(longest):
        air = scefm.channel(RADAR, [(0.2, 30), (21.4, 20, 1, 50), (1300, 35)])
        first, second, third = (Chopper(longest + k) for k in range(3))
        chain = (
            scefm.pulse_source(RADAR, 39),
            first,
            air,
            second,
            scefm.subnyquist_decimator(RADAR),
            third,
        )
        return received(*chain, pulses=pulses, input_rate_hz=240e6)

    expected = frames_when_cut(10**7)
    assert len(expected) == 39 // pulses
    assert frames_when_cut(300) == expected
    assert frames_when_cut(7000) == expected


def test_a_pri_of_a_million_samples():
    radar = scefm.Radar(pri_s=1_000_002 / 240e6, duration_s=50e-6)
    air = scefm.channel(radar, [(20, 30), (500_000.3, 25)])
    frames = received(scefm.pulse_source(radar, 2), air, radar=radar, pfa=1e-10)
    assert [ranges_in(frame) for frame in frames] == [pytest.approx([20, 500_000.3], abs=0.05)] * 2


def test_transmitter_and_receiver_change_on_the_same_pulse():
    source, air = scefm.pulse_source(RADAR, 900), scefm.channel(RADAR, [(20, 35)])
    changes = [
        lambda: source.set_modulus(0.98),
        lambda: air.set_targets([(555.5, 35)]),
        lambda: source.set_waveform("hfm"),
    ]

    def change(position):
        if changes and position > 400_000 * (4 - len(changes)):
            changes.pop(0)()

    frames, chopper, seen = [], Chopper(5000, change), blocks.vector_sink_c()
    top_block = gr.top_block()
    top_block.connect(
        source, chopper, air, scefm.receiver(RADAR, pfa=1e-10, on_frames=frames.extend)
    )
    top_block.connect(air, blocks.keep_one_in_n(gr.sizeof_gr_complex, 1000), seen)
    top_block.run()
    assert [sync["waveform"] for sync in tags_of(seen, "scefm_sync").values()] == [
        "scefm",
        "scefm",
        "hfm",
    ]
    found_m = np.round([ranges_in(frame) for frame in frames], 1).ravel().tolist()
    assert found_m == [20.0] * found_m.count(20.0) + [555.5] * (900 - found_m.count(20.0))
    assert 0 < found_m.count(20.0) < 900
    with pytest.raises(scefm.ScefmError, match="only the waveform and the modulus"):
        source.set_radar(scefm.Radar(eta=0.2))


def test_a_flowgraphs_own_limit_on_output_items_stalls_nothing():
    frames, top_block = [], gr.top_block()
    receiver = scefm.receiver(RADAR, on_frames=frames.extend)
    top_block.connect(scefm.pulse_source(RADAR, 4), scefm.channel(RADAR), receiver)
    top_block.run(1024)
    top_block.run(1024)
    assert [frame.frame for frame in frames] == [0, 1, 2, 3] * 2


@pytest.mark.parametrize(
    "wiring",
    [
        lambda: [scefm.matched_filter(RADAR), blocks.null_sink(8)],
        lambda: [scefm.subnyquist_decimator(RADAR), scefm.receiver(RADAR, input_rate_hz=600e6)],
        lambda: [scefm.sigmf_sink("r", RADAR)],
        lambda: [scefm.receiver(scefm.Radar(pri_s=12e-6))],
    ],
    ids=["not decimated", "decimated twice", "recorded at the wrong rate", "another PRI"],
)
def test_a_stream_at_the_wrong_rate_is_refused(wiring):
    with pytest.raises(scefm.ScefmError, match="samples a PRI and gets"):
        run(scefm.pulse_source(RADAR), *wiring())


def test_noise_does_not_split_a_target_in_two():
    radar = scefm.Radar(modulus=0.98, eta=0.2)
    air = scefm.channel(radar, [(20, 25), (21.4, 25)])
    frames = received(scefm.pulse_source(radar, 16_000), air, radar=radar, pulses=4)
    assert [f.frame for f in frames if sum(19 < r < 22.4 for r in ranges_in(f)) != 2] == []


class Wrapper(gr.hier_block2):
    def __init__(self, inner):
        gr.hier_block2.__init__(self, "wrapper", gr.io_signature(1, 1, 8), gr.io_signature(0, 0, 0))
        self.connect(self, inner)


def test_an_error_in_a_block_stops_an_endless_graph_and_reaches_the_caller():
    def fail(frames):
        raise KeyError("from the block's thread")

    top_block = gr.top_block()
    top_block.connect(scefm.pulse_source(RADAR), Wrapper(scefm.receiver(RADAR, on_frames=fail)))
    top_block.connect(blocks.null_source(8), blocks.null_sink(8))
    gc.collect()  # Nothing but the graph holds the blocks.
    with pytest.raises(KeyError, match="from the block's thread"):
        top_block.run()


@pytest.mark.parametrize(
    ("output", "radar", "cause"),
    [("profile", RADAR, "not its profile"), ("frame", scefm.Radar(pri_s=5e-6), "same radar")],
)
def test_a_miswired_detector_says_so(output, radar, cause):
    with pytest.raises(scefm.ScefmError, match=cause):
        run(
            blocks.null_source(8),
            scefm.matched_filter(RADAR, output=output),
            scefm.ghost_detector(radar),
        )


def test_a_source_that_pauses_gets_its_last_frame_reported():
    """The detector waits for more frames, but not for ever."""
    radar, frames, reported = scefm.Radar(), [], threading.Semaphore(0)
    pri = scefm.echoes(radar, [(20.0, 25.0)], 1)

    class Source(gr.sync_block):
        def __init__(self):
            gr.sync_block.__init__(self, "source", None, [np.complex64])
            self.set_output_multiple(len(pri))

        def work(self, inputs, outputs):
            sent = self.nitems_written(0) // len(pri)
            if (sent and not reported.acquire(timeout=60)) or sent == 4:
                return -1
            outputs[0][: len(pri)] = pri
            return len(pri)

    def on_frames(batch):
        frames.extend(batch)
        reported.release()

    top_block, source = gr.top_block(), Source()
    top_block.connect(source, scefm.ghost_detector(radar, on_frames=on_frames))
    top_block.run()
    assert [frame.frame for frame in frames] == [0, 1, 2, 3]
