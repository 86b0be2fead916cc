"""A link budget's options. They are apart from it so that a command's flags need no SciPy."""

from dataclasses import dataclass

from ..options import check_options, declaring, option
from ..options.kinds import Number


@declaring
@dataclass(frozen=True)
class LinkOptions:
    """A radar's radio side."""

    power_dbm: float = option(
        0.0, Number("dbm", -150, 120), "at the transmit antenna, at the pulse's peak"
    )
    antenna_gain_dbi: float = option(
        0.0, Number("dbi", -60, 90), "each antenna's, toward the target"
    )
    noise_figure_db: float = option(8.0, Number("dB", 0, 100), "the receiver's, with its cable")

    def __post_init__(self) -> None:
        check_options(self)
