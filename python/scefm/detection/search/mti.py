"""Everything still, however dense, as a few patterns across a frame's pulses."""

import numpy as np

from ...arrays import Array
from ..model.motion import Geometry

# A pattern is kept if it holds this share of a still scene's energy.
_LEAST_SHARE = 1e-7
# Skews this close, in samples, are one.
_SAME_SKEW = 1e-6
# A speed that keeps less of its energy is not scanned; its neighbours see what lies there.
_LEAST_KEPT = 0.15


def same_skews(skews: Array) -> tuple[Array, Array]:
    """The distinct skews, and which of them each pulse has."""
    ordered = np.sort(skews)
    is_new = np.ones(len(skews), bool)
    is_new[1:] = ordered[1:] - ordered[:-1] > _SAME_SKEW
    distinct = ordered[is_new]
    return distinct, distinct.searchsorted(skews, "right") - 1


def aligned_rows(samples: Array, skews: Array, left_out: Array | None) -> tuple:
    """Moves rows by whole samples, so that a column's instants lie as close together as they can.

    Returns the three arguments. Columns that some row no longer has are left out.
    """
    if skews.max() - skews.min() <= 0.5:
        return samples, skews, left_out
    phases = np.sort(skews % 1)
    gaps = np.diff(phases, append=phases[0] + 1)
    if np.ptp(skews) <= 1 - gaps.max() + 2 * _SAME_SKEW:
        return samples, skews, left_out
    moves = np.floor(skews - (phases + gaps / 2)[np.argmax(gaps)]).astype(int)
    moves -= int(np.median(moves))
    columns = np.arange(samples.shape[1]) - moves[:, None]
    holes = np.broadcast_to(((columns < 0) | (columns >= samples.shape[1])).any(0), samples.shape)
    columns %= samples.shape[1]
    if left_out is not None:
        holes = holes | np.take_along_axis(left_out, columns, 1)
    return np.take_along_axis(samples, columns, 1), skews - moves, np.ascontiguousarray(holes)


def still_basis(geometry: Geometry, skews: Array) -> Array:
    """Orthonormal rows that span what a still scene can put in one column of a frame.

    Without skews that is a constant. With them it is whatever the pulse's band allows between
    instants so close together.
    """
    distinct, groups = same_skews(skews)
    # An echo's sharp edges reach a little beyond the band.
    half_band_rad = 1.25 * np.pi / geometry.model.cell
    count = 16 + int(4 * half_band_rad * np.ptp(distinct))
    tones_rad = geometry.band_rad + np.linspace(-half_band_rad, half_band_rad, count)
    phases = np.outer(np.append(tones_rad, 0), distinct)[:, groups]
    _, weights, patterns = np.linalg.svd(np.vstack([np.cos(phases), np.sin(phases)]), False)
    return np.ascontiguousarray(patterns[weights**2 > _LEAST_SHARE * np.sum(weights**2)], "f4")


def whitening(basis: Array, left_out: Array) -> Array:
    """For each column, the symmetric matrix that makes the basis orthonormal without its holes."""
    rank, pulses = basis.shape
    products = (basis[:, None] * basis).reshape(-1, pulses).astype(float)
    holed = np.flatnonzero(left_out.any(0))
    gram = np.einsum("kp,pn->nk", products, ~left_out[:, holed]).reshape(-1, rank, rank)
    values, vectors = np.linalg.eigh(gram)
    roots = np.where(values > 1e-5, np.maximum(values, 1e-5) ** -0.5, 0)
    matrices = np.repeat(np.eye(rank, dtype=np.float32)[:, :, None], left_out.shape[1], 2)
    matrices[:, :, holed] = np.einsum("nik,nk,njk->ijn", vectors, roots, vectors)
    return matrices


def speed_weights(geometry: Geometry, basis: Array, skews: Array, speeds: Array) -> Array:
    """What makes up for the part of a mover that goes with the still scene, at each speed."""
    offsets_rad = geometry.spread_rad * np.sqrt(12) * (np.arange(9) - 4) / 9
    lost = np.zeros(len(speeds))
    size = 8 * geometry.pulses
    for tone_rad in geometry.band_rad + offsets_rad:
        spectra = np.fft.fft(basis * np.exp(1j * tone_rad * skews), size)
        turns = (tone_rad + geometry.carrier_rad) * geometry.walk * speeds / (2 * np.pi)
        power = np.sum(np.abs(spectra) ** 2, 0) / geometry.pulses
        lost += np.interp(turns, np.arange(size) / size, power, period=1) / len(offsets_rad)
    return np.where(1 - lost > _LEAST_KEPT, 1 / np.maximum(1 - lost, _LEAST_KEPT), 0).astype("f4")
