"""The simulated USRP, behind the same front end as a real one."""

from typing import Any

from ...waveform.radar import Radar
from ..presets import DEFAULT_PRESET
from ..simulated import SimulatedRadio
from .usrp import usrp_radar

_B210_CHANNELS = 2


def front_end(
    radar: Radar, frequency_hz: float | None, device: SimulatedRadio, **settings: Any
) -> usrp_radar:
    """Unless a preset says otherwise it stands for a B210, and is warned of that model's limits."""
    if not settings.get("preset") and len(settings.get("antennas_m") or ()) <= _B210_CHANNELS:
        settings["preset"] = DEFAULT_PRESET
    return usrp_radar(radar, frequency_hz, device, **settings)
