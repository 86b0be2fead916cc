"""Timing and frequency recovery from the direct path. Start at `timing_recovery.py`."""

from .rows import Pulses
from .timing_recovery import TimingRecovery

__all__ = ["TimingRecovery", "Pulses"]
