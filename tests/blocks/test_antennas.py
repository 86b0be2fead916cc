"""Several channels in flowgraphs and `scefm.detect`, on echoes made without the product."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from array_oracle import PAIR, UNEVEN, Line, Placed
from gnuradio import blocks, gr, scefm
from gnuradio.scefm import _runtime
from graphs import source_of, tag, tags_of
from mover_oracle import RADAR_B
from oracle import HALF_C

B = RADAR_B.but(pulses=16)
TWO, FOUR = Line(B, PAIR), Line(B, UNEVEN)
MOVERS = [Placed(150, 20, 35, 1, -30), Placed(420, -30, 30, 2, 10)]
STILL = [each._replace(speed_m_s=0) for each in MOVERS]
DIRECT = Placed(0, 0, 70, 0.3, 20)


def received(channels, radar, tags=(), **options):
    """Each channel comes in pieces of its own size."""
    top_block, frames = gr.top_block(), []
    options.setdefault("input_rate_hz", radar.sample_rate_hz)
    chain = scefm.receiver(radar, B.pulses, on_frames=frames.extend, **options)
    for port, samples in enumerate(channels):
        source = source_of(samples, tags)
        source.set_max_noutput_items(3001 + 7919 * port)
        top_block.connect(source, (chain, port))
    top_block.run()
    return frames


@pytest.mark.parametrize(("line", "scene"), [(FOUR, MOVERS), (replace(TWO, doppler=False), STILL)])
def test_the_receiver_has_a_port_for_each_antenna_and_agrees_with_detect(line, scene):
    channels = line.stream([scene] * 12, np.random.default_rng(0))
    options = {"antennas_m": line.positions_m, "doppler": line.doppler}
    frames = received(channels, B.radar, **options)
    assert frames == scefm.detect(channels, B.radar, B.pulses, **options)
    score = line.score(frames, [scene] * 12)
    assert (score.found, score.false) == (1, 0)
    assert score.errors.max() < 1.5


def two_radios(line, scene, rng, ppm, offset_hz, start_s, pulses, faster=1):
    """One clock drives all of the receiver's channels, and another the transmitter."""
    truth = line.air.truth
    count = round(pulses * truth.pri_s * truth.rate_hz * faster)
    time_s = start_s + np.arange(count) / (truth.rate_hz * faster) * (1 + 1e-6 * ppm)
    channels = rng.normal(0, np.sqrt(0.5), (len(line.wavelengths), 2 * count)).view(complex)
    for row, position_m, gain, late_s in zip(
        channels,
        line.positions_m - np.mean(line.positions_m),
        line.gains,
        line.late_s,
        strict=False,
    ):
        for target in scene:
            ahead_m = position_m * np.sin(np.radians(target.angle_deg)) / 2
            delay_s = (target.range_m - ahead_m + target.speed_m_s * time_s) / HALF_C + late_s
            power = 10 ** (target.snr_db / 10) / (truth.duration_s * truth.rate_hz * B.pulses)
            turns = offset_hz * time_s - line.air.frequency_hz * delay_s
            pulse = line.air.pulse((time_s - delay_s) % truth.pri_s)
            row += gain * np.sqrt(power) * pulse * np.exp(2j * np.pi * turns)
    return channels.astype(np.complex64)


@pytest.mark.parametrize(("ppm", "offset_hz"), [(0, 0), (3, -7350)])
def test_the_first_channels_direct_path_times_them_all(ppm, offset_hz):
    rng = np.random.default_rng(1)
    radio = FOUR.with_errors(rng, late_cells=1)
    channels = two_radios(radio, [DIRECT, *MOVERS], rng, ppm, offset_hz, 37.31e-6, 13 * B.pulses)
    options = {"antennas_m": radio.positions_m, "zero_range_m": "direct", "direct_angle_deg": 20}
    options |= {"doppler": True, "frequency_hz": B.frequency_hz}
    frames = received(channels, B.radar, **options)
    assert frames == scefm.detect(channels, B.radar, B.pulses, **options)
    assert len(frames) == 12
    scenes = [
        [t._replace(range_m=t.range_m + t.speed_m_s * (frame.time_s + 9e-4)) for t in MOVERS]
        for frame in frames
    ]
    score = radio.score(frames, scenes, beyond_m=1)
    assert (score.found, score.false) == (1, 0)
    assert score.errors.max() < 1.5


