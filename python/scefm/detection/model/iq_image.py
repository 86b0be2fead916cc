"""I/Q imbalance: a mixer whose two arms differ adds a little of its signal's conjugate.

The image of a chirp is a chirp the other way, which no echo explains, so it raises the CFAR level
for a pulse's length. The receiver's is taken out of the samples, and the transmitter's put into
the pulse.
"""

import numpy as np

from ...arrays import Array

# An image is believed at this SNR over what else is unexplained; noise gives 1.
_LEAST_SNR = 25.0
# Every mixer's image is smaller than this.
_MOST_IMAGE = 0.2


def without_image(samples: Array, image: complex | Array) -> Array:
    """Undoes x + image·conj(x), but for a gain that is nearly 1."""
    return samples - np.asarray(image, np.complex64) * samples.conj() if np.any(image) else samples


def image_ratio(rest: Array, image: Array) -> complex:
    """How much of `image` the residual holds; 0 unless that is clear."""
    heard, scale = rest != 0, float(np.abs(image).max()) or 1.0
    image, rest = image[heard].astype(complex) / scale, rest[heard].astype(complex) / scale
    power = np.abs(image) ** 2
    if not power.any():
        return 0j
    ratio = complex(np.vdot(image, rest) / power.sum())
    # The rest is noise to it, most of all under the strongest echo.
    misfit = np.sum(power * np.abs(rest - ratio * image) ** 2) / power.sum()
    is_clear = abs(ratio) ** 2 * power.sum() > _LEAST_SNR * misfit
    return ratio if is_clear and abs(ratio) < _MOST_IMAGE else 0j
