"""The checks on a stream warn once, wherever its pieces are cut."""

import numpy as np
import pytest
from gnuradio.scefm.pipeline.watches import ClipWatch


@pytest.mark.parametrize("piece", [1, 7, 100, 150, 1000])
@pytest.mark.parametrize("clipped", [[], [0], [1], [0, 1]], ids=str)
def test_a_clipped_pri_is_seen_however_the_stream_is_cut(caplog, piece, clipped):
    parts = np.random.default_rng(0).normal(0, 0.2, (2, 5, 200)).astype(np.float32)
    parts[clipped, 3] = np.clip(5 * parts[clipped, 3], -1, 1)
    channels, watch = parts.view(np.complex64).reshape(2, -1), ClipWatch(100)
    for first in range(0, channels.shape[1], piece):
        watch.see(list(channels[:, first : first + piece]), first)
    assert caplog.text.count("is clipped") == bool(clipped)
