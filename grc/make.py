"""Writes the blocks whose parameters are declared options: ./run python grc/make.py [FOLDER]

A file in templates/ is a block's description, with these additions:

- `settings` names the class that declares its options.
- A parameter `option: KEYWORD` is made from that declaration; its other keys win.
- The parameter `others` stands for the class's options that are not placed by name.
- In code, `<keywords>`, `<keywords in one line>` or, outside Mako, `<values>` passes the options,
  but for those that are `by_hand`.
- In the documentation, `<options>` is their help. A parameter's `more` is added to its own.
"""

import math
import sys
from pathlib import Path
from typing import Any

import yaml
from gnuradio.scefm.detection.cpi import PULSES
from gnuradio.scefm.detection.settings import DetectorSettings
from gnuradio.scefm.options import Option, kinds, options_of
from gnuradio.scefm.options.naming import as_label, with_names
from gnuradio.scefm.pipeline.settings import CALIBRATION
from gnuradio.scefm.radio.options import CENTRE_FREQUENCY, RadioOptions
from gnuradio.scefm.recording.options import FileOptions
from gnuradio.scefm.tracking.settings import TrackerSettings
from gnuradio.scefm.units import format_number
from gnuradio.scefm.waveform.radar import SAMPLE_RATE, Radar

HERE = Path(__file__).resolve().parent
SETTINGS = {
    each.__name__: each
    for each in (DetectorSettings, FileOptions, Radar, RadioOptions, TrackerSettings)
}
PLAIN = {each.keyword: each for each in (CALIBRATION, CENTRE_FREQUENCY, PULSES, SAMPLE_RATE)}
IMPORTS = "from gnuradio import scefm\nimport gnuradio.scefm.options.labels"
UNITS = {"deg": "°", "m/s2": "m/s²"}

Entry = dict[str, Any]


def _field(option: Option) -> Entry:
    """The kind of entry field, and what it holds at first."""
    kind, default = option.kind, option.default
    if isinstance(kind, kinds.Switch):
        choices = {"options": ["False", "True"], "option_labels": ["No", "Yes"]}
        return {"dtype": "bool", "default": str(default), **choices}
    if isinstance(kind, kinds.Choice):
        labels = dict(kind.labels)
        if default is None:
            labels = {"None": "Automatic"} | {repr(name): text for name, text in labels.items()}
        if isinstance(kind, kinds.ChoiceOrFunction):
            labels["own"] = "Own function"
        choices = {"options": list(labels), "option_labels": list(labels.values())}
        return {"dtype": "enum", "default": str(default), **choices}
    if isinstance(kind, kinds.Text):
        return {"dtype": "string", "default": repr(default) if default else ""}
    if isinstance(kind, kinds.Number | kinds.Count) and default is not None:
        dtype = "int" if isinstance(kind, kinds.Count) else "raw" if kind.word else "real"
        return {"dtype": dtype, "default": format_number(default)}
    return {"dtype": "raw", "default": "[]" if default == () else repr(default)}


def _parameters(option: Option, given: Entry, options: dict[str, Option]) -> list[Entry]:
    names, kind = option.names, option.kind
    name = names.parameter
    unit = "S/s" if isinstance(kind, kinds.Rate) else UNITS.get(kind.unit, kind.unit)
    entry = {"id": name, "label": f"{names.label} ({unit})" if unit else names.label}
    entry |= {"category": "Expert"} if option.expert else {}
    entry |= _field(option) | given
    default = entry["default"]
    if entry["dtype"] in ("enum", "file_open") or not default:
        is_default = f"{name} == {default!r}"
    else:
        is_default = f"{name} is None" if default == "None" else f"{name} == {default}"
    hide = f"'part' if {is_default} else 'none'"
    if option.needs:
        hide = f"'all' if not {options[option.needs].names.parameter} else {hide}"
    entry.setdefault("hide", f"${{ {hide} }}")
    if not isinstance(kind, kinds.ChoiceOrFunction):
        return [entry]
    own = {"id": f"own_{name}", "label": f"Own {names.label}", "dtype": "raw", "default": "None"}
    return [entry, own | {"hide": f"${{ 'none' if {name} == 'own' else 'all' }}"}]


