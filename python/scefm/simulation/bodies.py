"""What targets are made of: points that travel, and may also swing to and fro."""

import cmath
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array

# Parts' phases and rates step by the golden angle, so that no two keep in step.
_GOLDEN_RAD = math.pi * (3 - math.sqrt(5))

# Each part of a car's body: its place from the middle in metres, and its share of the power.
_CAR_BODY = ((-2.25, 0.25), (-1.0, 0.15), (0.1, 0.3), (1.2, 0.1), (2.25, 0.2))
_AXLES_M = (-1.4, 1.4)
_WHEEL_RADIUS_M, _WHEELS_SHARE = 0.3, 0.03
# A car rocks as it drives, so its parts fade against each other.
_ROCKING_M, _ROCKING_HZ = 0.03, 0.5
_ROTORS_HZ = (91.0, 97.0, 103.0, 108.0)
_BLADE_M, _BLADES_SHARE = 0.12, 0.06


class Scatterer(NamedTuple):
    """A point on a wheel or a blade swings by its radius, once a turn."""

    range_m: float
    gain: complex
    speed_m_s: float = 0.0
    swing_m: float = 0.0
    swing_hz: float = 0.0
    swing_phase_rad: float = 0.0

    @property
    def moves(self) -> bool:
        return bool(self.speed_m_s or self.swing_m)

    @property
    def top_speed_m_s(self) -> float:
        return abs(self.speed_m_s) + 2 * math.pi * abs(self.swing_m * self.swing_hz)

    def moved_m(self, time_s: Array) -> Array:
        if not self.swing_m:
            return self.speed_m_s * time_s
        swung = np.sin(2 * np.pi * self.swing_hz * time_s + self.swing_phase_rad)
        return self.speed_m_s * time_s + self.swing_m * swung


def _parts(speed_m_s: float, rows: list[tuple[float, float, float, float]]) -> list[Scatterer]:
    """From each one's place, share of the power, swing and rate of swinging."""
    return [
        Scatterer(
            place_m,
            cmath.rect(math.sqrt(share), k * k * _GOLDEN_RAD),
            speed_m_s,
            swing_m if swing_hz else 0.0,
            swing_hz,
            k * _GOLDEN_RAD,
        )
        for k, (place_m, share, swing_m, swing_hz) in enumerate(rows)
    ]


def _car(speed_m_s: float) -> list[Scatterer]:
    rocking_hz = _ROCKING_HZ if speed_m_s else 0.0
    rolling_hz = speed_m_s / (2 * math.pi * _WHEEL_RADIUS_M)
    body = [(m, share * (1 - _WHEELS_SHARE), _ROCKING_M, rocking_hz) for m, share in _CAR_BODY]
    wheels = [
        (axle_m, _WHEELS_SHARE / 4, out * _WHEEL_RADIUS_M, rolling_hz)
        for axle_m in _AXLES_M
        for out in (0.6, 1.0)
    ]
    return _parts(speed_m_s, body + wheels)


def _drone(speed_m_s: float) -> list[Scatterer]:
    blades = [
        (0.0, _BLADES_SHARE / 8, out * _BLADE_M, rotor_hz)
        for rotor_hz in _ROTORS_HZ
        for out in (0.6, 1.0)
    ]
    return _parts(speed_m_s, [(0.0, 1 - _BLADES_SHARE, 0.0, 0.0), *blades])


# A kind's parts at a speed, round range zero and with unit power together.
BODIES: dict[str, Callable[[float], list[Scatterer]]] = {
    "point": lambda speed_m_s: [Scatterer(0.0, 1.0, speed_m_s)],
    "car": _car,
    "drone": _drone,
}
