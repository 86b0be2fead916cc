"""What lies before a block in its flowgraph. Other people's blocks move tags and change the rate,
and say so nowhere in the stream.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

from ... import _runtime
from ...errors import ScefmError, log

_OURS = "scefm_"
_TRANSMITTER = "scefm_pulse_source"
_DECIMATOR = "scefm_subnyquist_decimator"
_TAGGERS = (_TRANSMITTER, "scefm_aligner", "scefm_sigmf_source")
_USRP, _SIMULATED_USRP = "usrp_source", "simulated_usrp_source"
_MEASUREMENTS = 50
_CLOCK_ERROR = 1e-3  # As `channel_model` simulates. It is no change of rate.

Path = tuple["_runtime.Feeder", ...]  # From the block backwards.


def _paths_to(alias: str) -> Iterator[Path]:
    for feeder in _runtime.feeders(alias):
        earlier = [] if feeder.name in _TAGGERS else list(_paths_to(feeder.alias))
        yield from ((feeder, *path) for path in earlier or [()])


def _is_live(alias: str, throttled: bool = False) -> bool:
    """The simulated radio's clock waits for the host, unless a Throttle stands for a real one's."""
    return any(
        feeder.name == _USRP
        or (throttled and feeder.name == _SIMULATED_USRP)
        or _is_live(feeder.alias, throttled or feeder.name == "throttle")
        for feeder in _runtime.feeders(alias)
    )


def _foreign(path: Path) -> Path:
    """Other people's blocks, since the last one of ours that stated the size of a PRI."""
    since = takewhile(lambda feeder: feeder.name != _DECIMATOR, path)
    return tuple(feeder for feeder in since if not feeder.name.startswith(_OURS))


def _rate_ratio(feeder: "_runtime.Feeder") -> float:
    if feeder.name == "keep_one_in_n":  # It declares no rate.
        return 1 / max(1, round(_runtime.measured_decimation(feeder.alias)))
    return 1.0 if abs(feeder.relative_rate - 1) < _CLOCK_ERROR else feeder.relative_rate


@dataclass(frozen=True)
class Upstream:
    """The way that a block's input has come.

    Attributes:
        tagged: It starts at a block of ours, which tags its first sample.
        transmitted: That is `pulse_source`, so PRIs count from sample 0 and a delay is a range.
        foreign_paths: Other people's blocks on each way here, since a PRI's size was stated.
        filtering_decimator: One of those that lowers the rate and may filter.
        lost_delay: A block whose delay `unlock()` has emptied.
        live: It starts at a radio, which cannot wait.
    """

    tagged: bool = False
    transmitted: bool = False
    foreign_paths: tuple[Path, ...] = ((),)
    filtering_decimator: str | None = None
    lost_delay: str | None = None
    live: bool = False

    @classmethod
    def of(cls, alias: str) -> "Upstream":
        """Call from the block's `start`."""
        paths = list(_paths_to(alias))
        tagged = [path for path in paths if path[-1].name in _TAGGERS]
        paths = tagged or paths
        foreign = [feeder for path in paths for feeder in _foreign(path)]
        if any(f.name == "keep_m_in_n" and f.output_multiple > 1 for f in foreign):
            raise ScefmError(
                "keep_m_in_n with m above 1 samples unevenly; use scefm.subnyquist_decimator"
            )
        filters = (f.name for f in foreign if _rate_ratio(f) < 1 and f.name != "keep_m_in_n")
        return cls(
            bool(tagged),
            {path[-1].name for path in tagged} == {_TRANSMITTER},
            tuple(map(_foreign, paths)),
            next(filters, None),
            next((f.name for path in paths for f in path if f.lost_history), None),
            _is_live(alias),
        )

    def rate_ratios(self) -> set[float]:
        return {math.prod(map(_rate_ratio, path)) for path in self.foreign_paths}

    def turns(self, stated_items: float, items: float) -> bool:
        """Whether a PRI that was tagged as `stated_items` long arrives as `items`."""
        # Resamplers hold their ratio in single precision.
        slack = min(0.5, 1e-6 * items)
        for _ in range(_MEASUREMENTS):
            if any(abs(stated_items * ratio - items) < slack for ratio in self.rate_ratios()):
                return True
            time.sleep(0.004)  # A measured block may be between counting its input and its output.
        return False

    def warn_of_a_cut_band(self, rate_hz: float, bandwidth_hz: float) -> None:
        if self.filtering_decimator and rate_hz < bandwidth_hz:
            log.warning(
                "%s lowers the rate under the pulse's bandwidth, and if it filters it removes "
                "most of the pulse, which makes false targets; use scefm.subnyquist_decimator",
                self.filtering_decimator,
            )
