"""Our calls against the signatures of gr-uhd's real classes, without opening a device."""

import ast
import re
from functools import partial

import pmt
import pytest
from gnuradio import blocks, gr, scefm, uhd
from gnuradio.scefm.radio.presets import PRESETS
from gnuradio.uhd import uhd_python
from graphs import sink_after

RADAR = scefm.Radar("lfm", 0.5, 0, 8e5, 4e-4, 1e-3, 0.3125, tx_rate_hz=1e6)
PLAIN_TYPES = {
    "float": (float, int),
    "int": int,
    # As pybind11 3 writes those two.
    "SupportsFloat": (float, int),
    "SupportsInt": int,
    "str": str,
    "bool": bool,
    "pmt_base": pmt.pmt_base,
}


def accepts(method, arguments):
    """Whether an overload in a pybind11 docstring takes these positional arguments."""
    for text in re.findall(rf"{method.__name__}\((self: .*)\) ->", method.__doc__):
        signature = ast.parse(f"def f({text}): ...").body[0].args
        types = [ast.unparse(argument.annotation) for argument in signature.args[1:]]
        wanted = [name.split(" | ")[0].split(".")[-1] for name in types]
        kinds = [PLAIN_TYPES.get(name) or getattr(uhd_python, name, ()) for name in wanted]
        enough = len(kinds) - len(signature.defaults) <= len(arguments) <= len(kinds)
        if enough and all(map(isinstance, arguments, kinds)):
            return True
    return False


class Spy:
    def __init__(self, block, real_class, calls):
        self.block, self.real_class, self.calls = block, real_class, calls

    def __getattr__(self, name):
        def call(*arguments):
            self.calls.append((getattr(self.real_class, name), arguments))
            return getattr(self.block, name)(*arguments)

        return call


def test_every_call_fits_the_real_classes(monkeypatch):
    calls, pair = [], scefm.SimulatedRadio().open(RADAR, 0.5)

    def construct(block, real_class, *arguments):
        calls.append((real_class.__init__, arguments))
        return Spy(block, real_class, calls)

    for name, block in zip(("usrp_source", "usrp_sink"), pair, strict=True):
        monkeypatch.setattr(uhd, name, partial(construct, block, getattr(uhd_python, name)))
    front_end = scefm.usrp_radar(RADAR, 2e9, "addr=127.0.0.1,type=x300", preset="x310")
    sink_after(front_end, blocks.head(gr.sizeof_gr_complex, 1000))
    front_end.set_frequency(1e9)
    assert {"issue_stream_cmd", "set_time_now", "get_samp_rate"} <= {
        method.__name__ for method, _ in calls
    }
    assert [
        (method.__name__, arguments)
        for method, arguments in calls
        if not accepts(method, arguments)
    ] == []
    assert calls[0][1][0] == "type=x300,master_clock_rate=200e6,addr=127.0.0.1"
    assert not accepts(uhd_python.usrp_source.set_gain, ("high", 0))
    assert not accepts(uhd_python.usrp_source.set_samp_rate, (1e6, 0))


def test_a_missing_device_is_one_line(scefm_command, monkeypatch):
    def not_found(*arguments):
        raise RuntimeError(
            "LookupError: KeyError: No devices found for ----->\nEmpty Device Address"
        )

    monkeypatch.setattr(uhd, "usrp_source", not_found)
    scefm_command("usrp --frequency 2.4G").assert_refused("No devices found", "check its cable")
    scefm_command("usrp --simulate --fault missing").assert_refused("No devices found")


@pytest.mark.parametrize("preset", PRESETS)
def test_every_preset_ranges_the_simulated_scene(scefm_command, preset):
    (frame,) = scefm_command(
        f"usrp --simulate --preset {preset} --frames 1 --json --pfa 1e-9"
    ).frames
    assert [target["range_m"] for target in frame["targets"]] == pytest.approx([150, 400], abs=0.6)
