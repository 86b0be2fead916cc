"""What a run's speeds and angles rest on, in words."""

from typing import Any

from ..detection.model.ambiguity import carrier_hz, folding_speed_m_s, speed_cell_m_s
from ..options import named
from ..units import format_quantity
from ..waveform.radar import Radar


def band_guess(radar: Radar) -> str:
    centre = format_quantity(radar.centre_hz + carrier_hz(radar), "Hz", 4)
    return (
        f"with no {named('frequency_hz')}, the band's middle is taken to be on the air at {centre}"
    )


def tell_speeds(radar: Radar, pulses: int, settings: dict[str, Any]) -> str:
    """What Doppler can tell apart, to follow a run's first words."""
    if not settings.get("doppler"):
        return ""
    frequency_hz = settings.get("frequency_hz")
    guess = f"{band_guess(radar)}; " if frequency_hz is None else ""
    return (
        f"{guess}a speed cell is {speed_cell_m_s(radar, pulses, frequency_hz):.4g} m/s, "
        f"and speeds fold at ±{folding_speed_m_s(radar, frequency_hz):.4g} m/s"
    )
