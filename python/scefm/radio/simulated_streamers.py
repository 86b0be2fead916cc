"""The simulated radio's source and sink, with the calls, tags and messages of gr-uhd's."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr, uhd

from ..arrays import Array
from ..blocks.support import tags
from ..blocks.support.base import Block
from .simulated_air import MOST_RX_GAIN_DB, MOST_TX_GAIN_DB
from .simulated_board import Board

_TUNING_RANGE_HZ = (70e6, 6e9)
_WIDE_BAND_HZ = 1e13
_OVERFLOW_REPORT_S = 0.75
# Each call of a block after the source costs as much as thousands of samples do.
_BATCH_S, _LARGEST_BATCH_SAMPLES = 0.02, 2**19
# The ports of the presets' models and their usual daughterboards.
_TX_ANTENNAS = ("TX/RX0", "TX/RX")
_RX_ANTENNAS = ("TX/RX0", "TX/RX", "RX1", "RX2")
_PORT = pmt.intern("async_msgs")


class _Streamer(Block):
    """What `uhd.usrp_source` and `uhd.usrp_sink` have in common."""

    _antennas: tuple[str, ...]

    def __init__(self, name: str, board: Board, in_sig: Any, out_sig: Any) -> None:
        super().__init__(name, in_sig, out_sig)
        self._board, self._antenna = board, self._antennas[-1]
        self.message_port_register_out(_PORT)

    def set_samp_rate(self, rate: float) -> None:
        self._board.rate_hz = rate * (1 + self._board.faults.rate_error)

    def get_samp_rate(self) -> float:
        return self._board.rate_hz

    def get_clock_rate(self, mboard: int) -> float:
        return self._board.rate_hz

    def get_freq_range(self, chan: int) -> Any:
        return uhd.freq_range(*_TUNING_RANGE_HZ, 0.0)

    def set_center_freq(self, request: Any, chan: int) -> None:
        board, step_hz = self._board, self._board.faults.tuning_step_hz
        wanted_hz = float(np.clip(getattr(request, "target_freq", request), *_TUNING_RANGE_HZ))
        synthesiser_hz = round(wanted_hz / step_hz) * step_hz if step_hz else wanted_hz
        manual = getattr(request, "dsp_freq_policy", None) == uhd.tune_request.POLICY_MANUAL
        board.mixer_hz = request.dsp_freq if manual else wanted_hz - synthesiser_hz
        board.frequency_hz = synthesiser_hz + board.mixer_hz
        board.tag_due = True

    def get_center_freq(self, chan: int) -> float:
        return self._board.frequency_hz

    def get_bandwidth(self, chan: int) -> float:
        return self._board.faults.bandwidth_hz or _WIDE_BAND_HZ

    def get_antennas(self, chan: int) -> list[str]:
        return list(self._antennas)

    def get_antenna(self, chan: int) -> str:
        return self._antenna

    def set_antenna(self, ant: str, chan: int) -> None:
        """Every port sees the same scene."""
        if ant not in self._antennas:
            raise RuntimeError(f"ValueError: no such antenna: {ant}")
        self._antenna = ant

    def get_usrp_info(self, chan: int) -> dict[str, str]:
        return {"mboard_id": "simulated radio", "mboard_serial": ""}

    def set_time_now(self, time_spec: Any, mboard: int) -> None:
        self._board.now = time_spec.to_ticks(self._board.rate_hz)

    def get_time_now(self, mboard: int) -> Any:
        return self._time_at(self._board.now)

    def _time_at(self, position: int) -> Any:
        return uhd.time_spec.from_ticks(position, self._board.rate_hz)

    def _wait_for(self, ready: Callable[[], bool]) -> bool:
        """Returns False if the flowgraph stops first."""
        while not self._board.changed.wait_for(ready, 0.05):
            if self.stop_requested():
                return False
        return True

    def _report(self, **items: Any) -> None:
        report = pmt.make_dict()
        for key, value in items.items():
            report = pmt.dict_add(report, pmt.intern(key), value)
        self.message_port_pub(_PORT, pmt.cons(pmt.intern("uhd_async_msg"), report))


class SimulatedSink(_Streamer):
    _antennas = _TX_ANTENNAS

    def __init__(self, board: Board) -> None:
        super().__init__("simulated_usrp_sink", board, [np.complex64], None)
        self._burst_left = 0

    def start(self) -> bool:
        self._burst_left = 0
        return True

    def get_gain_range(self, chan: int) -> Any:
        return uhd.gain_range(0.0, MOST_TX_GAIN_DB, 0.0)

    def set_gain(self, gain: float, chan: int) -> None:
        self._board.tx_gain_db = gain

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        samples = inputs[0]
        with self._board.changed:
            while len(samples) and not self.stop_requested():
                self.consume(0, count := self._send_to_next_tag(samples))
                samples = samples[count:]
        return 0

    def _send_to_next_tag(self, samples: Array) -> int:
        """Returns how many were taken."""
        board = self._board
        marks, count = tags.until_next(self, len(samples), tags.TX_TIME_KEY, tags.TX_LENGTH_KEY)
        for tag in marks:
            if pmt.eq(tag.key, tags.TX_LENGTH_KEY):
                self._burst_left = pmt.to_long(tag.value)
            else:
                when = uhd.time_spec(*tags.decode_time(tag.value))
                board.start_burst(when.to_ticks(board.rate_hz))
        board.changed.notify_all()
        # As in gr-uhd, samples outside a burst are dropped.
        left = samples[: min(count, self._burst_left)]
        count = len(left) or count
        while len(left) and self._wait_for(board.has_room):
            taken = board.send(left)
            left, self._burst_left = left[taken:], self._burst_left - taken
            if self._burst_left == 0:
                board.end_burst()
            while board.untimed_events:
                self._report(event_code=pmt.list1(pmt.intern(board.untimed_events.pop())))
            board.changed.notify_all()
        return count

    def report_event(self, position: int, code: str) -> None:
        when = self._time_at(position)
        self._report(
            event_code=pmt.list1(pmt.intern(code)),
            time_spec=pmt.cons(
                pmt.from_long(when.get_full_secs()), pmt.from_double(when.get_frac_secs())
            ),
            channel=pmt.from_uint64(0),
        )


class SimulatedSource(_Streamer):
    _antennas = _RX_ANTENNAS

    def __init__(self, board: Board, sink: SimulatedSink, channels: int) -> None:
        super().__init__("simulated_usrp_source", board, None, [np.complex64] * channels)
        self._sink = sink
        self._reported_at = 0
        self.add_message_input("command", self._on_command)

    def _on_command(self, command: Any) -> None:
        self._board.tag_due |= pmt.dict_has_key(command, pmt.intern("tag"))

    def get_gain_range(self, chan: int) -> Any:
        return uhd.gain_range(0.0, MOST_RX_GAIN_DB, 0.0)

    def set_gain(self, gain: float, chan: int) -> None:
        self._board.rx_gain_db = gain

    def start(self) -> bool:
        if self.detail() is not None:  # Outside a flowgraph, gr-uhd only makes its streamer.
            with self._board.changed:
                self._board.power_up()
        return True

    def stop(self) -> bool:
        with self._board.changed:
            self._board.stop()
            self._board.changed.notify_all()
        return super().stop()

    def set_recv_timeout(self, timeout: float, one_packet: bool) -> None:
        """The simulated clock waits for the host, so a time-out would lose nothing."""

    def is_streaming(self) -> bool:
        """For `SimulatedUsrp`; gr-uhd has no such call."""
        return self._board.is_streaming()

    def issue_stream_cmd(self, cmd: Any) -> None:
        with self._board.changed:
            self._board.command_start(cmd.time_spec.to_ticks(self._board.rate_hz))
            self._board.changed.notify_all()

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        board, count = self._board, 0
        batch = min(len(outputs[0]), math.ceil(_BATCH_S * board.rate_hz), _LARGEST_BATCH_SAMPLES)
        with board.changed:
            while count < batch and self._more_is_sent():
                received = board.receive([out[count:] for out in outputs])
                board.changed.notify_all()
                for event in board.due_events():
                    self._sink.report_event(*event)
                if received and board.tag_due and not board.faults.no_timestamps:
                    board.tag_due = False
                    self._tag(board.now - received, self.nitems_written(0) + count, len(outputs))
                count += received
            if (
                board.overflows
                and board.now - self._reported_at > _OVERFLOW_REPORT_S * board.rate_hz
            ):
                gr.logger(self.name()).error(f"{board.overflows} overflows occurred")
                self._report(overflows=pmt.from_uint64(board.overflows))
                self._reported_at, board.overflows = board.now, 0
        return count

    def _more_is_sent(self) -> bool:
        """Waits only briefly: the transmitter may have ended, and the scheduler can end this block
        only between its calls.
        """
        return self._board.changed.wait_for(self._board.can_advance, _BATCH_S)

    def _tag(self, position: int, offset: int, ports: int) -> None:
        when = self._time_at(position)
        for key, value in (
            (tags.RX_TIME_KEY, tags.encode_time(when.get_full_secs(), when.get_frac_secs())),
            (tags.RX_RATE_KEY, pmt.from_double(self._board.rate_hz)),
            (tags.RX_FREQ_KEY, pmt.from_double(self._board.frequency_hz)),
        ):
            for port in range(ports):
                self.add_item_tag(port, offset, key, value)
