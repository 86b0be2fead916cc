"""What the search of one frame gives, and of many as arrays."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...waveform.radar import Radar
from ..cleaning.carriers import tone_hz
from ..cleaning.cleaner import CARRIER, Removed
from ..grouping import joined
from ..model.pulse import PulseModel
from ..reports import STATUSES
from ..search.detection_test import Peak
from .rows import Rows

# A frame tells the one so many later what to expect.
CHAINS = 4
_FRAME = np.dtype([("status", "i8"), ("noise_power", "f8")])
# Over the noise: the highest floor at any speed, and the one at most speeds.
FLOOR = np.dtype(
    [(name, "f8") for name in ("delay", "level", "usual_level", "threshold")] + [("row", "i8")]
)


class Echo(NamedTuple):
    """At the middle of the frame. Delays are in samples."""

    delay: float
    delay_std: float
    snr: float
    amplitude: complex
    speed_m_s: float
    speed_std_m_s: float


class Ghost(NamedTuple):
    delay: float
    snr: float
    cause_delay: float


class Expected(NamedTuple):
    """What one search of a frame leads that of a later frame to expect."""

    noise_power: float = 0.0
    peaks: tuple[Peak, ...] = ()
    interference: bool = False


@dataclass
class Findings:
    """`expected` is keyed by whether the still scene was removed. `rows` are kept for displays."""

    status: str = "ok"
    noise_power: float = 0.0
    echoes: list[Echo] = field(default_factory=list)
    ghosts: list[Ghost] = field(default_factory=list)
    floors: Array | None = None
    expected: dict[bool, Expected] = field(default_factory=dict)
    tones: list[tuple[float, float]] = field(default_factory=list)
    samples_lost: dict[str, float] = field(default_factory=dict)
    rows: Rows | None = None


@dataclass(frozen=True)
class StackFit:
    """As a `Fit` has them; with Doppler the echoes have speeds too."""

    frames: Array
    echoes: Array
    ghosts: Array | None
    floors: Array
    first_rows: Rows | None

    @classmethod
    def of(cls, found: list[Findings], with_speeds: bool, with_ghosts: bool) -> "StackFit":
        floors = [np.zeros(0, FLOOR)]
        for row, each in enumerate(found):
            if each.floors is not None:
                each.floors["row"] = row
                floors.append(each.floors)
        names = Echo._fields if with_speeds else Echo._fields[:-2]
        return cls(
            np.array([(STATUSES.index(each.status), each.noise_power) for each in found], _FRAME),
            _table([each.echoes for each in found], Echo, names),
            _table([each.ghosts for each in found], Ghost, Ghost._fields) if with_ghosts else None,
            np.concatenate(floors),
            found[0].rows if found else None,
        )


def removed_from(found: list[Findings], radar: Radar) -> Removed:
    carriers, samples = [], dict[str, float]()
    for row, each in enumerate(found):
        for radians, power in each.tones:
            carriers.append((row, tone_hz(radians, radar), power / each.noise_power))
        for cause, count in each.samples_lost.items():
            samples[cause] = samples.get(cause, 0) + count
    return Removed(np.array(carriers, CARRIER), {cause: round(n) for cause, n in samples.items()})


def joined_movers(echoes: Array, model: PulseModel, cell_m_s: float) -> Array:
    """`joined`, for echoes that may differ in speed. The pieces of a bent one share theirs."""
    if not cell_m_s or not np.any(
        np.diff(echoes["delay"])[np.diff(echoes["row"]) == 0] < model.cell
    ):
        return joined(echoes, model)
    echoes = echoes[np.lexsort((echoes["speed_m_s"], echoes["row"]))]
    rows = echoes["row"].copy()
    is_new = np.diff(echoes["speed_m_s"], prepend=-np.inf) > cell_m_s / 2
    is_new |= np.diff(rows, prepend=-1) > 0
    echoes["row"] = np.cumsum(is_new) - 1
    echoes = joined(echoes[np.lexsort((echoes["delay"], echoes["row"]))], model)
    echoes["row"] = rows[is_new][echoes["row"]]
    return echoes[np.lexsort((echoes["delay"], echoes["row"]))]


def _table(frames: list[list], record: type, names: tuple[str, ...]) -> Array:
    """Named fields, and `row` for the frame."""
    dtype = [(name, record.__annotations__[name]) for name in names] + [("row", "i8")]
    rows = [(*item[: len(names)], row) for row, items in enumerate(frames) for item in items]
    return np.array(rows, dtype)
