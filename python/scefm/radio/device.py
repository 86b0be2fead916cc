"""Opens and sets up a source and a sink that share one device."""

import math
from dataclasses import dataclass
from typing import Any

from gnuradio import uhd

from ..blocks.support.tags import TX_LENGTH_KEY
from ..errors import ScefmError, finite, log, positive
from ..recording.calibration import TUNING_TOLERANCE_HZ
from ..units import format_quantity

# An offset between the two sides turns the echo's phase: this one by 0.06 rad in a second.
_MOST_OFFSET_HZ = 0.01


@dataclass(frozen=True)
class RadioIdentity:
    """What a radio's delay and pulse depend on, as read back from it."""

    device: str
    clock_hz: float
    rate_hz: float
    frequency_hz: float


def open_usrp(device_args: str) -> tuple[Any, Any]:
    """The only place that touches hardware. The source waits for a timed stream command."""
    stream_args = uhd.stream_args(cpu_format="fc32", channels=[0])
    source = uhd.usrp_source(device_args, stream_args, False)
    # Without a length tag the sink opens an untimed burst of its own, which spoils the first two.
    return source, uhd.usrp_sink(device_args, stream_args, str(TX_LENGTH_KEY))


class Radio:
    def __init__(self, source: Any, sink: Any) -> None:
        self.source, self.sink = source, sink

    def set_up(self, rate_hz: float, tx_antenna: str, rx_antenna: str) -> float:
        """Returns the rate that the device really runs at."""
        for block, antenna in ((self.source, rx_antenna), (self.sink, tx_antenna)):
            block.set_samp_rate(rate_hz)
            block.set_antenna(antenna, 0)
        rx_hz, tx_hz = self.source.get_samp_rate(), self.sink.get_samp_rate()
        if abs(rx_hz - tx_hz) > 1e-12 * rx_hz:
            raise ScefmError(
                f"the radio receives at {format_quantity(rx_hz, 'S/s')} but transmits at "
                f"{format_quantity(tx_hz, 'S/s')}; ask for a rate that divides its clock"
            )
        # A source and a sink on one device share its clock, so it is set once.
        self.source.set_time_now(uhd.time_spec(0.0), 0)
        return float(rx_hz)

    def set_gains(self, tx_gain_db: float, rx_gain_db: float) -> None:
        """UHD would silently turn too high a gain into its highest."""
        sides = (self.sink, "transmit", tx_gain_db), (self.source, "receive", rx_gain_db)
        for block, side, gain_db in sides:
            span = block.get_gain_range(0)
            finite(f"this radio's {side} gain in dB", gain_db, min(span.start(), 0.0), span.stop())
        for block, _, gain_db in sides:
            block.set_gain(float(gain_db), 0)

    def tune(self, frequency_hz: float) -> None:
        """UHD silently takes the nearest frequency that it can reach, where one may not send."""
        wanted_hz = positive("the frequency", frequency_hz)
        for block in (self.source, self.sink):
            span = block.get_freq_range(0)
            if not span.start() <= wanted_hz <= span.stop():
                raise ScefmError(
                    f"this radio tunes from {format_quantity(span.start(), 'Hz', 4)} to "
                    f"{format_quantity(span.stop(), 'Hz', 4)}, not to "
                    f"{format_quantity(wanted_hz, 'Hz')}"
                )
        # A burst's end resets the phase of the transmitter's digital mixer, so that gets no share.
        request = uhd.tune_request(wanted_hz)
        request.rf_freq_policy = request.dsp_freq_policy = uhd.tune_request.POLICY_MANUAL
        request.rf_freq, request.dsp_freq = wanted_hz, 0.0
        rx_hz, tx_hz = self._tuned(request)
        if abs(rx_hz - tx_hz) <= _MOST_OFFSET_HZ and abs(tx_hz - wanted_hz) <= TUNING_TOLERANCE_HZ:
            return
        for tuned_hz in self._tuned(uhd.tune_request(wanted_hz)):
            if abs(tuned_hz - wanted_hz) > TUNING_TOLERANCE_HZ:
                raise ScefmError(
                    f"the radio tuned to {format_quantity(tuned_hz, 'Hz')}, not to "
                    f"{format_quantity(wanted_hz, 'Hz')}; choose another frequency"
                )
        log.warning(
            "the synthesisers reach only %s to transmit and %s to receive, so the rest is tuned "
            "digitally and the echo's phase steps at each burst, which spoils long sums, "
            "backgrounds and speeds; choose a frequency that both reach",
            *(format_quantity(hz, "Hz", 12) for hz in (tx_hz, rx_hz)),
        )

    def _tuned(self, request: Any) -> tuple[float, float]:
        """The receiver's and the transmitter's frequency."""
        for block in (self.source, self.sink):
            block.set_center_freq(request, 0)
        return self.source.get_center_freq(0), self.sink.get_center_freq(0)

    def bandwidth_hz(self) -> float:
        """What the daughterboard passes both ways. One that gives 0 does not know."""
        return min(block.get_bandwidth(0) or math.inf for block in (self.source, self.sink))

    def most_gains_db(self) -> tuple[float, float]:
        """To transmit and to receive."""
        return self.sink.get_gain_range(0).stop(), self.source.get_gain_range(0).stop()

    def identity(self) -> RadioIdentity:
        info = self.source.get_usrp_info(0)
        return RadioIdentity(
            f"{info.get('mboard_id', 'USRP')} {info.get('mboard_serial', '')}".strip(),
            self.source.get_clock_rate(0),
            self.source.get_samp_rate(),
            self.source.get_center_freq(0),
        )

    def time_now(self) -> tuple[int, float]:
        now = self.source.get_time_now(0)
        return now.get_full_secs(), now.get_frac_secs()

    def start_receiving(self, seconds: int, fraction_s: float) -> None:
        command = uhd.stream_cmd(uhd.STREAM_MODE_START_CONTINUOUS)
        command.stream_now = False
        command.time_spec = uhd.time_spec(seconds, fraction_s)
        self.source.issue_stream_cmd(command)
