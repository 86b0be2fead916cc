"""Small flowgraphs round the blocks under test. pytest's time-out bounds each."""

from dataclasses import asdict

import numpy as np
import pmt
from gnuradio import blocks, gr, scefm


def tag(offset, key, value):
    result = gr.tag_t()
    result.offset, result.key = offset, pmt.intern(key)
    result.value = value if isinstance(value, pmt.pmt_base) else pmt.to_pmt(value)
    return result


def source_of(samples, tags=()):
    kind = blocks.vector_source_c if np.iscomplexobj(samples) else blocks.vector_source_f
    return kind(samples, False, 1, list(tags))


class Started:
    """Runs its `top_block` for the length of a `with`."""

    def __enter__(self):
        self.top_block.start()
        return self

    def __exit__(self, *error):
        self.top_block.stop()
        self.top_block.wait()


def run(*chain):
    top_block = gr.top_block()
    top_block.connect(*chain)
    top_block.run()


def sink_after(*chain):
    real = chain[-1].output_signature().sizeof_stream_item(0) == gr.sizeof_float
    sink = blocks.vector_sink_f() if real else blocks.vector_sink_c()
    run(*chain, sink)
    return sink


def output_of(*chain):
    return np.array(sink_after(*chain).data())


def through_the_channel(truth, scene, seed):
    radar = scefm.Radar(**asdict(truth))
    air = scefm.channel(radar, scene, seed=seed)
    return output_of(scefm.pulse_source(radar, 1), air, scefm.subnyquist_decimator(radar))


def tags_of(sink, key):
    return {t.offset: pmt.to_python(t.value) for t in sink.tags() if str(t.key) == key}


class Chopper(gr.sync_block):
    """Passes its input in pieces of random sizes, and calls `at(position)` before each."""

    def __init__(self, longest, at=lambda position: None):
        gr.sync_block.__init__(self, "chopper", [np.complex64], [np.complex64])
        self.longest, self.at, self.rng = longest, at, np.random.default_rng(longest)

    def work(self, inputs, outputs):
        self.at(self.nitems_read(0))
        count = min(len(outputs[0]), int(self.rng.integers(1, self.longest + 1)))
        outputs[0][:count] = inputs[0][:count]
        return count
