"""How a profile marks the detector's verdicts, in pictures and in the window alike."""

import numpy as np

from ..arrays import Array
from ..detection.snapshot import Snapshot

# Not "ghost": a plain sidelobe is rejected too.
KEPT_LABEL, REJECTED_LABEL = "target kept", "peak rejected"
_SAME_POINTS = 2  # About a cell of a map.


def marked_ranges_m(snapshot: Snapshot) -> tuple[Array, Array]:
    """Those of the targets kept, and of the peaks rejected."""
    kept_m = np.array([target.range_m for target in snapshot.frame.targets])
    rejected_m = np.array([ghost.range_m for ghost in snapshot.frame.ghosts or ()])
    # With Doppler, a target's sidelobes in speed lie at its own range, and would cross it out.
    near_m = _SAME_POINTS * np.diff(snapshot.range_m[:2]).sum() * bool(snapshot.range_speed)
    return kept_m, rejected_m[np.all(abs(rejected_m[:, None] - kept_m) >= near_m, axis=1)]
