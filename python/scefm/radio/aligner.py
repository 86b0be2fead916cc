"""Puts received samples on the grid of PRIs, and passes only whole PRIs of confirmed bursts."""

import time
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import pmt

from ..arrays import Array
from ..blocks.support import tags
from ..blocks.support.base import BUFFER_ITEMS, DONE
from ..errors import ScefmError
from ..waveform.radar import Radar
from ..waveform.sync import sync_for
from .device import Radio
from .front_end import SyncedOutput
from .schedule import Schedule
from .switch_interval import SWITCH_INTERVAL
from .watchdog import Watchdog

# Samples are held until the radio confirms their burst. Past this many, the burst is given up.
_MOST_HELD_SAMPLES = 2**25
# How long a run goes on with no confirmed burst, and with no `rx_time` tag, before it is ended.
_MOST_DAMAGED_S = 3.0
_MOST_UNTIMED_S = 0.1
# gr-uhd's source runs without Python, so an input buffer of this length lets a radio go on while
# Python is held up.
_STALL_S, _MOST_INPUT_ITEMS = 0.4, 2**23
# That source hands on each packet by itself. A call for each would take a whole core, so calls are
# this far apart.
_GATHERING_S = 0.01
# Sync tags are repeated so that a receiver on another host can join midway, but seldom, since each
# ends a call of every later block.
_SYNC_PERIOD_S = 0.1
# Timestamps in floating point are off by less than this, in samples.
_TIME_ROUNDING = 0.004


@dataclass
class Piece:
    """Samples of one burst, with no gap among them."""

    position: int
    channels: list[Array]
    skew_s: float

    def __len__(self) -> int:
        return len(self.channels[0])


