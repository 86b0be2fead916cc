"""What recorders put in a file's name.

Only their own patterns count: in a name that a person chose, 16MHz may be the band, the rate or the
frequency, and 100k the number of samples.
"""

import re
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from .sample_types import SampleType

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d{1,12})_(\d{1,12})_fc(?![a-z0-9])", re.I)
_KIWI = re.compile(r"\d{8}T\d{6}Z_(\d{4,8})_(?:.*_)?iq\.")
_QUANTITY = re.compile(r"(?<![a-z0-9])(?<!\d\.)(\d{1,12}(?:\.\d{1,9})?)([a-z]+)(?![a-z0-9])", re.I)
_RTL_433 = re.compile(r"g\d{3,}_|.*\dM_[\d.]+k(?![A-Za-z0-9])")
_RECORDERS = re.compile(r"baseband_|SDRSharp_|HDSDR_|SDRuno_|SDRconnect_", re.I)
_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}


@dataclass(frozen=True)
class NameFacts:
    rate_hz: float | None = None
    frequency_hz: float | None = None
    sample_type: SampleType | None = None


def facts_in(path: Path) -> NameFacts:
    name, by_ending = path.name, SampleType.if_named(path.suffix[1:])
    if match := _GQRX.search(name):
        sample_type = by_ending or SampleType.named("cf32")
        return NameFacts(float(match[2]) or None, float(match[1]) or None, sample_type)
    if match := _KIWI.match(name):
        return NameFacts(None, float(match[1]) or None, by_ending)
    quantities = [(number, unit.lower()) for number, unit in _QUANTITY.findall(name)]
    if _RTL_433.match(name):  # To it, a bare M is the frequency, and a bare k the rate.
        quantities = [(n, {"m": "mhz", "k": "ksps"}.get(unit, unit)) for n, unit in quantities]
    rate_hz, frequency_hz = _only(quantities, "sps"), _only(quantities, "hz")
    in_whole_hertz = any(unit == "hz" and len(number) >= 7 for number, unit in quantities)
    if not (rate_hz or in_whole_hertz or _RECORDERS.search(name) or _RTL_433.match(name)):
        frequency_hz = None
    if by_ending is None and rate_hz:
        named = {SampleType.if_named(word) for word in re.split(r"[^A-Za-z0-9]", name)} - {None}
        by_ending = named.pop() if len(named) == 1 else None
    return NameFacts(rate_hz, frequency_hz, by_ending)


def _only(quantities: list[tuple[str, str]], unit: str) -> float | None:
    values = {
        float(Decimal(number).scaleb(_EXPONENTS[prefix]))
        for number, its_unit in quantities
        if its_unit.endswith(unit) and (prefix := its_unit.removesuffix(unit)) in _EXPONENTS
    }
    return values.pop() or None if len(values) == 1 else None
