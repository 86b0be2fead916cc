"""The coherent processing interval (CPI): the pulses that make one frame, as a data cube.

Fast time runs along a pulse's samples, and slow time from pulse to pulse. A sum of pulses is a CPI
of one pulse.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import ScefmError, whole
from ..limits import MAX_PULSES, MAX_STACK_SAMPLES
from ..waveform.radar import Radar

# The bits of a mask. An ADC clips I and Q separately.
REAL_PART, IMAGINARY_PART, WHOLE_SAMPLE = 1, 2, 3
# Takes a pulse out of the fit, and can still be divided by.
NO_WEIGHT = 1e-6
# An echo's samples are rendered for all pulses in the same columns, which this keeps few.
MAX_FRACTIONAL_DELAY_SAMPLES = 64


@dataclass(frozen=True, eq=False)
class Cpi:
    """Consecutive frames. Pulse p of a frame left p PRIs after its first.

    Attributes:
        samples: By frame, channel, pulse and fast time. A real ADC's are the real part.
        fractional_delays_s: By frame and pulse: how long after the pulse left its first sample
            was taken. It is within a few samples of 0, either way, and adds to the stamp's skew.
        mask: None, or like `samples`: the parts that must stay out of the fit.
        weights: None, or by frame and pulse: the factor that brings its noise to the usual level.
    """

    samples: Array
    fractional_delays_s: Array
    mask: Array | None = None
    weights: Array | None = None

    def __post_init__(self) -> None:
        shape = self.samples.shape
        if len(shape) != 4 or self.fractional_delays_s.shape != (shape[0], shape[2]):
            raise ScefmError(
                "a CPI needs samples of shape (frames, channels, pulses, samples) and a fractional "
                f"delay for each pulse, not shapes {shape} and {self.fractional_delays_s.shape}"
            )
        if self.mask is not None and self.mask.shape != shape:
            raise ScefmError("a CPI's mask must have the shape of its samples")

    @classmethod
    def of_pulses(
        cls,
        pulses: ArrayLike,
        fractional_delays_s: ArrayLike | None = None,
        mask: ArrayLike | None = None,
    ) -> "Cpi":
        """Of one channel, from samples by frame, pulse and fast time."""
        samples = np.ascontiguousarray(pulses, dtype=np.complex64)[:, None]
        if fractional_delays_s is None:
            fractional_delays_s = np.zeros(samples.shape[:3:2])
        if mask is not None:
            mask = np.ascontiguousarray(mask, dtype=np.uint8)[:, None]
        return cls(samples, np.asarray(fractional_delays_s, dtype=float), mask)

    @classmethod
    def of_sums(cls, sums: Array) -> "Cpi":
        """Of one channel, from a row for each frame."""
        return cls.of_pulses(sums[:, None])

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, frames: slice | Array) -> "Cpi":
        return Cpi(*(None if part is None else part[frames] for part in vars(self).values()))  # type: ignore[arg-type]

    @property
    def pulses(self) -> int:
        return self.samples.shape[2]

    @property
    def size(self) -> int:
        """The samples in fast time."""
        return self.samples.shape[3]

    @property
    def rows(self) -> Array:
        """The samples by frame, pulse and fast time, with one channel's pulses after another's."""
        return self.samples.reshape(len(self), -1, self.size)

    @property
    def row_mask(self) -> Array | None:
        return None if self.mask is None else self.mask.reshape(self.rows.shape)

    @property
    def row_weights(self) -> Array:
        return np.ones(self.fractional_delays_s.shape) if self.weights is None else self.weights

    @property
    def lost_share(self) -> float:
        """Of the signal's energy, by the weights and the mask; added over the frames."""
        if self.weights is None and self.mask is None:
            return 0.0
        kept = self.row_weights**2
        if self.row_mask is not None:
            kept = kept * (1 - np.count_nonzero(self.row_mask, axis=2) / self.size)
        return float(np.sum(1 - kept.mean(axis=1)))

    def with_pulses(self, chosen: slice) -> "Cpi":
        mask = None if self.mask is None else self.mask[:, :, chosen]
        weights = None if self.weights is None else self.weights[:, chosen]
        return Cpi(self.samples[:, :, chosen], self.fractional_delays_s[:, chosen], mask, weights)

    def check(self, radar: Radar) -> None:
        if self.samples.shape[1] != 1:
            raise ScefmError(f"the receiver takes one channel, not {self.samples.shape[1]}")
        if self.size != radar.pri_samples:
            raise ScefmError(
                f"the CPI's pulses have {self.size} samples and the radar's {radar.pri_samples}; "
                "give every block the same radar"
            )
        check_cpi_size(radar, self.pulses)
        most_s = MAX_FRACTIONAL_DELAY_SAMPLES / radar.sample_rate_hz
        if not np.all(np.abs(self.fractional_delays_s) <= most_s):
            raise ScefmError(
                f"each row must start within {MAX_FRACTIONAL_DELAY_SAMPLES} samples of its pulse; "
                "cut the rows nearer to their pulses"
            )


def checked_pulses(pulses: object) -> int:
    return whole("the number of pulses in a frame", pulses, 1, MAX_PULSES)


def check_cpi_size(radar: Radar, pulses: int) -> None:
    if checked_pulses(pulses) * radar.pri_samples > MAX_STACK_SAMPLES:
        raise ScefmError(
            f"a frame of {pulses} pulses that are kept apart holds {pulses * radar.pri_samples} "
            f"samples, and the limit is {MAX_STACK_SAMPLES}; use at most "
            f"{MAX_STACK_SAMPLES // radar.pri_samples} pulses"
        )
