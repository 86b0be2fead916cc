"""The makes of radio, one to a module.

Each module has `front_end(radar, frequency_hz, device, **settings)`, which opens the radio that
`device` names and returns a `FrontEnd`. The settings are the keywords of `usrp_radar`.
"""

from importlib import import_module
from typing import Any

from ...errors import one_of
from ...waveform.radar import Radar
from ..front_end import FrontEnd

# A module is imported only when its make is asked for, so that its driver need not be installed.
MAKES = [
    "usrp",
    "simulated",
]


def open_front_end(
    make: str, radar: Radar, frequency_hz: float | None, device: Any, **settings: Any
) -> FrontEnd:
    module = import_module(f".{one_of('the make of radio', make, MAKES)}", __name__)
    return module.front_end(radar, frequency_hz, device, **settings)
