"""What one call of a search is asked, besides the signal model."""

from dataclasses import dataclass, field

from ...waveform.antennas import ChannelCalibration
from ..fit import Hint
from ..settings import DetectorSettings


@dataclass(frozen=True)
class Request:
    """Delays count from each pulse's leaving.

    Attributes:
        ghost_delays: Ghosts are listed between these, if they are given.
        direct_delay: That of range zero.
        first_frame: Frames that are numbered start from their predecessors' echoes.
        hints: From an earlier fit, by whether the MTI filter was on.
        hint_age_frames: How long ago that was.
        mti_rank: How many patterns of slow change the MTI filter removes.
        keeps_residual: Even if the frame is not disturbed. It must then come alone.
        span_delays: If these are given, only echoes between them will be reported.
        calibration: Of several channels. Without, they are taken to be alike.
    """

    settings: DetectorSettings
    ghost_delays: tuple[float, float] | None = None
    direct_delay: float = 0.0
    first_frame: int | None = None
    hints: dict[bool, Hint] = field(default_factory=dict)
    hint_age_frames: int = 0
    mti_rank: int = 1
    keeps_residual: bool = False
    span_delays: tuple[float, float] | None = None
    calibration: ChannelCalibration | None = None
