"""The flags of a link budget, for `design` and for simulated targets that are given by RCS."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ..errors import ScefmError, finite
from ..simulation.link_options import LinkOptions
from ..units import parse_quantity
from . import flags
from .flags import Options

if TYPE_CHECKING:
    from ..analysis.link import Link

_RCS = re.compile(r"(.*?[\d.])\s*(m2|m²|dbsm)?", re.IGNORECASE)


def add_arguments(group: Any, prefix: str = "") -> None:
    options = flags.flagged(LinkOptions)
    flags.add(group, *(replace(each, summary=prefix + each.summary) for each in options))


def given(options: Options) -> dict[str, float]:
    return flags.given(options, LinkOptions)


def link(options: Options, frequency_hz: float | None) -> "Link":
    from ..analysis.link import Link  # SciPy is slow to import.

    return Link(**given(options), frequency_hz=frequency_hz)


def has_rcs_unit(text: str) -> bool:
    return text.lower().endswith(("m2", "m²", "dbsm"))


def rcs_m2(text: str) -> float:
    if not (match := _RCS.fullmatch(text)) or (has_rcs_unit(text) and not match[2]):
        raise ScefmError(f"cannot read {text!r:.40} as an RCS; write it like 10m2 or -20dBsm")
    value = parse_quantity(match[1])
    is_in_db = (match[2] or "").lower() == "dbsm"
    return 10 ** (finite("the RCS in dBsm", value, -120, 120) / 10) if is_in_db else value
