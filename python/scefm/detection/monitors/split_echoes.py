"""Notices reports that come in close groups, as the pieces of one distorted echo do."""

from collections.abc import Iterator

import numpy as np

from ..fit import Fit
from ..reports import Batch
from ..search.detector import Ability
from .monitor import Monitor, Observation, Totals

# A distorted echo's pieces lie about a cell apart.
_CLOSE_CELLS = 1.3


class SplitEchoes(Monitor):
    """Only while the pulse has been neither measured nor said to be imperfect."""

    _frames = 0

    def see(self, seen: Observation, fit: Fit, batch: Batch) -> None:
        settings, targets = seen.scale.settings, batch.targets
        if settings.doppler or settings.dynamic_range_db or Ability.PULSE_FIT not in seen.abilities:
            return
        is_close = np.diff(targets["range_m"]) < _CLOSE_CELLS * self.radar.cell_m
        is_close &= np.diff(targets["row"]) == 0
        self._frames += len(set(targets["row"][1:][is_close].tolist()))

    def findings(self, totals: Totals) -> Iterator[str]:
        if self._frames > totals.frames / 2:
            yield (
                "most frames have reports about a cell apart or less, which may be one echo that a "
                "filter or a radio has distorted; if so, give a zero range of direct, a reference, "
                "or a dynamic range of 20 dB"
            )
