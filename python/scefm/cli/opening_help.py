"""How each command's help opens: an example, and the few flags that matter."""

import argparse
from typing import NamedTuple


class Opening(NamedTuple):
    examples: tuple[str, ...]
    flags: str = ""


OPENINGS = {
    "demo": Opening(("scefm demo", "scefm demo --eta 0.2"), "--eta --target --plot"),
    "simulate": Opening(
        ("scefm simulate scene --target 35:30 --target 36:20",),
        "--target --frames --pulses --modulus --eta",
    ),
    "range": Opening(
        (
            "scefm range scene --plot scene.png",
            "scefm range capture.wav --waveform lfm --f-low -8M --bandwidth 16M \\\n"
            "      --duration 20us --pri 100us --zero-range direct",
        ),
        "--waveform --f-low --bandwidth --duration --pri --zero-range --pulses --doppler --track "
        "--json --plot --settings",
    ),
    "design": Opening(
        (
            "scefm design --eta 0.3",
            "scefm design --preset b210 --frequency 2.45G --power 0 --rcs 10",
        ),
        "--eta --preset --frequency --power --rcs",
    ),
    "study": Opening(("scefm study --out figures",), "--out --eta --modulus"),
    "usrp": Opening(
        (
            "scefm usrp --simulate --frames 3",
            "scefm usrp --settings road --seconds 1",
            "scefm usrp --preset b210 --frequency 2.45G --zero-range direct --pulses 64",
        ),
        "--simulate --frequency --preset --tx-gain --rx-gain --zero-range --pulses --doppler "
        "--track --seconds --record --settings",
    ),
    "calibrate": Opening(
        ("scefm calibrate radio.json --simulate",), "--simulate --frequency --preset --path"
    ),
    "doctor": Opening(("scefm doctor", 'eval "$(scefm doctor --env)"')),
    "completion": Opening(('eval "$(scefm completion bash)"',)),
}


def open_with_examples(parser: argparse.ArgumentParser, command: str) -> None:
    """The flags that matter move from their own groups to the first."""
    opening = OPENINGS[command]
    places = [action for action in parser._actions if not action.option_strings]
    words = ("|".join(each.choices) if each.choices else each.dest.upper() for each in places)
    parser.usage = " ".join(["%(prog)s", *words, "[FLAGS]"])
    examples = "".join(f"\n  {example}" for example in opening.examples)
    parser.description = f"{parser.description}\n\nexamples:{examples}"
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    first = parser.add_argument_group("most used")
    for flag in opening.flags.split():
        action = parser._option_string_actions[flag]
        for group in parser._action_groups:
            if action in group._group_actions:
                group._group_actions.remove(action)
        first._group_actions.append(action)
    parser._action_groups.insert(1, parser._action_groups.pop())
