"""The MTI filter: a projection along slow time that removes clutter, however dense.

In any one column of a CPI, a still scene lies in the span of a few patterns across the pulses.
Projecting that span out of the samples and the model alike leaves only what moves. Ground that
sways adds the first Slepian sequences of the speeds under the minimum. Each widens the notch, so
only as many are used as the residual shows.
"""

import math
from functools import lru_cache

import numpy as np

from ...arrays import Array
from ..fit import Fit
from ..integration import alike_pulses
from ..model.geometry import Geometry

# A pattern is kept if it holds this share of a still scene's energy: the default dynamic range.
_LEAST_SHARE = 1e-7
# A speed that keeps less of its energy is not scanned; its neighbours see what lies there.
_LEAST_KEPT = 0.15
# The band is probed with so many tones at least, and so many more for each radian by which the
# delays turn its edge. That is well over the patterns' number.
_LEAST_TONES, _TONES_PER_RAD = 16, 4
# What the filter takes of a mover is a mean over so many frequencies, read from a spectrum with so
# many points a speed cell.
_LOSS_TONES, _LOSS_POINTS_PER_CELL = 9, 8
# A pattern that a column's holes leave less of than this is rounding error there.
_LEAST_HEARD = 1e-5
# A slow pattern holds clutter if a pulse's length of it is so many deviations over the noise, and
# this many times more so than the last pattern.
_CLUTTER_DEVIATIONS, _FALLING_RATIO = 6.0, 4.0


def mti_filter(
    geometry: Geometry, fractional_delays: Array, weights: Array, rank: int, speeds: Array
) -> tuple[Array, Array]:
    """Orthonormal rows that span the clutter, and what makes up for the loss at each speed."""
    still, slow = _still_patterns(geometry, fractional_delays), _slepians(geometry)[:rank]
    patterns = (slow[:, None] * still).reshape(-1, geometry.pulses)[: geometry.pulses]
    basis = np.ascontiguousarray(np.linalg.qr((patterns * weights).T)[0].T, np.float32)
    kept = 1 - _lost_shares(geometry, basis * weights, fractional_delays, speeds) / np.sum(
        weights**2
    )
    return basis, np.where(kept > _LEAST_KEPT, 1 / np.maximum(kept, _LEAST_KEPT), 0).astype("f4")


