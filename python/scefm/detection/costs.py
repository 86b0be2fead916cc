"""Desensitisation: what each cause costs in SNR, and when the noise has risen too far."""

import math

import numpy as np

from ..arrays import Array, quantile
from .adaptation import Adaptation
from .fit import Fit
from .model.signal import SignalModel
from .search.mti import notch_m_s

STATION, ISOLATION, SWAYING = "station", "isolation", "swaying"
# So many columns under the direct path's pulse, and as many behind it, give each level to 0.5 dB.
_COLUMNS = 32
# So many of the columns are taken to be free of bursts.
_QUIET_SHARE = 0.3
# With fewer pulses, a mover would move the median over the Doppler bins.
_LEAST_PULSES = 8
# Noise this far under the samples is the arithmetic's and not the radio's.
_ROUNDING = 1e-9
# The quietest of very many estimates from n samples lies about (1 + this ÷ n) under the truth.
_CHANCE_SAMPLES = 40


def costs_of(fit: Fit, known: Adaptation, direct_delay: float) -> list[tuple[str, float]]:
    """Of a key frame. In dB, but for the half-width of the MTI's notch, which is in m/s."""
    model, costs = known.search.model, []
    if known.whitener:
        costs.append((STATION, known.whitener.cost_db))
    elif len(fit.residuals):
        costs += isolation_cost(fit.residuals[0], model, direct_delay)
    if known.mti_rank > 1 and fit.cpi is not None:
        costs.append((SWAYING, notch_m_s(model.geometry(fit.cpi.pulses), known.mti_rank)))
    return costs


def isolation_cost(rows: Array, model: SignalModel, direct_delay: float) -> list[tuple[str, float]]:
    """How much higher the noise is while the pulse leaks in than just after.

    The median over the Doppler bins leaves out every echo and all clutter.
    """
    on, off = (math.ceil(direct_delay + edge) for edge in model.pulse.edges)
    margin = (off - on) // 16 + 1
    behind = np.arange(rows.shape[1] - _COLUMNS, rows.shape[1]) - margin
    if len(rows) < _LEAST_PULSES or on + margin < 0 or behind[0] < off + margin:
        return []
    chosen = rows[
        :, np.append(np.linspace(on + margin, off - margin, _COLUMNS).astype(int), behind)
    ]
    window = np.hanning(len(rows) + 2)[1:-1, None]
    with np.errstate(all="ignore"):
        power = np.abs(np.fft.fft((chosen - chosen.mean(axis=0)) * window, axis=0)) ** 2
        under, after = quantile(quantile(power.T).reshape(2, -1), _QUIET_SHARE)
        is_measured = _ROUNDING * np.mean(np.abs(chosen.astype(complex)) ** 2) < min(under, after)
    return [(ISOLATION, 10 * math.log10(under / after))] if is_measured else []


class NoiseWatch:
    """Compares each frame's noise with the quietest since the gains last changed."""

    def __init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self._quietest = math.inf

    def rises(self, fit: Fit, noise_power: Array, size: int) -> Array:
        """By frame, as a ratio. `size` is the number of samples that each estimate had."""
        is_real = fit.has_noise
        believed = np.where(is_real, noise_power * (1 + _CHANCE_SAMPLES / size), math.inf)
        quietest = np.minimum.accumulate(np.append(self._quietest, believed))
        self._quietest = quietest[-1]
        return noise_power * is_real / quietest[1:]
