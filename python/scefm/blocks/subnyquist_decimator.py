"""The slow ADC."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pmt

from ..arrays import Array
from ..waveform.periods import start_of
from ..waveform.radar import Radar, checked_radar
from ..waveform.sampling import Sampler
from ..waveform.sync import Sync
from .support import tags
from .support.base import checked_channel_count
from .support.input_rate import is_at_adc_rate, samples_to_tell
from .support.lookahead import LookaheadBlock
from .support.roles import Role


class subnyquist_decimator(LookaheadBlock):
    """Samples its input at the radar's ADC rate, with no anti-alias filter.

    A whole ratio N keeps samples 0, N, 2N…; any other interpolates round the band's centre.
    A radio's or a recording's `scefm_sync` tag restarts the count. Tags move to the next sample
    kept, and `rx_time` and `rx_rate` are corrected to it. The output is real with a real ADC.

    Args:
        input_rate_hz: By default the radar's transmit rate, or its ADC's if the stream's tag or
            its first pulses show that.
        real_input: Whether the input is real already.
        channels: So many ports on each side, for several antennas. All get the first one's tags.
    """

    role = Role(states_pri_size=True)

    def __init__(
        self,
        radar: Radar,
        input_rate_hz: float | None = None,
        real_input: bool = False,
        channels: int = 1,
    ) -> None:
        sampler = Sampler(checked_radar(radar), input_rate_hz, real_input)
        channels = checked_channel_count(channels)
        super().__init__(
            "scefm_subnyquist_decimator",
            np.float32 if real_input else np.complex64,
            np.float32 if radar.real_adc else np.complex64,
            sampler.reach,
            channels,
            channels,
        )
        self._sampler, self._radar, self._real_input = sampler, radar, real_input
        self._input_origin = self._output_origin = 0
        self._may_be_sampled = (
            input_rate_hz is None and sampler.ratio != 1 and real_input == radar.real_adc
        )
        self._looks_for_rate = self._may_be_sampled

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._looks_for_rate and not self.upstream.tagged and self.items_left() < 0:
            return self.waiting_for(
                min(samples_to_tell(self._radar), self.input_capacity()), ninputs
            )
        return super().forecast(noutput_items, ninputs)

    def _find_rate(self, samples: Array) -> None:
        """Once, at the start. A tag that states the size of a PRI is surer than any pulse."""
        self._looks_for_rate = False
        marks = self.get_tags_in_window(0, 0, len(samples), tags.SYNC_KEY)
        stated = [items for tag in marks if (items := tags.stated_pri_items(tag.value))]
        if stated:
            self._take_stated(stated[0])
        elif self.upstream.transmitted:  # A delay has moved the tag.
            self._take_stated(float(self._radar.tx_period))
        elif not self.upstream.tagged and is_at_adc_rate(samples, self._radar):
            self._pass_unchanged()

    def _take_stated(self, pri_items: float) -> None:
        arriving = [pri_items * ratio for ratio in self.upstream.rate_ratios()]
        if self._may_be_sampled and math.isclose(arriving[0], self._radar.period, rel_tol=1e-6):
            self._pass_unchanged()
        self._may_be_sampled = False

    def _pass_unchanged(self) -> None:
        self._sampler = Sampler(self._radar, self._radar.sample_rate_hz, self._real_input)
        self.reach = self._sampler.reach

    def _follow(self, sync: Sync) -> None:
        """A radio moves the band to 0 Hz, and may take another rate."""
        radar = replace(sync, waveform=None, modulus=None).applied_to(self._radar)
        if (radar.centre_hz, radar.pri_s) != (self._radar.centre_hz, self._radar.pri_s):
            rate_hz = float(self._sampler.input_period) / radar.sampled_s
            self._radar, self._sampler = radar, Sampler(radar, rate_hz, self._real_input)
            self.reach = self._sampler.reach

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        if self._looks_for_rate:
            self._find_rate(inputs[0])
        syncs, count = tags.until_next(self, len(inputs[0]), tags.SYNC_KEY)
        pulse = 0
        for tag in syncs:
            if not self.upstream.transmitted and (stated := tags.stated_pri_items(tag.value)):
                self._take_stated(stated)
            self._follow(sync := tags.checked_sync(self, tag.value, self._sampler.input_period))
            pulse = 0 if self.upstream.transmitted else sync.pulse or 0
        sampler, position = self._sampler, self.nitems_read(0)
        count = min(count, self.usable(inputs[0]))
        if count == 0:
            return 0
        if position == 0:
            self.upstream.warn_of_a_cut_band(sampler.input_rate_hz, self._radar.bandwidth_hz)
        if position == 0 or (syncs and not self.upstream.transmitted):
            # The samples kept are those that an unbroken count from pulse 0 would keep.
            start = start_of(pulse, sampler.input_period)
            self._input_origin = position - start
            self._output_origin = self.nitems_written(0) - sampler.outputs_before(start)
        since = position - self._input_origin
        first = sampler.outputs_before(since)
        count = min(count, sampler.position_of(first + len(outputs[0])) - since)
        produced = sampler.outputs_before(since + count) - first
        for port, (samples, out) in enumerate(zip(inputs, outputs, strict=True)):
            window, here = self.advance(samples, count, sampler.reach, port)
            sampler.write(window, here - since, first, out[:produced])
        for tag in self.get_tags_in_window(0, 0, count):
            self._move(tag, len(outputs))
        self.take_input(inputs, count)
        return produced

    def _move(self, tag: Any, ports: int) -> None:
        sampler, since = self._sampler, tag.offset - self._input_origin
        output, value = sampler.outputs_before(since), tag.value
        if pmt.eq(tag.key, tags.SYNC_KEY):
            sync, period = tags.decode_sync(value), self._radar.period
            value = tags.with_pri_size(value, period)
            # Between two ratios that are not whole, a pulse's first output may precede its input.
            if not self.upstream.transmitted and output > start_of(sync.pulse or 0, period):
                value = tags.with_keys(value, skew_s=sync.skew_s + 1 / self._radar.sample_rate_hz)
        elif pmt.eq(tag.key, tags.RX_TIME_KEY) and pmt.is_tuple(value):
            seconds, fraction_s = tags.decode_time(value)
            later_s = float(output * sampler.ratio - since) / sampler.input_rate_hz
            value = tags.encode_time(seconds, fraction_s + later_s)
        elif pmt.eq(tag.key, tags.RX_RATE_KEY) and pmt.is_real(value):
            value = pmt.from_double(pmt.to_double(value) / float(sampler.ratio))
        for port in range(ports):
            self.add_item_tag(port, self._output_origin + output, tag.key, value, tag.srcid)
