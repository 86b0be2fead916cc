"""The simulated channel's maths: delayed copies of whatever comes in, and noise."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .. import _kernels, limits
from ..arrays import Array
from ..errors import ScefmError, finite, positive, whole
from ..units import METRES_PER_SECOND_OF_DELAY
from ..waveform.interpolation import Interpolator
from ..waveform.radar import Radar
from .channel_noise import ChannelNoise
from .scene import TargetLike, as_targets
from .surroundings import Stations, Surroundings, checked_surroundings

DEFAULT_NOISE_POWER = 1e-6


@dataclass(frozen=True)
class Path:
    """One echo; the delay is in samples."""

    delay: float
    delay_rate: float
    gain: complex
    taps: Array  # For a path that stands still.


class Propagation:
    """Works at the transmit rate. `carrier_hz` is the radio frequency of 0 Hz in the stream.

    `own_delay_m` moves the clutter, as a radio's own delay does.
    """

    def __init__(
        self,
        radar: Radar,
        noise_power: float,
        seed: int | None,
        carrier_hz: float | None,
        surroundings: Surroundings | None = None,
        own_delay_m: float = 0.0,
    ) -> None:
        self._radar = radar
        self._noise_power = positive(
            "the noise power (seed None turns noise off)", noise_power, 1e30
        )
        self._noise = (
            None if seed is None else ChannelNoise(radar, noise_power, whole("the seed", seed))
        )
        rate_hz = radar.tx_sample_rate_hz
        carrier_hz = -radar.shift_hz if carrier_hz is None else finite("the carrier", carrier_hz)
        self._carrier_rad = 2 * np.pi * carrier_hz / rate_hz
        self._interpolator = Interpolator(radar.centre_hz, radar.bandwidth_hz, rate_hz)
        surroundings = checked_surroundings(surroundings)
        self._stations = Stations(surroundings, radar, noise_power, int(seed or 0))
        self._clutter = tuple(
            self._patch(ranges_m + own_delay_m, gains * math.sqrt(noise_power))
            for ranges_m, gains in surroundings.scatterers(radar, int(seed or 0))
        )
        self._paths = self._clutter
        self._paths_since = 0
        self.reach = self._interpolator.reach

    def _delay(self, range_m: float) -> float:
        sample_m = METRES_PER_SECOND_OF_DELAY / self._radar.tx_sample_rate_hz
        if range_m / sample_m > limits.MAX_TX_PRI_SAMPLES:
            raise ScefmError(
                f"the channel holds ranges up to {limits.MAX_TX_PRI_SAMPLES * sample_m:.6g} m "
                f"at this rate, not {range_m:.6g} m"
            )
        return range_m / sample_m

    def _patch(self, ranges_m: Array, gains: Array) -> Path:
        """Many still scatterers are one long filter."""
        delays = np.array([self._delay(range_m) for range_m in ranges_m])
        ends = np.ceil(delays).astype(int)
        taps = self._interpolator.summed_taps(ends.max() - ends, ends - delays, gains)
        return Path(delays.max(), 0.0, 1.0, taps)

    def paths_to(self, targets: Iterable[TargetLike]) -> tuple[Path, ...]:
        paths = []
        for target in as_targets(targets):
            delay = self._delay(target.range_m)
            gain = target.gain(self._radar, self._noise_power)
            taps = self._interpolator.taps(math.ceil(delay) - delay, gain)
            paths.append(Path(delay, target.speed_m_s / METRES_PER_SECOND_OF_DELAY, gain, taps))
        return tuple(paths)

    def set_paths(self, paths: tuple[Path, ...], since: int) -> None:
        """Moving targets start from their given ranges at sample `since`."""
        self._paths, self._paths_since = (*paths, *self._clutter), since

    def history(self, end: int) -> int:
        """How many past samples are needed up to sample `end`."""
        elapsed = end - self._paths_since
        delays = (path.delay + max(0.0, path.delay_rate * elapsed) for path in self._paths)
        return math.ceil(min(max(delays, default=0.0), limits.MAX_TX_PRI_SAMPLES)) + self.reach

    def write(self, window: Array, here: int, first: int, out: Array) -> None:
        """Fill `out` from stream sample `first` on, which is `window[here]`.

        The window holds `history` samples before that one, and `reach` more than `out` after.
        """
        if self._noise is None:
            out[:] = 0
        else:
            self._noise.write(out)
        self._stations.add(first, out)
        if any(path.delay_rate for path in self._paths):
            sounding = np.concatenate([[0], np.cumsum(window != 0, dtype=np.int32)])
        for path in self._paths:
            if path.delay_rate == 0:
                start = here - math.ceil(path.delay) - self.reach + 1
                _kernels.add_filtered(window[start:], path.taps, out)
            else:
                self._add_moving(path, window, sounding, here, first, out)

    def _add_moving(
        self, path: Path, window: Array, sounding: Array, here: int, first: int, out: Array
    ) -> None:
        """`sounding` counts the window's samples that are not zero, before each."""
        elapsed = first - self._paths_since
        ends = path.delay + path.delay_rate * np.array([elapsed, elapsed + len(out)])
        least, most = np.ceil(np.clip(np.sort(ends), 0, limits.MAX_TX_PRI_SAMPLES)).astype(int)
        # Most of a pulse train is silence, which needs no interpolating.
        before = sounding[here + 1 - most - self.reach :][: len(out)]
        steps = np.flatnonzero(sounding[here + 1 - least + self.reach :][: len(out)] > before)
        change = path.delay_rate * (steps + elapsed)
        delay = path.delay + change
        # A target that passes the radar, or the channel's limit, is gone.
        there = (delay >= 0) & (delay <= limits.MAX_TX_PRI_SAMPLES)
        heard, change, delay = steps[there], change[there], delay[there]
        fractions = np.ceil(delay) - delay
        gains = path.gain * np.exp(-1j * self._carrier_rad * change)
        gains *= self._interpolator.carrier(fractions)
        indices = here + heard - np.ceil(delay).astype(np.int64)
        out[heard] += self._interpolator.at(window, indices, fractions, gains)
