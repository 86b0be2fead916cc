"""The air: delayed copies of whatever is sent."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .. import _kernels, limits
from .._kernels import Stretches
from ..arrays import Array
from ..errors import ScefmError
from ..options import named
from ..waveform.interpolation import Interpolator
from ..waveform.radar import Radar
from .bodies import Scatterer
from .signals import Knots, phasors, power_of_two_under
from .surroundings import Patch

# A mover's delay is held for a run of samples, so short that no phase in the band errs by more.
_MOST_PHASE_ERROR_RAD = 1e-4
# From knot to knot, the fastest of a patch's Doppler lines turns by at most this. That line is
# 50 dB down, and a straight line between the knots errs by 1% of it.
_KNOT_STEP_RAD = 0.3
_KNOTS_AT_ONCE, _WIDEST_KNOT_SPACING = 32, 2**24
_MOST_KNOT_TAPS = 2**20  # In memory at a time.


class Path(NamedTuple):
    """An echo, whose longest delay in samples grows from `delay` by `delay_rate` a sample.

    `add(window, here, first, out)` adds it to `out`, from sample `first` or `window[here]` on.
    """

    delay: float
    delay_rate: float
    add: Callable[[Stretches, int, int, Array], None]


class Propagation:
    """Makes paths, at the transmit rate. `carrier_hz` is the radio frequency of 0 Hz in the stream.

    A path needs `reach` samples after the one in hand, and as many before its delay.
    """

    def __init__(self, radar: Radar, carrier_hz: float) -> None:
        self._rate_hz = rate_hz = radar.tx_sample_rate_hz
        self._delay_of, self._sample_m = radar.delay_of, radar.range_of(1.0) / rate_hz
        self._carrier_rad = 2 * np.pi * carrier_hz / rate_hz
        self._band_rad = 2 * np.pi * radar.bandwidth_hz / rate_hz
        self._interpolator = Interpolator(radar.centre_hz, radar.bandwidth_hz, rate_hz)
        self.reach = self._interpolator.reach

    def _delay(self, range_m: float) -> float:
        if range_m / self._sample_m > limits.MAX_TX_PRI_SAMPLES:
            raise ScefmError(
                f"the channel holds ranges up to {limits.MAX_TX_PRI_SAMPLES * self._sample_m:.6g} "
                f"m at this rate, not {range_m:.6g} m"
            )
        return range_m / self._sample_m

    def _still(self, delay: float, taps: Array) -> Path:
        back = math.ceil(delay) + self.reach - 1

        def add(window: Stretches, here: int, first: int, out: Array) -> None:
            _kernels.add_still(window, back - here, taps, out)

        return Path(delay, 0.0, add)

    def to_point(self, point: Scatterer) -> Path:
        """One that moves is at its range at sample 0, and is gone once it passes the radar."""
        delay, interpolator = self._delay(point.range_m), self._interpolator
        if not point.moves:
            return self._still(delay, interpolator.taps(math.ceil(delay) - delay, point.gain))
        rate = self._delay_of(point.speed_m_s)
        swing, swing_rad = (
            point.swing_m / self._sample_m,
            2 * np.pi * point.swing_hz / self._rate_hz,
        )
        # At the band's edge, half a run from where the delay is exact.
        error_rad = (abs(rate) + abs(swing * swing_rad)) * self._band_rad / 4
        longest = _kernels.LONGEST_RUN
        run = power_of_two_under(_MOST_PHASE_ERROR_RAD / (error_rad + 1e-30), longest)
        motion = delay, rate, swing, swing_rad, point.swing_phase_rad
        echo = interpolator.table, interpolator.centre_rad, self._carrier_rad, point.gain, motion

        def add(window: Stretches, here: int, first: int, out: Array) -> None:
            farthest = limits.MAX_TX_PRI_SAMPLES
            _kernels.add_moving(window, first - here, *echo, run, farthest, first, out)

        return Path(delay + swing + abs(rate) * run, rate, add)

    def to_patch(self, patch: Patch) -> Path:
        """Many scatterers are one long filter. Their speeds turn its taps, and move none."""
        delay = self._delay(patch.ranges_m.max())
        delays = patch.ranges_m / self._sample_m
        ends = np.ceil(delays).astype(int)
        lines = self._interpolator.summed_taps(ends.max() - ends, ends - delays, patch.gains)
        if len(lines) == 1 and not patch.speed_m_s:
            return self._still(delay, lines[0])
        rad_per_m_s = -self._delay_of(self._carrier_rad + self._interpolator.centre_rad)
        if not rad_per_m_s:
            raise ScefmError(
                f"clutter that moves needs the radio frequency ({named('frequency_hz')})"
            )
        lines_rad, back = rad_per_m_s * patch.offsets_m_s, math.ceil(delay) + self.reach - 1
        spacing = _KNOT_STEP_RAD / (np.abs(lines_rad).max() + 1e-30)
        spacing = power_of_two_under(spacing, _WIDEST_KNOT_SPACING)

        def taps_at(numbers: Array) -> Array:
            turned = phasors(np.outer(numbers, lines_rad * spacing / (2 * np.pi)))
            return np.einsum("kl,lt->kt", turned, lines)  # BLAS would wake its threads.

        knots, mean_rad = Knots(spacing, taps_at, _KNOTS_AT_ONCE), rad_per_m_s * patch.speed_m_s
        most = spacing * max(1, _MOST_KNOT_TAPS // lines.shape[1])

        def add(window: Stretches, here: int, first: int, out: Array) -> None:
            origin = first - here + back
            for start in range(first, first + len(out), most):
                part = out[start - first :][:most]
                taps, number = knots.spanning(start, start + len(part))
                _kernels.add_fading(window, origin, taps, number, spacing, mean_rad, start, part)

        return Path(delay, 0.0, add)

    def history(self, paths: Iterable[Path], end: int) -> int:
        """How many past samples they need, up to sample `end`."""
        delays = (path.delay + max(0.0, path.delay_rate * end) for path in paths)
        return math.ceil(min(max(delays, default=0.0), limits.MAX_TX_PRI_SAMPLES)) + self.reach
