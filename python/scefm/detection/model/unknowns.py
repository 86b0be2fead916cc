"""What is estimated of an echo besides its amplitude. Fits, reports and plug-ins read this list.

An echo's range is a polynomial in slow time, r + v·t + …, and `MOTION` is its terms after the
first. The general search fits as many, with their derivatives and Cramér–Rao bounds, if
`kMotionTerms` in `include/scefm/mover.h` counts them. The angle follows from the channels'
amplitudes, in `array.py`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...waveform.antennas import angles_deg
from ..reports import record_with
from ..settings import DetectorSettings


class Unknown(NamedTuple):
    """Attributes:
    fields, keys: The names of its value and of its deviation, in an `ECHO` and in a report.
    option: The setting that has it measured. Without that it is 0, and is not reported.
    reported: From a `RangeScale` and the two fields to the two keys.
    """

    fields: tuple[str, str]
    keys: tuple[str, str]
    option: str | None = None
    reported: Callable[[Any, Array, Array], tuple[Array, Array]] = lambda _, *pair: pair

    def is_measured(self, settings: DetectorSettings) -> bool:
        return self.option is None or bool(getattr(settings, self.option))


DELAY = Unknown(
    ("delay", "delay_std"),
    ("range_m", "range_std_m"),
    reported=lambda scale, delay, std: (scale.ranges_m(delay), std * scale.radar.bin_m),
)
SPEED = Unknown(("speed_m_s", "speed_std_m_s"), ("speed_m_s", "speed_std_m_s"), "doppler")
ANGLE = Unknown(
    ("sine", "sine_std"),
    ("angle_deg", "angle_std_deg"),
    "antennas_m",
    lambda _, sine, std: angles_deg(sine, std),
)
MOTION = (SPEED,)
UNKNOWNS = (DELAY, *MOTION, ANGLE)

# An echo at the middle of its frame. `row` is that frame's place in the run.
ECHO = np.dtype(
    [("row", "i8"), ("snr", "f8"), ("amplitude", "c16")]
    + [(name, "f8") for unknown in UNKNOWNS for name in unknown.fields]
)


def echoes_from(count: int, **columns: Any) -> Array:
    """So many `ECHO` rows, from a column or one value for some of the fields. The rest are 0."""
    echoes = np.zeros(count, ECHO)
    for name, column in columns.items():
        echoes[name] = column
    return echoes


def target_record(settings: DetectorSettings) -> type:
    """The record that holds what these settings measure."""
    return record_with(
        {key for each in UNKNOWNS if each.is_measured(settings) for key in each.keys}
    )
