"""What a user asks of a replay, as flags or as keywords."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

from ..detection.cpi import PULSES
from ..detection.settings import DetectorSettings
from ..errors import check_names
from ..options import declaring, option, options_of
from ..options.kinds import Count, Switch
from ..pipeline.settings import CALIBRATION, DETECTOR_OPTIONS
from ..recording.options import FileOptions
from ..recording.parts import Part
from ..waveform.own_pulse import OwnPulse, is_own
from ..waveform.radar import Radar, checked_radar

RADAR_KEYWORDS = tuple(each.name for each in fields(Radar))
_PASSED_ON = options_of(Radar) | options_of(DetectorSettings)
PART_KEYWORDS = tuple(each.name for each in fields(Part))


@declaring
@dataclass(frozen=True, eq=False)
class ReplayOptions(FileOptions):
    """None is what was not given. The side files are paths, or what they would hold. `radar` and
    `detector` hold the keywords of `Radar` and of `DetectorSettings`.
    """

    down_chirp: bool = option(
        False, Switch(), "the pulse sweeps from the top of its band to the bottom", label=""
    )
    decimate: int | None = option(None, Count(1), "keep samples 0, N, 2N…", label="")
    pulses: int | None = replace(PULSES, default=None).as_field()
    calibration: Any = CALIBRATION.as_field()
    reference: Any = None
    background: Any = None
    part: Part = Part()
    radar: dict[str, Any] = field(default_factory=dict)
    detector: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, radar: Radar | None = None, **keywords: Any) -> "ReplayOptions":
        """The keywords of `Radar` win over a whole one's."""
        check_names(keywords, KEYWORDS)
        given = {name: value for name, value in keywords.items() if value is not None}
        for name in given.keys() & _PASSED_ON.keys():  # They are read before their class is made.
            given[name] = _PASSED_ON[name].checked(given[name])

        def taken(names: tuple[str, ...]) -> dict[str, Any]:
            return {name: given.pop(name) for name in names if name in given}

        own, asked = taken(_OWN_KEYWORDS), taken(RADAR_KEYWORDS)
        if is_own(asked.get("waveform")):
            asked["waveform"] = OwnPulse.of(asked["waveform"])
        if radar is not None:
            checked_radar(radar)
            unsaid = ("modulus",) if radar.pulse_digest else ()
            asked = {
                k: v for k, v in vars(radar).items() if v is not None and k not in unsaid
            } | asked
        return cls(**own, part=Part(**taken(PART_KEYWORDS)), radar=asked, detector=given)

    @property
    def antennas_m(self) -> Any:
        return self.detector.get("antennas_m")


_OWN_KEYWORDS = tuple(each.name for each in fields(ReplayOptions))[:-3]
KEYWORDS = (*_OWN_KEYWORDS, *PART_KEYWORDS, *RADAR_KEYWORDS, *DETECTOR_OPTIONS)
