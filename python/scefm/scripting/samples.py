"""A recording's samples in memory, with what is needed to range them."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..detection.cpi import checked_pulses
from ..detection.integration import as_streams, check_length
from ..errors import ScefmError
from ..waveform.radar import Radar, checked_radar
from ..waveform.sync import Sync


@dataclass(frozen=True, eq=False)
class Samples:
    """What `scefm.read` gives. `detect`, `range_doppler` and `plot.profile` take it whole.

    Attributes:
        samples: At the radar's ADC rate, from a PRI's start on, with a row for each of several
            antennas. Those lost to a gap are NaN.
        start_s: When their first pulse left, on the clock of the frames' `time_s`.
        pulses: In a frame, as asked for or stored.
        options: The keywords with which `detect` ranges them as `scefm range` would.
        sync: What the recording says of their first pulse: its number, from which the frames are
            numbered, and how a radio timed it. Without one they start at pulse 0.
    """

    samples: Array
    radar: Radar
    start_s: float
    pulses: int
    options: dict[str, Any]
    sync: Sync | None = None

    @property
    def frequency_hz(self) -> float | None:
        """The radio frequency of the samples' 0 Hz, if it is known."""
        return self.options.get("frequency_hz")

    @property
    def first_frame(self) -> int:
        """The number of the first frame that starts within them."""
        pulse = self.sync.pulse if self.sync else None
        return -(-(pulse or 0) // checked_pulses(self.pulses))


def as_samples(
    samples: Any,
    radar: Radar | None,
    pulses: int | None,
    options: dict[str, Any],
    usable: Collection[str] | None = None,
) -> Samples:
    """An array with its arguments; or `Samples`, with the arguments over what they bring.

    Of the options that they bring, only the `usable` count, if those are named.
    """
    if isinstance(samples, Samples):
        stored = {k: v for k, v in samples.options.items() if usable is None or k in usable}
        if "antennas_m" in samples.options and "antennas_m" not in stored:
            raise ScefmError("this takes one antenna's samples; read the recording with a channel")
        told_db = samples.sync.dynamic_range_db if samples.sync else None
        if stored.get("zero_range_m") != "direct" and stored.get("dynamic_range_db") == told_db:
            stored.pop("dynamic_range_db", None)  # The sync has it, and a measured one may win.
        pulses = samples.pulses if pulses is None else pulses
        radar = checked_radar(radar or samples.radar)
        return replace(samples, radar=radar, pulses=pulses, options=stored | options)
    if not isinstance(samples, list | tuple) and np.ndim(samples) == 0:
        raise ScefmError(
            f"the samples must be an array or what scefm.read gives, not {samples!r:.40}"
        )
    if radar is None:
        raise ScefmError(
            "an array needs its scefm.Radar; scefm.read gives a recording with its own"
        )
    return Samples(samples, checked_radar(radar), 0.0, 1 if pulses is None else pulses, options)


def as_piece(source: Samples, channels: int) -> tuple[list[Array], Sync]:
    """A row for each channel, and their sync. Refuses samples that hold no whole frame."""
    streams = as_streams(source.samples, source.radar, channels)
    check_length(len(streams[0]), source.radar, source.pulses)
    return streams, source.sync or Sync(0, epoch_s=source.start_s)
