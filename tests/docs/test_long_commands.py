"""The manual's studies, benchmarks and soak, each with the words that its page gives."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import manual
import pytest
from gnuradio.scefm.cli import full_parser

LIMIT_S = 2 * 3600
PAPER = manual.ROOT / "docs/paper.md"
COMMANDS = [shlex.split(line)[1:] for line in manual.every_command() if manual.is_long(line)]
STUDIES = [words for words in COMMANDS if words[0] == "study"]
BENCHMARKS = [words for words in COMMANDS if words[0] != "study"]


def output_of(words, folder):
    command = ["timeout", "-s", "KILL", str(LIMIT_S), manual.ROOT / "run", *words]
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True)
    print(done.stdout)
    assert done.returncode == 0
    return done.stdout


@pytest.mark.parametrize("words", STUDIES, ids=" ".join)
def test_a_study_has_its_flags(words):
    assert full_parser()[0].parse_args(words).run


@pytest.mark.parametrize("words", BENCHMARKS, ids=" ".join)
def test_a_benchmark_loads_and_has_its_flags(words, monkeypatch, capsys):
    script = manual.ROOT / ("benchmarks/soak.py" if words[0] == "soak" else words[1])
    monkeypatch.setattr(sys, "argv", [str(script), "--help"])
    monkeypatch.syspath_prepend(script.parent)
    with pytest.raises(SystemExit, match="^0$"):
        runpy.run_path(str(script), run_name="__main__")
    helped = capsys.readouterr().out
    assert all(word in helped for word in words if word.startswith("--"))


@pytest.mark.long
@pytest.mark.timeout(LIMIT_S + 60)
@pytest.mark.parametrize("words", STUDIES, ids=" ".join)
def test_a_study_agrees_with_the_closed_forms(words):
    agreed, points = re.search(r"(\d+) of (\d+) Monte Carlo", output_of(words, ".")).groups()
    assert agreed == points
    if words == ["study"]:
        assert f"All {points} lie within" in " ".join(PAPER.read_text().split())
    assert [len(list(Path().glob(f"*/*.{kind}"))) for kind in ("png", "csv")] == [5, 5]


@pytest.mark.long
@pytest.mark.timeout(LIMIT_S + 60)
@pytest.mark.parametrize("words", BENCHMARKS, ids=" ".join)
def test_a_benchmark_runs_to_its_figures(words):
    assert any(map(str.isdigit, output_of(words, manual.ROOT)))
