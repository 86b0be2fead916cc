"""One frame as a display shows it."""

from dataclasses import dataclass

from ..arrays import Array
from .reports import Frame


@dataclass(frozen=True)
class Snapshot:
    """Levels are in dB over the noise."""

    label: str
    frame: Frame
    range_m: Array
    profile_db: Array
    threshold_db: float  # In noise alone.
    local_threshold_db: Array  # At each range, given clutter and the dynamic range.
