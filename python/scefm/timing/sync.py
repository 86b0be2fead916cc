"""What is known at the start of a PRI, and the numbering of frames that follows from it."""

from dataclasses import dataclass, replace

from ..detection.reports import Stamp
from ..errors import ScefmError, finite, one_of, whole
from ..waveform.periods import Period, next_pulse, start_of, to_next_pulse
from ..waveform.radar import Radar
from ..waveform.sweep import OWN, WAVEFORMS


@dataclass(frozen=True)
class Sync:
    """Marks a PRI's first sample. What is None stays as it was.

    Attributes:
        pulse: Which pulse this is, counting lost ones too.
        epoch_s: When pulse 0 left.
        skew_s: How long after the pulse left this sample was taken; under one sample. Where
            a PRI is not whole, this is besides the lateness that the pulse's number implies.
        restart: The phase may have jumped, so a coherent sum must start again.
        pri_s, shift_hz: What a radio made of these, with the samples in a PRI unchanged.
        dynamic_range_db: How far the pulse is trusted, unless the detector is told otherwise.
        frequency_hz: The radio frequency of the samples' 0 Hz, unless the detector is told.
        tx_gain_db, rx_gain_db: A radio's.
        pulse_digest: Tells one pulse of the user's own from another.
    """

    pulse: int | None = None
    epoch_s: float = 0.0
    skew_s: float = 0.0
    waveform: str | None = None
    modulus: float | None = None
    restart: bool = False
    pri_s: float | None = None
    shift_hz: float | None = None
    dynamic_range_db: float | None = None
    frequency_hz: float | None = None
    tx_gain_db: float | None = None
    rx_gain_db: float | None = None
    pulse_digest: str | None = None

    def __post_init__(self) -> None:
        if self.pulse is not None:
            object.__setattr__(self, "pulse", whole("a pulse's number", self.pulse, 0, 2**53))
        finite("the time of pulse 0", self.epoch_s)
        finite("the skew of a PRI's start", self.skew_s)
        finite("the frequency", self.frequency_hz or 0.0)

    @property
    def is_from_radio(self) -> bool:
        """Whether `usrp_radar` placed this pulse, by the clock that also sent it."""
        return self.dynamic_range_db is not None

    def applied_to(self, radar: Radar) -> Radar:
        """The radar that sent this pulse; `radar` itself if nothing differs."""
        if self.waveform == OWN:
            if radar.own_pulse is None or self.pulse_digest not in (None, radar.own_pulse.digest):
                raise ScefmError(
                    "the stream was sent with a pulse of one's own that the receiver's radar does "
                    "not have; give both the same radar"
                )
        elif self.waveform is not None:
            one_of("the waveform", self.waveform, WAVEFORMS)
        given = {name: getattr(self, name) for name in ("waveform", "modulus", "shift_hz")}
        changes = {k: v for k, v in given.items() if v is not None and v != getattr(radar, k)}
        radar = radar if self.pri_s is None else radar.rescaled(self.pri_s)
        return replace(radar, **changes) if changes else radar

    def continues(self, earlier: "Sync", samples_since: int, period: Period) -> bool:
        """Whether this says nothing new, `samples_since` samples after `earlier`."""
        position = start_of(earlier.pulse or 0, period) + samples_since
        expected = replace(earlier, pulse=next_pulse(position, period), restart=False)
        return to_next_pulse(position, period) == 0 and self.filled_from(expected) == expected

    def filled_from(self, other: "Sync") -> "Sync":
        known = {name: value for name, value in vars(self).items() if value is not None}
        return replace(other, **known)


def sync_for(radar: Radar, pulse: int, epoch_s: float = 0.0, skew_s: float = 0.0) -> Sync:
    digest = radar.own_pulse.digest if radar.own_pulse else None
    return Sync(pulse, epoch_s, skew_s, radar.waveform, float(radar.modulus), pulse_digest=digest)


class FrameCounter:
    """Frame k is pulses k·P to k·P + P - 1. One that misses any part of them is lost."""

    def __init__(self, radar: Radar, pulses: int, period: Period | None = None) -> None:
        self.stamp = Stamp(pulses=pulses)
        self._period = period or radar.period
        self.sync = sync_for(radar, 0)
        self._sync_offset = 0
        self._synced = False

    def count_frames(self, count: int) -> None:
        self.stamp = replace(self.stamp, frame=self.stamp.frame + count)

    def skip_to(self, frame: int) -> bool:
        """Count those before it as lost. Returns whether it was not the next."""
        skipped = frame - self.stamp.frame
        lost = self.stamp.lost_frames + max(0, skipped)
        self.stamp = replace(self.stamp, frame=frame, lost_frames=lost)
        return skipped != 0

    def breaks(self, sync: Sync, offset: int) -> bool:
        """Whether a sync at stream sample `offset` calls for a `restart`."""
        continues = sync.continues(self.sync, offset - self._sync_offset, self._period)
        self._synced |= continues
        return not continues

    def restart(self, sync: Sync, offset: int) -> int:
        """Returns how many samples precede the next frame."""
        first_sync, self._synced = not self._synced, True
        pulses, pulse, period = self.stamp.pulses, sync.pulse, self._period
        if pulse is None and first_sync and self.stamp.frame == 0:
            pulse = 0
        elif pulse is None:
            position = start_of(self.sync.pulse or 0, period) + offset - self._sync_offset
            pulse = -(-next_pulse(position, period) // pulses) * pulses
        self.skip_to(-(-pulse // pulses))
        self.stamp = replace(self.stamp, epoch_s=sync.epoch_s, skew_s=sync.skew_s)
        self.sync, self._sync_offset = replace(sync.filled_from(self.sync), pulse=pulse), offset
        return start_of(self.stamp.frame * pulses, period) - start_of(pulse, period)
