"""What a radar meets outdoors besides its targets: ground, weather and other stations."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import ScefmError, finite, one_of, positive
from ..waveform.radar import Radar
from . import stations
from .scene import Target, check_speed, complex_noise
from .signals import Signal, key_of
from .stations import STATIONS

_SCATTERERS_A_CELL = 3
_MOST_CLUTTER_M_S = 100.0
# Clutter that moves is a sum of Doppler lines, which reach to where its spectrum is 50 dB down.
_LINES = 48
_LEAVES_REACH, _RAIN_REACH = 8.1, 4.8  # In standard deviations.
_NOISE_CREST = 4


def _rows(name: str, items: object, form: str) -> list[list]:
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise ScefmError(f"write the {name} as a list of {form}, not {items!r:.40}")
    rows = [
        list(item) if isinstance(item, Iterable) and not isinstance(item, str) else [item]
        for item in items
    ]
    if len(rows) > limits.MAX_SURROUNDINGS:
        raise ScefmError(f"a scene may have {limits.MAX_SURROUNDINGS} entries of {name} at most")
    return rows


def _filled(name: str, row: list, form: str, least: int, defaults: Sequence) -> tuple:
    """An entry's numbers, with the last ones filled in."""
    if not least <= len(row) <= least + len(defaults):
        raise ScefmError(f"write the {name} as a list of {form}, not of {tuple(row)!r:.40}")
    return (*row, *defaults[len(row) - least :])


def _patch(row: list) -> tuple:
    """A still patch keeps its three numbers."""
    from_m, to_m, level_db, spread_m_s, speed_m_s = filled = _filled(
        "clutter", row, _FORMS["clutter"], 2, [20.0, 0.0, 0.0]
    )
    positive("the clutter's depth", finite("its end", to_m) - finite("its start", from_m, 0))
    finite("the clutter's level in dB", level_db, -200, 200)
    finite("the clutter's spread of speeds", spread_m_s, 0, _MOST_CLUTTER_M_S)
    finite("the clutter's speed", speed_m_s, -_MOST_CLUTTER_M_S, _MOST_CLUTTER_M_S)
    return filled if spread_m_s or speed_m_s else filled[:3]


def _carrier(row: list) -> tuple:
    frequency_hz, level_db = _filled("carriers", row, _FORMS["carriers"], 1, [20.0])
    finite("a carrier's frequency", frequency_hz, -1e13, 1e13)
    finite("a carrier's level in dB", level_db, -200, 200)
    return frequency_hz, level_db


def _burst(row: list) -> tuple:
    level_db, share = _filled("bursts", row, _FORMS["bursts"], 1, [0.05])
    finite("a burst's level in dB", level_db, -200, 200)
    positive("a burst's share of the PRI", share, 1.0)
    return level_db, share


def _station(row: list) -> tuple:
    if not row or not isinstance(row[0], str):
        return _carrier(row)
    kind = one_of("a station's kind", row[0], STATIONS)
    numbers = STATIONS[kind].numbers
    form = f"({kind!r}, {', '.join(number.name for number in numbers)})"
    filled = _filled("stations", row, form, 1, [number.default for number in numbers])
    for number, value in zip(numbers, filled[1:], strict=True):
        if value is not None or number.default is not None:
            finite(f"the {kind} station's {number.name}", value, number.low, number.high)
    return filled


_FORMS = {
    "clutter": "(from_m, to_m, level_db, spread_m_s, speed_m_s)",
    "carriers": "(frequency_hz, level_db)",
    "bursts": "(level_db, share)",
    "stations": "(kind, level_db, …) or (frequency_hz, level_db)",
}


class Patch(NamedTuple):
    """`gains` has a row for each Doppler line, whose speed is `speed_m_s` plus its offset."""

    ranges_m: Array
    gains: Array
    speed_m_s: float
    offsets_m_s: Array


def _doppler_lines(rng: np.random.Generator, spread_m_s: float, is_rain: bool) -> tuple:
    """Their offsets in speed, and their shares of the power. Even steps would make it repeat."""
    if not spread_m_s:
        return np.zeros(1), np.ones(1)
    steps = 2 * (np.arange(_LINES) + rng.random(_LINES)) / _LINES - 1
    deviations = steps * (_RAIN_REACH if is_rain else _LEAVES_REACH)
    shares = np.exp(-(deviations**2) / 2 if is_rain else -math.sqrt(2) * np.abs(deviations))
    return spread_m_s * deviations, shares / shares.sum()


