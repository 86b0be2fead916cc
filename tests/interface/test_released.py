"""What a release offered is still offered. Additions pass; a removal or a rename fails."""

import json
import shutil
from pathlib import Path

import pytest
from gnuradio import scefm
from gnuradio.scefm.cli import flags
from interface.surface import GRC, PARTS, breaks, companion_blocks

DATA = Path(__file__).parents[1] / "data"
COMMITS = ("859a631", "c9bdcb2", "2cf22ae")
RELEASES = [json.loads((DATA / f"interface-{commit}.json").read_text()) for commit in COMMITS]


@pytest.mark.parametrize("part", PARTS)
def test_every_release_still_works(part):
    current = PARTS[part]()
    pinned = [release[part] for release in RELEASES if part in release]
    assert pinned
    assert [found for released in pinned for found in breaks(released, current)] == []


def test_a_renamed_flag_is_noticed(monkeypatch):
    monkeypatch.setattr(flags, "add_force", lambda group: group.add_argument("--overwrite"))
    assert "/range/--force: gone" in breaks(RELEASES[0]["commands"], PARTS["commands"]())


@pytest.mark.parametrize(
    ("echoes", "is_a_break"),
    [
        (lambda radar, targets, pulses=1, seed=0, extra=None: None, False),
        (lambda radar, targets, count=1, seed=0: None, True),
        (lambda radar, targets, seed=0, pulses=1: None, True),
        (lambda radar, targets, pulses, seed=0: None, True),
        (lambda radar, targets, pulses=1, *, seed=0: None, True),
        (lambda radar, targets, pulses=1, seed=0, *, extra: None, True),
    ],
)
def test_a_changed_signature_is_noticed(monkeypatch, echoes, is_a_break):
    monkeypatch.setitem(vars(scefm), "echoes", echoes)
    assert bool(breaks(RELEASES[0]["scefm"], PARTS["scefm"]())) == is_a_break


def test_a_renamed_block_parameter_or_port_is_noticed():
    folder = shutil.copytree(GRC, Path("grc"))
    path = folder / "scefm_receiver.block.yml"
    path.write_text(path.read_text().replace("id: pfa", "id: p").replace("id: display", "id: d"))
    assert breaks(RELEASES[0]["blocks"], companion_blocks(folder)) == [
        "/scefm_receiver/parameters/pfa: gone",
        "/scefm_receiver/outputs/messages/display: gone",
    ]