@lru_cache(4)
def _slepians(geometry: Geometry) -> Array:
    """A constant, and then what else the speeds under the minimum hold, the largest part first."""
    pulses, edge_rad = geometry.pulses, geometry.least_speed * geometry.turn_rad
    tones_rad = np.linspace(0, edge_rad, _LEAST_TONES + int(_TONES_PER_RAD * edge_rad * pulses / 2))
    phases = np.outer(tones_rad, np.arange(pulses) - (pulses - 1) / 2)
    tones = np.vstack([np.cos(phases), np.sin(phases)])
    _, sizes, patterns = np.linalg.svd(tones - tones.mean(axis=1, keepdims=True), False)
    patterns = patterns[sizes**2 > _LEAST_SHARE * phases.size][: max(0, pulses // 2 - 1)]
    return np.vstack([np.full(pulses, pulses**-0.5), patterns])


def needed_rank(geometry: Geometry, fit: Fit, rank: int) -> int:
    """How many slow patterns the clutter needs, by the residual of a fit with `rank` of them."""
    slow, hint, rest = _slepians(geometry), fit.hints[True], fit.residuals[0, 0]
    if rank >= len(slow) or not hint.noise_power:
        return rank
    basis = np.linalg.qr((slow * fit.cpi.pulse_weights[0, 0]).T)[0].T[rank:].astype(np.complex64)
    power = np.abs(basis @ (rest / np.float32(math.sqrt(hint.noise_power)))) ** 2
    width = min(round(geometry.length), rest.shape[1])
    sums = np.cumsum(np.pad(power, ((0, 0), (1, 0))), axis=1)
    loudest = (sums[:, width:] - sums[:, :-width]).max(axis=1) * (1 + geometry.radar.real_adc)
    is_loud = loudest > width + _CLUTTER_DEVIATIONS * math.sqrt(
        width * (1 + geometry.radar.real_adc)
    )
    if not is_loud[0]:
        return rank
    # Moving clutter over the minimum speed shows in all patterns, and is left to the CFAR.
    is_falling = loudest[0] - width > _FALLING_RATIO * (loudest[-1] - width) or len(loudest) == 1
    # The rank grows by two, as clutter too faint to measure in a pattern can pass for an echo.
    return min(rank + 2, len(slow)) if is_falling else rank


@lru_cache(8)
def notch_m_s(geometry: Geometry, rank: int) -> float:
    """Under this speed, a mover loses half of its energy or more."""
    speeds = np.arange(0, rank + 1, 1 / _LOSS_POINTS_PER_CELL)
    lost = _lost_shares(geometry, _slepians(geometry)[:rank], np.zeros(geometry.pulses), speeds)
    return float(speeds[np.argmax(lost < geometry.pulses / 2)] * geometry.cell_m_s)


def _still_patterns(geometry: Geometry, fractional_delays: Array) -> Array:
    """A constant or, with fractional delays, whatever the band allows between such instants."""
    distinct, groups = alike_pulses(fractional_delays)
    if len(distinct) == 1:
        return np.ones((1, len(groups)))
    half_band_rad = np.pi / geometry.pulse.cell
    count = _LEAST_TONES + int(_TONES_PER_RAD * half_band_rad * np.ptp(distinct))
    tones_rad = geometry.band_rad + np.linspace(-half_band_rad, half_band_rad, count)
    phases = np.outer(np.append(tones_rad, 0), distinct)[:, groups]
    _, sizes, patterns = np.linalg.svd(np.vstack([np.cos(phases), np.sin(phases)]), False)
    return patterns[sizes**2 > _LEAST_SHARE * np.sum(sizes**2)]


def _lost_shares(geometry: Geometry, basis: Array, delays: Array, speeds: Array) -> Array:
    across = (np.arange(_LOSS_TONES) + 0.5) / _LOSS_TONES - 0.5
    tones_rad = geometry.band_rad + geometry.spread_rad * np.sqrt(12) * across
    size, lost, power = _LOSS_POINTS_PER_CELL * geometry.pulses, np.zeros(len(speeds)), None
    for tone_rad in tones_rad:
        if power is None or delays.any():
            power = np.sum(np.abs(np.fft.fft(basis * np.exp(1j * tone_rad * delays), size)) ** 2, 0)
            power = np.append(power, power[0])
        turns = (tone_rad + geometry.carrier_rad) * geometry.migration * speeds / (2 * np.pi)
        lost += np.interp(turns % 1 * size, np.arange(size + 1), power)
    return lost / _LOSS_TONES


def holes_by_part(mask: Array, parts: int) -> Array:
    """By part, pulse and column. One part stands for both if they are alike."""
    return np.array([mask & 1 << part for part in range(parts)], bool)


def whitening(basis: Array, holes: Array) -> Array:
    """For each column, the symmetric matrix that makes the basis orthonormal without its holes."""
    rank, pulses = basis.shape
    products = (basis[:, None] * basis).reshape(-1, pulses).astype(float)
    matrices = np.zeros((len(holes), rank, rank, holes.shape[2]), np.float32)
    matrices += np.eye(rank, dtype=np.float32)[:, :, None]
    for matrix, part in zip(matrices, holes, strict=True):
        holed = np.flatnonzero(part.any(0))
        # Bursts are masked in blocks, so most columns have their neighbour's holes.
        is_new = np.append(True, (part[:, holed[1:]] != part[:, holed[:-1]]).any(0))[: len(holed)]
        gram = np.einsum("kp,pn->nk", products, ~part[:, holed[is_new]]).reshape(-1, rank, rank)
        values, vectors = np.linalg.eigh(gram)
        roots = np.where(values > _LEAST_HEARD, np.maximum(values, _LEAST_HEARD) ** -0.5, 0)
        distinct = np.einsum("nik,nk,njk->ijn", vectors, roots, vectors)
        matrix[:, :, holed] = distinct[:, :, np.cumsum(is_new) - 1]
    return matrices
