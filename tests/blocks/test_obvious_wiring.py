"""A source straight into the receiver, with its defaults."""

from dataclasses import asdict

import numpy as np
import pytest
from gnuradio import blocks, gr, scefm
from graphs import source_of, tag
from oracle import Truth, ranges_in
from two_radios import ABOVE_NYQUIST, Link

RADAR = scefm.Radar()


def ranged(source, radar=RADAR, **options):
    frames, top_block = [], gr.top_block()
    top_block.connect(source, scefm.receiver(radar, on_frames=frames.extend, pfa=1e-9, **options))
    top_block.run()
    return [[target.range_m for target in frame.targets] for frame in frames]


@pytest.mark.parametrize("waveform", ["scefm", "lfm"])
@pytest.mark.parametrize("frames", [1, 10])
def test_a_recording_at_the_adcs_rate(scefm_command, caplog, waveform, frames):
    scefm_command(f"simulate r --frames {frames} --waveform {waveform}")
    stock, radar = blocks.file_source(gr.sizeof_gr_complex, "r.sigmf-data"), scefm.Radar(waveform)
    for source in stock, scefm.sigmf_source("r"):
        assert ranged(source, radar) == [pytest.approx([20, 21.4], abs=0.1)] * frames
    assert [record.message for record in caplog.records if record.levelname == "WARNING"] == []


@pytest.mark.parametrize("waveform", ["scefm", "lfm"])
def test_an_untagged_stream_at_the_transmit_rate(waveform):
    samples = scefm.echoes(scefm.Radar(waveform, eta=1), [(35, 35)], 4)
    found = ranged(blocks.vector_source_c(samples), scefm.Radar(waveform))
    assert found == [pytest.approx([35], abs=0.1)] * 4


def test_a_stream_that_shows_no_rate_is_told_which_is_taken(caplog):
    ranged(blocks.vector_source_c(scefm.echoes(RADAR, [(20, 0)], 64)), pulses=16)
    assert "taken to be the transmit rate, 600 MS/s" in caplog.text


@pytest.mark.parametrize("diagnosis", [True, False])
def test_a_misread_stream_is_diagnosed(caplog, diagnosis):
    samples = Link(ABOVE_NYQUIST).samples(20, np.random.default_rng(0))
    radar = scefm.Radar("lfm", 0.75, 0, 16e6, 20e-6, 100e-6, sample_rate_hz=20e6)
    ranged(blocks.vector_source_c(samples), radar, input_rate_hz=20e6, diagnosis=diagnosis)
    assert ("f_low_hz=-8" in caplog.text) == diagnosis


def direct_ranges_behind_a_filter(*head, radar, between=(), **framing):
    frames, top_block = [], gr.top_block()
    detector = scefm.ghost_detector(radar, on_frames=frames.extend, pfa=1e-9, zero_range_m="direct")
    top_block.connect(*head, scefm.matched_filter(radar, **framing), *between, detector)
    top_block.run()
    return ranges_in(frames[-1])


def direct_ranges_from(start_s, **wiring):
    samples = Link(ABOVE_NYQUIST, start_s=start_s).samples(20, np.random.default_rng(0))
    radar = scefm.Radar(**asdict(ABOVE_NYQUIST))
    return direct_ranges_behind_a_filter(blocks.vector_source_c(samples), radar=radar, **wiring)


@pytest.mark.parametrize("follow_direct", [False, True])
def test_a_detector_told_direct_has_its_filter_follow(follow_direct):
    """The stream starts within a pulse, so every frame that is cut by the count splits one."""
    found = direct_ranges_from(15e-6, follow_direct=follow_direct)
    assert found == pytest.approx([0, 300, 1500], abs=1)


def test_it_refuses_a_filter_that_it_cannot_reach_unless_that_follows():
    between = [blocks.copy(gr.sizeof_gr_complex)]
    with pytest.raises(scefm.ScefmError, match="matched filter does not follow.*follow_direct"):
        direct_ranges_from(15e-6, between=between)
    between = [blocks.copy(gr.sizeof_gr_complex)]
    found = direct_ranges_from(15e-6, between=between, follow_direct=True)
    assert found == pytest.approx([0, 300, 1500], abs=1)


def test_a_stream_that_its_transmitter_times_needs_no_following():
    air = scefm.channel(RADAR, [(40, 45), (140, 30)])
    head = scefm.pulse_source(RADAR, 3), air, scefm.subnyquist_decimator(RADAR)
    assert direct_ranges_behind_a_filter(*head, radar=RADAR) == pytest.approx([0, 100], abs=0.1)
    pris = np.tile(Truth().frame([(40, 45, 0), (140, 30, 0)], np.random.default_rng(0)), 3)
    source = source_of(pris, [tag(0, "scefm_sync", {"timed": True})])
    assert direct_ranges_behind_a_filter(source, radar=RADAR) == pytest.approx([0, 100], abs=0.1)
