"""What is done to the samples and to the model before each fit. `stage.py` is the interface."""

from .background import DriftedBackground
from .eclipsing import Eclipsing
from .excision import Excision
from .image import ImageRejection
from .leakage import LeakageNoise
from .packets import PacketWeighting
from .presumming import Presumming
from .range_gate import RangeGate
from .spurs import SpurCancellation
from .stage import Stage
from .sway import SwayingClutter
from .whitening import Whitening

# They apply in this order, and learn in the reverse.
STAGES: tuple[type[Stage], ...] = (
    DriftedBackground,
    RangeGate,
    Presumming,
    ImageRejection,
    SwayingClutter,
    Eclipsing,
    LeakageNoise,
    Whitening,
    PacketWeighting,
    SpurCancellation,
    Excision,
)
