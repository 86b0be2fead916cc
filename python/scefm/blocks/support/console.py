"""Keeps GNU Radio's log out of the results."""

from ... import _runtime


def log_to_stderr() -> None:
    """By default it logs to standard output, as at each overflow. A log file is left as it is."""
    _runtime.log_to_stderr()
