"""The detector's options, checked in one place for blocks, commands and plain NumPy code."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import ScefmError, finite, one_of, positive, whole
from ..waveform.antennas import ChannelCalibration, checked_antennas
from .rule_use import check_rule_use, general_rules
from .rules import SearchRules
from .stack_rules import StackRules

if TYPE_CHECKING:
    from ..waveform.reference import Reference

METHODS = ("ghost-aware", "threshold", "ca-cfar", "os-cfar")
# Even a perfect radio's echo departs from the model by this, through its target's motion.
DEFAULT_DYNAMIC_RANGE_DB = 70.0
# Single-precision samples hold a pulse no better than this.
BEST_DYNAMIC_RANGE_DB = 100.0
# A ripple of ±1 dB alone puts false echoes 25 dB down, and phase distortion adds as much.
HARDWARE_DYNAMIC_RANGE_DB = 20.0
_DEFAULT_RULES = SearchRules()


@dataclass(frozen=True, eq=False)
class DetectorSettings:
    """What to report.

    Attributes:
        method: "ghost-aware", or for comparison "threshold", "ca-cfar" or "os-cfar".
        pfa: False reports a cell a frame in noise alone; for "threshold", a bin's.
        min_range_m, max_range_m: The span reported. Echoes outside it are still fitted.
        dynamic_range_db: How far the pulse model is trusted under a stronger echo.
        max_targets: The most echoes fitted in one frame.
        list_ghosts: Whether to list the peaks that were rejected.
        remove_dc: Whether a constant offset is fitted and ignored.
        zero_range_m: The apparent range that is reported as 0, or "direct" to take the
            strongest echo of the first frame, and the pulse's shape from it.
        reference: A measured pulse, in place of the formula.
        background: One PRI of the empty scene, at the ADC's rate or a whole multiple of it. It is
            subtracted from each frame, and first aligned if zero range is the direct path.
            With several antennas it has a row for each.
        rules: The search's margins and bounds, for those who experiment with them.
        clean: Whether other stations, clipping, I/Q images, a T/R switch and sway are dealt with.
        doppler: Whether each frame is searched in range and speed.
        frequency_hz: The radio frequency of the samples' 0 Hz; 0 is no carrier. By default the
            radar's band is taken to be on the air as it is, before any shift.
        min_speed_m_s, max_speed_m_s: The speeds reported, either way; by default up to the fold.
            A minimum above 0 removes everything still. A maximum bounds the search.
        stack_rules: Further rules, of the general search alone.
        antennas_m: The positions of two to eight receive antennas on a line, in the channels'
            order. Each target then has an angle from broadside, positive toward higher positions.
        direct_angle_deg: The direct path's angle, from which the channels are calibrated.
        channel_calibration: The channels' gains and delays, if they are known.
    """

    method: str = "ghost-aware"
    pfa: float = 1e-6
    min_range_m: float = 0.0
    max_range_m: float | None = None
    dynamic_range_db: float | None = None
    max_targets: int = 128
    list_ghosts: bool = False
    remove_dc: bool = True
    zero_range_m: float | str = 0.0
    reference: "Reference | None" = None
    background: Array | None = None
    rules: SearchRules | None = None
    clean: bool = True
    doppler: bool = False
    frequency_hz: float | None = None
    min_speed_m_s: float = 0.0
    max_speed_m_s: float | None = None
    stack_rules: StackRules | None = None
    antennas_m: tuple[float, ...] | None = None
    direct_angle_deg: float | None = None
    channel_calibration: ChannelCalibration | None = None

    def __post_init__(self) -> None:
        one_of("the detector", self.method, METHODS)
        finite("the false-alarm rate (pfa)", self.pfa, 1e-30, 0.1)
        finite("the minimum range", self.min_range_m)
        whole("the most targets", self.max_targets, 1, limits.MAX_FITTED_TARGETS)
        if self.max_range_m is not None:
            finite("the maximum range", self.max_range_m)
        if self.dynamic_range_db is not None:
            positive("the dynamic range in dB", self.dynamic_range_db)
        if self.zero_range_m != "direct":
            finite("the zero range (unless it is 'direct')", self.zero_range_m)
        if self.background is not None and np.asarray(self.background).dtype.kind not in "iufc":
            raise ScefmError("the background must be an array: one PRI of the empty scene")
        if not isinstance(self.rules, SearchRules | None):
            raise ScefmError("give the rules as scefm.SearchRules(...)")
        if self.list_ghosts and self.method != "ghost-aware":
            raise ScefmError(f"the {self.method} detector rejects no ghosts, so it can list none")
        self._check_doppler()
        self._check_antennas()
        check_rule_use(self)

    def _check_doppler(self) -> None:
        if self.doppler not in (False, True):
            raise ScefmError(f"doppler must be true or false, not {self.doppler!r:.40}")
        if self.frequency_hz is not None:
            finite("the frequency", self.frequency_hz, -1e13, 1e13)
        least_m_s = finite("the minimum speed (it holds either way)", self.min_speed_m_s, 0.0)
        most_m_s = self.max_speed_m_s
        if most_m_s is not None and least_m_s >= positive("the maximum speed", most_m_s):
            raise ScefmError(
                f"the minimum speed ({least_m_s:.6g} m/s) must be under the maximum "
                f"({most_m_s:.6g} m/s)"
            )
        if not self.doppler and (least_m_s or most_m_s is not None):
            raise ScefmError("only Doppler measures speeds, so a limit on them needs --doppler")
        if self.doppler and self.method != "ghost-aware":
            raise ScefmError(
                f"the {self.method} detector searches range alone; use ghost-aware with Doppler"
            )
        if not isinstance(self.stack_rules, StackRules | None):
            raise ScefmError("give the stack's rules as scefm.StackRules(...)")

    def _check_antennas(self) -> None:
        object.__setattr__(self, "antennas_m", checked_antennas(self.antennas_m))
        stored = self.channel_calibration
        if not isinstance(stored, ChannelCalibration | None):
            raise ScefmError("give the channels' calibration as scefm.ChannelCalibration(...)")
        if self.direct_angle_deg is not None:
            finite("the direct path's angle in degrees", self.direct_angle_deg, -90.0, 90.0)
        if self.antennas_m is None:
            if self.direct_angle_deg is not None or stored is not None:
                raise ScefmError(
                    "only several channels are calibrated against each other; give their "
                    "antennas' positions (--antennas)"
                )
            return
        if self.method != "ghost-aware":
            raise ScefmError(f"the {self.method} detector measures no angle; use ghost-aware")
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
        return replace(self.for_channel(0), stack_rules=None, **still)

    @property
    def needs_general_search(self) -> bool:
        """Only it reads `stack_rules`, so giving them asks for it."""
        return self.doppler or self.stack_rules is not None or self.antennas_m is not None

    @property
    def search_rules(self) -> SearchRules:
        return self.rules or _DEFAULT_RULES

    @property
    def general_rules(self) -> StackRules:
        """For the general search. Refuses `rules` that it has no use for."""
        return general_rules(self.search_rules, self.stack_rules)

    @property
    def model_error(self) -> float:
        """The share of an echo's energy by which its model may be wrong."""
        trusted_db = min(self.dynamic_range_db or DEFAULT_DYNAMIC_RANGE_DB, BEST_DYNAMIC_RANGE_DB)
        return 10 ** (-trusted_db / 10)
