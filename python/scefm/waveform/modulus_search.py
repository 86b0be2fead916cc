"""The search for the SC-EFM modulus with the lowest ghosts."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .. import limits
from ..errors import ScefmError, finite
from ..options import declare
from ..options.kinds import Number
from .response import GHOST_ZONE_CELLS, MainLobe, ghost_level_db, main_lobe
from .sweep import OWN, Sweep

DEFAULT_WIDENING = 0.02
# The pulse's shape changes about evenly with -ln(1 - m), the "depth".
_DEPTHS = np.concatenate([np.arange(0.001, 7, 0.07), np.arange(7, 19, 0.4)])
_COARSE_PER_CELL = 3.5
_VALLEYS = 3
MAX_SIDELOBE = declare(
    "max_sidelobe_db",
    None,
    Number("dB", -200, 0),
    "the highest sidelobe allowed at 1.2–10 cells, such as -12",
)


@dataclass(frozen=True)
class LobeLimits:
    """What the search may not trade for lower ghosts."""

    max_width_cells: float
    max_sidelobe_db: float

    @classmethod
    def against_lfm(
        cls, sweep: Sweep, max_widening: float, max_sidelobe_db: float | None
    ) -> "LobeLimits":
        lfm_width_cells = main_lobe(sweep.named("lfm")).width_cells
        return cls(
            lfm_width_cells * (1 + finite("max_widening", max_widening, 0.0)),
            MAX_SIDELOBE.checked(max_sidelobe_db) or 0.0,
        )

    def allow(self, lobe: MainLobe) -> bool:
        return lobe.width_cells <= self.max_width_cells and lobe.sidelobe_db <= self.max_sidelobe_db


def modulus_at(depth: float) -> float:
    """Rounded to four digits of 1 - m, so that the modulus as printed is the one assessed."""
    rest = math.exp(-depth)
    return round(1 - rest, 3 - math.floor(math.log10(rest)))


def searched_moduli() -> list[float]:
    return [modulus_at(depth) for depth in _DEPTHS]


@lru_cache(maxsize=4096)
def cached_lobe(sweep: Sweep) -> MainLobe:
    return main_lobe(sweep)


def check_assessable(sweep: Sweep) -> None:
    cells = sweep.bandwidth_hz * sweep.duration_s
    if not GHOST_ZONE_CELLS + 1 <= cells <= limits.MAX_DESIGN_TIME_BANDWIDTH:
        raise ScefmError(
            f"rating a pulse needs a bandwidth × duration from {GHOST_ZONE_CELLS + 1:g} to "
            f"{limits.MAX_DESIGN_TIME_BANDWIDTH}, not {cells:.4g}"
        )


def check_designable(sweep: Sweep) -> None:
    if sweep.waveform == OWN:  # A code as short as Barker's still gets a rival.
        check_assessable(sweep)
        return
    cells = sweep.bandwidth_hz * sweep.duration_s
    if not 2 * GHOST_ZONE_CELLS <= cells <= limits.MAX_DESIGN_TIME_BANDWIDTH:
        raise ScefmError(
            f"choosing a modulus needs a bandwidth × duration from {2 * GHOST_ZONE_CELLS:g} to "
            f"{limits.MAX_DESIGN_TIME_BANDWIDTH}, not {cells:.4g}; give the modulus as a number"
        )


def best_modulus(
    sweep: Sweep, sample_rate_hz: float, real_adc: bool, lobe_limits: LobeLimits
) -> float:
    """The modulus with the lowest ghosts, within the limits."""
    check_designable(sweep)

    def level_db(depth: float, per_cell: float) -> float:
        tried = sweep.named("scefm", modulus_at(depth))
        if not lobe_limits.allow(cached_lobe(tried)):
            return math.inf
        return ghost_level_db(tried, sample_rate_hz, real_adc, per_cell)

    coarse_db = np.array([level_db(depth, _COARSE_PER_CELL) for depth in _DEPTHS])
    if np.isinf(coarse_db).all():
        raise ScefmError(
            "no modulus meets the limits on the main lobe's width and the sidelobes; relax them"
        )
    walled_db = np.pad(coarse_db, 1, constant_values=math.inf)
    floors = np.flatnonzero((coarse_db <= walled_db[:-2]) & (coarse_db < walled_db[2:]))
    results = []
    for index in sorted(floors, key=lambda k: coarse_db[k])[:_VALLEYS]:
        if coarse_db[index] > coarse_db.min() + 1.0:
            break
        depth, step = float(_DEPTHS[index]), float(np.gradient(_DEPTHS)[index])
        best = (level_db(depth, 10), depth)
        # The best is often where a limit binds, so this takes no derivatives.
        for _ in range(5):
            around = [d for d in (best[1] - step, best[1] + step) if 0.001 <= d <= _DEPTHS[-1]]
            best = min(best, *((level_db(d, 10), d) for d in around))
            step /= 2
        results.append(best)
    _, depth = min(results)
    return modulus_at(depth)


@lru_cache(maxsize=64)
def automatic_modulus(sweep: Sweep, sample_rate_hz: float, real_adc: bool) -> float:
    """What `modulus="auto"` stands for."""
    lobe_limits = LobeLimits.against_lfm(sweep, DEFAULT_WIDENING, None)
    return best_modulus(sweep, sample_rate_hz, real_adc, lobe_limits)
