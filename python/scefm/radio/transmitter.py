"""Feeds the USRP sink with timed bursts of pulses."""

from collections.abc import Sequence

import numpy as np
import pmt

from ..arrays import Array
from ..blocks.pulse_source import PulseTrain
from ..blocks.support import tags
from ..blocks.support.base import DONE, Block
from .device import Radio
from .schedule import Schedule


class Transmitter(Block):
    """Its first call, which comes after every block has started, also starts the receiver."""

    def __init__(self, radio: Radio, schedule: Schedule, train: PulseTrain) -> None:
        super().__init__("scefm_transmitter", None, [np.complex64])
        self._radio, self._schedule = radio, schedule
        self.next_train = self._train = train
        self._into_burst = 0

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        schedule, offset = self._schedule, self.nitems_written(0)
        if not schedule.listening:
            return DONE
        if offset == 0:
            self._into_burst = 0
            schedule.begin(self._radio.time_now())
            self._radio.start_receiving(*schedule.time_at(0))
        if self._into_burst == 0:
            if schedule.behind:
                schedule.catch_up(self._radio.time_now())
            self._train = self.next_train
            start = schedule.time_at(schedule.issue(self._train.radar) - schedule.lead_in_samples)
            self.add_item_tag(0, offset, tags.TX_LENGTH_KEY, pmt.from_long(schedule.sent_samples))
            self.add_item_tag(0, offset, tags.TX_TIME_KEY, tags.encode_time(*start))
        out = outputs[0][: schedule.sent_samples - self._into_burst]
        self._train.write(self._into_burst - schedule.lead_in_samples, out)
        self._into_burst = (self._into_burst + len(out)) % schedule.sent_samples
        return len(out)