@pytest.mark.parametrize("faster", [4, 6.4])
def test_every_channel_is_decimated_alike(faster):
    line = replace(TWO, doppler=False, air=B)
    channels = two_radios(line, STILL, np.random.default_rng(2), 0, 0, 0, 4 * B.pulses, faster)
    rate_hz = faster * B.truth.rate_hz
    frames = received(channels, B.radar, antennas_m=line.positions_m, input_rate_hz=rate_hz)
    score = line.score(frames, [STILL] * 4)
    assert (score.found, score.false) == (1, 0)
    assert score.errors.max() < 2


def test_the_decimator_gives_each_port_the_first_ones_tags():
    top_block, radar = gr.top_block(), scefm.Radar(eta=0.25)
    decimator, sinks = scefm.subnyquist_decimator(radar, channels=2), []
    for port in range(2):
        sinks.append(blocks.vector_sink_c())
        source = source_of((np.arange(100) + 1j * port), [tag(8, "mark", port)])
        top_block.connect(source, (decimator, port), sinks[-1])
    top_block.run()
    for port, sink in enumerate(sinks):
        assert sink.data() == list(np.arange(0, 100, 4) + 1j * port)
        assert tags_of(sink, "mark") == {2: 0}


def test_a_shorter_channel_ends_the_run():
    first, second = TWO.stream([MOVERS] * 3, np.random.default_rng(3))
    options = {"antennas_m": TWO.positions_m, "doppler": True}
    assert len(received([first, second[:-5]], B.radar, **options)) == 2
    assert len(received([first[:-5], second], B.radar, **options)) == 2


def test_a_detector_with_other_antennas_than_its_filters_channels_is_refused():
    top_block = gr.top_block()
    framer = scefm.matched_filter(B.radar, channels=2)
    for port in range(2):
        top_block.connect(source_of(np.ones(5000, complex)), (framer, port))
    top_block.connect(framer, scefm.ghost_detector(B.radar))
    with pytest.raises(scefm.ScefmError, match=r"2 channel.* 1 antenna"):
        top_block.run()


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (np.ones(2500, complex), "a row of samples each"),
        (np.ones((2500, 2), complex), "transpose"),
        ([np.ones(2500, complex), np.ones(1250, complex)], "same number of samples"),
    ],
)
def test_an_array_needs_a_row_for_each_antenna(samples, cause):
    with pytest.raises(scefm.ScefmError, match=cause):
        scefm.detect(samples, B.radar, antennas_m=TWO.positions_m)


@pytest.mark.parametrize("options", [{}, {"input_rate_hz": 600e6}], ids=["any-rate", "told"])
def test_a_channel_that_ends_before_the_other_has_begun_loses_nothing(monkeypatch, options):
    asked_again, forecast = threading.Semaphore(0), scefm.subnyquist_decimator.forecast

    def watched(block, *counts):
        has_ended, wanted = _runtime.input_ended(block.alias(), 0), forecast(block, *counts)
        if has_ended:
            asked_again.release()
        return wanted

    class Late(gr.sync_block):
        def __init__(self):
            gr.sync_block.__init__(self, "late", [np.complex64], [np.complex64])

        def work(self, inputs, outputs):
            asked_again.acquire(timeout=60)
            outputs[0][:] = inputs[0]
            return len(inputs[0])

    monkeypatch.setattr(scefm.subnyquist_decimator, "forecast", watched)
    top_block, late, sinks = gr.top_block(), Late(), [blocks.vector_sink_c() for _ in range(2)]
    decimator = scefm.subnyquist_decimator(scefm.Radar(), channels=2, **options)
    top_block.connect(source_of(np.ones(10, complex)), (decimator, 0), sinks[0])
    top_block.connect(source_of(np.ones(10, complex)), late, (decimator, 1), sinks[1])
    top_block.run()
    assert [len(sink.data()) for sink in sinks] == [4, 4]
