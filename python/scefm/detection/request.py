"""What one fit is asked, besides its samples and its signal model."""

from dataclasses import dataclass, field

from ..waveform.antennas import ChannelCalibration
from .fit import Hint, Tone
from .reports import Stamp
from .settings import DetectorSettings


@dataclass(frozen=True)
class Request:
    """Delays are in samples, and count from each pulse's leaving.

    Attributes:
        stamp: The first frame's.
        ghost_delays: Ghosts are listed between these, if they are given.
        direct_delay: That of range zero.
        span_delays: If these are given, only echoes between them will be reported.
        calibration: Of several channels. Without, they are taken to be alike.
        is_key: Whether this is a key frame, in which stages learn what lasts. It comes alone.
        keeps_residual: Even if the frame is not disturbed. It must then come alone.
        mti_rank: How many patterns of slow change the MTI filter removes.
        hint_age_frames: How long ago the hints were made. 0 is from this frame, or from none.
        hints: Where an earlier fit found echoes, by whether the MTI filter was on.
        tones: The carriers that it found.
    """

    settings: DetectorSettings
    stamp: Stamp = Stamp()
    ghost_delays: tuple[float, float] | None = None
    direct_delay: float = 0.0
    span_delays: tuple[float, float] | None = None
    calibration: ChannelCalibration | None = None
    is_key: bool = False
    keeps_residual: bool = False
    mti_rank: int = 1
    hint_age_frames: int = 0
    hints: dict[bool, Hint] = field(default_factory=dict)
    tones: tuple[Tone, ...] = ()
