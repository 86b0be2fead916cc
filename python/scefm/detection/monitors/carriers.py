"""Lists the carriers that were removed, from a histogram of their frequencies."""

import math
from collections.abc import Iterator

import numpy as np

from ...units import format_quantity, percent
from ...waveform.radar import Radar
from ..fit import Fit
from ..reports import Batch
from .listing import MOST_LISTED, groups_of
from .monitor import Monitor, Observation, Totals

# Carriers are counted in so many bins at most, and those a few bins apart are one.
_MOST_BINS, _SAME_CARRIER_BINS = 4096, 4
# One that is in a smaller share of the frames is not worth a line.
_LEAST_SHARE = 0.01


class RemovedCarriers(Monitor):
    def __init__(self, radar: Radar) -> None:
        super().__init__(radar)
        bins = min(radar.pri_samples, _MOST_BINS)
        self._bins = np.zeros(bins, [("count", "f8"), ("level", "f8"), ("moment_hz", "f8")])

    def see(self, seen: Observation, fit: Fit, batch: Batch) -> None:
        if not len(carriers := fit.carriers):
            return
        # Every channel hears the same carriers, so a frame's first that has any stands for all.
        first = np.full(len(fit), seen.cpi.channels)
        np.minimum.at(first, carriers["row"], carriers["channel"])
        carriers, bins = carriers[carriers["channel"] == first[carriers["row"]]], len(self._bins)
        level, frequency_hz = carriers["level"], carriers["frequency_hz"]
        index = ((frequency_hz / self.radar.sample_rate_hz + 0.5) * bins).astype(int) % bins
        for name, weights in ("count", None), ("level", level), ("moment_hz", level * frequency_hz):
            self._bins[name] += np.bincount(index, weights, bins)

    def findings(self, totals: Totals) -> Iterator[str]:
        groups = groups_of(self._bins, self._bins["count"] > 0, _SAME_CARRIER_BINS)
        groups = [each for each in groups if each["count"].sum() >= _LEAST_SHARE * totals.frames]
        groups.sort(key=lambda group: -group["level"].sum())
        for group in groups[:MOST_LISTED]:
            seen, level = min(group["count"].sum(), totals.frames), group["level"].sum()
            frequency = format_quantity(round(group["moment_hz"].sum() / level), "Hz", 5)
            level_db = round(10 * math.log10(level / seen))
            yield (
                f"removed a carrier at {frequency} as sampled, {level_db} dB "
                f"over the noise, from {percent(seen / totals.frames)} of the frames"
            )
        if len(groups) > MOST_LISTED:
            yield f"removed {len(groups) - MOST_LISTED} weaker carriers too"
