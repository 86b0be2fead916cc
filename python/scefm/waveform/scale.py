"""How the defaults that suit radio waves on a road shrink for a slower wave."""

import math
from typing import NamedTuple

from ..units import LIGHT_SPEED_M_S
from .radar import Radar

# A wave that is slower than the first, with a band narrower than the second, is sound.
_FASTEST_SOUND_M_S, _LEAST_RADIO_BAND_HZ = 2e4, 1e6
_PAPER_CELL_M = Radar().cell_m
_LEAST_PRINTED_SCALE = 1e-9  # That of a wave slower than a walker.


class SceneScale(NamedTuple):
    """What a default length or speed is multiplied by. Both are 1 at light's speed."""

    length: float = 1.0
    speed: float = 1.0

    @property
    def acceleration(self) -> float:
        return self.speed**2 / self.length


def is_sound(radar: Radar) -> bool:
    return radar.wave_speed_m_s < _FASTEST_SOUND_M_S and radar.bandwidth_hz < _LEAST_RADIO_BAND_HZ


def scene_scale(radar: Radar | None) -> SceneScale:
    """Radio in a slower medium keeps its times, so lengths and speeds shrink as the wave's does.

    Sound would then follow nothing faster than a snail. Its scene has as many cells as the paper's,
    and moves as a model does under the same gravity (Froude's scaling).
    """
    if radar is None:
        return SceneScale()
    if not is_sound(radar):
        slower = min(1.0, radar.wave_speed_m_s / LIGHT_SPEED_M_S)
        return SceneScale(slower, slower)
    length = min(1.0, radar.cell_m / _PAPER_CELL_M)
    return SceneScale(length, math.sqrt(length))


def more_decimals(radar: Radar | None) -> int:
    """How many more than radio's a printed length needs."""
    return math.floor(0.5 - math.log10(max(scene_scale(radar).length, _LEAST_PRINTED_SCALE)))


def format_length(length_m: float, radar: Radar | None, decimals: int) -> str:
    """`decimals` are those for radio waves in air."""
    return f"{length_m:.{decimals + more_decimals(radar)}f} m"
