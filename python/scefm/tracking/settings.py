"""The tracker's options, checked in one place for the block, the commands and scripts."""

from dataclasses import dataclass, fields

from ..errors import check_names, finite, positive
from ..waveform.scale import SceneScale


@dataclass(frozen=True)
class TrackerSettings:
    """The defaults suit road vehicles, and serve for boats, people and aircraft too.

    Attributes:
        max_acceleration_m_s2: The greatest change of radial speed to expect.
        coast_s: How long a track may go on without a detection.
        target_length_m: Echoes that move together, with gaps no longer than this or two range
            cells, are one target. With 0, each echo that the radar resolves has its own track.
    """

    max_acceleration_m_s2: float = 10.0
    coast_s: float = 1.0
    target_length_m: float = 6.0

    @classmethod
    def at_scale(cls, scale: SceneScale, **options: float | None) -> "TrackerSettings":
        """What is left out, or None, has its default at this scale."""
        check_names(options, TRACKER_OPTIONS)
        defaults = {
            "max_acceleration_m_s2": cls.max_acceleration_m_s2 * scale.acceleration,
            "target_length_m": cls.target_length_m * scale.length,
        }
        return cls(**defaults | {k: v for k, v in options.items() if v is not None})

    def __post_init__(self) -> None:
        positive("the greatest acceleration in m/s²", self.max_acceleration_m_s2, 1e6)
        finite("the time that a track may coast, in seconds,", self.coast_s, 0.0, 1e4)
        finite("the targets' length in metres", self.target_length_m, 0.0, 1e6)


TRACKER_OPTIONS = tuple(each.name for each in fields(TrackerSettings))
