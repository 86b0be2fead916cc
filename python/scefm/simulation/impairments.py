"""What a radio's analogue parts do to the signal, on its way out and on its way in."""

import cmath
import math

import numpy as np

from .. import _kernels
from .._kernels import Stretches
from ..arrays import Array
from ..errors import ScefmError
from ..waveform.radar import Radar
from . import stations
from .faults import Faults
from .scene import Target
from .signals import Knots, key_of, noise_at, phasors, power_of_two_under

_RIPPLE_REACH = 24
_GAIN_RIPPLES, _PHASE_RIPPLES = 3.3, 2.1  # Across the band.
_TX_IMAGE_RAD, _RX_IMAGE_RAD = 0.9, -2.3
_NEXT_RECEIVER_RAD = 2.4  # Its image, DC and spurs are turned by this against the last one's.
_HUM_HZ = 1.5e3
# White knots so far apart, smoothed so, make a synthesiser's loop of about 100 kHz.
_KNOT_S, _LOOP_SHAPE = 1.6e-6, (1, 2, 3, 2, 1)
# The wander has equal power at each of these many knots' scale, and so falls about as 1/f.
_WANDER_KNOTS, _WANDER_SHARE = (2**9, 2**12, 2**15), 0.1
_KNOTS_AT_ONCE = 2**15
# Each spur's place from the band's centre in bandwidths, and its level against the strongest.
_SPURS = ((0.0913, 0.0), (-0.2371, -10.0), (0.3559, -20.0))
_SPIKE_ADC_SAMPLES = 8  # It falls by e in each.
_OVERSHOOT, _NOISE_CREST = 1.3, 4  # Peaks: of a pulse between samples, and of noise over its RMS.


def ratio_of(level_db: float | None, phase_rad: float = 0.0) -> complex:
    return 0j if level_db is None else cmath.rect(10 ** (level_db / 20), phase_rad)


def peak_with(faults: Faults, radar: Radar, peak: float) -> float:
    """About what the faults make of a largest amplitude, beside noise of unit power."""
    if faults.leakage_snr_db is not None:
        peak += _OVERSHOOT * abs(Target(0.0, faults.leakage_snr_db).gain(radar, 1.0))
    extras = faults.rx_image_dbc, faults.tx_image_dbc, faults.lo_leak_dbc
    peak *= math.prod(1 + abs(ratio_of(level_dbc)) for level_dbc in extras)
    peak *= 1 + _NOISE_CREST * abs(ratio_of(faults.tx_noise_dbc))
    peak *= 10 ** (faults.ripple_db / 20) * (1 + min(faults.phase_ripple_rad, 1))
    spurs = abs(ratio_of(faults.spurs_db)) * sum(abs(ratio_of(db)) for _, db in _SPURS)
    return peak + faults.dc_offset + spurs + abs(ratio_of(faults.switch_spike_db))


def _ripple_taps(radar: Radar, faults: Faults) -> Array:
    passed_share = (faults.bandwidth_hz or np.inf) / radar.tx_sample_rate_hz
    if not (faults.ripple_db or faults.phase_ripple_rad or passed_share < 1):
        return np.ones(1, np.complex64)
    across = 2 * np.pi * np.fft.fftfreq(1024, radar.bandwidth_hz / radar.tx_sample_rate_hz)
    gain = 10 ** (faults.ripple_db / 20 * np.cos(_GAIN_RIPPLES * across + 0.4))
    gain *= np.abs(np.fft.fftfreq(1024, 1.0)) <= passed_share / 2
    phase = np.exp(1j * faults.phase_ripple_rad * np.sin(_PHASE_RIPPLES * across + 1.1))
    offsets = np.arange(_RIPPLE_REACH, -_RIPPLE_REACH - 1, -1)
    flat_topped = np.minimum(1, 2 - 2 * np.abs(offsets) / (_RIPPLE_REACH + 1))
    to_centre = np.exp(2j * np.pi * radar.centre_hz / radar.tx_sample_rate_hz * offsets)
    return (np.fft.ifft(gain * phase)[offsets] * flat_topped * to_centre).astype(np.complex64)


