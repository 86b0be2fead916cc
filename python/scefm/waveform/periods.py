"""Where pulses start in a stream whose PRI need not be a whole number of samples.

Sample 0 is taken as pulse 0 leaves. A later pulse starts on the first sample that is not before it.
"""

from fractions import Fraction
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..errors import ScefmError
from ..units import format_quantity

Period = int | Fraction  # Samples from one pulse to the next.
_TOLERANCE = 1e-10


@lru_cache(maxsize=256)
def simplest(value: float) -> Period:
    """The plainest fraction that a float or a typed number can stand for."""
    for digits in range(12):
        fraction = Fraction(value).limit_denominator(10**digits)
        if abs(fraction - Fraction(value)) <= _TOLERANCE * value:
            break
    return whole_if_so(fraction)


def whole_if_so(period: Period) -> Period:
    return int(period) if period.denominator == 1 else period


def period_of(pri_s: float, rate_hz: float, what: str, most: int) -> Period:
    exact = pri_s * rate_hz
    if not 1 <= exact <= most + 0.5:
        pri, rate = format_quantity(pri_s, "s"), format_quantity(rate_hz, "S/s")
        remedy = "shorten the PRI or lower the rate" if exact > 1 else "check both"
        raise ScefmError(
            f"a PRI of {pri} is {exact:.4g} samples at the {what} of {rate}, and the limit is "
            f"{most if exact > 1 else 1}; {remedy}"
        )
    return simplest(exact)


def start_of(pulse: int, period: Period) -> int:
    return -(-pulse * period.numerator // period.denominator)


def next_pulse(position: int, period: Period) -> int:
    """The first that starts on this sample or later."""
    return (position - 1) * period.denominator // period.numerator + 1


def to_next_pulse(position: int, period: Period) -> int:
    return start_of(next_pulse(position, period), period) - position


def starts_and_skews(first: int, count: int, period: Period) -> tuple[Array, Array]:
    """Where these pulses start, from the first one's start, and how late that is, in samples."""
    whole, part = divmod(period.numerator, period.denominator)
    steps = np.arange(count, dtype=np.int64)
    early = -first * period.numerator % period.denominator
    carries, lateness = np.divmod(early - steps * part, period.denominator)
    return steps * whole - carries, lateness / period.denominator
