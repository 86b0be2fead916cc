"""What a search gives for a run of frames, whichever loop made it. Delays are in ADC samples."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels
from ..arrays import Array
from ..waveform.antennas import ChannelCalibration
from .cpi import ROUNDING, Cpi

# `include/scefm/results.h` explains these records. `row` is a frame's place in the run.
FRAME: np.dtype = _kernels.FRAME
ECHO: np.dtype = _kernels.ECHO
GHOST: np.dtype = _kernels.GHOST
CFAR_POINT: np.dtype = _kernels.CFAR_POINT
# A carrier's level is over a sample's noise power.
CARRIER = np.dtype([("row", "i8"), ("frequency_hz", "f8"), ("level", "f8")])
# Among the costs, 1 for an echo that no plane wave explains and for a blank channel, or else 0.
CHANNEL_MISFIT, BLANK_CHANNEL = "channel misfit", "blank channel"
_LISTS = ("echoes", "ghosts", "cfar", "carriers")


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


@dataclass(frozen=True)
class Fit:
    """The frames as a sum of echoes, and what else they held.

    Attributes:
        frames: A `FRAME` for each: its status, its noise, its DC and whether it is disturbed.
        echoes: In order of frame and delay.
        ghosts: Empty unless they were asked for.
        cfar: The CFAR background along range, for the frames in which it mattered.
        residuals: What is unexplained in each disturbed frame, by pulse and fast time. It is
            weighed as the CPI is, and zero where that is masked.
        shares: By frame, of each nuisance shape.
        hints: From the last frame, by whether the MTI filter was on.
        carriers: Those that the cleaner removed.
        lost_shares: By cause, the shares of a frame that it left out, added over the frames.
        costs: What key frames showed of the surroundings, by cause.
        cpi, mti_rank, calibration, tones, has_modulated_station: As the last frame was last
            fitted, while the frames are still one run.
    """

    frames: Array
    echoes: Array
    ghosts: Array
    cfar: Array
    residuals: Array
    shares: Array
    hints: dict[bool, Hint] = field(default_factory=dict)
    carriers: Array = field(default_factory=lambda: np.zeros(0, CARRIER))
    lost_shares: dict[str, float] = field(default_factory=dict)
    costs: list[tuple[str, float]] = field(default_factory=list)
    cpi: Cpi | None = None
    mti_rank: int = 1
    calibration: ChannelCalibration | None = None
    tones: tuple[Tone, ...] = ()
    has_modulated_station: bool = False

    def __len__(self) -> int:
        return len(self.frames)

    @property
    def has_noise(self) -> Array:
        """By frame. Simulated samples may have none, and rounding is neither white nor steady."""
        has_noise = self.frames["noise_power"] > ROUNDING * np.abs(self.frames["dc"]) ** 2
        has_noise[self.echoes["row"][self.echoes["snr"] > 1 / ROUNDING]] = False
        return has_noise

    def residuals_of(self, rows: Array) -> Array:
        if len(self.residuals) == len(self):
            return self.residuals[rows]
        return self.residuals[np.searchsorted(np.flatnonzero(self.frames["disturbed"]), rows)]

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
        disturbed = np.flatnonzero(self.frames["disturbed"])
        owners = np.concatenate([disturbed[stays[disturbed]], rows[other.frames["disturbed"]]])
        residuals = np.concatenate([self.residuals[stays[disturbed]], other.residuals])
        return replace(self, residuals=residuals[np.argsort(owners)], **parts)

    def with_channels_joined(self) -> "Fit":
        """Of one frame whose channels were fitted as frames. The worst status holds."""
        noises = self.frames["noise_power"]
        frames = self.frames[[np.argmax(self.frames["status"])]]
        frames["noise_power"] = noises.sum() / max(np.count_nonzero(noises), 1)
        carriers = self.carriers[
            self.carriers["row"] == self.carriers["row"].min(initial=len(self))
        ]
        carriers["row"] = 0
        lost = {cause: share / len(self) for cause, share in self.lost_shares.items()}
        costs = [*self.costs, (BLANK_CHANNEL, float(noises.any() and not noises.all()))]
        return replace(self, frames=frames, carriers=carriers, lost_shares=lost, costs=costs)

    @classmethod
    def joined(cls, runs: Sequence["Fit"]) -> "Fit":
        """What the reports need of consecutive runs."""
        if len(runs) == 1:
            return runs[0]
        firsts, lists = np.cumsum([0, *map(len, runs)])[:-1], {}
        for name in _LISTS:
            parts = [getattr(run, name) for run in runs]
            lists[name] = np.concatenate(parts, dtype=parts[0].dtype)
            lists[name]["row"] += np.repeat(firsts, [len(part) for part in parts])
        causes = {cause: None for run in runs for cause in run.lost_shares}
        lost = {cause: sum(run.lost_shares.get(cause, 0) for run in runs) for cause in causes}
        frames = np.concatenate([run.frames for run in runs], dtype=FRAME)
        return cls(
            frames,
            residuals=np.zeros(0),
            shares=np.zeros(0),
            lost_shares=lost,
            costs=[cost for run in runs for cost in run.costs],
            **lists,
        )
