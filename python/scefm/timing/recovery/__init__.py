"""Timing and frequency recovery from the direct path. Start at `timing_recovery.py`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .timing_recovery import TimingRecovery

__all__ = ["TimingRecovery"]


def __getattr__(name: str) -> Any:
    """It loads on first use, since most runs follow nothing."""
    if name != "TimingRecovery":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .timing_recovery import TimingRecovery

    return TimingRecovery
