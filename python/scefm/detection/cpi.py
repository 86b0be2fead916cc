"""Frames whose pulses are kept apart, because they move or meet the ADC at different phases."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import ScefmError
from ..limits import MAX_STACK_SAMPLES
from ..waveform.radar import Radar
from .integration import checked_pulses
from .settings import DetectorSettings

MAX_SKEW_SAMPLES = 64


@dataclass(frozen=True, eq=False)
class PulseStack:
    """Consecutive frames. Row p of a frame is the pulse that left p PRIs after its first.

    Attributes:
        samples: (frames, pulses, `radar.pri_samples`), complex64. A real ADC's are the real part.
        skews_s: (frames, pulses). How long after its own pulse left each row's first sample was
            taken: within a few samples of 0, either way. It adds to the stamp's.
        left_out: None, or like `samples`: true for those that must stay out of the fit.
    """

    samples: Array
    skews_s: Array
    left_out: Array | None = None

    def __post_init__(self) -> None:
        samples = np.ascontiguousarray(self.samples, dtype=np.complex64)
        skews_s = np.asarray(self.skews_s, dtype=float)
        if samples.ndim != 3 or skews_s.shape != samples.shape[:2]:
            raise ScefmError(
                "a stack needs samples of shape (frames, pulses, samples) and a skew for each "
                f"pulse, not shapes {samples.shape} and {skews_s.shape}"
            )
        object.__setattr__(self, "samples", samples)
        object.__setattr__(self, "skews_s", skews_s)
        if self.left_out is not None:
            object.__setattr__(self, "left_out", np.ascontiguousarray(self.left_out, dtype=bool))
            if self.left_out.shape != samples.shape:
                raise ScefmError("a stack's left_out must have the shape of its samples")

    def __len__(self) -> int:
        return len(self.samples)

    def __getitem__(self, frames: slice | Array) -> "PulseStack":
        left_out = None if self.left_out is None else self.left_out[frames]
        return PulseStack(self.samples[frames], self.skews_s[frames], left_out)

    @property
    def pulses(self) -> int:
        return self.samples.shape[1]

    @property
    def is_plain(self) -> bool:
        """Whether each frame is one whole pulse, which differs from a sum only in starting late."""
        return self.pulses == 1 and self.left_out is None

    def first_pulses(self, count: int) -> "PulseStack":
        """Of the first frame."""
        left_out = None if self.left_out is None else self.left_out[:1, :count]
        return PulseStack(self.samples[:1, :count], self.skews_s[:1, :count], left_out)

    def check(self, radar: Radar) -> None:
        if self.samples.shape[2] != radar.pri_samples:
            raise ScefmError(
                f"the stack's rows have {self.samples.shape[2]} samples and the radar's "
                f"{radar.pri_samples}; give every block the same radar"
            )
        check_stack_size(radar, self.pulses)
        if not np.all(np.abs(self.skews_s) * radar.sample_rate_hz <= MAX_SKEW_SAMPLES):
            raise ScefmError(
                f"each row must start within {MAX_SKEW_SAMPLES} samples of its pulse; cut the "
                "rows nearer to their pulses"
            )


def check_frames(frames: Array | PulseStack, radar: Radar, settings: DetectorSettings) -> None:
    """Refuses frames of a kind that the settings cannot work on."""
    if settings.doppler and (not isinstance(frames, PulseStack) or frames.pulses == 1):
        raise ScefmError(
            "a speed is measured from pulse to pulse, so Doppler needs at least 2 pulses in a "
            "frame, and not summed; try --pulses 32"
        )
    if not isinstance(frames, PulseStack):
        return
    frames.check(radar)
    if settings.method != "ghost-aware" and not frames.is_plain:
        raise ScefmError(
            f"the {settings.method} detector needs pulses that all meet the ADC alike; use "
            "ghost-aware, one pulse a frame, or a PRI of whole samples"
        )
    if settings.background is not None and frames.skews_s.any():
        raise ScefmError(
            "a background fits only pulses that all meet the ADC alike; use a PRI of whole "
            "samples, or remove the still scene with Doppler and a minimum speed"
        )


def check_stack_size(radar: Radar, pulses: int) -> None:
    if checked_pulses(pulses) * radar.pri_samples > MAX_STACK_SAMPLES:
        raise ScefmError(
            f"a frame of {pulses} pulses that are kept apart holds {pulses * radar.pri_samples} "
            f"samples, and the limit is {MAX_STACK_SAMPLES}; use at most "
            f"{MAX_STACK_SAMPLES // radar.pri_samples} pulses"
        )
