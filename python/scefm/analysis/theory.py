"""The paper's analysis in closed form. Arguments broadcast as NumPy's do.

Levels at the matched filter's output are amplitudes in units of the noise's RMS there, σ_ν: an
echo of 20 dB has level 10.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ..arrays import Array, Floats
from ..errors import ScefmError
from ..simulation.scene import TargetLike, as_targets
from ..waveform.radar import Radar
from ..waveform.sweep import mean_and_spread_hz

_MOST_PRODUCTS = 2**21


def folded_frequency_hz(radar: Radar, time_s: ArrayLike, complex_adc: bool = False) -> Floats:
    """The frequency that the ADC sees: |mod(f + f_s/2, f_s) − f_s/2|, in 0…f_s/2.

    That is the paper's formula, and a real ADC's. A complex ADC keeps the sign.
    """
    rate_hz = radar.sample_rate_hz
    wrapped_hz = np.mod(radar.frequency_hz(time_s) + rate_hz / 2, rate_hz) - rate_hz / 2
    return wrapped_hz if complex_adc else np.abs(wrapped_hz)


def fold_crossings_s(radar: Radar) -> Floats:
    """When the sweep crosses each multiple of f_s/2 that lies strictly inside its band."""
    fold_hz = radar.sample_rate_hz / 2
    low = (radar.f_low_hz + radar.shift_hz) / fold_hz
    high = low + radar.bandwidth_hz / fold_hz
    multiples = np.arange(math.floor(low + 1e-9) + 1, math.ceil(high - 1e-9))
    return radar.sweep.time_at(multiples * fold_hz)


def segment_durations_s(radar: Radar) -> Floats:
    """How long the sweep stays between one fold and the next."""
    return np.diff([0.0, *fold_crossings_s(radar), radar.duration_s])


def _correlation(
    radar: Radar, rate_hz: float, echo_s: float, delay_s: ArrayLike, doppler_hz: ArrayLike
) -> Array:
    """Σ s(t − echo)·e^{j2π·doppler·t}·s*(t − delay) over the samples t, as a share of N."""
    delays_s, dopplers_hz = np.broadcast_arrays(np.asarray(delay_s, float), doppler_hz)
    time_s = (math.floor(echo_s * rate_hz) + np.arange(radar.duration_s * rate_hz + 2)) / rate_hz
    echo = radar.pulse(time_s - echo_s)
    energy = np.sum(np.abs(radar.pulse(np.arange(len(time_s)) / rate_hz)) ** 2)
    order = np.argsort(delays_s, axis=None)
    result = np.empty(len(order), dtype=complex)
    step = max(1, _MOST_PRODUCTS // len(time_s))
    for first in range(0, len(order), step):
        chosen = order[first : first + step]
        # On a grid of delay against Doppler each value recurs, and the pulse is dear to evaluate.
        lags_s, lag_rows = np.unique(delays_s.flat[chosen], return_inverse=True)
        shifts_hz, shift_rows = np.unique(dopplers_hz.flat[chosen], return_inverse=True)
        products = echo * radar.pulse(time_s - lags_s[:, None]).conj()
        turns = np.exp(2j * np.pi * shifts_hz[:, None] * time_s)
        result[chosen] = np.einsum("kn,kn->k", products[lag_rows], turns[shift_rows])
    return result.reshape(delays_s.shape) / energy


def autocorrelation(radar: Radar, lag: ArrayLike) -> Array:
    """χ[ℓ] = Σ s[n]·s*[n − ℓ] / Σ|s[n]|² of the sampled pulse; ℓ need not be whole."""
    rate_hz = radar.sample_rate_hz
    return _correlation(radar, rate_hz, 0.0, np.asarray(lag) / rate_hz, 0.0)


def ambiguity(
    radar: Radar, delay_s: ArrayLike, doppler_hz: ArrayLike, aliased: bool = False
) -> Array:
    """∫ s(t)·e^{j2π·doppler·t}·s*(t − delay) dt / T: the response to a Doppler-shifted echo.

    With `aliased` the integral is the sum over the ADC's samples, ghosts and all.
    """
    fastest_hz = radar.bandwidth_hz + float(np.max(np.abs(doppler_hz), initial=0.0))
    if fastest_hz > 16 * radar.bandwidth_hz:
        raise ScefmError("the Doppler shift may be 15 times the bandwidth at most")
    unaliased_hz = max(4 * fastest_hz, 2048 / radar.duration_s)
    rate_hz = radar.sample_rate_hz if aliased else unaliased_hz
    return _correlation(radar, rate_hz, 0.0, delay_s, doppler_hz)


def leakage(radar: Radar, targets: Iterable[TargetLike], range_m: ArrayLike) -> Array:
    """μ/σ_ν: the complex level that these targets put at a range, with a complex ADC.

    Targets and ranges may lie between samples. An `amplitude` is against noise of unit power.
    """
    if radar.real_adc:
        raise ScefmError("the closed forms hold for a complex ADC; use real_adc=False")
    delay_s = np.asarray(radar.delay_of(np.asarray(range_m, dtype=float)))
    total = np.zeros(delay_s.shape, dtype=complex)
    for target in as_targets(targets):
        echo_s = radar.delay_of(target.range_m)
        response = _correlation(radar, radar.sample_rate_hz, echo_s, delay_s, 0.0)
        total += target.gain(radar, 1.0) * response
    return total * np.linalg.norm(
        radar.pulse(np.arange(radar.pulse_samples + 2) / radar.sample_rate_hz)
    )


def marcum_q(a: ArrayLike, b: ArrayLike) -> Floats:
    """Q₁(a, b)."""
    first, second = np.broadcast_arrays(np.abs(a).astype(float), np.abs(b).astype(float))
    # SciPy overflows far out in the tail where the answer is 1 to the last digit.
    certain = first - second > 10
    return np.where(certain, 1.0, stats.ncx2.sf(second**2, 2, np.where(certain, 0, first) ** 2))


def _checked_pfa(pfa: ArrayLike) -> Floats:
    values = np.asarray(pfa, dtype=float)
    if not np.all((values > 0) & (values < 1)):
        raise ScefmError("a false-alarm probability must lie between 0 and 1")
    return values


def false_alarm_probability(threshold: ArrayLike, leakage: ArrayLike = 0.0) -> Floats:
    """P_FA = Q₁(√2·|μ|, √2·γ): how often leakage and noise alone pass the threshold."""
    return marcum_q(math.sqrt(2) * np.abs(leakage), math.sqrt(2) * np.asarray(threshold))


def rician_threshold(pfa: ArrayLike, leakage: ArrayLike = 0.0) -> Floats:
    """The γ at which P_FA is `pfa`. Without leakage it is √(−ln P_FA)."""
    wanted, level = np.broadcast_arrays(_checked_pfa(pfa), np.abs(leakage).astype(float))
    low, high = np.zeros(level.shape), level + np.sqrt(-np.log(wanted))
    for _ in range(50):
        middle = (low + high) / 2
        too_low = false_alarm_probability(middle, level) > wanted
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return high


def detection_probability(signal: ArrayLike, leakage: ArrayLike, pfa: ArrayLike) -> Floats:
    """P_D = Q₁(√2·|μ + signal|, √2·γ), with γ set for `pfa` at this leakage. Levels are complex."""
    return false_alarm_probability(rician_threshold(pfa, leakage), np.add(leakage, signal))


def ghost_probability(leakage: ArrayLike, pfa: ArrayLike) -> Floats:
    """P_G = Q₁(√2·|μ|, √(−2 ln P_FA)): how often a ghost passes the noise-only threshold."""
    return false_alarm_probability(np.sqrt(-np.log(_checked_pfa(pfa))), leakage)


def range_bound_m(radar: Radar, snr_db: ArrayLike) -> Floats:
    """The Cramér–Rao bound on a lone target's range error: (c/2)/√(8π²β²·SNR)."""
    spread_hz = mean_and_spread_hz(radar.sweep.spectrum())[1]
    snr = 10 ** (np.asarray(snr_db, dtype=float) / 10)
    return radar.range_of(1 / np.sqrt(8 * np.pi**2 * spread_hz**2 * snr))
