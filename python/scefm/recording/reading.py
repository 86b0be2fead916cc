"""What the user says about a file, for where the file says nothing or could mean two things."""

from collections.abc import Callable
from dataclasses import dataclass

from ..errors import ScefmError, positive
from ..options import named
from .sample_types import SampleType


@dataclass(frozen=True)
class Reading:
    """How to read a file.

    Attributes:
        rate_hz, sample_type: In place of the file's own.
        channels: Which of several, from 0, and in what order.
        antennas: How many channels are wanted. By default, one for each position that it stores.
        variable: Which of several arrays; "I,Q" joins two real ones.
        layout: Whether each of an array's "rows" or "columns" is a pulse.
        header_bytes: How many to skip at the start of a raw file.
        pri_s, duration_s: The radar's, by which rows are told from columns.
        pri_is_assumed: Whether `pri_s` is only a default.
        measure_pulse_s: In place of `duration_s`, for a pulse that is itself read at the
            recording's rate and type.
        may_be_one_window: Whether a short recording may be one pulse's window.
        beside: Whether it is a reference or background, which uses `channels` and `variable` only
            where it has the choice.
        variable_is_its_own: Whether `variable` was named for this very file.
        fallback_type: For a raw file whose name gives none.
        fallback_rate_hz: For a file that states none.
    """

    rate_hz: float | None = None
    sample_type: SampleType | None = None
    channels: tuple[int, ...] | None = None
    antennas: int | None = None
    variable: str | None = None
    layout: str | None = None
    swap_iq: bool = False
    pri_s: float | None = None
    duration_s: float = 0.0
    beside: bool = False
    fallback_type: SampleType | None = None
    fallback_rate_hz: float | None = None
    header_bytes: int | None = None
    pri_is_assumed: bool = False
    measure_pulse_s: Callable[[float, SampleType], float] | None = None
    may_be_one_window: bool = False
    variable_is_its_own: bool = False

    def __post_init__(self) -> None:
        if self.fallback_rate_hz is not None:
            positive("the sample rate", self.fallback_rate_hz)
        if self.pri_s is not None:
            positive(named("pri_s"), self.pri_s)
        if self.channels and self.antennas not in (None, len(self.channels)):
            raise ScefmError(
                f"{named('channel')} names {len(self.channels)} of the channels; name one for "
                f"each position in {named('antennas_m')}"
            )

    @property
    def first_channel(self) -> int:
        return self.channels[0] if self.channels else 0

    @property
    def wants_several(self) -> bool:
        return (self.antennas or len(self.channels or ())) > 1

    @property
    def insists_on_variable(self) -> bool:
        """Whether a file that lacks `variable` is refused."""
        return self.variable is not None and (self.variable_is_its_own or not self.beside)

    def pulse_s(self, rate_hz: float, sample_type: SampleType) -> float:
        measure = self.measure_pulse_s
        return self.duration_s if measure is None else measure(rate_hz, sample_type)

    def rate_for(self, stated_hz: float | None) -> float | None:
        return self.rate_hz or stated_hz or self.fallback_rate_hz
