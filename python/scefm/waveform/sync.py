"""What a source of samples knows at the start of a PRI."""

from dataclasses import dataclass, replace

from ..errors import ScefmError, finite, one_of, whole
from ..options import check_switches
from .periods import Period, next_pulse, start_of, to_next_pulse
from .radar import Radar
from .sweep import LAW, OWN, WAVEFORMS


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
        pulse_digest: Tells one pulse or law of the user's own from another.
        timed: Whether the clock that sent the pulse also placed it, so that nothing need follow it.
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
    timed: bool | None = None

    def __post_init__(self) -> None:
        if self.pulse is not None:
            object.__setattr__(self, "pulse", whole("a pulse's number", self.pulse, 0, 2**53))
        finite("the time of pulse 0", self.epoch_s)
        finite("the skew of a PRI's start", self.skew_s)
        finite("the frequency", self.frequency_hz or 0.0)
        check_switches(restart=self.restart, timed=self.timed)

    @property
    def is_timed(self) -> bool:
        """Older recordings and flowgraphs say so only by stating a dynamic range."""
        return self.dynamic_range_db is not None if self.timed is None else self.timed

    def applied_to(self, radar: Radar) -> Radar:
        """The radar that sent this pulse; `radar` itself if nothing differs."""
        if self.waveform in (OWN, LAW):
            if radar.waveform != self.waveform or self.pulse_digest not in (
                None,
                radar.pulse_digest,
            ):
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
    digest = radar.pulse_digest
    return Sync(pulse, epoch_s, skew_s, radar.waveform, float(radar.modulus), pulse_digest=digest)
