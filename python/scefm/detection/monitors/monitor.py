"""The interface of a monitor: it sees each CPI with its fit, and gives findings."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from ...waveform.radar import Radar
from ..cpi import Cpi
from ..fit import Cause, Fit
from ..model.signal import SignalModel
from ..range_scale import RangeScale
from ..reports import Batch, Stamp
from ..search.detector import Ability


@dataclass(frozen=True)
class Observation:
    """Consecutive frames as they came, and what the receiver knows of them.

    Attributes:
        abilities: The detector's.
        gains_db: The radio's, if it tells them.
    """

    cpi: Cpi
    stamp: Stamp
    model: SignalModel
    scale: RangeScale
    abilities: Ability
    gains_db: tuple


@dataclass
class Totals:
    """Of the run so far: its frames, and what the stages have said that they cost."""

    frames: int = 0
    lost_shares: Counter[str] = field(default_factory=Counter)
    costs: dict[Cause, tuple[int, float]] = field(default_factory=dict)  # The count and the sum.

    def add_costs(self, costs: Iterable[tuple[Cause, float]]) -> None:
        for cause, cost in costs:
            count, total = self.costs.get(cause, (0, 0.0))
            self.costs[cause] = count + 1, total + cost

    def mean_cost(self, cause: Cause) -> float:
        count, total = self.costs.get(cause, (1, 0.0))
        return total / count


class Monitor:
    """One is made for each receiver. Its memory must not grow with the run."""

    def __init__(self, radar: Radar) -> None:
        self.radar = radar

    def see(self, seen: Observation, fit: Fit, batch: Batch) -> None:
        """It may mark reports as obscured, and logs a warning for what cannot wait for the end."""

    def see_probe(self, seen: Observation) -> None:
        """Now and then, the first pulses of a frame that is summed. They are not fitted."""

    def findings(self, totals: Totals) -> Iterable[str]:
        """A sentence for each thing that the user should know of the run so far."""
        return ()
