"""Pulse compression by the matched filter: range profiles, on the sample grid or between."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels, limits
from ..arrays import Array
from ..errors import ScefmError, whole
from ..waveform.radar import Radar
from .integration import summed_frames
from .model.pulse import PulseModel, pulse_model, thread_count

if TYPE_CHECKING:
    from ..waveform.reference import Reference


def smooth_oversample(radar: Radar) -> int:
    """The oversampling that puts four points in a cell, enough to draw a profile."""
    wanted = math.ceil(4 * radar.bin_m / radar.cell_m - 1e-9)
    return max(
        1, min(wanted, limits.MAX_OVERSAMPLE, limits.MAX_TX_PRI_SAMPLES // radar.pri_samples)
    )


class Compressor:
    """Correlates frames with the pulse evaluated at each delay; its output is not interpolated."""

    def __init__(self, pulse: PulseModel, size: int, oversample: int) -> None:
        self.oversample = whole("the oversampling", oversample, 1, limits.MAX_OVERSAMPLE)
        if self.oversample * size > limits.MAX_TX_PRI_SAMPLES:
            raise ScefmError(
                f"a profile may have {limits.MAX_TX_PRI_SAMPLES} points; lower the oversampling"
            )
        self._gain = pulse.table_energy / pulse.energy
        self._kernel = _kernels.ProfileKernel(
            pulse.table, size, self.oversample, pulse.zero_delay, thread_count()
        )

    def write(self, frames: Array, profiles: Array) -> None:
        self._kernel.run(frames, profiles)
        if self._gain != 1:
            profiles *= np.float32(self._gain)

    def profiles(self, frames: Array) -> Array:
        profiles = np.empty((len(frames), frames.shape[1] * self.oversample), dtype=np.complex64)
        self.write(frames, profiles)
        return profiles


def compress(
    samples: ArrayLike,
    radar: Radar,
    pulses: int = 1,
    oversample: int = 1,
    reference: "Reference | None" = None,
) -> Array:
    """Return one complex range profile for each frame of `pulses` PRIs of ADC samples.

    Point k lies at range k × `radar.bin_m` / `oversample`; `oversample` 1 is the paper's grid.
    An echo peaks at `pulses` times its complex amplitude (half of that with a real ADC).
    """
    compressor = Compressor(pulse_model(radar, reference), radar.pri_samples, oversample)
    return compressor.profiles(summed_frames(samples, radar, pulses))
