"""Quantities as people write them."""

import math
import re
from decimal import Decimal

from .errors import ScefmError

LIGHT_SPEED_M_S = 299_792_458.0

_EXPONENTS = {"p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9}
_SPELLINGS = {"µ": "u", "μ": "u", "K": "k"}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(\S*)\s*")
_UNIT_SPELLINGS = {"Hz": ("hz", "s/s", "sps"), "dB": ("db",)}


def parse_quantity(text: str, unit: str = "") -> float:
    """Read `300e6`, `300M`, `300MHz` or `2us`."""
    match = _QUANTITY.fullmatch(text)
    if match:
        prefix = match[2]
        for spelling in _UNIT_SPELLINGS.get(unit, (unit,) if unit else ()):
            if prefix.lower().endswith(spelling):
                prefix = prefix[: -len(spelling)]
                break
        prefix = _SPELLINGS.get(prefix, prefix)
        # "300mhz" means megahertz, and millihertz would be a silent wrong answer.
        if prefix in _EXPONENTS and (prefix, unit) != ("m", "Hz"):
            value = float(Decimal(match[1]).scaleb(_EXPONENTS[prefix]))
            if math.isfinite(value):
                return value
    example = {"Hz": "300e6, 300M or 300MHz", "s": "2e-6, 2u or 2us"}.get(unit, "1500 or 1.5k")
    raise ScefmError(f"cannot read {text!r:.40} as a number; write it like {example}")


def format_quantity(value: float, unit: str, digits: int = 9) -> str:
    """Write a value so that `parse_quantity` reads it back: 2e-6 is `2 us`."""
    exponent = 3 * math.floor(math.log10(abs(value)) / 3 + 1e-12) if value else 0
    prefix = {power: name for name, power in _EXPONENTS.items()}.get(exponent)
    if prefix is None or (prefix, unit) == ("m", "Hz"):
        return f"{value:.{digits}g} {unit}"
    return f"{value / 10.0**exponent:.{digits}g} {prefix}{unit}"


def format_number(value: float) -> str:
    """As an engineer types it in Python: 300e6, 2e-6 or 0.75."""
    if not value or 1e-3 <= abs(value) < 1e6 or float(f"{value:.8g}") != value:
        return f"{value:.12g}"
    exponent = 3 * math.floor(math.log10(abs(value)) / 3 + 1e-12)
    return f"{value / 10.0**exponent:.8g}e{exponent}"


def percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.995 else "100%"


def format_speed(speed_m_s: float, deviation_m_s: float) -> str:
    """For a label: to a tenth, or finer if it is slow, and with any doubt that would show."""
    is_slow = 3 * deviation_m_s < abs(speed_m_s) < 1
    decimals = 1 - math.floor(math.log10(abs(speed_m_s))) if is_slow else int(deviation_m_s < 10)
    doubt = f" ± {deviation_m_s:.{decimals}f}" if deviation_m_s >= 10.0**-decimals else ""
    return f"{round(speed_m_s, decimals) + 0.0:+.{decimals}f}{doubt} m/s"
