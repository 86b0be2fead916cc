"""Settings files, help and the answers to a slip of the hand."""

import subprocess
from pathlib import Path

import pytest
from gnuradio.scefm.cli import COMMANDS
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

RUN = "--pulses 4 --max-range 100 --doppler --frequency 10G --json"
SETTINGS = '# µs\npulses = 4\nmax-range = 100.0\ndoppler = true\nfrequency = "10G"\njson = true\n'


@pytest.fixture
def plain(scefm_command):
    scefm_command("simulate r --frames 8")
    return scefm_command(f"range r {RUN}")


def test_a_run_is_repeated_from_its_saved_settings(scefm_command, plain, monkeypatch):
    Path("kept").mkdir()
    assert (
        scefm_command(f"range r {RUN} --csv r.csv --save-settings kept/run.toml").out == plain.out
    )
    assert scefm_command("range --settings kept/run.toml").out == plain.out
    monkeypatch.chdir("kept")
    assert scefm_command("range --settings run.toml").out == plain.out
    scefm_command("range ../r --save-settings run.toml").assert_refused("exists", "--force")
    scefm_command("range ../r --save-settings ../r.sigmf-data --force").assert_refused(".toml")
    scefm_command("range ../r --csv a.toml --save-settings a.toml").assert_refused("also the run's")
    scefm_command("range ../r --pulses 99 --save-settings b.toml").assert_refused("a frame needs")
    assert not Path("b.toml").exists()


def test_typed_flags_win_and_replace_a_list(scefm_command):
    Path("s.toml").write_text(
        'target = [[200, 30], "400:30"]\npfa = 1e-9\n[usrp]\nsimulate = true\nseconds = 1\n'
        "json = true\n[range]\npulses = 99\n"
    )
    for typed, ranges_m in ("", [200, 400]), ("--target 300:30", [300]):
        (frame,) = scefm_command(f"usrp --settings s.toml --frames 1 {typed}").frames
        assert [t["range_m"] for t in frame["targets"]] == pytest.approx(ranges_m, abs=1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_as_any_editor_saves_it(scefm_command, plain, encoding, newline):
    Path("s.toml").write_bytes(SETTINGS.replace("\n", newline).encode(encoding))
    assert scefm_command("range r --settings s.toml").out == plain.out


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dopler = true", "did you mean doppler?"),
        ("max_range_m = 5", "did you mean max-range?"),
        ("[rnage]\npulses = 2", "did you mean range?"),
        ("[usrp]\npulses = 2", "no settings for range"),
        ("", "no settings for range"),
        (
            "bandwidth = 16M",
            'line 1, column 15); write lines like pulses = 16 and bandwidth = "16M"',
        ),
        ('doppler = "false"', "true or false"),
        ("pulses = true", "pulses must be a number"),
        ("pulses = [1, 2]", "pulses must be a number"),
        ('pri = "soon"', "pri: cannot read 'soon'"),
        ("force = true", "on the command line"),
        ("max-range = 5\nmax_range = 6", "twice"),
        pytest.param("#" * 2**21, "bytes", id="huge"),
    ],
)
def test_a_bad_file_gets_one_line(scefm_command, text, cause):
    Path("s.toml").write_text(text)
    scefm_command("range r --settings s.toml").assert_refused("s.toml: ", cause)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=15)
@given(
    st.text(
        st.characters(exclude_categories=["Cs"], exclude_characters="\0/:"), min_size=1, max_size=9
    )
)
def test_any_name_stays_text(scefm_command, name):
    Path(f"x{name}.cf32").write_bytes(bytes(8 * 2400))
    first = scefm_command("range --rate 240M --force --save-settings s.toml", f"x{name}.cf32")
    assert (first.status, scefm_command("range --settings s.toml").out) == (0, first.out)


@pytest.mark.parametrize(
    ("words", "meant"),
    [
        ("range r --dopler", "--doppler?"),
        ("range --max-rnage 5 r", "--max-range?"),
        ("rnage r", "range?"),
    ],
)
def test_a_slip_names_what_was_meant(scefm_command, words, meant):
    scefm_command(words).assert_refused(f"did you mean {meant}")


@pytest.mark.parametrize("command", COMMANDS)
def test_each_help_opens_with_an_example(scefm_command, capfd, command):
    with pytest.raises(SystemExit):
        scefm_command(f"{command} --help")
    opening = capfd.readouterr().out.splitlines()[:6]
    assert (opening[4], f"scefm {command}" in opening[5]) == ("examples:", True)


def test_bash_completes_commands_and_flags(scefm_command):
    Path("complete.sh").write_text(scefm_command("completion bash").out)
    for words, expected in ("ran", "range"), ("range --dop", "--doppler"):
        script = (
            f"source complete.sh; COMP_WORDS=(scefm {words}); COMP_CWORD={len(words.split())}; "
            "$(complete -p scefm | sed 's/.*-F //; s/ .*//'); echo ${COMPREPLY[@]}"
        )
        assert subprocess.check_output(["bash", "-c", script], text=True).split() == [expected]
