"""The detector's options, for blocks, commands and plain NumPy code alike."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import ScefmError
from ..options import check_options, declaring, named, option
from ..options.kinds import (
    ChoiceOrFunction,
    Count,
    File,
    Functions,
    Instance,
    Number,
    Positive,
    Switch,
)
from ..waveform.antennas import ChannelCalibration, Positions
from .rules import CLEANING, DIRECT_PATH, DOPPLER, SearchRules, changed_rules, refuse_rules
from .search import DETECTORS
from .stack_rules import StackRules, general_rules

if TYPE_CHECKING:
    from ..waveform.reference import Reference

METHODS = {name: label for name, (label, *_) in DETECTORS.items()}
# Even a perfect radio's echo departs from the model by this, through its target's motion.
DEFAULT_DYNAMIC_RANGE_DB = 70.0
# Single-precision samples hold a pulse no better than this.
BEST_DYNAMIC_RANGE_DB = 100.0
# A ripple of ±1 dB alone puts false echoes 25 dB down, and phase distortion adds as much.
HARDWARE_DYNAMIC_RANGE_DB = 20.0
_DEFAULT_RULES, _DEFAULT_STACK_RULES = SearchRules(), StackRules()


@declaring
@dataclass(frozen=True, eq=False)
class DetectorSettings:
    """What to report."""

    method: str | Callable = option(
        "ghost-aware",
        ChoiceOrFunction(METHODS),
        "ours, one of three for comparison, or a function of one's own",
        "That is f(cpi, radar): it gets one frame as a scefm.Cpi, and returns a dict for each "
        "target, with range_m, snr_db and any other key of a target.",
        flag="--detector",
        label="Detector",
    )
    pfa: float = option(
        1e-6,
        Number("", 1e-30, 0.1),
        "false reports a cell a frame, in noise alone",
        "For the paper's threshold it is a bin's. It can change while running.",
        label="False Alarms a Cell",
    )
    min_range_m: float = option(0.0, Number("m"), "report nothing nearer", label="Minimum Range")
    max_range_m: float | None = option(
        None,
        Number("m"),
        "report nothing farther; by default c·(PRI − T)/2, where echoes end before the next pulse",
        "Echoes outside the span are still fitted, and leave no ghosts inside it.",
        label="Maximum Range",
    )
    dynamic_range_db: float | None = option(
        None,
        Positive("dB"),
        "how far the pulse is trusted under a stronger echo: 70, 20 with a radio, or as measured",
        "Nothing is reported that an error this far under a stronger echo could explain.",
        expert=True,
    )
    max_targets: int = option(
        128,
        Count(1, limits.MAX_FITTED_TARGETS),
        "the most echoes fitted in a frame",
        label="Most Targets",
        expert=True,
    )
    list_ghosts: bool = option(
        False, Switch(), "also list the peaks rejected as ghosts", flag="--ghosts", expert=True
    )
    remove_dc: bool = option(
        True, Switch(), "remove a DC offset", flag="--keep-dc", label="Remove DC", expert=True
    )
    zero_range_m: float | str = option(
        0.0,
        Number("m", word="direct"),
        "the apparent range to call 0; direct takes it, with the pulse's true shape and the "
        "dynamic range, from the strongest echo",
        expert=True,
    )
    reference: "Reference | None" = option(
        None,
        File(),
        "a measured pulse, in place of the formula; its first sample is range 0",
        "It is a scefm.Reference.",
        expert=True,
    )
    background: Array | None = option(
        None,
        File(),
        "a recording of the empty scene, to subtract",
        "Give one PRI as an array, at the ADC's rate or a whole multiple of it, with a row for "
        "each of several antennas. If {zero_range_m} is direct it may start anywhere in the PRI.",
        expert=True,
    )
    rules: SearchRules | None = option(
        None,
        Instance(SearchRules),
        "the search's margins and bounds, for those who experiment with them",
        label="",
        stored=False,
    )
    clean: bool = option(
        True,
        Switch(),
        "remove interference and the radio's faults",
        "Carriers and an I/Q image are subtracted, a steady wide station is filtered out, and "
        "packets, clipped samples and those behind a T/R switch are left out. A run's summary says "
        "what was done, and what it cost.",
        flag="--no-clean",
        label="Remove Interference",
        expert=True,
    )
    doppler: bool = option(
        False,
        Switch(),
        "search each frame in range and speed",
        "Targets gain speed_m_s and speed_std_m_s.",
    )
    frequency_hz: float | None = option(
        None,
        Number("Hz", -1e13, 1e13),
        "the radio frequency of the samples' 0 Hz; 0 is no carrier",
        "By default it is the radio's, the channel's or the recording's; failing those, the "
        "radar's band is taken to be on the air as it is, before any shift.",
    )
    min_speed_m_s: float = option(
        0.0,
        Number("m/s", 0.0),
        "report nothing slower, either way; above 0, all that is still is removed",
        "So is ground that sways more slowly.",
        label="Minimum Speed",
        needs="doppler",
    )
    max_speed_m_s: float | None = option(
        None,
        Positive("m/s"),
        "search for nothing faster, either way; by default the speed at which they fold",
        label="Maximum Speed",
        needs="doppler",
    )
    stack_rules: StackRules | None = option(
        None,
        Instance(StackRules),
        "further rules, of the general search alone",
        label="",
        stored=False,
    )
    antennas_m: tuple[float, ...] | None = option(
        None,
        Positions(),
        "2 to 8 receive antennas' positions on a line, in metres and in the channels' order",
        "Targets gain angle_deg and angle_std_deg: from broadside, and positive toward higher "
        "positions.",
    )
    direct_angle_deg: float | None = option(
        None,
        Number("deg", -90.0, 90.0),
        "the direct path's angle, with {antennas_m}",
        "The channels' gains, phases and delays are calibrated on the strongest echo, which comes "
        "from there.",
        label="Direct Path's Angle",
        needs="antennas_m",
    )
    channel_calibration: ChannelCalibration | None = option(
        None,
        Instance(ChannelCalibration),
        "the channels' gains and delays, if they are known",
        label="",
    )
    stages: tuple[Callable, ...] = option(
        (),
        Functions(),
        "functions of one's own, which change each frame's samples in turn before the fit",
        "Each is f(cpi, radar): it gets one frame as a scefm.Cpi, and returns its new samples.",
        flag="--stage",
        expert=True,
        stored=False,
    )

    def __post_init__(self) -> None:
        check_options(self)
        if self.background is not None and np.asarray(self.background).dtype.kind not in "iufc":
            raise ScefmError(f"{named('background')} must be an array: one PRI of the empty scene")
        self._check_doppler()
        self._check_antennas()
        self._check_rules()

    def _check_rules(self) -> None:
        """Whether a run's frames take the general search may show only later."""
        if not self.clean:
            refuse_rules(self.search_rules, CLEANING)
        if self.zero_range_m != "direct":
            refuse_rules(self.search_rules, DIRECT_PATH)
        if self.stack_rules and not self.doppler:
            refuse_rules(self.stack_rules, DOPPLER)
        if self.needs_general_search:
            _ = self.general_rules

    def _check_doppler(self) -> None:
        least_m_s, most_m_s = self.min_speed_m_s, self.max_speed_m_s
        if most_m_s is not None and least_m_s >= most_m_s:
            raise ScefmError(
                f"{named('min_speed_m_s')} ({least_m_s:.6g} m/s) must be under "
                f"{named('max_speed_m_s')} ({most_m_s:.6g} m/s)"
            )
        if not self.doppler and (least_m_s or most_m_s is not None):
            raise ScefmError(
                f"only Doppler measures speeds, so a limit on them needs {named('doppler', True)}"
            )

    def _check_antennas(self) -> None:
        stored = self.channel_calibration
        if self.antennas_m is None:
            if self.direct_angle_deg is not None or stored is not None:
                raise ScefmError(
                    "only several channels are calibrated against each other; give their "
                    f"antennas' positions ({named('antennas_m')})"
                )
            return
        if stored is not None and len(stored.gains) != self.channels:
            raise ScefmError(
                f"the calibration is of {len(stored.gains)} channels, and there are "
                f"{self.channels} antennas"
            )
        shape = np.shape(self.background)  # type: ignore[arg-type]
        if self.background is not None and shape[:-1] != (self.channels,):
            raise ScefmError(f"the background needs a row for each of the {self.channels} antennas")

    @property
    def channels(self) -> int:
        return len(self.antennas_m) if self.antennas_m else 1

    def for_channel(self, index: int) -> "DetectorSettings":
        """As if it were the only one."""
        if self.antennas_m is None:
            return self
        background = None if self.background is None else self.background[index]
        alone: dict = dict.fromkeys(("antennas_m", "direct_angle_deg", "channel_calibration"))
        return replace(self, background=background, **alone)

    def for_a_sum(self) -> "DetectorSettings":
        """For a still scene in the first channel, by the fast path."""
        still: dict = {"doppler": False, "min_speed_m_s": 0.0, "max_speed_m_s": None}
        return replace(
            self.for_channel(0), method=DetectorSettings.method, stack_rules=None, **still
        )

    @property
    def needs_general_search(self) -> bool:
        """Only it reads `stack_rules`, so changing one asks for it."""
        has_stack_rules = bool(self.stack_rules and changed_rules(self.stack_rules))
        return self.doppler or has_stack_rules or self.antennas_m is not None

    @property
    def keeps_pulses_apart(self) -> bool:
        """Doppler needs them so, and the user's own functions are given them so."""
        return self.doppler or callable(self.method) or bool(self.stages)

    @property
    def search_rules(self) -> SearchRules:
        return self.rules or _DEFAULT_RULES

    @property
    def general_rules(self) -> StackRules:
        """For the general search. Refuses `rules` that it has no use for."""
        return general_rules(self.search_rules, self.stack_rules or _DEFAULT_STACK_RULES)

    @property
    def model_error(self) -> float:
        """The share of an echo's energy by which its model may be wrong."""
        trusted_db = min(self.dynamic_range_db or DEFAULT_DYNAMIC_RANGE_DB, BEST_DYNAMIC_RANGE_DB)
        return 10 ** (-trusted_db / 10)
