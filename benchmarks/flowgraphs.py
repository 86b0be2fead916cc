"""The flowgraphs that are timed, stock and ours."""

import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, filter, gr, scefm
from PyQt5 import QtWidgets
from stock_chain import STOCK_BUFFER_ITEMS, chain_of, stock_chain

QT_ARGUMENTS = ["benchmark", "-platform", "offscreen"]
RADAR = scefm.Radar()
B210 = scefm.Radar("scefm", 0.992754, 16e6 / 6, 16e6, 50e-6, 250e-6, 5 / 32, 20e6)


def rate_alone(block: Any, now_s: Callable[[], float], seconds: float = 1.0) -> float:
    """The samples a second that a block takes from endless zeros. A `head` to end the stream
    would copy every sample, and so take a good part of one of the cores being measured.
    """
    top_block = chain_of(blocks.null_source(gr.sizeof_gr_complex), block)
    top_block.start()
    readings = []
    for pause_s in (seconds / 5, seconds):
        time.sleep(pause_s)
        readings.append((block.nitems_read(0), now_s()))
    top_block.stop()
    top_block.wait()
    samples, elapsed_s = np.diff(readings, axis=0)[0]
    return samples / elapsed_s


def stock_taps() -> np.ndarray:
    return RADAR.pulse(np.arange(RADAR.pulse_samples) / RADAR.sample_rate_hz)[::-1].conj()


def stock_filter() -> Any:
    return filter.fft_filter_ccc(1, stock_taps())


def baseline(path: Path) -> Any:
    return stock_chain(str(path), stock_taps())


def matched_filter() -> Any:
    return scefm.matched_filter(RADAR, output="profile")


def stock_decimator() -> Any:
    return blocks.keep_one_in_n(gr.sizeof_gr_complex, 4)


def decimator() -> Any:
    return scefm.subnyquist_decimator(RADAR, 4 * RADAR.sample_rate_hz)


def source(samples: int) -> Any:
    return chain_of(scefm.pulse_source(RADAR, samples // RADAR.tx_pri_samples))


def simulation(samples: int) -> Any:
    pulses = scefm.pulse_source(RADAR, samples // RADAR.tx_pri_samples)
    return chain_of(pulses, scefm.channel(RADAR), scefm.subnyquist_decimator(RADAR))


def simulated_radio(samples: int) -> Any:
    """The README's road, with no receiver."""
    targets = [(100, 10, 0, 25), (190, 8, 0, -20), (125, 5, 0, 10)]
    outdoors = scefm.Surroundings([(20, 400, 20, 0.25)], stations=["wifi"])
    radio = scefm.SimulatedRadio(targets, scefm.Faults.ordinary(), surroundings=outdoors)
    top_block, head = gr.top_block(), blocks.head(gr.sizeof_gr_complex, samples)
    head.set_min_output_buffer(0, STOCK_BUFFER_ITEMS)
    sink = blocks.null_sink(gr.sizeof_gr_complex)
    top_block.connect(scefm.usrp_radar(B210, None, radio), head, sink)
    return top_block


def receiver(samples: int, display: bool = False) -> Any:
    """With the display, `run` also drives Qt, which draws offscreen."""
    scene = blocks.vector_source_c(scefm.echoes(RADAR, [20.0, 21.4], 100), True)
    head = blocks.head(gr.sizeof_gr_complex, samples)
    top_block, chain = gr.top_block(), scefm.receiver(RADAR, input_rate_hz=RADAR.sample_rate_hz)
    top_block.connect(scene, head, chain)
    if not display:
        return top_block
    application = QtWidgets.QApplication.instance() or QtWidgets.QApplication(QT_ARGUMENTS)
    window = scefm.range_display()
    top_block.msg_connect(chain, "display", window, "display")
    window.widget.show()

    def run() -> None:
        top_block.start()
        threading.Thread(target=lambda: (top_block.wait(), application.exit())).start()
        application.exec_()
        window.widget.close()

    return SimpleNamespace(run=run)


class SlowReader(gr.basic_block):
    def __init__(self) -> None:
        gr.basic_block.__init__(self, "slow_reader", None, None)
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.dawdle)

    def dawdle(self, message: Any) -> None:
        time.sleep(0.01)


def slow_reader(seconds: float) -> None:
    """An endless receiver whose messages are read a hundred a second."""
    samples = scefm.echoes(RADAR, [20.0, 21.4], 100)
    top_block, reader = gr.top_block(), SlowReader()
    receiver = scefm.receiver(RADAR, input_rate_hz=RADAR.sample_rate_hz)
    top_block.connect(blocks.vector_source_c(samples, True), receiver)
    top_block.msg_connect(receiver, "detections", reader, "in")
    top_block.start()
    time.sleep(seconds)
    top_block.stop()
    top_block.wait()


if __name__ == "__main__":
    slow_reader(float(sys.argv[1]))
