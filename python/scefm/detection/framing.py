"""Cuts samples into PRIs and sums them into frames."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels, limits
from ..arrays import Array
from ..errors import ScefmError, whole
from ..waveform.radar import Radar


def checked_pulses(pulses: object) -> int:
    return whole("the number of pulses in a frame", pulses, 1, limits.MAX_PULSES)


class FrameSummer:
    """Sums every `pulses` PRIs of a stream that arrives in pieces of any size."""

    def __init__(self, pri_samples: int, pulses: int) -> None:
        self.pulses = checked_pulses(pulses)
        self.span = pri_samples * self.pulses
        self.position = 0
        self._pri_samples = pri_samples
        self._partial = np.zeros(pri_samples, dtype=np.complex64)

    def take(self, samples: Array, out: Array | None = None) -> tuple[int, Array]:
        """Returns how many samples were taken, and the frames that they complete, end to end.

        With `out`, all are taken and the frames are written there.
        """
        samples, size = np.ascontiguousarray(samples, dtype=np.complex64), self._pri_samples
        if out is None and self.pulses == 1 and self.position == 0 and len(samples) >= size:
            count = len(samples) - len(samples) % size
            return count, samples[:count]
        items = (self.position + len(samples)) // self.span * size
        frames = np.empty(items, dtype=np.complex64) if out is None else out[:items]
        head = (self.span - self.position) % self.span
        self._add(samples[:head], self._partial)
        if head and items:
            frames[:size] = self._partial
        body = max(0, len(samples) - head) // self.span * self.span
        self._add(samples[head : head + body], frames[size if head else 0 :])
        self._add(samples[head + body :], self._partial)
        return len(samples), frames

    def _add(self, samples: Array, frames: Array) -> None:
        if len(samples) == 0:
            return
        _kernels.sum_pulses(
            samples.view(np.float32),
            2 * self.position,
            2 * self._pri_samples,
            self.pulses,
            frames.view(np.float32),
        )
        self.position = (self.position + len(samples)) % self.span


def summed_frames(samples: ArrayLike, radar: Radar, pulses: int) -> Array:
    """One row for each whole frame of ADC samples."""
    rows = np.squeeze(samples)
    if rows.ndim > 1 and rows.shape[-1] % radar.pri_samples:
        raise ScefmError(f"give one row of samples, or rows of whole PRIs, not shape {rows.shape}")
    stream = rows.ravel()
    if stream.dtype.kind not in "iufc":
        raise ScefmError(f"samples must be numbers, not {stream.dtype}")
    if np.iscomplexobj(stream) == radar.real_adc:
        kind = "complex" if radar.real_adc else "real"
        raise ScefmError(f"the samples are {kind}, so use a Radar with real_adc={kind == 'real'}")
    summer = FrameSummer(radar.pri_samples, pulses)
    if len(stream) < summer.span:
        raise ScefmError(f"a frame needs {summer.span} samples, and there are only {len(stream)}")
    return summer.take(stream)[1].reshape(-1, radar.pri_samples)
