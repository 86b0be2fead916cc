"""The coherent processing interval (CPI): the pulses that make one frame, as a data cube.

Fast time runs along a pulse's samples, and slow time from pulse to pulse. A sum of pulses is a CPI
of one pulse.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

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
# A pulse with less weight holds a packet, and is too noisy to measure on.
CLEAR_WEIGHT = 0.7
# What is left under this share of a frame's peak power is the rounding of single precision.
ROUNDING = 1e-10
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

    @classmethod
    def joined(cls, runs: Sequence["Cpi"]) -> "Cpi":
        """One's frames after another's."""
        if len(runs) == 1:
            return runs[0]
        samples = np.concatenate([run.samples for run in runs])
        delays_s = np.concatenate([run.fractional_delays_s for run in runs])
        mask = weights = None
        if any(run.mask is not None for run in runs):
            mask = np.concatenate([run.whole_mask for run in runs])
        if any(run.weights is not None for run in runs):
            weights = np.concatenate([run.row_weights for run in runs])
        return cls(samples, delays_s, mask, weights)

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, frames: slice | Array) -> "Cpi":
        return Cpi(*(None if part is None else part[frames] for part in vars(self).values()))  # type: ignore[arg-type]

    @property
    def channels(self) -> int:
        return self.samples.shape[1]

    def channel(self, index: int) -> "Cpi":
        mask = None if self.mask is None else self.mask[:, index : index + 1]
        return replace(self, samples=self.samples[:, index : index + 1], mask=mask)

    def with_channels_as_frames(self) -> "Cpi":
        """Of one frame. Each channel is then cleaned on its own, as the frames of a run are."""
        mask = None if self.mask is None else self.mask[0, :, None]
        delays_s, weights = (
            None if part is None else np.repeat(part, self.channels, axis=0)
            for part in (self.fractional_delays_s, self.weights)
        )
        return Cpi(self.samples[0, :, None], delays_s, mask, weights)  # type: ignore[arg-type]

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
    def whole_mask(self) -> Array:
        return np.zeros(self.samples.shape, np.uint8) if self.mask is None else self.mask

    @property
    def row_mask(self) -> Array | None:
        return None if self.mask is None else self.mask.reshape(self.rows.shape)

    @property
    def row_weights(self) -> Array:
        return np.ones(self.fractional_delays_s.shape) if self.weights is None else self.weights

    @property
    def weighed_rows(self) -> Array:
        weights = self.weights
        return self.rows if weights is None else self.rows * weights[:, :, None].astype("f4")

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

    def check(self, radar: Radar, antennas: int = 1) -> None:
        check_channels(self.channels, antennas)
        if self.size != radar.pri_samples:
            raise ScefmError(
                f"the CPI's pulses have {self.size} samples and the radar's {radar.pri_samples}; "
                "give every block the same radar"
            )
        check_cpi_size(radar, self.pulses, antennas)
        most_s = MAX_FRACTIONAL_DELAY_SAMPLES / radar.sample_rate_hz
        if not np.all(np.abs(self.fractional_delays_s) <= most_s):
            raise ScefmError(
                f"each row must start within {MAX_FRACTIONAL_DELAY_SAMPLES} samples of its pulse; "
                "cut the rows nearer to their pulses"
            )


def check_channels(channels: int, antennas: int) -> None:
    if channels != antennas:
        raise ScefmError(
            f"the frames have {channels} channel(s) and the detector {antennas} antenna(s); give "
            "it one position for each channel"
        )


def checked_pulses(pulses: object) -> int:
    return whole("the number of pulses in a frame", pulses, 1, MAX_PULSES)


def check_cpi_size(radar: Radar, pulses: int, channels: int = 1) -> None:
    each = channels * radar.pri_samples
    if checked_pulses(pulses) * each > MAX_STACK_SAMPLES:
        raise ScefmError(
            f"a frame of {pulses} pulses that are kept apart holds {pulses * each} samples, and "
            f"the limit is {MAX_STACK_SAMPLES}; use at most {MAX_STACK_SAMPLES // each} pulses"
        )