class Aligner(SyncedOutput):
    """Places samples by the radio's `rx_time` tags, and holds them until `schedule` has a verdict.

    The radio's channels go in step and have the same tags, so the first one's place them all.
    """

    def __init__(self, radio: Radio, schedule: Schedule, radar: Radar, trusted_db: float) -> None:
        stalled = round(_STALL_S * radar.tx_sample_rate_hz) if radio.live else 0
        self._input_items = min(stalled, _MOST_INPUT_ITEMS)
        super().__init__("scefm_aligner", radar, radio.channels)
        self._radio, self._schedule, self._trusted_db = radio, schedule, trusted_db
        self._rate_hz = radar.tx_sample_rate_hz
        self._watchdog = Watchdog(radio, schedule, self.guarded)
        self._held: deque[Piece] = deque()
        bursts = max(1, round(_SYNC_PERIOD_S * self._rate_hz / schedule.burst_samples))
        self._sync_samples = bursts * schedule.burst_samples

    def set_buffer_items(self, items: int) -> None:
        super().set_buffer_items(items)
        self.set_relative_rate(1, max(items, self._input_items) // 2)  # For the input's buffer.

    def start(self) -> bool:
        self.forget_failure()
        SWITCH_INTERVAL.shorten_for(self)
        self._next_call_s = 0.0
        self._held.clear()
        self._unfinished: list[Piece] = []  # Of the PRI being received.
        self._held_samples = self._dropped_in_a_row = self._untimed_samples = 0
        self._position: int | None = None
        self._passed_to: tuple[int, float] | None = None
        self._told: tuple[object, ...] = ()  # The radar and the gains in the last sync tag.
        self._skew_s = 0.0
        self._frequency_hz: float | None = None
        self._schedule.listening = True
        self._watchdog.start()
        return True

    def stop(self) -> bool:
        # Once nothing listens, nothing may be sent: a `head` downstream ends the whole graph.
        self._schedule.listening = False
        SWITCH_INTERVAL.release(self)
        self._watchdog.stop()
        return super().stop()

    def _verdict(self) -> bool | None:
        """Whether the oldest samples held are of a good burst; None until the radio has said."""
        if not self._held:
            return None
        burst = self._schedule.burst_at(self._held[0].position)
        if burst is not None and burst.good is None:
            if self._held_samples > max(_MOST_HELD_SAMPLES, 3 * self._schedule.burst_samples):
                burst.good = False
            return burst.good
        return burst is not None and burst.good

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        self._watchdog.held_up = False
        return [0 if self._verdict() is not None or self.span.is_over else 1] * ninputs

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        if self.span.is_over:
            return DONE
        self._radio.events.deliver(self._schedule.on_event)
        # Input waits while there is output to pass, so a slow reader makes the radio overflow.
        waits = self._verdict() is not None or len(inputs[0]) == 0
        taken, pieces = (0, []) if waits else self._hold(inputs)
        produced = 0
        while produced < len(outputs[0]) and (good := self._verdict()) is not None:
            produced += self._release(
                good, [out[produced:] for out in outputs], self.nitems_written(0) + produced
            )
        for piece in pieces:  # What is left of them still lies in the input's buffer.
            piece.channels = [samples.copy() for samples in piece.channels]
        self.consume_each(taken)
        if self._held:
            self._schedule.forget_before(self._held[0].position)
        if self._position is not None:
            self._watchdog.heard()
            self._watchdog.held_up = True
        if self._radio.live and taken == len(inputs[0]) and self._verdict() is None:
            time.sleep(max(0.0, self._next_call_s - time.monotonic()))
            self._next_call_s = time.monotonic() + _GATHERING_S
        return produced

    def _hold(self, inputs: Sequence[Array]) -> tuple[int, list[Piece]]:
        """Takes the samples up to the next tag. Returns how many, and the pieces made of them."""
        keys = (tags.RX_TIME_KEY, tags.RX_RATE_KEY, tags.RX_FREQ_KEY)
        marks, count = tags.until_next(self, len(inputs[0]), *keys)
        for tag in marks:
            self._follow(tag)
        pieces = []
        if self._position is not None:
            first = self._position
            while (kept := self._position - first) < count:
                pieces.append(self._keep(self._position, [each[kept:count] for each in inputs]))
        elif self._untimed_samples < _MOST_UNTIMED_S * self._rate_hz:
            self._untimed_samples += count
        else:
            raise ScefmError(
                "the radio sends samples but no rx_time tag, so they cannot be matched to the "
                "pulses; use gr-uhd's own usrp_source, on a device that keeps time"
            )
        return count, pieces

    def _keep(self, position: int, channels: list[Array]) -> Piece:
        """Makes a piece of the first samples, up to the end of their burst or their last PRI.

        Only whole PRIs are held, so that a stock decimator downstream stays in phase after a gap.
        """
        pri_samples, burst_samples = self._schedule.pri_samples, self._schedule.burst_samples
        count = min(len(channels[0]), burst_samples - position % burst_samples)
        if (beyond := (position + count) % pri_samples) < count:
            count -= beyond
        kept = Piece(position, [samples[:count] for samples in channels], self._skew_s)
        self._unfinished.append(kept)
        self._position = position + count
        if self._position % pri_samples == 0:
            self._held.extend(self._unfinished)
            self._held_samples += sum(map(len, self._unfinished))
            self._unfinished.clear()
        return kept

    def _follow(self, tag: Any) -> None:
        if pmt.eq(tag.key, tags.RX_TIME_KEY):
            running = self._schedule.running  # Read first: positions change as a run begins.
            exact = self._schedule.position_at(tags.decode_time(tag.value))
            if not running or round(exact) < 0 or self._is_by_an_earlier_clock(exact):
                # These samples were on their way when the last run stopped, and the source has
                # spent this start's tag on them. So another is asked for, and a buffer's worth of
                # samples may come before it.
                self._position = None
                self._untimed_samples = -2 * max(BUFFER_ITEMS, self._input_items)
                self._radio.ask_for_rx_time()
                return
            if self._position not in (None, round(exact)):
                self._schedule.count("overflows")
            late = float(exact - round(exact))
            skew_s = late / self._rate_hz if abs(late) > _TIME_ROUNDING else 0.0
            if (round(exact), skew_s) != (self._position, self._skew_s):
                self._unfinished.clear()
            self._position, self._skew_s = round(exact), skew_s
        elif self._position is None:
            return
        elif pmt.eq(tag.key, tags.RX_RATE_KEY):
            if abs(pmt.to_double(tag.value) / self._rate_hz - 1) > 1e-9:
                raise ScefmError("the radio's rate changed while running; restart the flowgraph")
        else:
            retuned = self._frequency_hz not in (None, pmt.to_double(tag.value))
            self._frequency_hz = pmt.to_double(tag.value)
            if retuned and (burst := self._schedule.burst_at(self._position)):
                burst.good = False

    def _is_by_an_earlier_clock(self, position: Fraction) -> bool:
        """A new front end sets the clock back, so the last one's samples seem yet to come."""
        if self._position is not None:
            return False
        return position > self._schedule.position_at(self._radio.time_now())

    def _release(self, good: bool, outs: list[Array], offset: int) -> int:
        """Passes on or drops the start of the oldest piece. Returns how many were written."""
        piece, schedule = self._held[0], self._schedule
        follows = self._passed_to == (piece.position, piece.skew_s)
        skipped = 0 if follows else -piece.position % schedule.pri_samples
        unsettled = schedule.unsettled_pulses * schedule.pri_samples
        skipped = max(skipped, unsettled - piece.position % schedule.burst_samples)
        burst = schedule.burst_at(piece.position)
        if not follows and (good or self.span.has_begun):
            self.span.resume_at(piece.position)
        if self.span.is_over:
            self._held.clear()
            return 0
        if not good or burst is None or skipped:
            self._drop(min(skipped, len(piece)) if good and skipped else len(piece))
            return 0
        is_due = piece.position % self._sync_samples == 0
        if not follows or is_due or self._told != (burst.radar, burst.gains_db):
            self._told = burst.radar, burst.gains_db
            radar, pulse = burst.radar, piece.position // schedule.pri_samples
            sync = replace(
                sync_for(radar, pulse, schedule.epoch_s, piece.skew_s),
                pri_s=radar.pri_s,
                shift_hz=radar.shift_hz,
                dynamic_range_db=self._trusted_db,
                frequency_hz=self._frequency_hz,
                tx_gain_db=burst.gains_db[0],
                rx_gain_db=burst.gains_db[1],
            )
            self.mark(offset, sync)
        count = min(len(outs[0]), len(piece), self.span.samples_left(piece.position))
        self.span.pass_to(piece.position + count)
        for out, samples in zip(outs, piece.channels, strict=True):
            out[:count] = samples[:count]
        self._advance(count)
        self._passed_to, self._dropped_in_a_row = (piece.position, piece.skew_s), 0
        return count

    def _drop(self, count: int) -> None:
        self._advance(count)
        self._dropped_in_a_row += count
        most_s = _MOST_DAMAGED_S + 3 * self._schedule.lead_s
        if self._dropped_in_a_row > most_s * self._rate_hz + 8 * self._schedule.burst_samples:
            raise ScefmError(
                f"the radio has confirmed no burst of pulses for {most_s:.0f} s; lower the rate, "
                "raise the lead time, check the link, or delete another USRP sink on this radio"
            )

    def _advance(self, count: int) -> None:
        piece = self._held[0]
        piece.position += count
        piece.channels = [samples[count:] for samples in piece.channels]
        self._held_samples -= count
        if len(piece) == 0:
            self._held.popleft()
