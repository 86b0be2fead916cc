"""Each page's commands and snippets are run in order, as a reader would run them.

Installs are in test_installs.py, and what takes minutes is in test_long_commands.py.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from gnuradio.scefm.cli import full_parser
from gnuradio.scefm.cli.opening_help import OPENINGS
from manual import (
    FIRMWARE_DOWNLOAD,
    INSTALLING,
    PAGES,
    ROOT,
    blocks_in,
    commands_in,
    is_apt,
    is_long,
)
from oracle import Truth
from two_radios import Link

MADE = ("tutorial.md", "python.md")
FOLLOWED = [p for p in PAGES if p.name not in MADE and p != INSTALLING and blocks_in(p.read_text())]


def write_a_readers_files():
    """The examples, and one in place of the capture that the field guide's reader downloads."""
    Path("examples").symlink_to(ROOT / "examples")
    rng = np.random.default_rng(0)
    capture = Truth("lfm", 0.75, 1e6, 19e6, 10e-6, 36e-6, 56 / 38)
    Link(capture, [(426, 55, 0), (470, 35, 1)]).samples(1, rng).tofile("rx_samps_3.bin")
    capture.pulse(np.arange(560) / 56e6).astype(np.complex64).tofile("pulse.cf32")


def run_command(line, said, scefm_command):
    """`said` is what the page quotes of its output."""
    if line.startswith("eval "):
        line = re.search(r"\$\((.*)\)", line)[1]
    program, *words = shlex.split(line, comments=True)
    assert program in ("scefm", "./run")
    if words[:1] == ["grc"]:  # tests/examples compiles and runs each.
        assert (ROOT / words[1]).exists()
    elif words != ["test"]:
        outcome = scefm_command(*words or ["demo"])
        assert outcome.status == 0 or said, f"{line}: {outcome.err}"
        for part in said.split("…"):
            assert part.strip() in outcome.out + outcome.err


@pytest.mark.parametrize("page", FOLLOWED, ids=lambda page: page.name)
def test_a_page_can_be_followed(page, scefm_command):
    matplotlib.use("agg")
    write_a_readers_files()
    names, done = {}, {FIRMWARE_DOWNLOAD}
    for kind, text in blocks_in(page.read_text()):
        if kind == "python":
            exec(text, names)
        elif kind == "toml":
            Path("page.toml").write_text(text)
            assert scefm_command("usrp --simulate --frames 1 --settings page.toml").status == 0
        else:
            for line, said in commands_in(text):
                if not (is_apt(line) or is_long(line) or line in done):
                    run_command(line, said, scefm_command)
                    done.add(line)


def test_no_command_hides_from_these_tests_by_its_indent():
    for page in PAGES:
        prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.S | re.M)
        assert re.findall(r"^    (?:scefm|\./run) .*", prose, re.M) == []


def test_the_examples_in_each_help_have_flags_that_exist():
    parser = full_parser()[0]
    for opening in OPENINGS.values():
        for example in opening.examples:
            command = re.search(r'scefm ([^)"]*)', example.replace("\\\n", ""))[1]
            assert parser.parse_args(command.split()).run


def test_the_tutorial_runs_and_the_made_pages_are_current():
    subprocess.run([sys.executable, ROOT / "docs/make.py", "."], check=True, timeout=100)
    for name in MADE:
        assert Path(name).read_text() == (ROOT / "docs" / name).read_text(), "run docs/make.py"
    found = re.findall(r"^([\d.]+) (?:±|m at)", Path("tutorial.md").read_text(), re.M)
    assert list(map(float, found)) == pytest.approx([3000, 3936.9, 120, 180], abs=0.6)


def test_every_link_leads_somewhere():
    def anchors(page):
        titles = re.findall(r"^#+ (.*)", page.read_text(), re.M)
        return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}

    broken = []
    for page in (*PAGES, ROOT / "CONTRIBUTING.md"):
        for link, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
            target = page.parent / link if link else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}#{anchor}")
    assert broken == []
