"""Isolation: measures what the noise of the transmitter's leakage costs, which no filter undoes."""

import math

import numpy as np

from ...arrays import Array, quantile
from ..fit import Cause, Fit
from ..model.signal import SignalModel
from .stage import Problem, Stage

# So many columns under the direct path's pulse, and as many behind it, give each level to 0.5 dB.
_COLUMNS = 32
# With fewer pulses, a mover would move the median over the Doppler bins.
_LEAST_PULSES = 8
# Noise this far under the samples is the arithmetic's and not the radio's.
_ROUNDING = 1e-9
# Less than this is within the measurement's own scatter, and not worth moving an antenna for.
_LEAST_COST_DB = 2.0


class LeakageNoise(Stage):
    def account(self, fit: Fit, fitted: Problem) -> None:
        _, model, request = fitted
        if request.is_key and len(fit.residuals) and not model.whitener:
            fit.costs += isolation_cost(fit.residuals[0, 0], model, request.direct_delay)


def isolation_in_words(cost_db: float) -> str | None:
    if cost_db <= _LEAST_COST_DB:
        return None
    return (
        f"too little isolation: the leakage's own noise cost {cost_db:.0f} dB within a pulse's "
        "length of it; move the antennas apart, or put a shield between"
    )


def isolation_cost(
    rows: Array, model: SignalModel, direct_delay: float
) -> list[tuple[Cause, float]]:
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
        under, after = quantile(quantile(power.T).reshape(2, -1))
        is_measured = _ROUNDING * np.mean(np.abs(chosen.astype(complex)) ** 2) < min(under, after)
    return [(isolation_in_words, 10 * math.log10(under / after))] if is_measured else []
