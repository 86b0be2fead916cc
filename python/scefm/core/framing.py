"""Cuts samples into PRIs and sums them into frames."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from . import limits
from .arrays import Array
from .errors import ScefmError, whole
from .radar import Radar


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

    def feed(self, samples: Array, frames: Array) -> int:
        """Take all of `samples`, write the frames that they complete, and return their number."""
        samples = np.ascontiguousarray(samples, dtype=np.complex64)
        done = 0
        if self.position:
            head = samples[: self.span - self.position]
            self._add(head, self._partial)
            if self.position:
                return 0
            frames[: self._pri_samples] = self._partial
            samples, done = samples[len(head) :], 1
        whole_frames = len(samples) // self.span
        self._add(samples[: whole_frames * self.span], frames[done * self._pri_samples :])
        self._add(samples[whole_frames * self.span :], self._partial)
        return done + whole_frames

    def _add(self, samples: Array, frames: Array) -> None:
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
    stream = np.ravel(samples)
    if stream.dtype.kind not in "iufc":
        raise ScefmError(f"samples must be numbers, not {stream.dtype}")
    if np.iscomplexobj(stream) == radar.real_adc:
        kind = "complex" if radar.real_adc else "real"
        raise ScefmError(f"the samples are {kind}, so use a Radar with real_adc={kind == 'real'}")
    summer = FrameSummer(radar.pri_samples, pulses)
    if len(stream) < summer.span:
        raise ScefmError(f"a frame needs {summer.span} samples, and there are only {len(stream)}")
    frames = np.empty((len(stream) // summer.span, radar.pri_samples), dtype=np.complex64)
    summer.feed(stream, frames.reshape(-1))
    return frames
