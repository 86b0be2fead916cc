"""Faults of an antenna array: a blank channel, and echoes that no plane wave explains."""

from collections.abc import Iterator

import numpy as np

from ...units import percent
from ..fit import Fit
from ..reports import Batch
from .monitor import Monitor, Observation, Totals

# Two targets in one cell also come from no one angle, but seldom so many of the echoes do.
_LEAST_MISFIT_SHARE = 0.3


class ChannelFaults(Monitor):
    _blank_frames = _echoes = _misfits = 0

    def see(self, seen: Observation, fit: Fit, batch: Batch) -> None:
        if seen.cpi.channels > 1:
            is_heard = fit.frames["noise_power"] > 0
            self._blank_frames += np.count_nonzero(is_heard.any(axis=1) & ~is_heard.all(axis=1))
            self._echoes += len(fit.misfits)
            self._misfits += sum(fit.misfits)

    def findings(self, totals: Totals) -> Iterator[str]:
        if self._blank_frames:
            yield (
                f"a channel was blank in {percent(self._blank_frames / totals.frames)} of the "
                "frames, and was left out of their angles; check its cable"
            )
        elif self._misfits > _LEAST_MISFIT_SHARE * self._echoes:
            yield (
                f"{percent(self._misfits / self._echoes)} of the echoes came from no one angle, "
                "so their angles are in doubt; calibrate the channels, and check their cables and "
                "the antennas' positions"
            )
