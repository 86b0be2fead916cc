"""Sub-Nyquist radar ranging without ghost targets.

The public names are those of `__all__`, and of `analysis`. They load on first use, so that
`scefm doctor` runs where NumPy or GNU Radio is broken, and the maths runs without GNU Radio.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.version import __version__

if TYPE_CHECKING:
    from . import analysis
    from .blocks.channel import channel
    from .blocks.detection_log import detection_log
    from .blocks.ghost_detector import ghost_detector
    from .blocks.matched_filter import matched_filter
    from .blocks.pulse_source import pulse_source
    from .blocks.range_display import range_display
    from .blocks.receiver import receiver
    from .blocks.sigmf_sink import sigmf_sink
    from .blocks.sigmf_source import sigmf_source
    from .blocks.subnyquist_decimator import subnyquist_decimator
    from .core.compression import compress
    from .core.detection import detect
    from .core.errors import ScefmError
    from .core.radar import Radar
    from .core.reference import Reference
    from .core.reports import Frame
    from .core.scene import Target, echoes
    from .radio.faults import Faults
    from .radio.front_end import usrp_radar
    from .radio.simulated import SimulatedRadio
    from .recording.calibration import Calibration

_HOMES = {
    "Radar": "core.radar",
    "Target": "core.scene",
    "Reference": "core.reference",
    "Frame": "core.reports",
    "ScefmError": "core.errors",
    "echoes": "core.scene",
    "compress": "core.compression",
    "detect": "core.detection",
    "pulse_source": "blocks.pulse_source",
    "channel": "blocks.channel",
    "subnyquist_decimator": "blocks.subnyquist_decimator",
    "matched_filter": "blocks.matched_filter",
    "ghost_detector": "blocks.ghost_detector",
    "receiver": "blocks.receiver",
    "range_display": "blocks.range_display",
    "detection_log": "blocks.detection_log",
    "sigmf_source": "blocks.sigmf_source",
    "sigmf_sink": "blocks.sigmf_sink",
    "usrp_radar": "radio.front_end",
    "Calibration": "recording.calibration",
    "SimulatedRadio": "radio.simulated",
    "Faults": "radio.faults",
}
__all__ = ["__version__", "analysis", *_HOMES]


def __getattr__(name: str) -> Any:
    if name == "analysis":
        return import_module(".analysis", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(__all__)