def _bounds(option: Option, entry: Entry) -> list[str]:
    """What Companion can check while the flowgraph is drawn."""
    kind, name = option.kind, entry["id"]
    if isinstance(kind, kinds.ChoiceOrFunction):
        return [f"${{ {name} != 'own' or callable(own_{name}) }}"]
    if not isinstance(kind, kinds.Number | kinds.Count):
        return []
    low = "0 < " if isinstance(kind, kinds.Positive) else ""
    low = f"{format_number(kind.low)} <= " if kind.low > -math.inf else low
    high = f" <= {format_number(kind.high)}" if kind.high < 2**62 else ""
    if not low + high:
        return []
    unless = f"{name} is None or " if entry["default"] == "None" else ""
    return [f"${{ {unless}{low}{name}{high} }}"]


def _argument(option: Option) -> str:
    name = option.names.parameter
    if isinstance(option.kind, kinds.ChoiceOrFunction):
        return f"{option.keyword}=${{ own_{name} if {name} == 'own' else repr({name}) }},"
    is_bare = isinstance(option.kind, kinds.Choice) and option.default is not None
    return f"{option.keyword}='${{{name}}}'," if is_bare else f"{option.keyword}=${{{name}}},"


def _keywords(passed: list[Option], options: dict[str, Option]) -> str:
    """Mako's lines. A hidden parameter is not passed, so that an old value in it does no harm."""
    lines = []
    for needs in dict.fromkeys(each.needs for each in passed):
        words = [_argument(each) for each in passed if each.needs == needs]
        rows = ["    " + " ".join(words[first : first + 3]) for first in range(0, len(words), 3)]
        if needs:
            switch = options[needs].names.parameter
            rows = [
                f"% if {switch}.strip() not in ('False', 'None', '[]', '()'):",
                *rows,
                "% endif",
            ]
        lines += rows
    return "\n".join(lines)


def _filled(value: Any, texts: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _filled(item, texts) for key, item in value.items()}
    if isinstance(value, list):
        return [_filled(item, texts) for item in value]
    for mark, text in texts.items() if isinstance(value, str) else ():
        value = value.replace(mark, text)
    return value


def block_from(template: Entry) -> Entry:
    options = options_of(SETTINGS[template.pop("settings")])
    listed = template["parameters"]
    placed = {each["option"] for each in listed if "option" in each}
    others = [
        {"option": key} for key, each in options.items() if each.names.label and key not in placed
    ]
    at = listed.index("others")
    parameters, bounds, passed, helps = [], [], [], []
    for given in (*listed[:at], *others, *listed[at + 1 :]):
        if "option" not in given:
            parameters.append(given)
            continue
        option = (PLAIN | options)[given.pop("option")]
        words = (f"{option.names.label}: {option.summary}.", option.detail, given.pop("more", ""))
        helps.append(with_names(" ".join(filter(None, words)), as_label))
        passed += [] if given.pop("by_hand", False) else [option]
        made = _parameters(option, given, options)
        parameters += made
        bounds += _bounds(option, made[0])
    template |= {"parameters": parameters, "asserts": template["asserts"] + bounds}
    template["templates"] = {"imports": IMPORTS} | template["templates"]
    texts = {
        "<keywords>": _keywords(passed, options),
        "<keywords in one line>": " ".join(map(_argument, passed)),
        "<values>": ", ".join(f"{each.keyword}={each.names.parameter}" for each in passed),
        "<options>": "\n".join(helps),
    }
    return _filled(template, texts)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_str(self, data: str) -> yaml.ScalarNode:
        return self.represent_scalar("tag:yaml.org,2002:str", data, "|" if "\n" in data else None)

    def represent_list(self, data: Any) -> yaml.SequenceNode:
        is_short = all(isinstance(each, str) and "$" not in each for each in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, is_short)


_Dumper.add_representer(str, _Dumper.represent_str)
_Dumper.add_representer(list, _Dumper.represent_list)


def main() -> None:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else HERE
    for path in sorted((HERE / "templates").glob("*.yml")):
        block = block_from(yaml.safe_load(path.read_text()))
        text = yaml.dump(block, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10_000)
        made = f"# Made by grc/make.py from templates/{path.name}.\n"
        (folder / f"{block['id']}.block.yml").write_text(made + text)


if __name__ == "__main__":
    main()
