"""Least-squares channel estimation: the short filter between the sent pulse and the heard."""

import numpy as np

from ...arrays import Array

# As a share of a copy's energy. Copies closer than a cell are nearly dependent, and this keeps
# their equations solvable.
_LEAST_RIDGE = 1e-9


def fit_taps(
    copies: Array, heard: Array, ridge: Array | float = 0.0, others: Array | None = None
) -> Array:
    """The taps h that minimise |heard − h·copies − g·others|² + Σ ridge·|h|², for any g.

    `copies` are the pulse at each tap's delay, and `others` what else was heard; both are rows.
    """
    if others is not None:
        basis = np.linalg.qr(others.T)[0].T
        copies = copies - copies @ basis.conj().T @ basis
    normal = copies.conj() @ copies.T
    normal[np.diag_indices(len(copies))] += ridge + _LEAST_RIDGE * normal.diagonal().real.mean()
    return np.linalg.solve(normal, copies.conj() @ heard)
