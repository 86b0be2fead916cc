"""Counts the frames that the fit, or a monitor before this one, has marked as obscured."""

from collections.abc import Iterator

import numpy as np

from ..fit import Fit
from ..reports import STATUSES, Batch
from .monitor import Monitor, Observation, Totals


class ObscuredFrames(Monitor):
    _frames = 0

    def see(self, seen: Observation, fit: Fit, batch: Batch) -> None:
        self._frames += np.count_nonzero(batch.heads["status"] == STATUSES.index("obscured"))

    def findings(self, totals: Totals) -> Iterator[str]:
        if self._frames:
            yield (
                f"{self._frames} of {totals.frames} frames were obscured: interference, clipping, "
                "clutter, noise or a T/R switch covered most of them, so targets may be missing"
            )
