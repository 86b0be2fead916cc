"""A radio's options, for every make, the commands and Companion alike."""

from dataclasses import dataclass

from ..options import check_options, declare, declaring, option
from ..options.kinds import Kind, Number, Positive, Text
from ..options.naming import Names, register

CENTRE_FREQUENCY = declare(
    "frequency_hz",
    None,
    Positive("Hz"),
    "the band's middle on the air, which is the samples' 0 Hz; a real radio needs it",
    "You need a licence to transmit there.",
    label="Centre Frequency",
)
# What a message calls the simulated radio: its class, or under a command the flag that chooses it.
register(Names.of("SimulatedRadio", Kind(), flag="--simulate", label=""))


@declaring
@dataclass(frozen=True)
class RadioOptions:
    """How a radio sends and receives."""

    tx_gain_db: float = option(0.0, Number("dB"), "the transmitter's gain", label="Transmit Gain")
    rx_gain_db: float = option(0.0, Number("dB"), "the receiver's gain", label="Receive Gain")
    amplitude: float = option(
        0.5, Positive(high=1.0), "the pulse's, of the DAC's full scale", expert=True
    )
    tx_antenna: str = option(
        "TX/RX", Text("PORT"), "the port that sends", label="Transmit Antenna", expert=True
    )
    rx_antenna: str = option(
        "RX2", Text("PORT"), "the port that receives", label="Receive Antenna", expert=True
    )
    lead_s: float = option(
        0.1,
        Number("s", 1e-4, 10.0),
        "how far ahead the start is set, and the restart after a late packet",
        label="Lead Time",
        expert=True,
    )
    burst_s: float | None = option(
        None,
        Positive("s", high=1.0),
        "how long each timed burst is; an underflow costs those that it touches",
        "By default 10 ms, or 250 ms for back-to-back pulses, of which each burst loses the first "
        "two.",
        flag="",
        label="Burst Length",
        expert=True,
    )

    def __post_init__(self) -> None:
        check_options(self)
