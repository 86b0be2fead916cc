"""How far two radios' clocks and tunings may differ, and still be followed."""

MOST_CLOCK_ERROR = 200e-6  # Twice the worst crystal's, since there are two.
# The offsets that are searched: two crystals' 50 ppm, of 2.5 GHz or the radio's frequency.
_MOST_OFFSET_HZ = 125e3
_MOST_OFFSET_SHARE = 50e-6


def most_offset_hz(rate_hz: float, frequency_hz: float | None) -> float:
    """How far off tune the pulses may arrive, and still be followed."""
    return min(max(_MOST_OFFSET_HZ, _MOST_OFFSET_SHARE * (frequency_hz or 0)), rate_hz / 8)
