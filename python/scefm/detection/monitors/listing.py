"""Turns a histogram into the few items of a list in words."""

import numpy as np

from ...arrays import Array

# More lines of one kind would not be read.
MOST_LISTED = 8


def groups_of(bins: Array, chosen: Array, gap: int) -> list[Array]:
    """The chosen bins, in groups that lie over `gap` bins apart."""
    indices = np.flatnonzero(chosen)
    breaks = np.flatnonzero(np.diff(indices) > gap) + 1
    return np.split(bins[indices], breaks) if len(indices) else []