class TransmitSide:
    """Phase noise and hum are put here, where most of a pulse train is silence and costs nothing.

    Its filter needs `reach` samples on each side.
    """

    def __init__(self, radar: Radar, faults: Faults, seed: int) -> None:
        self._faults, self._seed, self._rate_hz = faults, seed, radar.tx_sample_rate_hz
        self._taps = _ripple_taps(radar, faults)
        self.reach = len(self._taps) // 2
        self._image = ratio_of(faults.tx_image_dbc, _TX_IMAGE_RAD)
        self._noise = key_of(seed, 6), abs(ratio_of(faults.tx_noise_dbc))
        self._hum_rad = 2 * abs(ratio_of(faults.hum_dbc))
        spacing = power_of_two_under(_KNOT_S * self._rate_hz, 2**20)
        self._oscillator = Knots(spacing, self._oscillator_at, _KNOTS_AT_ONCE)
        self._spoils = any((self._image, self._noise[1], self._hum_rad, faults.phase_noise_deg))

    def _phase_noise_at(self, knots: Array) -> Array:
        """Of unit power."""
        first, count, shape = int(knots[0]), len(knots), np.array(_LOOP_SHAPE)
        white = noise_at(key_of(self._seed, 7), first, count + len(shape), math.sqrt(2)).real
        weights = shape * math.sqrt((1 - _WANDER_SHARE) / np.sum(shape**2))
        total = sum(float(weight) * white[k : k + count] for k, weight in enumerate(weights))
        # A straight line between white values has two thirds of their power, and a real part half.
        rms = math.sqrt(3 * _WANDER_SHARE / len(_WANDER_KNOTS))
        corners = first + np.arange(0, count + 1, min(_WANDER_KNOTS))
        wander = np.zeros(len(corners))
        for scale in _WANDER_KNOTS:
            places = np.arange(first // scale, (first + count) // scale + 2)
            values = noise_at(key_of(self._seed, 7, scale), int(places[0]), len(places), rms).real
            wander += np.interp(corners, scale * places, values)
        ramp = np.linspace(0, 1, min(_WANDER_KNOTS), endpoint=False, dtype=np.float32)
        ends = wander.astype(np.float32)[:, None]
        return total + (ends[:-1] + np.diff(ends, axis=0) * ramp).ravel()

    def _oscillator_at(self, knots: Array) -> Array:
        cycles = np.zeros(len(knots), np.float32)
        if self._faults.phase_noise_deg:
            cycles += self._faults.phase_noise_deg / 360 * self._phase_noise_at(knots)
        if self._hum_rad:
            hum = phasors(_HUM_HZ * self._oscillator.spacing / self._rate_hz * knots)
            cycles += self._hum_rad / (2 * np.pi) * hum.imag
        return phasors(cycles)[:, None]

    def sent(self, window: Stretches, first: int, count: int, gain: float) -> Stretches:
        """What leaves for `count` samples, which are changed. It is `reach` samples early."""
        if self._spoils:
            margin = _kernels.LONGEST_RUN
            knots = self._oscillator.spanning(first - margin, first + count + margin)
            spacing = self._oscillator.spacing
            _kernels.spoil_sent(self._image, *knots, spacing, *self._noise, first, window)
        if not self.reach and gain == 1:
            return window
        return window.filtered(self._taps * np.float32(gain))


class Switch:
    """A T/R switch, which is turned while what is sent is not zero. It looks `history` back."""

    def __init__(self, radar: Radar, faults: Faults, noise_rms: float) -> None:
        self._passed = np.float32(10 ** (-faults.switch_loss_db / 20))
        self._delay = round(faults.delay_samples)
        ages = np.arange(math.ceil(_SPIKE_ADC_SAMPLES * radar.decimation))[::-1]
        spike = noise_rms * ratio_of(faults.switch_spike_db) * np.exp(-ages / radar.decimation)
        self._spike = spike.astype(np.complex64)
        self.history = self._delay + len(ages)

    def act(self, given: Stretches, position: int, out: Array) -> None:
        turned = given.read(position - self.history, len(self._spike) + len(out)) != 0
        out[turned[len(self._spike) :]] *= self._passed
        if self._spike.any():
            edges = np.diff(turned.view(np.int8)).astype(np.complex64)
            _kernels.add_filtered(edges, self._spike, out)


class ReceiveSide:
    """`strongest` is the strongest echo's amplitude, and `full_scale` the ADC's."""

    def __init__(
        self,
        radar: Radar,
        faults: Faults,
        noise_rms: float,
        strongest: float,
        full_scale: float,
        channel: int,
    ) -> None:
        if faults.compression_db and not strongest:
            raise ScefmError("compression is set by the strongest echo; add a target or leakage")
        self._compression = (10 ** (faults.compression_db / 10) - 1) / (strongest or 1) ** 2
        turn = cmath.rect(1, channel * _NEXT_RECEIVER_RAD)
        self._image = ratio_of(faults.rx_image_dbc, _RX_IMAGE_RAD) * turn
        self._dc = faults.dc_offset * noise_rms * (0.6 + 0.8j) * turn
        self._rail = full_scale
        if faults.clipping_db and strongest:
            self._rail = min(full_scale, strongest * 10 ** (-faults.clipping_db / 20))
        self._spurs = None
        if faults.spurs_db is not None:
            rms, band_hz = turn * noise_rms * 10 ** (faults.spurs_db / 20), radar.bandwidth_hz
            tones = [(radar.centre_hz + at * band_hz, rms * 10 ** (db / 20)) for at, db in _SPURS]
            self._spurs = stations.carriers(radar, tones)

    def act(self, first: int, out: Array, echo_gain: float, gain: float) -> None:
        """The echoes in `out` have had `echo_gain`, and all is to have `gain`."""
        if self._spurs:
            self._spurs(first, out)
        if self._compression or self._image or self._dc or gain != 1 or self._rail < math.inf:
            compression = self._compression / echo_gain**2
            _kernels.spoil_received(compression, self._image, self._dc, gain, self._rail, out)