@dataclass(frozen=True)
class Surroundings:
    """Give it to `channel` or `SimulatedRadio`. A station's level is over a sample's noise.

    Attributes:
        clutter: Patches, as (from_m, to_m, level_db, spread_m_s, speed_m_s): three random
            scatterers a cell, with this SNR together (20). With a spread, the RMS of their speeds,
            they sway as trees do. With a speed as well they drift as rain does.
        carriers: Steady tones, as (frequency_hz, level_db): the frequency in the stream, before
            any aliasing, and the level (20).
        bursts: Sources of one noise-like packet at a random place in each PRI, as
            (level_db, share): the level, and the share of the PRI (0.05).
        stations: Each is a carrier, a kind's name, or one of ("wifi", level_db, share),
            ("bluetooth", level_db), ("radar", level_db, pri_s), ("fm", level_db, frequency_hz) and
            ("wide", level_db, frequency_hz, width_hz). The last numbers may be left out.
    """

    clutter: Sequence[Sequence[float]] = ()
    carriers: Sequence[Sequence[float]] = ()
    bursts: Sequence[Sequence[float]] = ()
    stations: Sequence[Sequence] = ()

    def __post_init__(self) -> None:
        for name, checked in zip(_FORMS, (_patch, _carrier, _burst, _station), strict=True):
            rows = _rows(name, getattr(self, name), _FORMS[name])
            object.__setattr__(self, name, tuple(map(checked, rows)))

    def __bool__(self) -> bool:
        return bool(self.clutter or self.carriers or self.bursts or self.stations)

    def _cell_powers(self, radar: Radar) -> list[tuple[float, float]]:
        """Each patch's cells, and the power of one beside noise of unit power."""
        patches = [
            ((to_m - from_m) / radar.cell_m, abs(Target(0, level_db).gain(radar, 1.0)) ** 2)
            for from_m, to_m, level_db, *_ in self.clutter
        ]
        if (cells := sum(count for count, _ in patches)) > limits.MAX_CLUTTER_CELLS:
            raise ScefmError(
                f"the clutter fills {cells:.0f} cells, and the limit is {limits.MAX_CLUTTER_CELLS}"
            )
        return patches

    def patches(self, radar: Radar, seed: int) -> list[Patch]:
        """The clutter's scatterers, beside noise of unit power."""
        rng, patches = np.random.default_rng([seed, 3]), []
        for row, (cells, power) in zip(self.clutter, self._cell_powers(radar), strict=True):
            count, (spread_m_s, speed_m_s) = (
                math.ceil(_SCATTERERS_A_CELL * cells),
                row[3:] or (0, 0),
            )
            check_speed("the clutter", abs(speed_m_s) + spread_m_s, radar)
            ranges_m = rng.uniform(row[0], row[1], count)
            offsets_m_s, shares = _doppler_lines(rng, spread_m_s, speed_m_s != 0)
            gains = [complex_noise(rng, count, s * power / _SCATTERERS_A_CELL) for s in shares]
            patches.append(Patch(ranges_m, np.array(gains), speed_m_s, offsets_m_s))
        return patches

    def scatterers(self, radar: Radar, seed: int) -> list[tuple[Array, Array]]:
        """Each patch's ranges, and their complex gains at the start, beside noise of unit power."""
        return [(patch.ranges_m, patch.gains.sum(0)) for patch in self.patches(radar, seed)]

    def signals(self, radar: Radar, noise_power: float, seed: int) -> list[Signal]:
        """What the other stations send."""

        def rms(level_db: float) -> float:
            return math.sqrt(noise_power * 10 ** (level_db / 10))

        signals = [
            stations.bursts(radar, key_of(seed, 4, index), rms(level_db), share)
            for index, (level_db, share) in enumerate(self.bursts)
        ]
        for index, (kind, level_db, *more) in enumerate((*self.stations, *self.carriers)):
            if isinstance(kind, str):
                key = key_of(seed, 5, index)
                signals.append(STATIONS[kind].make(radar, key, rms(level_db), *more))
            else:
                signals.append(stations.carriers(radar, [(kind, rms(level_db))]))
        return signals

    def peak(self, radar: Radar) -> float:
        """About the largest amplitude that they reach, beside noise of unit power."""
        power = sum(math.ceil(cells) * each for cells, each in self._cell_powers(radar))
        power += sum(10 ** (level_db / 10) for level_db, _ in self.bursts)
        steady = 0.0
        for kind, level_db, *_ in (*self.stations, *self.carriers):
            if kind in ("wifi", "wide"):
                power += 10 ** (level_db / 10)
            else:
                steady += 10 ** (level_db / 20)
        return _NOISE_CREST * math.sqrt(power) + steady


def checked_surroundings(surroundings: object) -> Surroundings:
    if not isinstance(surroundings, Surroundings | None):
        raise ScefmError(f"expected a scefm.Surroundings, not {surroundings!r:.40}")
    return surroundings or Surroundings()
