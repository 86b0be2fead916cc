"""Finds the direct path in a stream, and cuts the stream into rows by its timing and tuning."""

from .follower import PulseFollower
from .rows import Pulses

__all__ = ["PulseFollower", "Pulses"]
