"""Our blocks leave other people's as they were, and judge none by its name."""

import sys
import threading

import numpy as np
import pytest
from gnuradio import blocks, gr, scefm
from gnuradio.scefm import _runtime
from graphs import Started, run
from oracle import HALF_C, ranges_in

RADAR, QUARTER = scefm.Radar(), scefm.Radar(eta=0.25)
SLOW_RADAR = scefm.Radar("scefm", 0.9, 1e5, 8e5, 4e-4, 1e-3, 0.3125, tx_rate_hz=1e6)
SAMPLE_M = HALF_C / 600e6
ITEM = gr.sizeof_gr_complex
NAMES = ["usrp_source", "throttle", "keep_one_in_n", "keep_m_in_n", "scefm_mine"]
NAMES += ["scefm_pulse_source", "scefm_aligner", "scefm_subnyquist_decimator"]


class Usurper(gr.sync_block):
    """Passes its input on unchanged, under a name that is not its own."""

    def __init__(self, name):
        gr.sync_block.__init__(self, name, [np.complex64], [np.complex64])
        self.set_output_multiple(2)

    def work(self, inputs, outputs):
        outputs[0][:] = inputs[0]
        return len(outputs[0])


class RateChanger(gr.basic_block):
    """Drops its first `skip` samples, and then gives `up` for every `down`. It declares no rate."""

    def __init__(self, name, up=1, down=1, skip=0):
        gr.basic_block.__init__(self, name, [np.complex64], [np.complex64])
        self.up, self.down, self.skip = up, down, skip
        self.set_output_multiple(up)

    def forecast(self, noutput_items, ninputs):
        return [self.down]

    def general_work(self, inputs, outputs):
        if skipped := min(len(inputs[0]), self.skip - min(self.skip, self.nitems_read(0))):
            self.consume(0, skipped)
            return 0
        count = min(len(inputs[0]) // self.down, len(outputs[0]) // self.up)
        outputs[0][: count * self.up] = inputs[0][:: self.down][:count].repeat(self.up)
        self.consume(0, count * self.down)
        return count * self.up


def echo(radar=RADAR, pulses=8):
    return scefm.pulse_source(radar, pulses), scefm.channel(radar, [(100, 35)])


def ranges_behind(*chain, radar=RADAR, **options):
    frames = []
    run(*chain, receiver := scefm.receiver(radar, pfa=1e-10, on_frames=frames.extend, **options))
    assert not receiver.detector.is_live
    return [ranges_in(frame) for frame in frames]


def radio():
    return scefm.usrp_radar(SLOW_RADAR, 1e9, scefm.SimulatedRadio([(9000, 30)]))


@pytest.mark.parametrize("name", NAMES)
def test_a_name_makes_no_block_a_radio_a_decimator_or_ours(name, caplog):
    found = ranges_behind(*echo(), blocks.delay(ITEM, 334), Usurper(name))
    assert found == [pytest.approx([100 + 334 * SAMPLE_M], abs=0.03)] * 8
    assert not caplog.text


def test_a_name_makes_no_block_a_throttle():
    chain = radio(), Usurper("throttle"), blocks.head(ITEM, 4 * SLOW_RADAR.tx_pri_samples)
    assert ranges_behind(*chain, radar=SLOW_RADAR) == [pytest.approx([9000], abs=20)] * 4


def test_a_class_named_throttle_is_asked_nothing():
    class throttle(Usurper):
        def sample_rate(self):
            pytest.fail("it was taken for GNU Radio's Throttle")

    assert len(ranges_behind(*echo(), throttle("mine"))) == 8


@pytest.mark.parametrize("name", ["mine", "scefm_mine"])
def test_a_rate_that_is_not_declared_is_measured(name, caplog):
    options = {"radar": QUARTER, "input_rate_hz": 150e6}
    wanted = [pytest.approx([100], abs=0.03)] * 8
    assert ranges_behind(*echo(QUARTER), RateChanger(name, down=4), **options) == wanted
    up_and_down = RateChanger(name, up=3), blocks.keep_m_in_n(ITEM, 1, 3, 0)
    assert ranges_behind(*echo(), *up_and_down) == wanted
    assert not caplog.text
    with pytest.raises(scefm.ScefmError, match="expects 6000 samples a PRI and gets 2000"):
        ranges_behind(*echo(), RateChanger(name, down=3), input_rate_hz=600e6)


def test_dropping_the_start_of_a_stream_is_no_change_of_rate():
    """Half of the stream, so that the counts are those of a block that keeps one sample in two."""
    wanted = [pytest.approx([100], abs=0.03)] * 2
    assert ranges_behind(*echo(pulses=4), blocks.skiphead(ITEM, 12000)) == wanted


def test_a_users_block_may_drop_the_start_of_a_stream_too():
    found = ranges_behind(*echo(), RateChanger("mine", skip=30000))
    assert found == [pytest.approx([100], abs=0.03)] * 3


def test_a_throttle_is_left_as_it_was():
    throttle, top_block = blocks.throttle(ITEM, 32e3), gr.top_block()
    top_block.connect(scefm.pulse_source(RADAR), throttle, scefm.receiver(RADAR))
    assert not throttle.is_set_max_noutput_items()
    assert (throttle.min_output_buffer(0), throttle.max_output_buffer(0)) == (-1, -1)


def test_a_fast_throttle_is_never_handed_so_much_that_slowing_it_would_hang_the_graph():
    """At Companion's default rate, to which a slider may return, this many last about 2 s."""
    source, throttle = scefm.pulse_source(RADAR), blocks.throttle(ITEM, 2e6)
    top_block = gr.top_block()
    top_block.connect(source, throttle, blocks.head(ITEM, 1000), blocks.null_sink(ITEM))
    top_block.run()
    assert _runtime.input_capacity(throttle.alias()) <= 2**16


def test_a_throttle_may_stand_before_the_detector():
    frames, options = [], {"doppler": True, "frequency_hz": 1e9, "max_range_m": 12000}
    run(
        blocks.vector_source_c(scefm.echoes(SLOW_RADAR, [(9000, 30)], 16)),
        scefm.matched_filter(SLOW_RADAR, 8, doppler=True),
        blocks.throttle(ITEM, 2e6),
        scefm.ghost_detector(SLOW_RADAR, pfa=1e-10, on_frames=frames.extend, **options),
    )
    assert [ranges_in(frame) for frame in frames] == [pytest.approx([9000], abs=20)] * 2


class RadioRun(Started):
    def __init__(self):
        self.top_block, self._heard = gr.top_block(), threading.Event()
        receiver = scefm.receiver(SLOW_RADAR, on_frames=lambda frames: self._heard.set())
        self.top_block.connect(radio(), receiver)

    def __enter__(self):
        self._heard.clear()
        super().__enter__()
        assert self._heard.wait(100)


@pytest.fixture
def switch_interval_s():
    """One of the user's own."""
    before_s = sys.getswitchinterval()
    sys.setswitchinterval(0.0078)
    yield sys.getswitchinterval()
    sys.setswitchinterval(before_s)


def test_the_switch_interval_is_restored_when_the_last_radio_stops(switch_interval_s):
    first, second = RadioRun(), RadioRun()
    first.__enter__()
    with second:
        first.__exit__()
        assert sys.getswitchinterval() < switch_interval_s
    assert sys.getswitchinterval() == switch_interval_s


def test_a_switch_interval_set_during_a_run_stays(switch_interval_s):
    with RadioRun():
        sys.setswitchinterval(0.002)
    assert sys.getswitchinterval() == pytest.approx(0.002)
