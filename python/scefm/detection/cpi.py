"""The coherent processing interval (CPI): the pulses that make one frame, as a data cube.

Fast time runs along a pulse's samples, and slow time from pulse to pulse. A sum of pulses is a CPI
of one pulse.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import ScefmError
from ..limits import MAX_PULSES, MAX_STACK_SAMPLES
from ..options import declare
from ..options.kinds import Count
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
        weights: None, or by frame, channel and pulse: what brings its noise to the usual level.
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
        return cls._along(0, runs, np.concatenate([run.fractional_delays_s for run in runs]))

    @classmethod
    def of_channels(cls, channels: Sequence["Cpi"]) -> "Cpi":
        """From one of the same frames for each channel."""
        return cls._along(1, channels, channels[0].fractional_delays_s)

    @classmethod
    def _along(cls, axis: int, parts: Sequence["Cpi"], fractional_delays_s: Array) -> "Cpi":
        if len(parts) == 1:
            return parts[0]
        samples = np.concatenate([part.samples for part in parts], axis)
        mask = weights = None
        if any(part.mask is not None for part in parts):
            mask = np.concatenate([part.whole_mask for part in parts], axis)
        if any(part.weights is not None for part in parts):
            weights = np.concatenate([part.pulse_weights for part in parts], axis)
        return cls(samples, fractional_delays_s, mask, weights)

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, frames: slice | Array) -> "Cpi":
        return Cpi(*(None if part is None else part[frames] for part in vars(self).values()))  # type: ignore[arg-type]

    @property
    def channels(self) -> int:
        return self.samples.shape[1]

    def channel(self, index: int) -> "Cpi":
        return self._part(slice(index, index + 1), slice(None))

    def by_channel(self) -> list["Cpi"]:
        return [self] if self.channels == 1 else list(map(self.channel, range(self.channels)))

    def with_pulses(self, chosen: slice) -> "Cpi":
        return self._part(slice(None), chosen)

    def _part(self, channels: slice, pulses: slice) -> "Cpi":
        place = slice(None), channels, pulses
        mask, weights = (
            None if each is None else each[place] for each in (self.mask, self.weights)
        )
        return Cpi(self.samples[place], self.fractional_delays_s[:, pulses], mask, weights)

    def gated(self, size: int) -> "Cpi":
        """With only the first so many samples of each pulse."""
        if size == self.size:
            return self
        mask = None if self.mask is None else np.ascontiguousarray(self.mask[..., :size])
        return replace(self, samples=np.ascontiguousarray(self.samples[..., :size]), mask=mask)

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
    def pulse_weights(self) -> Array:
        return np.ones(self.samples.shape[:3]) if self.weights is None else self.weights

    @property
    def weighed(self) -> Array:
        weights = self.weights
        return self.samples if weights is None else self.samples * weights[..., None].astype("f4")

    @property
    def lost_share(self) -> float:
        """Of the signal's energy, by the weights and the mask."""
        kept = self.pulse_weights**2
        if self.mask is not None:
            kept = kept * (1 - np.count_nonzero(self.mask, axis=3) / self.size)
        return float(1 - kept.mean())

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


PULSES = declare(
    "pulses", 1, Count(1, MAX_PULSES), "pulses summed into a frame", label="Pulses Summed"
)


def checked_pulses(pulses: object) -> int:
    return PULSES.checked(pulses)


def check_cpi_size(radar: Radar, pulses: int, channels: int = 1) -> None:
    each = channels * radar.pri_samples
    if checked_pulses(pulses) * each > MAX_STACK_SAMPLES:
        raise ScefmError(
            f"a frame of {pulses} pulses that are kept apart holds {pulses * each} samples, and "
            f"the limit is {MAX_STACK_SAMPLES}; use at most {MAX_STACK_SAMPLES // each} pulses"
        )
