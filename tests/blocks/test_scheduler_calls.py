"""What the scheduler calls in a block of ours must answer it rightly, and let no exception out."""

import os
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, scefm
from gnuradio.scefm.blocks.support.base import Block, connect_channels
from gnuradio.scefm.limits import MAX_ANTENNAS
from graphs import run, source_of

RADAR = scefm.Radar("scefm", 0.9, 1e5, 8e5, 4e-4, 1e-3, 0.3125, tx_rate_hz=1e6)


def forecasters(kind=Block):
    """Every class of ours that has a `forecast` of its own."""
    is_ours = kind.__module__.startswith(scefm.__name__)
    own = {kind} if is_ours and "forecast" in vars(kind) else set()
    return own.union(*map(forecasters, kind.__subclasses__()))


@pytest.mark.parametrize("channels", range(1, MAX_ANTENNAS + 1))
def test_every_forecast_has_an_entry_for_each_input(monkeypatch, channels):
    for name in scefm.__all__:
        getattr(scefm, name)
    answers = defaultdict(set)

    def watch(kind, forecast):
        def watched(block, noutput_items, ninputs):
            needed = forecast(block, noutput_items, ninputs)
            answers[kind].add((ninputs, len(needed)))
            return [*needed, *[0] * ninputs][:ninputs]  # A short list would be read past its end.

        monkeypatch.setattr(kind, "forecast", watched)

    for kind in forecasters():
        watch(kind, kind.forecast)
    array = {"antennas_m": [0.1 * k for k in range(channels)] if channels > 1 else None}
    top_block = gr.top_block()
    front_end = scefm.usrp_radar(RADAR, 1e9, scefm.SimulatedRadio([(9000, 30)]), **array)
    adc = scefm.subnyquist_decimator(RADAR, channels=channels)
    for port in range(channels):
        head = blocks.head(gr.sizeof_gr_complex, 4 * RADAR.tx_pri_samples)
        top_block.connect((front_end, port), head, (adc, port))
    connect_channels(top_block, channels, adc, scefm.sigmf_sink("r", RADAR, **array))
    receiver = scefm.receiver(RADAR, input_rate_hz=RADAR.sample_rate_hz, frequency_hz=1e9, **array)
    connect_channels(top_block, channels, adc, receiver)
    top_block.run()

    assert set(answers) == forecasters()
    wrong = {
        kind.__name__: pairs for kind, pairs in answers.items() if any(a != b for a, b in pairs)
    }
    assert wrong == {}


class Passing(Block):
    def __init__(self, inputs=1):
        super().__init__("passing", [np.complex64] * inputs)
        self.add_message_input("in", self.on_message)

    def on_message(self, message):
        pass

    def process(self, inputs, outputs):
        self.consume_each(len(inputs[0]))
        return 0


def run_failing_in(method):
    def fail(block, *arguments):
        raise OSError(f"{method} failed")

    fail.__name__ = method
    block = type("Failing", (Passing,), {method: fail})()
    block.to_basic_block()._post(pmt.intern("in"), pmt.PMT_T)
    with pytest.raises(OSError, match=f"{method} failed"):
        run(source_of(np.ones(100, complex)), block)


@pytest.mark.parametrize(
    "method", ["start", "forecast", "process", "on_message", "summary", "stop"]
)
def test_an_exception_in_any_call_reaches_the_caller(method):
    """In a process of its own, since one that escapes aborts it or hangs it."""
    subprocess.run(
        [sys.executable, __file__, method], check=True, timeout=60, env=importing_tests()
    )


def importing_tests():
    paths = [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")]
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}


def test_a_forecast_of_the_wrong_length_is_an_error():
    class Short(Passing):
        def forecast(self, noutput_items, ninputs):
            return [1]

    top_block, block = gr.top_block(), Short(2)
    for port in range(2):
        top_block.connect(source_of(np.ones(100, complex)), (block, port))
    with pytest.raises(RuntimeError, match="1 entries for 2 inputs"):
        top_block.run()


def test_a_run_that_clipped_ends_with_its_summary():
    """NumPy 2.5 refuses a string times its own bool, which this summary once held."""
    command = "usrp --simulate --frames 20 --fault clipping --fault leakage=70"
    done = subprocess.run(
        [sys.executable, "-m", "gnuradio.scefm", *command.split()],
        capture_output=True,
        text=True,
        timeout=100,
    )
    assert done.returncode == 0, done.stderr
    assert "clipped" in done.stderr and "frames 20," in done.stderr


if __name__ == "__main__":
    run_failing_in(sys.argv[1])
