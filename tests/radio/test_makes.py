"""A make of radio is one module and one line in `MAKES`, and the rest knows only `FrontEnd`."""

from pathlib import Path

import pytest
from gnuradio import blocks, gr, scefm
from gnuradio.scefm.cli import radio_setup
from gnuradio.scefm.radio import makes
from gnuradio.scefm.radio.front_end import FrontEnd
from graphs import run, sink_after, tags_of
from oracle import ranges_in

RADAR = scefm.preset("b210")


@pytest.fixture
def cabled(monkeypatch):
    monkeypatch.setattr(
        makes, "__path__", [*makes.__path__, str(Path(__file__).parent / "other_makes")]
    )
    monkeypatch.setattr(makes, "MAKES", [*makes.MAKES, "cabled"])
    monkeypatch.setattr(radio_setup, "DEFAULT_MAKE", "cabled")


def first_pulses(count):
    return blocks.head(gr.sizeof_gr_complex, count * RADAR.tx_pri_samples)


def test_every_module_is_in_the_list():
    modules = {path.stem for path in Path(makes.__file__).parent.glob("[!_]*.py")}
    assert modules == set(makes.MAKES)
    with pytest.raises(scefm.ScefmError, match="must be one of usrp, simulated"):
        makes.open_front_end("front_end", RADAR, 1e9, "")


@pytest.mark.parametrize(
    ("make", "device", "timed"), [("simulated", scefm.SimulatedRadio(), True), ("cabled", 7, False)]
)
def test_the_sync_tags_say_whether_the_front_end_is_timed(cabled, make, device, timed):
    front_end = makes.open_front_end(make, RADAR, 1e9, device)
    assert isinstance(front_end, FrontEnd) and (front_end.live, front_end.timed) == (False, timed)
    syncs = tags_of(sink_after(front_end, first_pulses(2)), "scefm_sync")
    assert (syncs[0]["timed"], syncs[0]["pri_items"]) == (timed, RADAR.tx_pri_samples)


@pytest.mark.parametrize("live", [False, True])
def test_the_detector_is_live_if_the_front_end_says_so(cabled, monkeypatch, live):
    monkeypatch.setattr(type(makes.open_front_end("cabled", RADAR, 1e9, 0)), "live", live)
    receiver = scefm.receiver(RADAR)
    run(makes.open_front_end("cabled", RADAR, 1e9, 0), first_pulses(2), receiver)
    assert receiver.detector.is_live == live


@pytest.mark.parametrize("first_sample", [0, 1234, 4321])
def test_an_untimed_make_is_ranged_from_its_direct_path_and_replayed(
    cabled, scefm_command, first_sample
):
    flags = f"--args {first_sample} --frames 12 --pulses 4 --min-range 100 --pfa 1e-10"
    live = scefm_command(f"usrp --frequency 1G {flags} --record r --json")
    assert len(live.frames) >= 11  # The first PRI received may be cut.
    found_m = [ranges_in(frame) for frame in live.frames]
    assert found_m == [pytest.approx([3000], abs=0.5)] * len(found_m)
    assert "a cable sends" in live.err
    assert [ranges_in(frame) for frame in scefm_command("range r --json").frames] == found_m


def test_an_untimed_make_cannot_be_calibrated(cabled, scefm_command):
    scefm_command("calibrate c.json --frequency 1G --args 7").assert_refused("each start")
