"""Writes the pages that are made from code: ./run python docs/make.py [FOLDER]

tutorial.md and its pictures come from examples/tutorial.py, and python.md from the docstrings.
"""

import contextlib
import inspect
import io
import re
import sys
import tempfile
from os import chdir
from pathlib import Path
from typing import Any

import matplotlib

matplotlib.use("agg")
from gnuradio import scefm  # noqa: E402
from matplotlib import pyplot  # noqa: E402

ROOT = Path(__file__).resolve().parents[1]
MADE = "<!-- Made by docs/make.py from {}. -->\n"
SECTIONS = {
    "Ranging": "Radar preset detect read duration_s Samples table range_doppler RangeDoppler "
    "compress diagnose Finding Frame Cpi Tracker Pipeline Sync",
    "Pulses, calibrations and rules": "Reference DownChirp Calibration ChannelCalibration "
    "SearchRules StackRules ScefmError",
    "Simulation": "echoes Target Surroundings Faults SimulatedRadio",
}
# Their fields are many, and explained where they are set.
SOURCES = {"SearchRules": "detection/rules.py", "StackRules": "detection/stack_rules.py"}


def tutorial(folder: Path) -> str:
    page, names, pictures = [MADE.format("examples/tutorial.py")], {}, 0
    for cell in re.split(r"^# %%", (ROOT / "examples/tutorial.py").read_text(), flags=re.M)[1:]:
        head, _, body = cell.strip(" ").partition("\n")
        if head:
            page.append(re.sub(r"^# ?", "", body.strip(), flags=re.M) + "\n")
            continue
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(body.replace("plt.show()", ""), names)
        page.append(f"```python\n{body.strip()}\n```\n")
        if printed.getvalue():
            page.append(f"```text\n{printed.getvalue()}```\n")
        for number in pyplot.get_fignums():
            pictures += 1
            figure = pyplot.figure(number)
            figure.savefig(folder / f"tutorial-{pictures}.png", dpi=90)
            titles = filter(None, (axes.get_title("left") for axes in figure.axes))
            page.append(f"![{'; '.join(titles)}](tutorial-{pictures}.png)\n")
            pyplot.close(figure)
    return "\n".join(page)


def _signature(function: Any) -> str:
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        default = f"{each.default:g}" if isinstance(each.default, float) else repr(each.default)
        star = "**" * (each.kind == each.VAR_KEYWORD)
        shown = f"={default if len(default) < 20 else '…'}" * (each.default is not each.empty)
        words.append(f"{star}{each.name}{shown}")
    return ", ".join(word for word in words if word != "self")


def _in_markdown(docstring: str) -> str:
    """The entries under Args or Attributes become a list."""
    text = re.sub(r"\n {8}", " ", docstring)
    text = re.sub(r"^(Args|Attributes):$", r"\1:\n", text, flags=re.M)
    return re.sub(r"^ {4}([\w, ]+):", r"- **\1**:", text, flags=re.M)


def _entry(name: str, member: Any) -> str:
    is_error = inspect.isclass(member) and issubclass(member, Exception)
    called = member.__init__ if inspect.isclass(member) else member
    arguments = "…" if is_error or name in SOURCES else _signature(called)
    docstring = inspect.cleandoc(member.__doc__ or "")
    if name in SOURCES:
        source = f"[{SOURCES[name]}](../python/scefm/{SOURCES[name]})"
        docstring = docstring.split("\n\n")[0] + f" See {source}."
    lines = [f"### {name}\n", f"`{name}({arguments})`\n", _in_markdown(docstring) + "\n"]
    is_block = name.islower()
    for own, value in vars(member).items() if inspect.isclass(member) and not is_block else ():
        function = getattr(value, "fget", getattr(value, "__func__", value))
        if not own.startswith("_") and inspect.isfunction(function) and function.__doc__:
            call = "" if isinstance(value, property) else f"({_signature(getattr(member, own))})"
            summary = " ".join(inspect.cleandoc(function.__doc__).split("\n\n")[0].split())
            lines.append(f"- `.{own}{call}`: {summary}")
    return "\n".join(lines).rstrip() + "\n"


def reference() -> str:
    groups = {title: names.split() for title, names in SECTIONS.items()}
    listed = {name for names in groups.values() for name in names}
    others = set(scefm.__all__) - listed - {"analysis", "plot", "__version__"}
    page = [MADE.format("the docstrings"), "# Python reference\n"]
    page.append("After `from gnuradio import scefm`. New here? Take the [tutorial](tutorial.md).\n")
    for title, names in (groups | {"Blocks": sorted(others)}).items():
        page += [f"## {title}\n", *(_entry(name, getattr(scefm, name)) for name in names)]
    for title, module in ("Pictures: scefm.plot", scefm.plot), ("scefm.analysis", scefm.analysis):
        page += [f"## {title}\n", *(_entry(n, getattr(module, n)) for n in module.__all__)]
    return "\n".join(page)


def main() -> None:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else ROOT / "docs").resolve()
    with tempfile.TemporaryDirectory() as scratch:
        chdir(scratch)
        (folder / "tutorial.md").write_text(tutorial(folder))
        chdir(folder)
    (folder / "python.md").write_text(reference())


if __name__ == "__main__":
    main()
