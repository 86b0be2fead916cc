"""The kernel against the method as plain NumPy states it."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from gnuradio import scefm
from oracle import Truth, ranges_in

EXAMPLE = Path(__file__).parents[2] / "examples/ghost_aware.py"


@pytest.mark.parametrize("count", [40, pytest.param(200, marks=pytest.mark.long)])
def test_the_kernel_finds_the_same_targets_as_plain_numpy(count):
    plain_ranges_m = runpy.run_path(EXAMPLE)["ranges_m"]
    radar, truth, rng = scefm.Radar(), Truth(), np.random.default_rng(0)
    frames = np.array([truth.frame(truth.crowd(rng), rng) for _ in range(count)])
    agreed = [
        list(plain_ranges_m(radar, frame))
        == pytest.approx(ranges_in(report), abs=radar.cell_m / 10)
        for frame, report in zip(frames, scefm.detect(frames, radar), strict=True)
    ]
    assert np.mean(agreed) >= 0.99
