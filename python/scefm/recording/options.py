"""What a user may say about how a file is read."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..errors import ScefmError, whole
from ..options import check_options, declare, declaring, option
from ..options.kinds import Choice, Count, Kind, Rate, Switch, Text

OVERWRITE = declare("overwrite", False, Switch(), "overwrite existing files", flag="--force")
_LAYOUT_LABELS = {"rows": "A pulse in each row", "columns": "A pulse in each column"}
LAYOUTS = tuple(_LAYOUT_LABELS)


class Channels(Kind):
    """One channel's number, or several."""

    def checked(self, name: str, value: Any) -> tuple[int, ...] | None:
        is_list = isinstance(value, Iterable) and not isinstance(value, str)
        numbers = tuple(whole(name, each) for each in (value if is_list else [value]))
        if len(set(numbers)) < len(numbers):
            raise ScefmError(f"{name} names a channel twice")
        return numbers or None

    def parsed(self, text: str) -> tuple[int, ...]:
        return tuple(map(Count().parsed, text.split(",")))

    @property
    def metavar(self) -> str:
        return "N[,N…]"


@declaring
@dataclass(frozen=True, eq=False)
class FileOptions:
    """For where a file says nothing, or could mean two things."""

    rate_hz: float | None = option(
        None, Rate(), "the sample rate, in place of the file's", label="Sample Rate"
    )
    format: str | None = option(
        None,
        Text("FORMAT"),
        "a raw file's samples: cf32, ci16, rf32, ci16_be…; for real ones, that they are I and Q",
    )
    channel: Any = option(
        None,
        Channels(),
        "which of several, from 0; with {antennas_m}, a list in the order of their positions",
    )
    variable: str | None = option(
        None, Text(), "which of several arrays, such as rx, s.x or rx{2}; I,Q joins two real ones"
    )
    layout: str | None = option(
        None,
        Choice(_LAYOUT_LABELS),
        "whether each row or each column of an array is a pulse",
    )
    swap_iq: bool = option(
        False, Switch(), "exchange I and Q, in a background's file too", label="Swap I and Q"
    )
    header_bytes: int | None = option(
        None, Count(), "skip a raw file's header of so many bytes; 0 if it only seems to have one"
    )

    def __post_init__(self) -> None:
        check_options(self)
