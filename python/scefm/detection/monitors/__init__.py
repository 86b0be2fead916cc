"""What watches a run's frames and their fits. `monitor.py` is the interface."""

from .carriers import RemovedCarriers
from .channels import ChannelFaults
from .clutter import Clutter
from .costs import StageCosts
from .lost_movers import LostMovers
from .monitor import Monitor
from .noise_rise import NoiseRise
from .obscured import ObscuredFrames
from .reverberation import Reverberation
from .split_echoes import SplitEchoes

# They see each run, and give their findings, in this order.
MONITORS: tuple[type[Monitor], ...] = (
    LostMovers,
    Reverberation,
    RemovedCarriers,
    Clutter,
    StageCosts,
    ChannelFaults,
    NoiseRise,
    SplitEchoes,
    ObscuredFrames,
)
