"""Adaptive prewhitening by linear prediction, against a station that is always on and is no tone.

The prediction-error filter of the residual is applied to the samples and to the pulse alike. The
fit is then the matched filter for coloured noise, S*(f)/N(f), and casts no new ghosts.
"""

import math
from dataclasses import dataclass

import numpy as np

from ... import _kernels
from ...arrays import Array, quantile
from ..cpi import WHOLE_SAMPLE, Cpi
from ..model.pulse import PulseModel
from .bursts import block_powers

# Enough for a notch a few per cent of the band wide. Each tap costs a sample of every pulse, so a
# short pulse gets fewer; with under the least, it is not worth it.
_MOST_TAPS, _MOST_SHARE_OF_PULSE, _LEAST_TAPS = 32, 1 / 8, 4
# So many samples give the spectrum to a tenth of a decibel.
ENOUGH_SAMPLES = 2**13
# No part of the band is turned down by more than this ratio, which keeps the filter well-behaved.
_LEAST_DEPTH = 1e-6
# A filter must win this much SNR, and so much more times taps ÷ samples, which noise alone shows.
_LEAST_GAIN, _CHANCE_GAIN = 1.3, 4.0
# It must also lower the quietest eighth of the blocks by this. Clutter and a strong echo's misfit
# are coloured too, but lie in part of the PRI.
_BLOCK, _QUIETEST, _LEAST_STEADY_GAIN = 32, 0.125, 1.2
# The receiver's own noise is the spectrum's level in its quietest twentieth.
_NOISE_QUANTILE = 0.05
# Sixteen points a tap resolve the filter's narrowest notch.
_SPECTRUM_POINTS = 512


@dataclass(frozen=True, eq=False)
class Whitener:
    """`taps` keep the pulse's energy, so that noise after them means what it did.

    `cost_db` is the SNR that the station takes even so.
    """

    taps: Array
    cost_db: float

    def filtered(self, rows: Array) -> Array:
        """Each row's first samples hold the end of the row before, and mean nothing."""
        padded = np.concatenate([np.zeros(len(self.taps) - 1, np.complex64), rows.ravel()])
        out = np.zeros(rows.size, np.complex64)
        _kernels.add_filtered(padded, self.taps[::-1].astype(np.complex64), out)
        return out.reshape(rows.shape)

    def applied(self, cpi: Cpi) -> Cpi:
        reach, samples = len(self.taps) - 1, cpi.samples
        mask = np.zeros(samples.shape, np.uint8)
        if cpi.mask is not None:
            samples = np.where(cpi.mask, 0, samples)
            holes = np.cumsum(cpi.mask != 0, axis=3, dtype=np.int32)
            mask[..., reach + 1 :] = WHOLE_SAMPLE * (
                holes[..., reach + 1 :] > holes[..., : -reach - 1]
            )
        mask[..., : reach + 1] = WHOLE_SAMPLE
        # A frame that is not finite must stay so, and must not spoil the next.
        filtered = np.array([self.filtered(frame) for frame in samples])
        return Cpi(filtered, cpi.fractional_delays_s, mask, cpi.weights)


def whitener_for(rest: Array, pulse: PulseModel) -> Whitener | None:
    """For one frame's residual, by pulse and fast time. None if it is white enough."""
    count = min(_MOST_TAPS, int(_MOST_SHARE_OF_PULSE * (pulse.edges[1] - pulse.edges[0])))
    rest = rest[rest.any(axis=1)]
    rest = rest[:: max(1, math.ceil(rest.size / ENOUGH_SAMPLES))][:, :ENOUGH_SAMPLES]
    peak = np.abs(rest).max(initial=0)
    if count < _LEAST_TAPS or rest.shape[1] < 4 * _BLOCK or not 0 < peak < math.inf:
        return None
    # An offset is the DC removal's, or else the user has asked to keep it.
    rest = rest / peak
    heard = rest != 0
    rest = (
        rest - quantile(rest[heard].real) - np.complex64(1j * quantile(rest[heard].imag))
    ) * heard
    taps = prediction_error_filter(rest, count)
    response = np.abs(np.fft.fft(taps, _SPECTRUM_POINTS)) ** 2
    bins = np.rint(pulse.radians / (2 * np.pi) * _SPECTRUM_POINTS).astype(int) % _SPECTRUM_POINTS
    passed, unfiltered = (np.sum(pulse.shares * response[bins] ** power) for power in (1, -1))
    if passed * unfiltered < _LEAST_GAIN + _CHANCE_GAIN * count / rest.size:
        return None
    cost_db = 10 * math.log10(quantile(response, 1 - _NOISE_QUANTILE) / passed)
    before, after = (
        block_powers(rows[:, count:], _BLOCK) for rows in (rest, Whitener(taps, 0).filtered(rest))
    )
    heard = before > 0
    if not heard.any() or quantile(before[heard], _QUIETEST) < _LEAST_STEADY_GAIN * quantile(
        after[heard], _QUIETEST
    ):
        return None
    return Whitener(taps / math.sqrt(passed), max(cost_db, 0.0))


def prediction_error_filter(rows: Array, count: int) -> Array:
    """By the Yule–Walker equations. The rows' ends are tapered, or a strong station would leak."""
    size = rows.shape[1]
    ends = np.minimum(np.arange(size), np.arange(size)[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(ends / (2 * count), 1)) ** 2
    spectrum = np.sum(
        np.abs(np.fft.fft(rows * taper, 2 ** math.ceil(math.log2(size + count)))) ** 2, axis=0
    )
    lags = np.fft.ifft(spectrum)
    matrix = lags[np.subtract.outer(np.arange(count), np.arange(count))]
    taps = np.linalg.solve(matrix + _LEAST_DEPTH * lags[0].real * np.eye(count), np.eye(count)[0])
    return taps / taps[0] if rows.imag.any() else (taps / taps[0]).real
