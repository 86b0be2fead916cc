"""The transmitter."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..errors import finite, whole
from ..waveform.periods import Period, next_pulse, start_of, to_next_pulse
from ..waveform.radar import Radar, check_same_but_for_shape, check_transmittable, checked_radar
from ..waveform.sync import sync_for
from .support import tags
from .support.base import DONE, Block
from .support.roles import Role

_TILE_ITEMS = 2**15
_LONGEST_REPEAT = 2**21


class PulseTrain:
    """Whole PRIs of one pulse at the transmit rate, laid out for copying."""

    def __init__(self, radar: Radar, amplitude: float) -> None:
        self.radar = checked_radar(radar)
        self.amplitude = finite("the amplitude", amplitude, 0.0, 1e30)
        check_transmittable(radar)
        self._period = radar.tx_period
        self._pulse = lru_cache(maxsize=16)(self._pulse_at)
        self._tile = None
        # The samples repeat once a whole number of them is a whole number of PRIs.
        if self._period.denominator == 1 or self._period.numerator <= _LONGEST_REPEAT:
            repeat = np.zeros(self._period.numerator, np.complex64)
            self._write_pulses(0, repeat)
            self._tile = np.tile(repeat, -(-_TILE_ITEMS // len(repeat)))

    def _pulse_at(self, lateness: Period) -> Array:
        rate_hz = self.radar.tx_sample_rate_hz
        count = math.ceil(self.radar.duration_s * rate_hz) + 1
        pulse = self.radar.pulse((np.arange(count) + float(lateness)) / rate_hz)
        return (self.amplitude * pulse).astype(np.complex64)

    def _write_pulses(self, position: int, out: Array) -> None:
        out[:] = 0
        period, end = self._period, position + len(out)
        for pulse in range(next_pulse(position + 1, period) - 1, next_pulse(end, period)):
            start = start_of(pulse, period)
            part = self._pulse(start - pulse * period)[max(0, position - start) : end - start]
            out[max(0, start - position) :][: len(part)] = part

    def reshaped(self, radar: Radar) -> "PulseTrain":
        check_same_but_for_shape(self.radar, checked_radar(radar))
        return self if radar == self.radar else PulseTrain(radar, self.amplitude)

    def write(self, position: int, out: Array) -> None:
        if self._tile is None:
            self._write_pulses(position, out)
            return
        start = position % len(self._tile)
        head = self._tile[start : start + len(out)]
        out[: len(head)] = head
        tiles, rest = divmod(len(out) - len(head), len(self._tile))
        out[len(head) : len(out) - rest].reshape(tiles, len(self._tile))[:] = self._tile
        out[len(out) - rest :] = self._tile[:rest]


class pulse_source(Block):
    """A pulse train at the radar's transmit rate, moved in frequency by its `shift_hz`.

    Output: complex samples, with a `scefm_sync` tag at the start and after each change. Changes
    take effect on the next pulse, and the tag makes the receiver change on that same pulse.

    Args:
        pulses: How many PRIs to send; 0 for no end.
        amplitude: The pulse's magnitude, at its peak.
    """

    role = Role(starts_stream=True, transmits=True)

    def __init__(self, radar: Radar, pulses: int = 0, amplitude: float = 1.0) -> None:
        super().__init__("scefm_pulse_source", None, [np.complex64])
        self._wanted = self._train = PulseTrain(radar, amplitude)
        self._period = radar.tx_period
        self._end = start_of(whole("the number of pulses", pulses), self._period)

    def set_radar(self, radar: Radar) -> None:
        """Take a radar that differs in waveform or modulus only."""
        self._wanted = self._wanted.reshaped(radar)

    def set_waveform(self, waveform: str) -> None:
        self.set_radar(replace(self._wanted.radar, waveform=waveform))

    def set_modulus(self, modulus: float | str) -> None:
        self.set_radar(replace(self._wanted.radar, modulus=modulus))

    def set_amplitude(self, amplitude: float) -> None:
        self._wanted = PulseTrain(self._wanted.radar, amplitude)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        position = self.nitems_written(0)
        count = min(len(outputs[0]), self._end - position) if self._end else len(outputs[0])
        if count == 0:
            return DONE
        pulse, to_pulse = next_pulse(position, self._period), to_next_pulse(position, self._period)
        wanted = self._wanted
        if wanted is not self._train and to_pulse:
            count = min(count, to_pulse)
        elif wanted is not self._train or position == 0:
            self._train = wanted
            self.add_item_tag(
                0,
                position,
                tags.SYNC_KEY,
                tags.encode_sync(sync_for(wanted.radar, pulse), self._period),
            )
        self._train.write(position, outputs[0][:count])
        return count
