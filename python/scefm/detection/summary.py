"""What a run removed from its samples and what that cost, in plain words."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..units import format_quantity, percent
from ..waveform.radar import Radar
from ..waveform.scale import format_length
from .cleaning.losses import lost_lines
from .costs import ISOLATION, STATION, SWAYING
from .fit import BLANK_CHANNEL, CHANNEL_MISFIT, Fit

# Carriers are counted in so many bins at most, and those a few bins apart are one.
_MOST_BINS, _SAME_CARRIER_BINS = 4096, 4
# More lines of one kind would not be read.
_MOST_LISTED = 8
# A distorted echo's pieces lie about a cell apart.
_CLOSE_CELLS = 1.3
# A CFAR level under this ratio to the noise is not worth a line. Raised spans with a gap of a few
# points are one.
_RAISED, _SAME_SPAN_POINTS = 4.0, 8
# Nor is what is seen in fewer frames than these shares.
_LEAST_CARRIER_SHARE, _LEAST_CFAR_SHARE = 0.01, 0.2
# Less than this is within the measurement's own scatter, and not worth moving an antenna for.
_LEAST_ISOLATION_DB = 2.0
# A CFAR level within so many decibels of what isolation costs is due to that, and not to clutter.
_ISOLATION_EXPLAINS_DB = 6.0
# Two targets in one cell also come from no one angle, but seldom so many.
_LEAST_MISFIT_SHARE = 0.3


def _runs(chosen: Array, gap: int) -> list[Array]:
    """The chosen indices, in groups that lie over `gap` apart."""
    indices = np.flatnonzero(chosen)
    return np.split(indices, np.flatnonzero(np.diff(indices) > gap) + 1) if len(indices) else []


class Summary:
    """Its memory does not grow with the run."""

    def __init__(self, radar: Radar) -> None:
        self._radar, self._rate_hz = radar, radar.sample_rate_hz
        self._frames = self._obscured = self._in_pieces = 0
        self._close_m = _CLOSE_CELLS * radar.cell_m
        self._left_out: Counter[str] = Counter()
        self._costs: dict[str, tuple[int, float]] = {}  # How often each was measured, and the sum.
        self._noisy, self._most_rise = 0, 1.0
        bins = min(radar.pri_samples, _MOST_BINS)
        self._carriers = np.zeros(bins, [("count", "f8"), ("level", "f8"), ("moment_hz", "f8")])
        self._cfar = np.zeros(0, [("count", "f8"), ("level_db", "f8"), ("range_m", "f8")])

    def add(self, fit: Fit, obscured: int) -> None:
        self._frames += len(fit)
        self._obscured += obscured
        self._left_out.update(fit.lost_shares)
        self.add_costs(fit.costs)
        if len(carriers := fit.carriers):
            bins = len(self._carriers)
            index = ((carriers["frequency_hz"] / self._rate_hz + 0.5) * bins).astype(int) % bins
            level = carriers["level"]
            added = {"count": None, "level": level, "moment_hz": level * carriers["frequency_hz"]}
            for name, weights in added.items():
                self._carriers[name] += np.bincount(index, weights, bins)

    def add_costs(self, costs: list[tuple[str, float]]) -> None:
        for cause, cost in costs:
            count, total = self._costs.get(cause, (0, 0.0))
            self._costs[cause] = count + 1, total + cost

    def add_noise_rises(self, rises: Array) -> None:
        """Of the frames that they obscured."""
        self._noisy += len(rises)
        self._most_rise = max(self._most_rise, rises.max(initial=1.0))

    def _mean_cost(self, cause: str) -> float:
        count, total = self._costs.get(cause, (1, 0.0))
        return total / count

    def add_cfar(self, range_m: Array, levels: Array) -> None:
        """`levels` has a row for each frame, and a column for each range."""
        if len(self._cfar) != len(range_m):
            self._cfar = np.zeros(len(range_m), self._cfar.dtype)
        raised = levels > _RAISED
        self._cfar["range_m"] = range_m
        self._cfar["count"] += raised.sum(axis=0)
        self._cfar["level_db"] += (10 * np.log10(levels) * raised).sum(axis=0)

    def add_unmeasured(self, targets: Array) -> None:
        """The targets of frames whose pulse was neither measured nor said to be imperfect."""
        close = (np.diff(targets["range_m"]) < self._close_m) & (np.diff(targets["row"]) == 0)
        self._in_pieces += len(set(targets["row"][1:][close].tolist()))

    def lines(self) -> list[str]:
        """None for a clean run."""
        lines = [*self._carrier_lines(), *self._cfar_lines(), *self._cost_lines()]
        lines += lost_lines(
            {cause: total / self._frames for cause, total in self._left_out.items()}
        )
        if self._in_pieces > self._frames / 2:
            lines.append(
                "most frames have reports about a cell apart or less, which may be one echo that a "
                "filter or a radio has bent; if so, give a zero range of direct, a reference, or a "
                "dynamic range of 20 dB"
            )
        if self._obscured:
            lines.append(
                f"{self._obscured} of {self._frames} frames were obscured: interference, clipping, "
                "clutter, noise or a T/R switch covered most of them, so targets may be missing"
            )
        return lines

    def _cost_lines(self) -> Iterator[str]:
        if STATION in self._costs:
            yield (
                "filtered out another station that is always on, which cost "
                f"{self._mean_cost(STATION):.1f} dB; another frequency would win that back"
            )
        if (isolation_db := self._mean_cost(ISOLATION)) > _LEAST_ISOLATION_DB:
            yield (
                f"too little isolation: the leakage's own noise cost {isolation_db:.0f} dB "
                "within a pulse's length of it; move the antennas apart, or put a shield between"
            )
        if SWAYING in self._costs:
            yield (
                "the ground sways, and removing it costs 3 dB or more under "
                f"{self._mean_cost(SWAYING):.2g} m/s; more pulses in a frame would narrow that"
            )
        if blank := self._mean_cost(BLANK_CHANNEL):
            yield (
                f"a channel was blank in {percent(blank)} of the frames, and was left out of their "
                "angles; check its cable"
            )
        elif self._mean_cost(CHANNEL_MISFIT) > _LEAST_MISFIT_SHARE:
            yield (
                f"{percent(self._mean_cost(CHANNEL_MISFIT))} of the echoes came from no one angle, "
                "so their angles are in doubt; calibrate the channels, and check their cables and "
                "the antennas' positions"
            )
        if self._noisy:
            yield (
                f"in {self._noisy} frames the noise was over the quietest frame's by up to "
                f"{10 * math.log10(self._most_rise):.0f} dB, as from another station that fills "
                "the band, or a step in gain"
            )

    def _carrier_lines(self) -> Iterator[str]:
        groups = [
            self._carriers[run] for run in _runs(self._carriers["count"] > 0, _SAME_CARRIER_BINS)
        ]
        groups = [g for g in groups if g["count"].sum() >= _LEAST_CARRIER_SHARE * self._frames]
        groups.sort(key=lambda group: -group["level"].sum())
        for group in groups[:_MOST_LISTED]:
            seen, level = min(group["count"].sum(), self._frames), group["level"].sum()
            frequency = format_quantity(round(group["moment_hz"].sum() / level), "Hz", 5)
            level_db = round(10 * math.log10(level / seen))
            yield (
                f"removed a carrier at {frequency} as sampled, {level_db} dB "
                f"over the noise, from {percent(seen / self._frames)} of the frames"
            )
        if len(groups) > _MOST_LISTED:
            yield f"removed {len(groups) - _MOST_LISTED} weaker carriers too"

    def _cfar_lines(self) -> Iterator[str]:
        cfar, isolation_db = self._cfar, self._mean_cost(ISOLATION)
        spans = [
            cfar[run]
            for run in _runs(cfar["count"] > _LEAST_CFAR_SHARE * self._frames, _SAME_SPAN_POINTS)
        ]
        for span in spans[:_MOST_LISTED]:
            level_db = span["level_db"] / span["count"]
            if (
                isolation_db > _LEAST_ISOLATION_DB
                and np.median(level_db) < isolation_db + _ISOLATION_EXPLAINS_DB
            ):
                continue
            ends_m = span["range_m"].min(), span["range_m"].max()
            near, far = (format_length(each, self._radar, 0) for each in ends_m)
            where = f"from {near[:-2]} to {far}" if near != far else f"round {near}"
            yield (
                f"ground clutter raised the floor {where}, by {np.median(level_db):.0f} dB as a "
                f"rule and {level_db.max():.0f} dB at most"
            )
        if len(spans) > _MOST_LISTED:
            yield f"and in {len(spans) - _MOST_LISTED} farther spans"
