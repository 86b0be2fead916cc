"""Other stations' signals, at the transmit rate."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from .. import _kernels, limits
from ..arrays import Array
from ..errors import ScefmError, finite
from ..units import format_quantity
from ..waveform.radar import Radar
from .scene import complex_noise
from .signals import BLOCK_SAMPLES, Signal, band_noise, in_pieces, phasors

_WIFI_PACKETS_S = (200e-6, 1500e-6)
_WIFI_PLANNED_S = 0.25  # Packets are drawn for so long at a time.
_BLUETOOTH_SLOT_S, _BLUETOOTH_PACKET_S = 625e-6, 366e-6
_BLUETOOTH_CHANNELS, _BLUETOOTH_SPACING_HZ, _BLUETOOTH_SWING_HZ = 79, 1e6, 160e3
_FM_DEVIATION_HZ, _FM_AUDIO_HZ, _FM_TONES = 30e3, (100.0, 15e3), 16
# These standards' times are in seconds, and would last no sample of a sonar's.
_LEAST_RATE_HZ = 1e6
# Defaults, against our own PRI and band. No small multiple of either PRI meets the other.
_OTHER_PRI, _OTHER_DUTY, _OTHER_BAND = 1.3871, 0.2, 0.75
_OFF_CENTRE, _WIDE_BAND = 0.19, 0.2
_LEAST_PRI_SAMPLES = 16


def _rate_for(kind: str, radar: Radar) -> float:
    if radar.tx_sample_rate_hz < _LEAST_RATE_HZ:
        raise ScefmError(
            f"a {kind} station needs a transmit rate of {format_quantity(_LEAST_RATE_HZ, 'S/s')} "
            "or more; at this one, use a carrier, bursts or a wide station"
        )
    return radar.tx_sample_rate_hz


def _off_centre_hz(radar: Radar, given_hz: float | None) -> float:
    return radar.centre_hz + _OFF_CENTRE * radar.bandwidth_hz if given_hz is None else given_hz


def carriers(radar: Radar, tones: list[tuple[float, complex]]) -> Signal:
    """Each is a frequency in Hz and an amplitude."""
    rate_hz = radar.tx_sample_rate_hz
    return partial(_kernels.add_tones, [(hz / rate_hz % 1, rms) for hz, rms in tones])


def bursts(radar: Radar, key: int, rms: float, share: float) -> Signal:
    pri_samples = round(radar.pri_s * radar.tx_sample_rate_hz)
    count = math.ceil(share * pri_samples)

    def packet(pri: int) -> tuple[int, Array]:
        rng = np.random.default_rng([key, pri])
        return int(rng.integers(pri_samples - count + 1)), complex_noise(rng, count, rms**2)

    return in_pieces(pri_samples, packet)


def _wifi(radar: Radar, key: int, rms: float, share: float) -> Signal:
    rate_hz = _rate_for("wifi", radar)
    period = round(_WIFI_PLANNED_S * rate_hz)
    shortest, longest = (rate_hz * length_s for length_s in _WIFI_PACKETS_S)

    @lru_cache(maxsize=2)
    def plan(index: int) -> Array:
        """The starts and the ends of the period's packets."""
        rng, count = np.random.default_rng([key, index]), math.ceil(period / shortest) + 1
        pauses = rng.exponential((shortest + longest) / 2 * (1 / share - 1), count)
        lengths = rng.uniform(shortest, longest, count)
        if rng.random() < share:  # The period opens within a packet.
            pauses[0], lengths[0] = 0, lengths[0] * rng.random()
        ends = np.cumsum(pauses + lengths)
        return index * period + np.rint([ends - lengths, ends]).clip(0, period).astype(np.int64)

    def add(first: int, out: Array) -> None:
        end = first + len(out)
        for index in range(first // period, -(-end // period)):
            starts, ends = plan(index)
            for k in range(ends.searchsorted(first, "right"), starts.searchsorted(end)):
                low = max(int(starts[k]), first)
                _kernels.add_noise(key, rms, low, out[low - first : ends[k] - first])

    return add


def _bluetooth(radar: Radar, key: int, rms: float) -> Signal:
    rate_hz = _rate_for("bluetooth", radar)
    time_us = np.arange(round(_BLUETOOTH_PACKET_S * rate_hz)) / rate_hz * 1e6

    def packet(slot: int) -> tuple[int, Array]:
        rng = np.random.default_rng([key, slot])
        channel = rng.integers(_BLUETOOTH_CHANNELS) - _BLUETOOTH_CHANNELS // 2
        if abs(off_hz := channel * _BLUETOOTH_SPACING_HZ) >= rate_hz / 2:
            return 0, time_us[:0]
        bits = rng.choice([-1.0, 1.0], math.ceil(time_us[-1]) + 1)
        swing_hz = _BLUETOOTH_SWING_HZ * np.interp(time_us, np.arange(len(bits)), bits)
        cycles = np.cumsum(radar.centre_hz + off_hz + swing_hz) / rate_hz
        return 0, np.float32(rms) * phasors(cycles + rng.random())

    return in_pieces(round(_BLUETOOTH_SLOT_S * rate_hz), packet)


def _other_radar(radar: Radar, key: int, rms: float, pri_s: float | None) -> Signal:
    rate_hz, pri_s = radar.tx_sample_rate_hz, pri_s or _OTHER_PRI * radar.pri_s
    longest_s = 2 * limits.MAX_TX_PRI_SAMPLES / rate_hz
    finite("the other radar's PRI in seconds", pri_s, _LEAST_PRI_SAMPLES / rate_hz, longest_s)
    duration_s, lead = _OTHER_DUTY * pri_s, np.random.default_rng(key).random()
    slope_hz_s = _OTHER_BAND * radar.bandwidth_hz / duration_s

    def block(index: int) -> tuple[int, Array]:
        time_s = (index * BLOCK_SAMPLES + np.arange(BLOCK_SAMPLES)) / rate_hz
        into = time_s / pri_s + lead
        into -= np.floor(into)
        values, on = np.zeros(BLOCK_SAMPLES, np.complex64), into < _OTHER_DUTY
        sweep = slope_hz_s / 2 * (into[on] * pri_s - duration_s / 2) ** 2
        values[on] = np.float32(rms) * phasors(sweep + radar.centre_hz * time_s[on])
        return 0, values

    return in_pieces(BLOCK_SAMPLES, block)


def _fm(radar: Radar, key: int, rms: float, frequency_hz: float | None) -> Signal:
    rate_hz, rng = _rate_for("fm", radar), np.random.default_rng(key)
    tones_hz, phases = rng.uniform(*_FM_AUDIO_HZ, _FM_TONES), rng.random(_FM_TONES)
    swings = _FM_DEVIATION_HZ * math.sqrt(2 / _FM_TONES) / (2 * np.pi * tones_hz)
    step = _off_centre_hz(radar, frequency_hz) / rate_hz % 1
    places = np.arange(BLOCK_SAMPLES)
    # The programme is slow, so it is worked out 32 times in its highest tone's period.
    knots = np.linspace(0, BLOCK_SAMPLES, 2 + int(32 * _FM_AUDIO_HZ[1] * BLOCK_SAMPLES / rate_hz))

    def block(index: int) -> tuple[int, Array]:
        first = index * BLOCK_SAMPLES
        tones = np.sin(2 * np.pi * (np.outer(first + knots, tones_hz / rate_hz) + phases))
        cycles = np.interp(places, knots, (tones * swings).sum(1) + step * knots + step * first % 1)
        return 0, np.float32(rms) * phasors(cycles)

    return in_pieces(BLOCK_SAMPLES, block)


def _wide(
    radar: Radar, key: int, rms: float, frequency_hz: float | None, width_hz: float | None
) -> Signal:
    rate_hz, width_hz = radar.tx_sample_rate_hz, width_hz or _WIDE_BAND * radar.bandwidth_hz
    finite("a wide station's width in Hz", width_hz, rate_hz / BLOCK_SAMPLES, rate_hz)
    return band_noise(key, rms, _off_centre_hz(radar, frequency_hz) / rate_hz, width_hz / rate_hz)


class Number(NamedTuple):
    """One of those that describe a station. A default of None follows the radar."""

    name: str
    unit: str
    default: float | None
    low: float
    high: float


class Kind(NamedTuple):
    """`make` takes the radar, a random key, the RMS, and the numbers after the level."""

    make: Callable[..., Signal]
    numbers: tuple[Number, ...]


def _level(default_db: float) -> Number:
    return Number("level_db", "dB", default_db, -200, 200)


_FREQUENCY = Number("frequency_hz", "Hz", None, -1e13, 1e13)
STATIONS = {
    "wifi": Kind(_wifi, (_level(30), Number("share", "", 0.2, 1e-4, 1))),
    "bluetooth": Kind(_bluetooth, (_level(25),)),
    "radar": Kind(_other_radar, (_level(25), Number("pri_s", "s", None, 1e-12, 1e6))),
    "fm": Kind(_fm, (_level(20), _FREQUENCY)),
    "wide": Kind(_wide, (_level(20), _FREQUENCY, Number("width_hz", "Hz", None, 1e-6, 1e13))),
}
