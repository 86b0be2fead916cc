"""Sets up gr-uhd's source and sink on one USRP."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pmt
from gnuradio import uhd

from ..errors import ScefmError, finite, log, positive
from ..options import named
from ..recording.calibration import TUNING_TOLERANCE_HZ
from ..units import format_quantity
from .events import DeviceTime, EventQueue
from .front_end import RadioIdentity
from .presets import PRESETS, preset_of_board

# A difference between the transmit and receive frequencies turns an echo's phase: this one by
# 0.06 rad in a second.
_MOST_OFFSET_HZ = 0.01
# From a flowgraph's start to the transmitter's first call, from which the lead time counts.
_STARTING_S = 0.5
# How long a flowgraph that was told to stop may take to notice.
_STOPPING_S = 1.0
# For the commands of a timed tuning to reach the radio before their time.
_TUNING_LEAD_S = 0.1


@dataclass(frozen=True)
class RadioSettings:
    """What a front end asks of the radio."""

    rate_hz: float
    frequency_hz: float
    tx_gain_db: float
    rx_gain_db: float
    tx_antenna: str
    rx_antenna: str


@contextmanager
def _asking_to(task: str) -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise ScefmError(f"the radio cannot {task} ({' '.join(str(error).split())})") from None


class Radio:
    """An open USRP. Front ends may take turns on it, each with its own settings.

    It receives on `channels`, all set alike. Of its `transmitters`, only the first sends pulses.

    Attributes:
        live: Whether its clock runs on while the host is busy.
    """

    live = True

    def __init__(self, source: Any, sink: Any, channels: int = 1, transmitters: int = 1) -> None:
        self.source, self.sink = source, sink
        self.channels, self.transmitters = channels, transmitters
        self.events = EventQueue(sink, transmitters)
        self._settings: RadioSettings | None = None
        self._has_streamers = False
        self._playing_out = threading.Lock()
        self._stopped = threading.Event()
        self._stopped.set()

    def is_behind(self, source: Any) -> bool:
        """Whether a source is on this device too. Some have no serial, so clocks are compared."""
        before, theirs, after = (_time_of(each) for each in (self.source, source, self.source))
        same_clock = before <= theirs <= after and before < after
        return same_clock and _name_of(source) == _name_of(self.source)

    def waits_for_host(self) -> bool:
        """Whether a lack of samples just now is the host's doing, and no fault of the radio."""
        return False

    def has_one_oscillator(self) -> bool:
        """Whether its receivers share one, so that tuning leaves their phases as they were."""
        return is_b2xx(self.source)

    def wait_until_free(self) -> None:
        if not self._stopped.wait(_STOPPING_S):
            raise ScefmError("another front end is running on this radio; stop its flowgraph first")
        with self._playing_out:
            pass

    def allow_for_lead(self, lead_s: float) -> None:
        """Lets the source wait out the lead time. If it timed out, the scheduler would leave it
        asleep for 0.25 s, in which the radio would overflow.
        """
        self.source.set_recv_timeout(lead_s + _STARTING_S, True)

    def begin_run(self) -> None:
        self._stopped.clear()

    def end_run(self, sent_to: DeviceTime | None) -> None:
        """Waits for the transmit queue, which plays on after a stop and cannot be emptied."""
        with self._playing_out:
            self._stopped.set()
            if sent_to is not None:
                time.sleep(max(0.0, sum(sent_to) - sum(self.time_now())))

    def set_up(self, settings: RadioSettings) -> None:
        before, self._settings = self._settings, None
        if before != settings:
            self._set_rate(settings.rate_hz)
            _set_antenna(self.sink, "transmit", settings.tx_antenna, 0)
            for channel in range(self.channels):
                _set_antenna(self.source, "receive", settings.rx_antenna, channel)
            self._set_gains(settings.tx_gain_db, settings.rx_gain_db)
            self._tune(settings.frequency_hz)
        if not self._has_streamers:
            self._make_streamers()
        self._settings = settings

    def change(self, before: RadioSettings, after: RadioSettings) -> None:
        """To another frequency or other gains, which may be done while running."""
        self.set_up(before)
        if (before.tx_gain_db, before.rx_gain_db) != (after.tx_gain_db, after.rx_gain_db):
            self._set_gains(after.tx_gain_db, after.rx_gain_db)
        if before.frequency_hz != after.frequency_hz:
            self._tune(after.frequency_hz)
        self._settings = after

    def _make_streamers(self) -> None:
        """Done here because a failure to make one in the scheduler's thread hangs `start`."""
        with _asking_to("stream"):
            self.source.start()
            self.sink.start()
        # Both share the device's clock. It is set only now, so it never runs back under a queue.
        self.source.set_time_now(uhd.time_spec(0.0), 0)
        self._has_streamers = True

    def _set_rate(self, rate_hz: float) -> None:
        with _asking_to(f"run at {format_quantity(rate_hz, 'S/s')}"):
            self.source.set_samp_rate(rate_hz)
            self.sink.set_samp_rate(rate_hz)
        rx_hz, tx_hz = self.source.get_samp_rate(), self.sink.get_samp_rate()
        if abs(rx_hz - tx_hz) > 1e-12 * rx_hz:
            raise ScefmError(
                f"the radio receives at {format_quantity(rx_hz, 'S/s')} but transmits at "
                f"{format_quantity(tx_hz, 'S/s')}; ask for a rate that divides its clock"
            )

    def _set_gains(self, tx_gain_db: float, rx_gain_db: float) -> None:
        """Refuses too high a gain, which UHD would silently turn into its highest."""
        sides = (self.sink, "tx_gain_db", tx_gain_db), (self.source, "rx_gain_db", rx_gain_db)
        for block, keyword, gain_db in sides:
            span = block.get_gain_range(0)
            finite(f"on this radio, {named(keyword)}", gain_db, min(span.start(), 0.0), span.stop())
        with _asking_to("set its transmit gain"):
            for channel in range(self.transmitters):
                self.sink.set_gain(0.0 if channel else float(tx_gain_db), channel)
        with _asking_to("set its receive gain"):
            for channel in range(self.channels):
                self.source.set_gain(float(rx_gain_db), channel)

    def _tune(self, frequency_hz: float) -> None:
        """Refuses a frequency out of reach. UHD would silently take the nearest, on which the user
        may have no licence to send.
        """
        wanted_hz = positive("the frequency", frequency_hz)
        for block in (self.source, self.sink):
            span = block.get_freq_range(0)
            if not span.start() <= wanted_hz <= span.stop():
                raise ScefmError(
                    f"this radio tunes from {format_quantity(span.start(), 'Hz', 4)} to "
                    f"{format_quantity(span.stop(), 'Hz', 4)}, not to "
                    f"{format_quantity(wanted_hz, 'Hz')}"
                )
        # A burst's end resets the phase of the transmitter's digital mixer, so the synthesisers
        # are first asked to do all of the tuning.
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
        with _asking_to("tune"):
            with self._at_one_instant():
                for channel in range(self.channels):
                    self.source.set_center_freq(request, channel)
            for channel in range(self.transmitters):
                self.sink.set_center_freq(request, channel)
        return self.source.get_center_freq(0), self.sink.get_center_freq(0)

    @contextmanager
    def _at_one_instant(self) -> Iterator[None]:
        """Gives the commands inside one time. Receivers with a synthesiser each repeat their phases
        only if they are tuned at one instant.
        """
        if self.channels == 1 or self.has_one_oscillator():
            yield
            return
        seconds, fraction_s = self.time_now()
        self.source.set_command_time(uhd.time_spec(seconds, fraction_s + _TUNING_LEAD_S), 0)
        try:
            yield
        finally:
            self.source.clear_command_time(0)
        time.sleep(_TUNING_LEAD_S)

    def bandwidth_hz(self) -> float:
        """What the daughterboard passes both ways. One that gives 0 does not know."""
        return min(block.get_bandwidth(0) or math.inf for block in (self.source, self.sink))

    def most_gains_db(self) -> tuple[float, float]:
        """To transmit and to receive."""
        return self.sink.get_gain_range(0).stop(), self.source.get_gain_range(0).stop()

    def serial(self) -> str:
        return self.source.get_usrp_info(0).get("mboard_serial", "")

    def identity(self) -> RadioIdentity:
        return RadioIdentity(
            _name_of(self.source),
            self.source.get_clock_rate(0),
            self.source.get_samp_rate(),
            self.source.get_center_freq(0),
        )

    def time_now(self) -> DeviceTime:
        with _asking_to("tell its time"):
            return _time_of(self.source)

    def ask_for_rx_time(self) -> None:
        """The source tags its next sample."""
        self.source.post(pmt.intern("command"), pmt.to_pmt({"tag": True}))

    def start_receiving(self, seconds: int, fraction_s: float) -> None:
        command = uhd.stream_cmd(uhd.STREAM_MODE_START_CONTINUOUS)
        command.stream_now = False
        command.time_spec = uhd.time_spec(seconds, fraction_s)
        with _asking_to("start receiving"):
            self.source.issue_stream_cmd(command)


def _name_of(source: Any) -> str:
    info = source.get_usrp_info(0)
    return f"{info.get('mboard_id', 'USRP')} {info.get('mboard_serial', '')}".strip()


def is_b2xx(source: Any) -> bool:
    return preset_of_board(_name_of(source)) is PRESETS["b210"]


def _time_of(source: Any) -> DeviceTime:
    now = source.get_time_now(0)
    return now.get_full_secs(), now.get_frac_secs()


def _set_antenna(block: Any, side: str, antenna: str, channel: int) -> None:
    """The name is tried before it is looked up, as an X410 takes old ones that it does not list."""
    try:
        ports = [port for port in block.get_antennas(channel) if port]
    except RuntimeError:
        ports = []
    try:
        block.set_antenna(antenna, channel)
        if not ports or block.get_antenna(channel) in ports:
            return
    except RuntimeError as error:
        if antenna in ports or not ports:
            cause = " ".join(str(error).split())
            raise ScefmError(
                f"the radio refuses the {side} antenna {antenna!r} ({cause})"
            ) from None
    raise ScefmError(f"this radio has no {side} antenna {antenna!r}; it has {', '.join(ports)}")
