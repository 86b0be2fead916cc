"""What leaving samples out has cost, in words."""

import math

from ...units import percent

# A smaller share is not worth a line, and the cost is given from 0.1 dB on.
_LEAST_LOST_SHARE, _COSTLY_SHARE = 1e-4, 0.02


def lost_lines(shares: dict[str, float], where: str = "") -> list[str]:
    """Of the samples that were left out, by cause."""
    return [
        f"{percent(share)} of the samples were left out{where} for {cause}"
        + (" of another station" if cause == "bursts" else "")
        + (
            f", which cost {-10 * math.log10(max(1 - share, 1e-3)):.1f} dB"
            if share > _COSTLY_SHARE
            else ""
        )
        for cause, share in shares.items()
        if share > _LEAST_LOST_SHARE
    ]
