"""The slow ADC."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ..arrays import Array
from ..pipeline.decimator import Decimator
from ..waveform.radar import Radar, checked_radar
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
        self._decimator = Decimator(checked_radar(radar), input_rate_hz, real_input)
        sampler, channels = self._decimator.sampler, checked_channel_count(channels)
        super().__init__(
            "scefm_subnyquist_decimator",
            np.float32 if real_input else np.complex64,
            np.float32 if radar.real_adc else np.complex64,
            sampler.reach,
            channels,
            channels,
        )
        self._may_be_at_adc_rate = (
            input_rate_hz is None and sampler.ratio != 1 and real_input == radar.real_adc
        )
        self._looks_for_rate = self._may_be_at_adc_rate

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        if self._looks_for_rate and not self.upstream.tagged and self.items_left() < 0:
            wanted = min(samples_to_tell(self._decimator.radar), self.input_capacity())
            return self.waiting_for(wanted, ninputs)
        return super().forecast(noutput_items, ninputs)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        decimator, is_start = self._decimator, self.nitems_read(0) == 0
        if self._looks_for_rate:
            self._find_rate(inputs[0])
        if is_start:
            decimator.reset()
        syncs, count = tags.until_next(self, len(inputs[0]), tags.SYNC_KEY)
        skews_s = [self._follow(tag.value) for tag in syncs]
        self.reach = decimator.sampler.reach
        count = min(count, self.usable(inputs[0]), decimator.inputs_for(len(outputs[0])))
        if count == 0:
            return 0
        if is_start:
            rate_hz = decimator.sampler.input_rate_hz
            self.upstream.warn_of_a_cut_band(rate_hz, decimator.radar.bandwidth_hz)
        for tag in self.get_tags_in_window(0, 0, count):
            self._move(tag, len(outputs), skews_s[-1] if skews_s else None)
        produced = decimator.write(inputs, count, outputs)
        self.take_input(inputs, count)
        return produced

    def _find_rate(self, samples: Array) -> None:
        """Once, at the start. A tag that states the size of a PRI is surer than any pulse."""
        self._looks_for_rate, radar = False, self._decimator.radar
        marks = self.get_tags_in_window(0, 0, len(samples), tags.SYNC_KEY)
        stated = [items for tag in marks if (items := tags.stated_pri_items(tag.value))]
        if stated:
            self._take_stated(stated[0])
        elif self.upstream.transmitted:  # A delay has moved the transmitter's tag out of sight.
            self._take_stated(float(radar.tx_period))
        elif not self.upstream.tagged and is_at_adc_rate(samples, radar):
            self._decimator.set_input_rate(radar.sample_rate_hz)

    def _take_stated(self, pri_items: float) -> None:
        """If a PRI of this size at its source arrives as the ADC's, every sample is kept."""
        radar = self._decimator.radar
        arriving = [pri_items * ratio for ratio in self.upstream.rate_ratios()]
        if self._may_be_at_adc_rate and math.isclose(arriving[0], radar.period, rel_tol=1e-6):
            self._decimator.set_input_rate(radar.sample_rate_hz)
        self._may_be_at_adc_rate = False

    def _follow(self, value: Any) -> float | None:
        """Takes a sync tag's value. Returns the skew that it must state after us, if another."""
        if not self.upstream.transmitted and (stated := tags.stated_pri_items(value)):
            self._take_stated(stated)
        sync = tags.checked_sync(self, value, self._decimator.sampler.input_period)
        if self.upstream.transmitted:  # Its pulses count from sample 0, wherever its tags lie.
            self._decimator.retune(sync)
            return None
        skew_s = self._decimator.follow(sync).skew_s
        return None if skew_s == sync.skew_s else skew_s

    def _move(self, tag: Any, ports: int, skew_s: float | None) -> None:
        """Puts a tag of the samples that are about to be taken on the next sample kept."""
        decimator, sampler, value = self._decimator, self._decimator.sampler, tag.value
        ahead = tag.offset - self.nitems_read(0)
        if pmt.eq(tag.key, tags.SYNC_KEY):
            value = tags.with_pri_size(value, decimator.radar.period)
            if skew_s is not None:
                value = tags.with_keys(value, skew_s=skew_s)
        elif pmt.eq(tag.key, tags.RX_TIME_KEY) and pmt.is_tuple(value):
            seconds, fraction_s = tags.decode_time(value)
            position = decimator.position + ahead
            later = sampler.outputs_before(position) * sampler.ratio - position
            value = tags.encode_time(seconds, fraction_s + float(later) / sampler.input_rate_hz)
        elif pmt.eq(tag.key, tags.RX_RATE_KEY) and pmt.is_real(value):
            value = pmt.from_double(pmt.to_double(value) / float(sampler.ratio))
        offset = self.nitems_written(0) + decimator.outputs_in(ahead)
        for port in range(ports):
            self.add_item_tag(port, offset, tag.key, value, tag.srcid)
