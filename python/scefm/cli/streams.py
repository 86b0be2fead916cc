"""Standard output and error, whose reader may leave before the command's files are written."""

import argparse
import os
import signal
from collections.abc import Callable
from typing import Any, TextIO

from ..errors import printable

# These commands print only numbers, and move the cursor on purpose, so their output is not escaped.
_STREAMING = ("range", "usrp")
_FILE_FLAGS = ("csv", "track_csv", "plot", "record", "save_settings")


class Outlasting:
    """Drops its text once the reader has gone, as `head` does, and calls `on_close`."""

    def __init__(
        self,
        stream: TextIO,
        on_close: Callable[[], object] = lambda: None,
        escape: Callable[[str], str] = str,
    ) -> None:
        self._stream, self._on_close, self._escape = stream, on_close, escape

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, self._escape(text))
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except BrokenPipeError:
            silence(self._stream)
            self._on_close()


def silence(stream: TextIO) -> None:
    """Sends the stream to the null device, so that not even the flush at exit can fail."""
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def output_for(options: argparse.Namespace, stream: TextIO) -> Any:
    """A run ends with its reader only if it has nothing else to write."""
    if options.command not in _STREAMING:
        return Outlasting(stream, escape=printable)
    if not any(getattr(options, name, None) for name in _FILE_FLAGS):
        return stream
    if options.command == "usrp" and options.frames is None and options.seconds is None:
        # It would transmit for ever, so it stops as on Ctrl-C, which finishes its files.
        return Outlasting(stream, lambda: os.kill(os.getpid(), signal.SIGINT))
    return Outlasting(stream)
