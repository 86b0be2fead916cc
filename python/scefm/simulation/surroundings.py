"""What a radar meets outdoors besides its targets: ground, and other stations."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import ScefmError, finite, positive
from ..waveform.radar import Radar
from .scene import Target, complex_noise

_SCATTERERS_A_CELL = 3
_TONE_BLOCK = 4096


def _tuples(name: str, items: object, form: str, least: int, defaults: Sequence[float]) -> tuple:
    """Each item's numbers, with the last ones filled in."""
    wrong = ScefmError(f"write the {name} as a list of {form}, not {items!r:.40}")
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise wrong
    rows = [list(item) if isinstance(item, Iterable) else [item] for item in items]
    if any(not least <= len(row) <= least + len(defaults) for row in rows):
        raise wrong
    if len(rows) > limits.MAX_SURROUNDINGS:
        raise ScefmError(f"a scene may have {limits.MAX_SURROUNDINGS} entries of {name} at most")
    return tuple((*row, *defaults[len(row) - least :]) for row in rows)


@dataclass(frozen=True)
class Surroundings:
    """Give it to `channel` or `SimulatedRadio`.

    Attributes:
        clutter: Patches of still ground, as (from_m, to_m, level_db): three random scatterers a
            cell, with this SNR together (20).
        carriers: Steady tones, as (frequency_hz, level_db): the frequency in the stream, before
            any aliasing, and the power over a sample's noise (20).
        bursts: Sources of one noise-like packet at a random place in each PRI, as
            (level_db, share): the power over a sample's noise, and the share of the PRI (0.05).
    """

    clutter: Sequence[Sequence[float]] = ()
    carriers: Sequence[Sequence[float]] = ()
    bursts: Sequence[Sequence[float]] = ()

    def __post_init__(self) -> None:
        for name, *form in (
            ("clutter", "(from_m, to_m, level_db)", 2, [20.0]),
            ("carriers", "(frequency_hz, level_db)", 1, [20.0]),
            ("bursts", "(level_db, share)", 1, [0.05]),
        ):
            object.__setattr__(self, name, _tuples(name, getattr(self, name), *form))  # type: ignore[arg-type]
        for from_m, to_m, level_db in self.clutter:
            positive(
                "the clutter's depth", finite("its end", to_m) - finite("its start", from_m, 0)
            )
            finite("the clutter's level in dB", level_db, -200, 200)
        for frequency_hz, level_db in self.carriers:
            finite("a carrier's frequency", frequency_hz, -1e13, 1e13)
            finite("a carrier's level in dB", level_db, -200, 200)
        for level_db, share in self.bursts:
            finite("a burst's level in dB", level_db, -200, 200)
            positive("a burst's share of the PRI", share, 1.0)

    def __bool__(self) -> bool:
        return bool(self.clutter or self.carriers or self.bursts)

    def scatterers(self, radar: Radar, seed: int) -> list[tuple[Array, Array]]:
        """Each patch's ranges, and their complex gains beside noise of unit power."""
        cells = sum(to_m - from_m for from_m, to_m, _ in self.clutter) / radar.cell_m
        if cells > limits.MAX_CLUTTER_CELLS:
            raise ScefmError(
                f"the clutter fills {cells:.0f} cells, and the limit is {limits.MAX_CLUTTER_CELLS}"
            )
        rng, patches = np.random.default_rng([seed, 3]), []
        for from_m, to_m, level_db in self.clutter:
            count = math.ceil(_SCATTERERS_A_CELL * (to_m - from_m) / radar.cell_m)
            power = abs(Target(0, level_db).gain(radar, 1.0)) ** 2 / _SCATTERERS_A_CELL
            patches.append((rng.uniform(from_m, to_m, count), complex_noise(rng, count, power)))
        return patches

    def peak(self, radar: Radar) -> float:
        """About the largest amplitude that they reach, beside noise of unit power."""
        power = sum(np.sum(np.abs(gains) ** 2) for _, gains in self.scatterers(radar, 0))
        power += sum(10 ** (level_db / 10) for level_db, _ in self.bursts)
        return 4 * math.sqrt(power) + sum(10 ** (level_db / 20) for _, level_db in self.carriers)


def checked_surroundings(surroundings: object) -> Surroundings:
    if not isinstance(surroundings, Surroundings | None):
        raise ScefmError(f"expected a scefm.Surroundings, not {surroundings!r:.40}")
    return surroundings or Surroundings()


def _add_part(signal: Array, start: int, first: int, out: Array) -> None:
    """`signal` begins at sample `start` of the stream, and `out` at `first`."""
    low, high = max(start, first), min(start + len(signal), first + len(out))
    if low < high:
        out[low - first : high - first] += signal[low - start : high - start]


class Stations:
    """Their signals at the transmit rate depend on a sample's number, not on the stream's cuts."""

    def __init__(
        self, surroundings: Surroundings, radar: Radar, noise_power: float, seed: int
    ) -> None:
        self._bursts, self._noise_power, self._seed = surroundings.bursts, noise_power, seed
        self._pri_samples = round(radar.pri_s * radar.tx_sample_rate_hz)
        self._tones = []
        for frequency_hz, level_db in surroundings.carriers:
            cycles = frequency_hz / radar.tx_sample_rate_hz
            block = np.exp(2j * np.pi * cycles * np.arange(_TONE_BLOCK))
            self._tones.append((cycles, math.sqrt(noise_power * 10 ** (level_db / 10)) * block))
        self._packets = lru_cache(maxsize=2)(self._make_packets)

    def add(self, first: int, out: Array) -> None:
        end = first + len(out)
        for cycles, block in self._tones:
            for start in range(first - first % _TONE_BLOCK, end, _TONE_BLOCK):
                _add_part(np.exp(2j * np.pi * (cycles * start % 1)) * block, start, first, out)
        if self._bursts:
            for pri in range(first // self._pri_samples, -(-end // self._pri_samples)):
                for start, packet in self._packets(pri):
                    _add_part(packet, start, first, out)

    def _make_packets(self, pri: int) -> list[tuple[int, Array]]:
        rng, packets = np.random.default_rng([self._seed, 4, pri]), []
        for level_db, share in self._bursts:
            count = math.ceil(share * self._pri_samples)
            start = pri * self._pri_samples + int(rng.integers(self._pri_samples - count + 1))
            power = self._noise_power * 10 ** (level_db / 10)
            packets.append((start, complex_noise(rng, count, power)))
        return packets
