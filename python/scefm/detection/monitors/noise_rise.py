"""Desensitisation: marks frames whose noise is far over the quietest frame's at the same gains."""

import math
from collections.abc import Iterator

import numpy as np

from ..fit import Fit
from ..reports import Batch, obscure
from .monitor import Monitor, Observation, Totals

# The quietest of very many estimates from n samples lies about (1 + this ÷ n) under the truth.
_CHANCE_SAMPLES = 40


class NoiseRise(Monitor):
    _gains_db: tuple = ()
    _quietest, _noisy_frames, _most_rise = math.inf, 0, 1.0

    def see(self, seen: Observation, fit: Fit, batch: Batch) -> None:
        if seen.gains_db != self._gains_db:
            self._gains_db, self._quietest = seen.gains_db, math.inf
        has_noise, power = fit.has_noise, 10 ** (batch.heads["noise_db"] / 10)
        believed = np.where(has_noise, power * (1 + _CHANCE_SAMPLES / seen.model.size), math.inf)
        quietest = np.minimum.accumulate(np.append(self._quietest, believed))
        self._quietest, rises = quietest[-1], power * has_noise / quietest[1:]
        noisy = np.flatnonzero(rises > seen.scale.settings.search_rules.blinding_ratio)
        obscure(batch.heads, noisy)
        self._noisy_frames += len(noisy)
        self._most_rise = rises[noisy].max(initial=self._most_rise)

    def findings(self, totals: Totals) -> Iterator[str]:
        if self._noisy_frames:
            yield (
                f"in {self._noisy_frames} frames the noise was over the quietest frame's by up to "
                f"{10 * math.log10(self._most_rise):.0f} dB, as from another station that fills "
                "the band, or a step in gain"
            )
