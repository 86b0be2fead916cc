"""The source block's ways of reading, set in Companion."""

import numpy as np
import pytest
import scipy.io
from companion import play

pytestmark = pytest.mark.usefixtures("companion_home")


def test_a_swapped_matlab_array_of_integers():
    values = np.random.default_rng(0).integers(-999, 999, (3, 4800), np.int16)
    scipy.io.savemat("r.mat", {"echo": values.T, "other": np.ones(99)})
    source = {"path": "r.mat", "radar": "radar", "rate": "240e6", "format": "ci16"}
    source |= {"variable": "echo", "layout": "'columns'", "swap_iq": "True"}
    blocks = {
        "radar": ("scefm_radar", {}),
        "source": ("scefm_sigmf_source", source),
        "sink": ("blocks_file_sink", {"file": "out.cf32", "unbuffered": "True"}),
    }
    play(blocks, [["source", "0", "sink", "0"]])
    played = np.fromfile("out.cf32", np.float32).reshape(-1, 2) * 32768
    assert np.array_equal(played, values.reshape(-1, 2)[:, ::-1])


def test_source_and_sink_have_a_port_for_each_antenna():
    values = np.random.default_rng(0).normal(size=(3, 9600)).astype(np.float32).view(np.complex64)
    np.save("r.npy", values)
    both = {"radar": "radar", "antennas": "[0, 0.06]"}
    blocks = {
        "radar": ("scefm_radar", {}),
        "source": ("scefm_sigmf_source", both | {"path": "r.npy", "channel": "[2, 0]"}),
        "sink": ("scefm_sigmf_sink", both | {"path": "out"}),
    }
    play(blocks, [["source", port, "sink", port] for port in "01"])
    assert np.array_equal(np.fromfile("out.sigmf-data", np.complex64), values[[2, 0]].T.ravel())


def test_the_radar_takes_a_pulse_of_ones_own():
    pulse = np.array([1, 2, 3, 4j] * 9)
    np.save("p.npy", pulse)
    blocks = {
        "radar": ("scefm_radar", {"own_file": "p.npy", "waveform": "'own'", "tx_rate": "1e9"}),
        "source": ("scefm_pulse_source", {"radar": "radar", "pulses": "1"}),
        "sink": ("blocks_file_sink", {"file": "out.cf32", "unbuffered": "True"}),
    }
    play(blocks, [["source", "0", "sink", "0"]])
    assert np.fromfile("out.cf32", np.complex64)[:36] == pytest.approx(pulse / 4, abs=1e-4)
