"""One declaration gives the keyword, the flag, the setting, the parameter and the errors."""

import argparse
import ast
import inspect
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from gnuradio import scefm
from gnuradio.scefm.cli import flags, full_parser
from gnuradio.scefm.detection.settings import DetectorSettings
from gnuradio.scefm.options import (
    check_options,
    declaring,
    kinds,
    named,
    naming,
    option,
    options_of,
)
from gnuradio.scefm.options.naming import REGISTERED, as_flag, as_label, spelled
from gnuradio.scefm.recording.options import FileOptions
from gnuradio.scefm.recording.parts import Part
from gnuradio.scefm.tracking.settings import TrackerSettings

ROOT = Path(__file__).parents[2]
SOURCES = sorted((ROOT / "python/scefm").rglob("*.py"))
SAMPLES = np.zeros(2400, np.complex64)
DECLARED = [
    each
    for settings in (scefm.Radar, DetectorSettings, TrackerSettings, FileOptions, Part)
    for each in options_of(settings).values()
]
CHECKED = [each for each in DECLARED if type(each.kind) not in (kinds.Kind, kinds.File)]


def test_all_follows_from_a_declaration(monkeypatch):
    monkeypatch.setattr(naming, "REGISTERED", dict(REGISTERED))

    @declaring
    @dataclass(frozen=True)
    class Settings:
        """Mine."""

        guard_band_hz: float = option(1e3, kinds.Positive("Hz"), "kept clear of {pri_s}")

        def __post_init__(self):
            check_options(self)

    parser = argparse.ArgumentParser()
    flags.add(parser, *flags.flagged(Settings))
    assert vars(parser.parse_args(["--guard-band", "2kHz"])) == {"guard_band_hz": 2000}
    assert "--guard-band HZ  kept clear of --pri (1000)" in parser.format_help()
    assert "guard_band_hz: Kept clear of pri_s." in Settings.__doc__
    with pytest.raises(scefm.ScefmError, match=r"^guard_band_hz must be above 0, not -1$"):
        Settings(-1)
    with spelled(as_flag), pytest.raises(scefm.ScefmError, match=r"^--guard-band must"):
        Settings(-1)
    with spelled(as_label), pytest.raises(scefm.ScefmError, match=r"^Guard Band must"):
        Settings(-1)


@pytest.mark.parametrize(
    ("keyword", "value", "spellings"),
    [
        ("clean", False, ("clean=False", "--no-clean", "Remove Interference = No")),
        ("pri_s", "10.5us", ("pri_s=10.5e-6", "--pri 10.5us", "PRI = 10.5e-6")),
        ("method", "os-cfar", ('method="os-cfar"', "--detector os-cfar", "Detector = OS-CFAR")),
        ("stack_rules", None, ("stack_rules",) * 3),
    ],
)
def test_advice_is_written_as_the_user_would_give_it(keyword, value, spellings):
    with spelled(as_flag):
        flag = named(keyword, value)
    with spelled(as_label):
        label = named(keyword, value)
    assert (named(keyword, value), flag, label) == spellings


@pytest.mark.parametrize("declared", CHECKED, ids=lambda each: each.keyword)
@pytest.mark.parametrize("value", [object(), np.zeros((2, 2, 2))], ids=["object", "array"])
def test_a_value_of_the_wrong_kind_is_refused_by_its_keyword(declared, value):
    SAMPLES.tofile("r.cf32")
    options = {"rate_hz": 240e6, "track": True, declared.keyword: value}
    with pytest.raises(scefm.ScefmError, match=declared.keyword):
        scefm.detect("r.cf32", **options)


@pytest.mark.parametrize("switch", ["track", "diagnosis", "clean", "list_ghosts", "remove_dc"])
def test_no_is_not_taken_for_true(switch):
    with pytest.raises(scefm.ScefmError, match=f"^{switch} must be true or false, not 'no'"):
        scefm.detect(SAMPLES, scefm.Radar(), **{switch: "no"})


@pytest.mark.parametrize(
    "block",
    [
        "receiver",
        "matched_filter",
        "subnyquist_decimator",
        "sigmf_source",
        "sigmf_sink",
        "detection_log",
        "Pipeline",
    ],
)
def test_nor_is_it_by_any_block(block):
    """Least of all where it would overwrite a file."""
    SAMPLES.tofile("r.cf32")
    parameters = inspect.signature((make := getattr(scefm, block)).__init__).parameters
    needed = {"radar": scefm.Radar(), "path": "r.cf32"}
    needed = {name: value for name, value in needed.items() if name in parameters}
    switches = [name for name, each in parameters.items() if isinstance(each.default, bool)]
    assert switches
    for switch in switches:
        with pytest.raises(scefm.ScefmError, match=f"^{switch} must be true or false"):
            make(**needed, **{switch: "no"})
    assert Path("r.cf32").read_bytes() == SAMPLES.tobytes()


@pytest.mark.parametrize(
    "call",
    [
        scefm.read,
        scefm.duration_s,
        scefm.sigmf_source,
        scefm.detection_log,
        scefm.Calibration.load,
        lambda path: scefm.sigmf_sink(path, scefm.Radar()),
        lambda path: scefm.detect(SAMPLES, scefm.Radar(), calibration=path),
    ],
)
def test_a_number_is_no_path(call):
    with pytest.raises(scefm.ScefmError, match="must be given by its path, not 5"):
        call(5)


@pytest.mark.parametrize(
    "given", ["--pfa 2", "--max-targets 0", "--pri -1", "--rate 0", "--frames 0", "--coast -1"]
)
def test_a_bad_flag_is_named_as_a_flag(given, scefm_command):
    SAMPLES.tofile("r.cf32")
    outcome = scefm_command(f"range r.cf32 --rate 240M --track {given}")
    outcome.assert_refused(f"scefm: {given.split()[0]} must be")


@pytest.mark.parametrize(
    "given",
    [
        "usrp --simulate --amplitude 2",
        "usrp --simulate --frequency -1",
        "usrp --simulate --lead 0",
        "usrp --simulate --tx-gain 500",
        "usrp --simulate --rate 0",
        "usrp --simulate --pulses 0",
        "usrp --simulate --decimate 0",
        "simulate r --frames 0",
        "simulate r --target 100:1m2 --power 500",
        "design --ghost-level 3",
        "design --max-sidelobe 3",
        "design --max-widening -3",
        "study --trials 1",
        "study --detector-pfa 1",
    ],
)
def test_so_it_is_in_every_command(given, scefm_command):
    scefm_command(given).assert_refused(given.split()[-2], "must be")


def test_each_declared_flag_is_one_of_a_command():
    offered = {flag for each in full_parser()[1].values() for flag in each._option_string_actions}
    assert {each.names.flag for each in DECLARED} - offered == {""}


def test_messages_name_only_options_that_are_declared():
    full_parser()
    used = {
        node.args[0].value
        for path in SOURCES
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", "") == "named"
        and isinstance(node.args[0], ast.Constant)
    }
    assert len(used) > 20
    assert used - REGISTERED.keys() == set()


def test_companions_blocks_are_current():
    subprocess.run([sys.executable, ROOT / "grc/make.py", "."], check=True, timeout=100)
    made = sorted(Path().glob("*.block.yml"))
    assert len(made) == len(list((ROOT / "grc/templates").iterdir()))
    for path in made:
        assert path.read_text() == (ROOT / "grc" / path.name).read_text(), "run grc/make.py"
