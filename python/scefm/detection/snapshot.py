"""One frame as a display shows it."""

from dataclasses import dataclass

from ..arrays import Array
from .reports import Frame


@dataclass(frozen=True)
class RangeSpeedMap:
    """`level_db` is [speed, range], over the noise. Both axes are evenly spaced."""

    range_m: Array
    speed_m_s: Array
    level_db: Array


@dataclass(frozen=True)
class Snapshot:
    """Levels are in dB over the noise. With Doppler there is a map, and the profile is its top."""

    label: str
    frame: Frame
    range_m: Array
    profile_db: Array
    threshold_db: float  # In noise alone.
    local_threshold_db: Array  # At each range, given clutter and the dynamic range.
    range_speed: RangeSpeedMap | None = None
