"""What a detector gives for a run of frames. Delays are in ADC samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels
from ..arrays import Array
from ..waveform.antennas import ChannelCalibration
from .cpi import ROUNDING, Cpi
from .model.signal import SignalModel
from .model.unknowns import ECHO

# `include/scefm/results.h` explains these records. `row` is a frame's place in the run.
FRAME: np.dtype = _kernels.FRAME
GHOST: np.dtype = _kernels.GHOST
CFAR_POINT: np.dtype = _kernels.CFAR_POINT
# A carrier's level is over a sample's noise power.
CARRIER = np.dtype([("row", "i8"), ("channel", "i8"), ("frequency_hz", "f8"), ("level", "f8")])
_LISTS = ("echoes", "ghosts", "cfar", "carriers")

# Puts a cost's mean over the run into a sentence; or gives None, if that is not worth one.
Cause = Callable[[float], str | None]


class Peak(NamedTuple):
    """A place in the range–Doppler map, in samples and speed cells, and the energy there."""

    delay: float
    speed: float
    energy: float


class Tone(NamedTuple):
    """A carrier, in radians a sample."""

    radians: float
    power: float
    channel: int = 0


class Hint(NamedTuple):
    """Where a search found its echoes. A later one starts there, which only saves time."""

    noise_power: float = 0.0
    peaks: tuple[Peak, ...] = ()
    is_steady: bool = False  # Whether the still scene was free of modulation.
    edges_fit: bool = False  # Whether no sample at a strong echo's edge had to be left out.
    unfolded: tuple[Peak, ...] = ()  # Those whose speed's aliases have been tried.


def _empty(dtype: Any) -> Any:
    return field(default_factory=lambda: np.zeros(0, dtype))


@dataclass
class Fit:
    """The frames as a sum of echoes, and what else they held. The stages add to it.

    Attributes:
        frames: A `FRAME` by frame and channel: its status, its noise, its DC and whether it is
            disturbed. One frame's channels are all disturbed, or none is.
        cpi, model, mti_rank, calibration: As they were fitted.
        echoes: An `ECHO` for each, in order of frame and delay.
        targets: In place of `echoes`, from a detector that works in metres: rows of a `Batch`'s
            targets, whose ranges count from the frame's start.
        ghosts: Empty unless they were asked for.
        cfar: The CFAR background along range, for the frames in which it mattered.
        residuals: What is unexplained, by disturbed frame, channel, pulse and fast time. It is
            weighed as the CPI is, and zero where that is masked.
        shares: By frame, of each nuisance shape.
        misfits: With several channels, for each echo whether no plane wave explains it.
        hints, tones: The last frame's echoes, by whether the MTI filter was on, and its carriers.
        carriers: Those that were removed.
        lost_shares: By cause, the shares of a frame that were left out, added over the frames.
        kept_share: Of each frame, after what `leave_out` was told.
        costs: What the stages have cost, each in the unit that its cause's words give.
    """

    frames: Array
    cpi: Cpi
    model: SignalModel
    mti_rank: int = 1
    calibration: ChannelCalibration | None = None
    echoes: Array = _empty(ECHO)
    targets: Array | None = None
    ghosts: Array = _empty(GHOST)
    cfar: Array = _empty(CFAR_POINT)
    residuals: Array = _empty(np.complex64)
    shares: Array = _empty(complex)
    misfits: list[bool] = field(default_factory=list)
    hints: dict[bool, Hint] = field(default_factory=dict)
    tones: tuple[Tone, ...] = ()
    carriers: Array = _empty(CARRIER)
    lost_shares: dict[str, float] = field(default_factory=dict)
    kept_share: float = 1.0
    costs: list[tuple[Cause, float]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def noise_power(self) -> Array:
        """By frame: the mean of the channels that are not blank."""
        noises = self.frames["noise_power"]
        return noises.sum(axis=1) / np.maximum((noises != 0).sum(axis=1), 1)

    @property
    def disturbed(self) -> Array:
        """By frame, whether the residual is unlike noise, so that cleaning may help."""
        return self.frames["disturbed"][:, 0]

    @property
    def has_noise(self) -> Array:
        """By frame. Simulated samples may have none, and rounding is neither white nor steady."""
        has_noise = self.noise_power > ROUNDING * np.abs(self.frames["dc"][:, 0]) ** 2
        has_noise[self.echoes["row"][self.echoes["snr"] > 1 / ROUNDING]] = False
        return has_noise

    def leave_out(self, cause: str, share: float) -> None:
        """Notes that a stage has left out this share of every frame."""
        self.lost_shares[cause] = self.lost_shares.get(cause, 0.0) + len(self) * share
        self.kept_share *= 1 - share

    def residuals_of(self, rows: Array, channels: Array) -> Array:
        """By pulse and fast time, for each of these pairs of a disturbed frame and a channel."""
        if len(self.residuals) < len(self):
            rows = np.searchsorted(np.flatnonzero(self.disturbed), rows)
        return self.residuals[rows, channels]

    def with_frames(self, rows: Array, other: "Fit") -> "Fit":
        """With these frames, which are in order, replaced by all of `other`'s."""
        if len(rows) == len(self):
            return other
        stays = np.ones(len(self), bool)
        stays[rows] = False
        parts: dict[str, Any] = {name: getattr(self, name).copy() for name in ("frames", "shares")}
        parts["frames"][rows], parts["shares"][rows] = other.frames, other.shares
        for name in _LISTS:
            ours, theirs = getattr(self, name), getattr(other, name).copy()
            theirs["row"] = rows[theirs["row"]]
            merged = np.concatenate([ours[stays[ours["row"]]], theirs], dtype=ours.dtype)
            parts[name] = merged[np.argsort(merged["row"], kind="stable")]
        disturbed = np.flatnonzero(self.disturbed)
        owners = np.concatenate([disturbed[stays[disturbed]], rows[other.disturbed]])
        residuals = np.concatenate([self.residuals[stays[disturbed]], other.residuals])
        return replace(self, residuals=residuals[np.argsort(owners)], **parts)

    @classmethod
    def joined(cls, runs: Sequence["Fit"], cpi: Cpi) -> "Fit":
        """What the reports and the monitors need of consecutive runs, which make up `cpi`."""
        if len(runs) == 1:
            return runs[0]
        firsts, lists = np.cumsum([0, *map(len, runs)])[:-1], dict[str, Any]()
        for name in _LISTS if runs[0].targets is None else (*_LISTS, "targets"):
            parts = [getattr(run, name) for run in runs]
            lists[name] = np.concatenate(parts, dtype=parts[0].dtype)
            lists[name]["row"] += np.repeat(firsts, [len(part) for part in parts])
        causes = {cause: None for run in runs for cause in run.lost_shares}
        return cls(
            np.concatenate([run.frames for run in runs], dtype=FRAME),
            cpi,
            runs[-1].model,
            misfits=[misfit for run in runs for misfit in run.misfits],
            lost_shares={each: sum(r.lost_shares.get(each, 0) for r in runs) for each in causes},
            costs=[cost for run in runs for cost in run.costs],
            **lists,
        )
