import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from gnuradio import uhd
from gnuradio.scefm.cli import main
from gnuradio.scefm.options.naming import as_keyword, spell_from_now_on
from hypothesis import settings

os.environ["QT_QPA_PLATFORM"] = "offscreen"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# One worker takes these first, so that the run ends on short tests, which the workers can share
# evenly. Those that use grcc are together, so that its cache is made once.
SLOWEST = ("examples/", "in_companion", "software_usrp", "docs/", "replay/", "test_study")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [part not in item.nodeid.partition("::")[0] for part in SLOWEST])


@pytest.fixture(autouse=True)
def no_hardware(monkeypatch):
    """Opening a USRP broadcasts on the network, so no test may get that far."""

    def refuse(*arguments):
        pytest.fail("a test tried to open a USRP")

    monkeypatch.setattr(uhd, "usrp_source", refuse)
    monkeypatch.setattr(uhd, "usrp_sink", refuse)


@pytest.fixture(autouse=True)
def naming_keywords():
    """A test that loads Companion's blocks leaves this process naming options by their labels."""
    spell_from_now_on(as_keyword)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def companion_home(monkeypatch, tmp_path_factory):
    """GRC's cache takes seconds to make, so tests share one, outside the user's home."""
    pytest.importorskip("gnuradio.grc", reason="this GNU Radio came without Companion")
    monkeypatch.setenv("HOME", str(tmp_path_factory.getbasetemp()))
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(Path(__file__).parents[1] / "grc"))
    monkeypatch.delenv("XDG_CONFIG_HOME", raising=False)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def frames(self):
        assert self.status == 0, self.err
        return [json.loads(line) for line in self.out.splitlines()]

    def assert_refused(self, *words):
        assert (self.status, self.out) == (2, ""), self.err
        assert self.err.count("\n") == 1, self.err
        for word in words:
            assert word in self.err


@pytest.fixture
def scefm_command(capfd):
    """Runs `scefm` in this process. The first argument is split at spaces."""

    def run(words, *more):
        capfd.readouterr()
        status = main([*words.split(), *map(str, more)])
        return Outcome(status, *capfd.readouterr())

    return run
