"""The slow ADC."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pmt

from ..arrays import Array
from ..timing.sync import Sync
from ..waveform.periods import start_of
from ..waveform.radar import Radar
from ..waveform.sampling import Sampler
from .support import tags
from .support.base import checked_channels, checked_radar
from .support.lookahead import LookaheadBlock


class subnyquist_decimator(LookaheadBlock):
    """Samples its input at the radar's ADC rate, with no anti-alias filter.

    A whole ratio N keeps samples 0, N, 2N…; any other interpolates round the band's centre.
    A radio's or a recording's `scefm_sync` tag restarts the count. Tags move to the next sample
    kept, and `rx_time` and `rx_rate` are corrected to it. The output is real with a real ADC.

    Args:
        input_rate_hz: By default the radar's transmit rate.
        real_input: Whether the input is real already.
        channels: So many ports on each side, for several antennas. All get the first one's tags.
    """

    def __init__(
        self,
        radar: Radar,
        input_rate_hz: float | None = None,
        real_input: bool = False,
        channels: int = 1,
    ) -> None:
        sampler = Sampler(checked_radar(radar), input_rate_hz, real_input)
        channels = checked_channels(channels)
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

    def _follow(self, sync: Sync) -> None:
        """A radio moves the band to 0 Hz, and may take another rate."""
        radar = replace(sync, waveform=None, modulus=None).applied_to(self._radar)
        if (radar.centre_hz, radar.pri_s) != (self._radar.centre_hz, self._radar.pri_s):
            rate_hz = float(self._sampler.input_period) / radar.sampled_s
            self._radar, self._sampler = radar, Sampler(radar, rate_hz, self._real_input)
            self.reach = self._sampler.reach

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        syncs, count = tags.until_next(self, len(inputs[0]), tags.SYNC_KEY)
        pulse = 0
        for tag in syncs:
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
