"""The tracker's options, for the block, the commands and scripts alike."""

from dataclasses import dataclass, fields

from ..errors import check_names
from ..options import check_options, declare, declaring, option
from ..options.kinds import Number, Positive, Switch
from ..waveform.scale import SceneScale

TRACK = declare("track", False, Switch(), "follow targets from frame to frame", label="")


@declaring
@dataclass(frozen=True)
class TrackerSettings:
    """The defaults suit road vehicles, and serve for boats, people and aircraft too."""

    max_acceleration_m_s2: float = option(
        10.0,
        Positive("m/s2", high=1e6),
        "the greatest change of radial speed to expect; its default is less in sound",
    )
    coast_s: float = option(
        1.0, Number("s", 0.0, 1e4), "how long a track may go on without a detection"
    )
    target_length_m: float = option(
        6.0,
        Number("m", 0.0, 1e6),
        "echoes that move together, with gaps no longer than this or two range cells, are one "
        "target; its default is less in sound",
        "With 0, each echo that the radar resolves has its own track. With angles, a target is a "
        "third as wide as this.",
    )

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
        check_options(self)


TRACKER_OPTIONS = tuple(each.name for each in fields(TrackerSettings))
