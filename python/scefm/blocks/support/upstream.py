"""What lies before a block in its flowgraph.

Other people's blocks move tags and change the rate, and say so nowhere in the stream. They are
judged by what they declare to the scheduler, by the items that they are seen to read and write, and
by their C++ type. A block's name is its author's free choice, so it appears in messages only.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

from ... import _runtime
from ...errors import ScefmError, log
from .roles import role_of

_USRP = "gr::uhd::usrp_source_impl"
_THROTTLE = "gr::blocks::throttle_impl"
_KEEP_M_IN_N = "gr::blocks::keep_m_in_n_impl"
# These drop or add items once, which their counts cannot always tell from a change of rate.
_SHIFTERS = ("gr::blocks::skiphead_impl", "gr::blocks::delay_impl")
# A block counts its input and then its output. Counts that were read in between are read again,
# after a pause that lets its thread run, for long enough to outlast a busy host's time slices.
_RECOUNTS, _RECOUNT_PAUSE_S = 20, 0.004
# A declared rate this close to 1 is a clock's error, as `channel_model` simulates.
_CLOCK_ERROR = 1e-3
# Resamplers hold their ratio in single precision.
_RATIO_ROUNDING = 1e-6

Path = tuple[_runtime.Feeder, ...]  # From the block backwards.


def _starts_stream(feeder: _runtime.Feeder) -> bool:
    return role_of(feeder.id).starts_stream


def _paths_to(alias: str) -> Iterator[Path]:
    for feeder in _runtime.feeders(alias):
        earlier = [] if _starts_stream(feeder) else list(_paths_to(feeder.alias))
        yield from ((feeder, *path) for path in earlier or [()])


def _is_live(path: Path) -> bool:
    """A simulated radio waits for the host, unless a Throttle stands for a real one's clock."""
    source = role_of(path[-1].id)
    types = {feeder.cpp_type for feeder in path}
    return source.live or _USRP in types or (source.is_radio and _THROTTLE in types)


def _foreign(path: Path) -> Path:
    """Other people's blocks, since the last one of ours that stated the size of a PRI."""
    since = takewhile(lambda feeder: not role_of(feeder.id).states_pri_size, path)
    return tuple(feeder for feeder in since if not role_of(feeder.id).is_ours)


def _declared_ratio(feeder: _runtime.Feeder) -> float:
    return 1.0 if abs(feeder.relative_rate - 1) < _CLOCK_ERROR else feeder.relative_rate


def _counted_ratio(alias: str) -> float:
    """N or 1/N, if a block has written that many items for each that it has read; otherwise 1."""
    for _ in range(_RECOUNTS):
        read, written = _runtime.item_counts(alias)
        fewer, more = sorted((read, written))
        factor = more // fewer if fewer else 1
        if more - factor * fewer <= factor:  # One group of N may be incomplete.
            return factor if written > read else 1 / factor
        if 2 * more < 3 * fewer:
            break
        time.sleep(_RECOUNT_PAUSE_S)
    return 1.0


def _rate_ratio(feeder: _runtime.Feeder) -> float:
    """Output items for each input item. Keep 1 in N declares none, nor does Repeat from 3.10.8."""
    if feeder.declares_rate or feeder.inputs != 1 or feeder.cpp_type in _SHIFTERS:
        return _declared_ratio(feeder)
    return _counted_ratio(feeder.alias)


@dataclass(frozen=True)
class Upstream:
    """The way that a block's input has come.

    Attributes:
        tagged: It starts at a block of ours, which tags its first sample.
        transmitted: That is `pulse_source`, so PRIs count from sample 0 and a delay is a range.
        foreign_paths: Other people's blocks on each way here, since a PRI's size was stated.
        filtering_decimator: The name of one of those that lowers the rate and may filter.
        lost_delay: The name of a block whose delay `unlock()` has emptied.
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
        every_path = list(_paths_to(alias))
        tagged = [path for path in every_path if _starts_stream(path[-1])]
        paths = tagged or every_path
        foreign = [feeder for path in paths for feeder in _foreign(path)]
        if any(f.cpp_type == _KEEP_M_IN_N and f.output_multiple > 1 for f in foreign):
            raise ScefmError(
                "keep_m_in_n with m above 1 samples unevenly; use scefm.subnyquist_decimator"
            )
        filters = (f for f in foreign if _declared_ratio(f) < 1 and f.cpp_type != _KEEP_M_IN_N)
        return cls(
            bool(tagged),
            bool(tagged) and all(role_of(path[-1].id).transmits for path in tagged),
            tuple(map(_foreign, paths)),
            next((f.name for f in filters), None),
            next((f.name for path in paths for f in path if f.lost_history), None),
            any(map(_is_live, every_path)),
        )

    def rate_ratios(self) -> set[float]:
        """By how much other people's blocks multiply the rate, on each way here."""
        return {math.prod(map(_rate_ratio, path)) for path in self.foreign_paths}

    def turns(self, stated_items: float, items: float) -> bool:
        """Whether a PRI that was tagged as `stated_items` long arrives as `items`."""
        slack = min(0.5, _RATIO_ROUNDING * items)
        for _ in range(_RECOUNTS):
            if any(abs(stated_items * ratio - items) < slack for ratio in self.rate_ratios()):
                return True
            time.sleep(_RECOUNT_PAUSE_S)
        return False

    def warn_of_a_cut_band(self, rate_hz: float, bandwidth_hz: float) -> None:
        if self.filtering_decimator and rate_hz < bandwidth_hz:
            log.warning(
                "%s lowers the rate under the pulse's bandwidth, and if it filters it removes "
                "most of the pulse, which makes false targets; use scefm.subnyquist_decimator",
                self.filtering_decimator,
            )
