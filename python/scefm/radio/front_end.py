"""What every make of radio is to the receiver and to the commands."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gnuradio import gr

from ..blocks.support import tags
from ..blocks.support.base import Block, connect_channels
from ..blocks.support.roles import Role
from ..waveform.radar import Radar
from ..waveform.sync import Sync
from .span import Span


@dataclass(frozen=True)
class RadioIdentity:
    """What a radio's delay and pulse depend on, as read back from it."""

    device: str
    clock_hz: float
    rate_hz: float
    frequency_hz: float


class SyncedOutput(Block):
    """The last block inside a front end. Its `process` passes samples on, and `mark`s the first
    PRI and the first after each gap.

    Attributes:
        span: It is told what passes, and says when the stream is to end.
    """

    timed = False

    def __init__(self, name: str, radar: Radar, channels: int) -> None:
        ports = [np.complex64] * channels
        super().__init__(name, ports, ports)
        self._channels, self._period = channels, radar.tx_period
        self.span = Span(radar.tx_pri_samples, None, False)

    def mark(self, offset: int, sync: Sync) -> None:
        value = tags.encode_sync(replace(sync, timed=self.timed), self._period)
        for port in range(self._channels):
            self.add_item_tag(port, offset, tags.SYNC_KEY, value)


class FrontEnd(gr.hier_block2):
    """A radio as a radar: it sends the pulse train, and gives the samples received with sync tags.

    A subclass sets these attributes, and then calls `deliver`.

    Attributes:
        live: Whether the radio cannot wait. A detector that is too slow then leaves frames out.
        timed: Whether one clock sends the pulses and places them among the samples. If not, their
            delay changes at each start, so it cannot be calibrated and range zero is the direct
            path.
        radar: The one that is really sent. The samples come at its transmit rate.
        identity: The device, clock, rate and frequency, as read back.
        most_gains_db: The highest that it has, to transmit and to receive.
        longest_sum: The most pulses that a frame can be sure of; None for any number.
    """

    live: bool
    timed: bool
    radar: Radar
    identity: RadioIdentity
    most_gains_db: tuple[float, float]
    longest_sum: int | None = None

    def __init__(self, name: str, channels: int) -> None:
        outputs = gr.io_signature(channels, channels, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, name, gr.io_signature(0, 0, 0), outputs)
        self.channels = channels

    def deliver(self, source: Any, output: SyncedOutput) -> None:
        """Connects the driver's source, through `output`, to the front end's own outputs."""
        output.role = Role(starts_stream=True, is_radio=True, live=self.live)
        output.timed, self._output = self.timed, output
        connect_channels(self, self.channels, source, output, self)

    def limit_to(self, span: Span) -> None:
        """For a command, which runs it once."""
        self._output.span = span

    def events(self) -> dict[str, int]:
        """Counts of what went wrong, by name."""
        return {}
