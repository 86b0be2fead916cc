"""scefm completion"""

import argparse

from . import full_parser


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("shell", choices=("bash", "zsh", "tcsh"))


def run(options: argparse.Namespace) -> None:
    import shtab

    parser, commands = full_parser()
    for command in commands.values():
        for action in command._actions:
            if any(word in str(action.metavar) for word in ("FILE", "FOLDER")) or (
                action.dest in ("file", "name", "record")
            ):
                action.complete = shtab.FILE  # type: ignore[attr-defined]
    print(shtab.complete(parser, options.shell))
