"""The plan view: the scene from above, true to scale, with the radar at the origin."""

from typing import Any

import numpy as np

from ..arrays import Array

ACROSS_LABEL, AHEAD_LABEL = "Along the antennas (m)", "Ahead (m)"
SPOKES_DEG = (-60, -30, 0, 30, 60)


def places_m(range_m: Any, angle_deg: Any) -> tuple[Array, Array]:
    """Along the antennas' line, and ahead of it."""
    angle_rad = np.radians(angle_deg)
    return np.multiply(range_m, np.sin(angle_rad)), np.multiply(range_m, np.cos(angle_rad))
