"""The simulated radio's analogue side: from samples sent to samples received."""

from collections import deque
from dataclasses import replace

import numpy as np

from .. import _kernels
from ..arrays import Array
from ..simulation.propagation import DEFAULT_NOISE_POWER, Propagation
from ..simulation.scene import Target
from ..waveform.radar import Radar
from .faults import Faults

_RIPPLE_REACH = 24
_GAIN_RIPPLES, _PHASE_RIPPLES = 3.3, 2.1  # Across the band.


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
    ) -> None:
        if faults.leakage_snr_db is not None:
            targets = (Target(0.0, faults.leakage_snr_db), *targets)
        own_m = faults.delay_samples * radar.bin_m * radar.pri_samples / radar.tx_pri_samples
        self._propagation = Propagation(radar, DEFAULT_NOISE_POWER, seed, frequency_hz)
        self._paths = self._propagation.paths_to(
            replace(t, range_m=t.range_m + own_m) for t in targets
        )
        self._started = False
        # Targets' SNRs hold at the amplitude that is sent.
        self._taps = (_ripple_taps(radar, faults) / amplitude).astype(np.complex64)
        self._dc = np.complex64(faults.dc_offset * DEFAULT_NOISE_POWER**0.5 * (0.6 + 0.8j))
        self._rail = 1.0
        if faults.clipping_db and self._paths:
            strongest = max(abs(path.gain) for path in self._paths)
            self._rail = min(1.0, strongest * 10 ** (-faults.clipping_db / 20))
        self._sent: deque[tuple[int, Array]] = deque()
        self.lookahead = self._propagation.reach + len(self._taps) // 2

    def send(self, position: int, samples: Array) -> None:
        self._sent.append((position, samples.copy()))

    def forget_before(self, position: int) -> None:
        first = position - self._propagation.history(position) - len(self._taps)
        while self._sent and self._sent[0][0] + len(self._sent[0][1]) < first:
            self._sent.popleft()

    def receive(self, position: int, out: Array) -> None:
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
        _kernels.add_filtered(sent, self._taps, window)
        self._propagation.write(window, history, position, out)
        out += self._dc
        np.clip(out.view(np.float32), -self._rail, self._rail, out=out.view(np.float32))


def _ripple_taps(radar: Radar, faults: Faults) -> Array:
    if not (faults.ripple_db or faults.phase_ripple_rad):
        return np.ones(1)
    across = 2 * np.pi * np.fft.fftfreq(1024, radar.bandwidth_hz / radar.tx_sample_rate_hz)
    gain = 10 ** (faults.ripple_db / 20 * np.cos(_GAIN_RIPPLES * across + 0.4))
    phase = np.exp(1j * faults.phase_ripple_rad * np.sin(_PHASE_RIPPLES * across + 1.1))
    offsets = np.arange(_RIPPLE_REACH, -_RIPPLE_REACH - 1, -1)
    flat_topped = np.minimum(1, 2 - 2 * np.abs(offsets) / (_RIPPLE_REACH + 1))
    return np.fft.ifft(gain * phase)[offsets] * flat_topped
