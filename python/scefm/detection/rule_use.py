"""Which rules a run reads. One that is given is used or refused."""

from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

from ..errors import ScefmError
from .rules import SearchRules, changed_rules
from .stack_rules import StackRules

if TYPE_CHECKING:
    from .settings import DetectorSettings

# The general search has its own defaults for these, since its CFAR takes medians and not means.
_IN_GENERAL_SEARCH = {
    "most_leads": "most_peaks",
    "most_doubtful": "most_in_patch",
    "floor_near_cells": "near_cells",
    "floor_wide_cells": "far_cells",
    "floor_deviations": "clear_excess",
    "floor_margin": "floor_margin",
}
FAST_PATH_RULES = (
    "floor_dip",
    "near_margin",
    "expected_margin",
    "loud_margin",
    "suspect_leak",
    "strong_edge_ratio",
    "least_visible_share",
)
_CLEANING_RULES = (
    "disturbed_ratio",
    "most_cleaning_passes",
    "most_carriers",
    "carrier_ratio",
    "burst_ratio",
    "most_lost_share",
)
_DOPPLER_RULES = ("alias_margin", "skirt_cells", "clutter_ratio", "slowest_cells")


def _refuse(given: list[str], unused: tuple[str, ...], reason: str) -> None:
    if names := [name for name in given if name in unused]:
        raise ScefmError(f"the rule {' and '.join(names)} {reason}")


def check_rule_use(settings: "DetectorSettings") -> None:
    """What the settings alone decide. Whether frames take the general search may show later."""
    given = changed_rules(settings.search_rules)
    if not settings.clean:
        _refuse(given, _CLEANING_RULES, "steers the cleaning, which is off")
    if settings.zero_range_m != "direct":
        _refuse(given, ("direct_gate_cells",), "needs a zero range of direct")
    if settings.stack_rules is not None and settings.method != "ghost-aware":
        raise ScefmError(f"the {settings.method} detector reads no stack_rules")
    if settings.stack_rules is not None and not settings.doppler:
        _refuse(changed_rules(settings.stack_rules), _DOPPLER_RULES, "needs Doppler")
    if settings.needs_general_search:
        general_rules(settings.search_rules, settings.stack_rules)


@lru_cache(8)
def general_rules(rules: SearchRules, stack_rules: StackRules | None) -> StackRules:
    """`stack_rules`, with what `rules` changes of the same things."""
    stack_rules, given = stack_rules or StackRules(), changed_rules(rules)
    _refuse(
        given,
        FAST_PATH_RULES,
        "holds only for summed pulses. Doppler, antennas, stack_rules, a PRI that is no whole "
        "number of samples and a drifting clock all take the general search; leave it out",
    )
    changes = {_IN_GENERAL_SEARCH[n]: getattr(rules, n) for n in given if n in _IN_GENERAL_SEARCH}
    for name in changed_rules(stack_rules):
        if changes.get(name, getattr(stack_rules, name)) != getattr(stack_rules, name):
            raise ScefmError(f"rules and stack_rules give {name} two values; leave one out")
    return replace(stack_rules, **changes)
