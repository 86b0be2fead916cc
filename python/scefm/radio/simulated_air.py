"""The simulated radio's analogue side: from samples sent to samples received."""

from collections import deque
from dataclasses import replace

import numpy as np

from .. import _kernels
from ..arrays import Array
from ..simulation.propagation import DEFAULT_NOISE_POWER, Propagation
from ..simulation.scene import Target
from ..simulation.surroundings import Surroundings
from ..waveform.radar import Radar
from .faults import Faults

_RIPPLE_REACH = 24
_GAIN_RIPPLES, _PHASE_RIPPLES = 3.3, 2.1  # Across the band.
MOST_TX_GAIN_DB, MOST_RX_GAIN_DB = 89.75, 76.0
# Of full scale: the ADC's own noise, and the amplifiers' at a gain of 0.
_ADC_NOISE_DB, _THERMAL_NOISE_DB = -70.0, -103.0


class Air:
    """Positions count samples of the device's clock."""

    def __init__(
        self,
        radar: Radar,
        amplitude: float,
        frequency_hz: float,
        targets: tuple[Target, ...],
        faults: Faults,
        seed: int,
        surroundings: Surroundings | None,
        sent: deque[tuple[int, Array]],
    ) -> None:
        """`sent` is the transmit queue, which outlasts a run."""
        if faults.leakage_snr_db is not None:
            targets = (Target(0.0, faults.leakage_snr_db), *targets)
        own_m = faults.delay_samples * radar.bin_m / radar.decimation
        self._propagation = Propagation(
            radar, DEFAULT_NOISE_POWER, seed, frequency_hz, surroundings, own_m
        )
        self._paths = self._propagation.paths_to(
            replace(t, range_m=t.range_m + own_m) for t in targets
        )
        self._started = False
        # Targets' SNRs hold at the amplitude that is sent.
        self._taps = (_ripple_taps(radar, faults) / amplitude).astype(np.complex64)
        self._dc = np.complex64(faults.dc_offset * DEFAULT_NOISE_POWER**0.5 * (0.6 + 0.8j))
        self._rail = 1.0
        strongest = max((abs(path.gain) for path in self._paths), default=0.0)
        if faults.clipping_db and strongest:
            self._rail = min(1.0, strongest * 10 ** (-faults.clipping_db / 20))
        self._path_loss_db, self._to_sent_level = faults.path_loss_db, amplitude / (strongest or 1)
        self._sent = sent
        self.lookahead = self._propagation.reach + len(self._taps) // 2

    def send(self, position: int, samples: Array) -> None:
        """Keeps the array."""
        self._sent.append((position, samples))

    def forget_before(self, position: int) -> None:
        first = position - self._propagation.history(position) - len(self._taps)
        while self._sent and self._sent[0][0] + len(self._sent[0][1]) < first:
            self._sent.popleft()

    def _scales(self, tx_gain_db: float, rx_gain_db: float) -> tuple[float, float]:
        """By how much the echoes' and the noise's amplitudes differ from those of the scene."""
        if self._path_loss_db is None:
            return 1.0, 1.0
        echo_db = tx_gain_db - MOST_TX_GAIN_DB - self._path_loss_db + rx_gain_db
        noise_power = 10 ** (_ADC_NOISE_DB / 10) + 10 ** ((_THERMAL_NOISE_DB + rx_gain_db) / 10)
        return 10 ** (echo_db / 20) * self._to_sent_level, (
            noise_power / DEFAULT_NOISE_POWER
        ) ** 0.5

    def receive(self, position: int, out: Array, tx_gain_db: float, rx_gain_db: float) -> None:
        """Needs all that is sent up to `lookahead` samples after the last one."""
        if not self._started:
            self._started = True
            self._propagation.set_paths(self._paths, position)
        history = self._propagation.history(position + len(out))
        first = position - history - len(self._taps) // 2
        sent = np.zeros(position + len(out) + self.lookahead - first, dtype=np.complex64)
        for start, samples in list(self._sent):
            low, high = max(start, first), min(start + len(samples), first + len(sent))
            if low < high:
                sent[low - first : high - first] = samples[low - start : high - start]
        window = np.zeros(len(sent) - len(self._taps) + 1, dtype=np.complex64)
        echo_scale, noise_scale = self._scales(tx_gain_db, rx_gain_db)
        _kernels.add_filtered(sent, self._taps * np.float32(echo_scale / noise_scale), window)
        self._propagation.write(window, history, position, out)
        out += self._dc
        if noise_scale != 1:
            out *= np.float32(noise_scale)
        np.clip(out.view(np.float32), -self._rail, self._rail, out=out.view(np.float32))


def _ripple_taps(radar: Radar, faults: Faults) -> Array:
    passed_share = (faults.bandwidth_hz or np.inf) / radar.tx_sample_rate_hz
    if not (faults.ripple_db or faults.phase_ripple_rad or passed_share < 1):
        return np.ones(1)
    across = 2 * np.pi * np.fft.fftfreq(1024, radar.bandwidth_hz / radar.tx_sample_rate_hz)
    gain = 10 ** (faults.ripple_db / 20 * np.cos(_GAIN_RIPPLES * across + 0.4))
    gain *= np.abs(np.fft.fftfreq(1024, 1.0)) <= passed_share / 2
    phase = np.exp(1j * faults.phase_ripple_rad * np.sin(_PHASE_RIPPLES * across + 1.1))
    offsets = np.arange(_RIPPLE_REACH, -_RIPPLE_REACH - 1, -1)
    flat_topped = np.minimum(1, 2 - 2 * np.abs(offsets) / (_RIPPLE_REACH + 1))
    return np.fft.ifft(gain * phase)[offsets] * flat_topped
