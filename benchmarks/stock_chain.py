"""What a user would wire from stock blocks. It loads nothing of ours, so its start-up is fair.

python stock_chain.py SAMPLES.cf32 TAPS.cf32
"""

import sys
from typing import Any

import numpy as np
from gnuradio import blocks, filter, gr

STOCK_BUFFER_ITEMS = 2**20


def chain_of(*members: Any, item_bytes: int = gr.sizeof_gr_complex) -> Any:
    top_block = gr.top_block()
    for member in members:
        member.set_min_output_buffer(0, STOCK_BUFFER_ITEMS)
    top_block.connect(*members, blocks.null_sink(item_bytes))
    return top_block


def stock_chain(path: str, taps: np.ndarray) -> Any:
    source = blocks.file_source(gr.sizeof_gr_complex, path)
    tail = blocks.complex_to_mag_squared(), blocks.threshold_ff(1e4, 1e4)
    return chain_of(source, filter.fft_filter_ccc(1, taps), *tail, item_bytes=gr.sizeof_float)


if __name__ == "__main__":
    stock_chain(sys.argv[1], np.fromfile(sys.argv[2], np.complex64)).run()
