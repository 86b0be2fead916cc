"""How far two radios' clocks and tunings may differ, and still be followed."""

MOST_CLOCK_ERROR = 200e-6  # Twice the worst crystal's, since there are two.
# The offsets that are searched: two crystals' 50 ppm, of the radio's frequency or of that of a wave
# this long, which is 2.5 GHz on the air.
_MOST_OFFSET_SHARE, _USUAL_WAVELENGTH_M = 50e-6, 0.1199


def most_offset_hz(rate_hz: float, frequency_hz: float | None, wave_speed_m_s: float) -> float:
    """How far off tune the pulses may arrive, and still be followed."""
    highest_hz = max(wave_speed_m_s / _USUAL_WAVELENGTH_M, frequency_hz or 0)
    return min(_MOST_OFFSET_SHARE * highest_hz, rate_hz / 8)
