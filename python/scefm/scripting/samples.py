"""A recording's samples in memory, with what is needed to range them."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from ..arrays import Array
from ..errors import ScefmError
from ..waveform.radar import Radar
from .settings import DETECTOR_OPTIONS


@dataclass(frozen=True, eq=False)
class Samples:
    """What `scefm.read` gives. `detect`, `range_doppler` and `plot.profile` take it whole.

    Attributes:
        samples: At the radar's ADC rate, from a PRI's start on, with a row for each of several
            antennas. Those lost to a gap are NaN.
        start_s: When their first pulse left, on the clock of the frames' `time_s`.
        pulses: In a frame, as asked for or stored.
        options: The keywords with which `detect` ranges them as `scefm range` would.
    """

    samples: Array
    radar: Radar
    start_s: float
    pulses: int
    options: dict[str, Any]

    @property
    def frequency_hz(self) -> float | None:
        """The radio frequency of the samples' 0 Hz, if it is known."""
        return self.options.get("frequency_hz")


def unpacked(
    samples: Any,
    radar: Radar | None,
    pulses: int | None,
    options: dict[str, Any],
    usable: Collection[str] = DETECTOR_OPTIONS,
) -> tuple[Any, Radar, int, dict[str, Any]]:
    """The arguments, over those that `Samples` bring. Of its options, only the `usable` count."""
    if isinstance(samples, Samples):
        stored = {name: value for name, value in samples.options.items() if name in usable}
        if "antennas_m" in samples.options and "antennas_m" not in usable:
            raise ScefmError("this takes one antenna's samples; read the recording with a channel")
        pulses = samples.pulses if pulses is None else pulses
        return samples.samples, radar or samples.radar, pulses, stored | options
    if radar is None:
        raise ScefmError(
            "an array needs its scefm.Radar; scefm.read gives a recording with its own"
        )
    return samples, radar, 1 if pulses is None else pulses, options
