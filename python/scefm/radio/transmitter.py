"""Feeds the USRP sink with timed bursts of pulses."""

import threading
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pmt

from ..arrays import Array
from ..blocks.pulse_source import PulseTrain
from ..blocks.support import tags
from ..blocks.support.base import DONE, Block
from .device import Radio, RadioSettings
from .schedule import CYCLE_SAMPLES, Schedule, whole_cycles

# How far the transmitter works ahead of the sink. A stop waits for this much, besides the radio's
# own queue.
_MOST_AHEAD_S = 0.1
_BUFFER_ITEMS = (2**13, 2**21)


class Transmitter(Block):
    """Its first call, which comes after every block has started, also starts the receiver."""

    def __init__(
        self, radio: Radio, settings: RadioSettings, schedule: Schedule, train: PulseTrain
    ) -> None:
        super().__init__("scefm_transmitter", None, [np.complex64] * radio.transmitters)
        self._radio, self._settings, self._schedule = radio, settings, schedule
        self.next_train = self._train = train
        self._into_burst = 0
        self._has_radio = False
        self._changing = threading.Lock()
        ahead = round(_MOST_AHEAD_S * train.radar.tx_sample_rate_hz)
        self.set_output_multiple(CYCLE_SAMPLES)
        self.set_buffer_items(int(np.clip(ahead, *_BUFFER_ITEMS)))

    def set_buffer_items(self, items: int) -> None:
        super().set_buffer_items(items)
        # Otherwise each packet that the sink takes would cost a call.
        self.set_min_noutput_items(whole_cycles(items // 8))

    def before_start(self) -> None:
        self._radio.wait_until_free()
        self._radio.allow_for_lead(self._schedule.lead_s)

    def start(self) -> bool:
        self.forget_failure()
        self._radio.begin_run()
        self._has_radio = True
        return True

    def stop(self) -> bool:
        with self.guarded():
            self._has_radio = False
            self._radio.end_run(self._schedule.end())
        return super().stop()

    def change(self, **changes: float) -> None:
        """Sets the frequency or the gains. Either turns the phase, so the bursts under way are
        given up.
        """
        if not self._has_radio:
            self._radio.wait_until_free()
        changed = replace(self._settings, **changes)  # type: ignore[arg-type]
        self._schedule.spoil_issued()
        with self._changing:
            self._radio.change(self._settings, changed)
            self._settings = changed
        self._schedule.spoil_issued()

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        schedule, out = self._schedule, outputs[0]
        if not schedule.listening:
            return DONE
        self._radio.events.deliver(schedule.on_event)
        if not schedule.running:
            self._into_burst = 0
            with self._changing:
                self._radio.set_up(self._settings)  # Another front end may have had the radio.
            schedule.begin(self._radio.time_now())
            self._radio.start_receiving(*schedule.time_at(0))
        done = 0
        while done < len(out):
            if self._into_burst == 0:
                self._start_burst(self.nitems_written(0) + done)
            part = out[done:][: schedule.sent_samples - self._into_burst]
            self._train.write(self._into_burst - schedule.lead_in_samples, part)
            self._into_burst = (self._into_burst + len(part)) % schedule.sent_samples
            done += len(part)
        for silent in outputs[1:]:
            silent[:done] = 0
        return done

    def _start_burst(self, offset: int) -> None:
        schedule = self._schedule
        if schedule.behind:
            schedule.catch_up(self._radio.time_now())
        self._train = self.next_train
        gains_db = float(self._settings.tx_gain_db), float(self._settings.rx_gain_db)
        start = schedule.time_at(
            schedule.issue(self._train.radar, gains_db) - schedule.lead_in_samples
        )
        self.add_item_tag(0, offset, tags.TX_LENGTH_KEY, pmt.from_long(schedule.sent_samples))
        self.add_item_tag(0, offset, tags.TX_TIME_KEY, tags.encode_time(*start))
