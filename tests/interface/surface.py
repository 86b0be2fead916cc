"""The public interface as plain data, and what a later one lacks of it.

    ./run python tests/interface/surface.py > tests/data/interface-COMMIT.json

pins a release; run it in a checkout of that release.
"""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
import os
import sys
import tempfile
from importlib import import_module
from pathlib import Path

import pmt
import yaml
from gnuradio import blocks, gr, scefm
from gnuradio.scefm import cli

GRC = Path(scefm.__path__[0]) / "grc"
# These go by `**options`, so no signature shows them.
DETECTOR_OPTIONS = {
    "method": "ghost-aware",
    "pfa": 1e-6,
    "min_range_m": 0.0,
    "max_range_m": None,
    "dynamic_range_db": None,
    "max_targets": 128,
    "list_ghosts": False,
    "remove_dc": True,
    "zero_range_m": 0.0,
    "reference": None,
    "background": None,
    "rules": None,
    "clean": True,
    "doppler": False,
    "frequency_hz": None,
    "min_speed_m_s": 0.0,
    "max_speed_m_s": None,
    "stack_rules": None,
    "antennas_m": None,
    "direct_angle_deg": None,
    "channel_calibration": None,
}
TRACKER_OPTIONS = {"max_acceleration_m_s2": 10.0, "coast_s": 1.0, "target_length_m": 6.0}


def signature_of(function):
    parameters = list(inspect.signature(function).parameters.values())
    named = [p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    return {
        "order": [p.name for p in named if p.kind != p.KEYWORD_ONLY],
        "keywords": {p.name: "optional" if p.default is not p.empty else "needed" for p in named},
        "takes_options": any(p.kind == p.VAR_KEYWORD for p in parameters),
    }


def _is_ours(kind):
    return kind.__module__.startswith(scefm.__name__)


def _members(kind):
    """Of a block, only the setters and `events`: the rest is for the scheduler."""
    is_block = kind.__name__.islower()
    owners = [kind] if is_block else filter(_is_ours, kind.__mro__)
    names = {name for owner in owners for name in vars(owner) if not name.startswith("_")}
    if is_block:
        names = {name for name in names if name.startswith("set_") or name == "events"}
    members = {}
    for name in sorted(names):
        member = getattr(kind, name)
        members[name] = signature_of(member) if callable(member) else {}
    if dataclasses.is_dataclass(kind):
        members |= {field.name: {} for field in dataclasses.fields(kind)}
    return members


def python_names(module):
    names = {}
    for name in module.__all__:
        member = getattr(module, name)
        names[name] = {}
        if inspect.isfunction(member):
            names[name] = signature_of(member)
        elif inspect.isclass(member) and not issubclass(member, Exception):
            names[name] = {"init": signature_of(member.__init__), "members": _members(member)}
    return names


def detector_options():
    radar, taken = scefm.Radar(), {}
    for name, value in DETECTOR_OPTIONS.items():
        with contextlib.suppress(TypeError):
            scefm.detect(scefm.echoes(radar, []), radar, **{name: value})
            scefm.receiver(radar, **{name: value})
            taken[name] = {}
    return taken


def tracker_options():
    taken = {}
    for name, value in TRACKER_OPTIONS.items():
        with contextlib.suppress(TypeError):
            scefm.Tracker(**{name: value})
            scefm.tracker(**{name: value})
            taken[name] = {}
    return taken


def command_flags():
    commands = {}
    for name in cli.COMMANDS:
        parser = argparse.ArgumentParser()
        import_module(f"{cli.__name__}.{name}").add_arguments(parser)
        commands[name] = {"order": [a.dest for a in parser._actions if not a.option_strings]}
        for action in parser._actions:
            for flag in action.option_strings:
                commands[name][flag] = {
                    "takes_a_value": action.nargs != 0,
                    "choices": {choice: {} for choice in action.choices or ()},
                }
    return commands


def companion_blocks(folder=GRC):
    def ports(listed):
        streams = [port for port in listed if port["domain"] == "stream"]
        messages = {port["id"]: {} for port in listed if port["domain"] == "message"}
        return {"streams": {str(k): {} for k in range(len(streams))}, "messages": messages}

    found = {}
    for path in sorted(folder.glob("*.block.yml")):
        block = yaml.safe_load(path.read_text())
        found[block["id"]] = {
            "parameters": {
                each["id"]: {str(option): {} for option in each.get("options", ())}
                for each in block["parameters"]
            },
            "inputs": ports(block.get("inputs", ())),
            "outputs": ports(block.get("outputs", ())),
        }
    return found


def keys_of(value):
    if isinstance(value, dict):
        return {key: keys_of(item) for key, item in value.items()}
    return keys_of(value[0]) if isinstance(value, list | tuple) and value else {}


def _printed(words):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert cli.main(words.split()) == 0
    return out.getvalue()


def _columns(name):
    return {"order": Path(name).read_text().splitlines()[0].split(",")}


def output_keys():
    """Writes files in the current folder."""
    _printed("simulate r --frames 1 --target 100:40")
    line = _printed("range r --json --ghosts --csv r.csv")
    _printed("simulate m --frames 5 --pulses 8 --target 100:40:0:300")
    tracked = _printed("range m --json --pulses 8 --doppler --track --csv m.csv --track-csv t.csv")
    radar, top_block = scefm.Radar(), gr.top_block()
    receiver = scefm.receiver(radar, list_ghosts=True)
    top_block.connect(scefm.pulse_source(radar, 40), scefm.channel(radar, [(100, 40)]), receiver)
    stores = {port: blocks.message_debug() for port in ("display", "detections")}
    for port, store in stores.items():
        top_block.msg_connect(receiver, port, store, "store")
    top_block.run()
    return {
        "range --json": keys_of(json.loads(line)),
        "range --csv": _columns("r.csv"),
        "range --doppler --track --json": keys_of(json.loads(tracked.splitlines()[-1])),
        "range --doppler --csv": _columns("m.csv"),
        "range --track-csv": _columns("t.csv"),
        "design --json": keys_of(json.loads(_printed("design --json --duration 0.2us"))),
        **{port: keys_of(pmt.to_python(store.get_message(0))) for port, store in stores.items()},
    }


PARTS = {
    "scefm": lambda: python_names(scefm),
    "scefm.analysis": lambda: python_names(scefm.analysis),
    "detector options": detector_options,
    "tracker options": tracker_options,
    "commands": command_flags,
    "blocks": companion_blocks,
    "output": output_keys,
}


def breaks(released, current, path=""):
    """What `current` lacks of `released`. Additions at the end of an order are none."""
    if isinstance(released, list):
        return [] if current[: len(released)] == released else [f"{path}: was {released}"]
    if not isinstance(released, dict):
        eased = (released, current) == ("needed", "optional") or path.endswith("/takes_options")
        kept = released == current or (eased and current)
        return [] if kept else [f"{path}: was {released}"]
    found = [f"{path}/{key}: gone" for key in released if key not in current]
    for key, value in current.items():
        if key in released:
            found += breaks(released[key], value, f"{path}/{key}")
        elif value == "needed":
            found.append(f"{path}/{key}: new, and has no default")
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        surface = {name: describe() for name, describe in PARTS.items()}
    entries = (
        f"{json.dumps(part)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in items.items())
        + "\n}"
        for part, items in surface.items()
    )
    sys.stdout.write("{\n" + ",\n".join(entries) + "\n}\n")
