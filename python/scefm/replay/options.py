"""What a user asks of a replay, as flags or as keywords."""

from dataclasses import dataclass, field, fields
from typing import Any

from ..errors import check_names
from ..recording.parts import Part
from ..scripting.settings import DETECTOR_OPTIONS
from ..waveform.own_pulse import OwnPulse, is_own
from ..waveform.radar import Radar, checked_radar
from ..waveform.sweep import OWN

RADAR_KEYWORDS = tuple(each.name for each in fields(Radar))
PART_KEYWORDS = tuple(each.name for each in fields(Part))


@dataclass(frozen=True, eq=False)
class ReplayOptions:
    """None is what was not given. The side files are paths, or what they would hold.

    Attributes:
        radar, detector: The keywords of `Radar` and of `DetectorSettings` that were given.
    """

    rate_hz: float | None = None
    format: str | None = None
    channel: Any = None
    variable: str | None = None
    layout: str | None = None
    swap_iq: bool = False
    header_bytes: int | None = None
    down_chirp: bool = False
    decimate: int | None = None
    pulses: int | None = None
    reference: Any = None
    calibration: Any = None
    background: Any = None
    part: Part = Part()
    radar: dict[str, Any] = field(default_factory=dict)
    detector: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, radar: Radar | None = None, **keywords: Any) -> "ReplayOptions":
        """The keywords of `Radar` win over a whole one's."""
        check_names(keywords, KEYWORDS)
        given = {name: value for name, value in keywords.items() if value is not None}

        def taken(names: tuple[str, ...]) -> dict[str, Any]:
            return {name: given.pop(name) for name in names if name in given}

        own, asked = taken(_OWN_KEYWORDS), taken(RADAR_KEYWORDS)
        if is_own(asked.get("waveform")):
            asked["waveform"] = OwnPulse.of(asked["waveform"])
        if radar is not None:
            checked_radar(radar)
            unsaid = ("modulus",) if radar.waveform == OWN else ()
            asked = {
                k: v for k, v in vars(radar).items() if v is not None and k not in unsaid
            } | asked
        return cls(**own, part=Part(**taken(PART_KEYWORDS)), radar=asked, detector=given)

    @property
    def antennas_m(self) -> Any:
        return self.detector.get("antennas_m")


_OWN_KEYWORDS = tuple(each.name for each in fields(ReplayOptions))[:-3]
KEYWORDS = (*_OWN_KEYWORDS, *PART_KEYWORDS, *RADAR_KEYWORDS, *DETECTOR_OPTIONS)
