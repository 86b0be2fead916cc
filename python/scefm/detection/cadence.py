"""Which frames are key frames, and at which the receiver forgets what it has learnt.

Both follow the frames' numbers. So a run that begins at a restart gives what a longer one would.
"""

import math
from dataclasses import dataclass

from ..waveform.radar import Radar

# The general search fits so many frames at once. More would fill more cores, with older hints.
CHAINS = 4
# Each chain looks at its surroundings so often. That costs a millisecond or two, and a station that
# comes on is filtered out before a car has moved far.
_KEY_PERIOD_S = 0.05
# A restart drops what no longer holds. Part of a recording is played from the one before it, so
# they lie a fraction of a second's work apart; but each costs several frames' work itself.
_RESTART_SAMPLES, _FEWEST_RESTART_FRAMES = 2**24, 16
# Short frames cost more than their samples do. The fast path counts its key frames.
_MOST_RESTART_FRAMES, _MOST_RESTART_KEY_FRAMES = 256, 64


@dataclass(frozen=True)
class Cadence:
    key_frames: int
    restart_frames: int

    @classmethod
    def of(cls, radar: Radar, pulses: int, is_general: bool) -> "Cadence":
        key = math.ceil(_KEY_PERIOD_S / (pulses * radar.pri_s))
        restart = max(_RESTART_SAMPLES // (pulses * radar.pri_samples), _FEWEST_RESTART_FRAMES)
        if not is_general:
            return cls(key, key * min(max(restart // key, 1), _MOST_RESTART_KEY_FRAMES))
        key *= CHAINS if key > 1 else 1
        restart = min(restart, _MOST_RESTART_FRAMES)
        return cls(key, restart - restart % key or restart)

    def last_restart(self, frame: int) -> int:
        return frame - frame % self.restart_frames
