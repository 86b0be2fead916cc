"""Whether summing a frame's pulses is erasing a target that moves."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from ..errors import ScefmError, log
from ..waveform.radar import Radar
from .cpi import PulseStack
from .doppler.fitter import StackFitter
from .model.ambiguity import speed_cell_m_s
from .range_scale import RangeScale
from .reports import Stamp
from .search.fast_path import EchoFitter
from .settings import DetectorSettings

PROBE_PERIOD_SAMPLES = 2**26
# The check is repeated through a run, and must never cry wolf.
_PFA = 1e-11
_LEAST_LOSS_DB = 6.0
# A null's depth says nothing.
_MOST_LOSS_DB = 40.0
# Of a longer frame, only the first pulses are looked at.
_MOST_SAMPLES = 2**21
_MOST_ECHOES = 8
# So many bandwidths up, a target does not walk; this stands in for a carrier that is not known.
_HIGH_CARRIER = 1e4


@dataclass(frozen=True)
class LostMover:
    """`snr_db` is what Doppler would give it, and `loss_db` what the sum takes from that.

    The speed is None if the radio frequency is not known.
    """

    range_m: float
    speed_m_s: float | None
    snr_db: float
    loss_db: float


class MoverWatch:
    """Looks for a lost mover now and then, and warns of the first."""

    def __init__(self) -> None:
        self._told, self._unchecked_samples = False, PROBE_PERIOD_SAMPLES

    def check(
        self,
        find: Callable[[PulseStack, Stamp], LostMover | None],
        stack: PulseStack,
        stamp: Stamp,
        is_probe: bool = False,
    ) -> None:
        """Probes come seldom, so each is looked at."""
        self._unchecked_samples += stack.samples.size
        if self._told or not (is_probe or self._unchecked_samples >= PROBE_PERIOD_SAMPLES):
            return
        self._unchecked_samples = 0
        if (mover := find(stack, stamp)) is not None:
            self._told = True
            speed = "" if mover.speed_m_s is None else f" at {mover.speed_m_s:.3g} m/s"
            log.warning(
                f"something near {mover.range_m:.0f} m moves{speed}, and summing {stamp.pulses} "
                f"pulses takes {min(mover.loss_db, mover.snr_db):.0f} dB of its "
                f"{mover.snr_db:.0f}; use --doppler, or sum fewer"
            )


class MoverCheck:
    """Searches one frame with Doppler and without its still scene: the cost of a few frames."""

    def __init__(self, radar: Radar, plain: EchoFitter) -> None:
        self._radar, self._plain = radar, plain
        self._fitters: dict[tuple, StackFitter] = {}

    def strongest_lost(self, stack: PulseStack, scale: RangeScale, summed: int) -> LostMover | None:
        """In the stack's first frame, if `summed` pulses like its own are summed."""
        if min(stack.pulses, summed) < 2 or not len(stack):
            return None
        known = self._look(stack, scale, summed, scale.settings.frequency_hz)
        if scale.settings.frequency_hz is not None and known is not None:
            return known[1]
        # The band may be on the air as it is, or on a carrier of which nothing was said.
        high_hz = _HIGH_CARRIER * self._radar.bandwidth_hz - self._radar.centre_hz
        snr_db, lost = self._look(stack, scale, summed, high_hz) or (-math.inf, None)
        if known is not None and known[0] > snr_db - 0.05:
            return known[1]
        return lost and replace(lost, speed_m_s=None)

    def _look(
        self, stack: PulseStack, scale: RangeScale, summed: int, frequency_hz: float | None
    ) -> tuple[float, LostMover | None] | None:
        """The strongest mover's SNR, and the strongest that is lost. None if none can be sought."""
        pulses = min(stack.pulses, max(4, _MOST_SAMPLES // self._radar.pri_samples))
        while (prepared := self._prepared(scale.settings, pulses, frequency_hz)) is None:
            if (pulses := pulses // 2) < 2:
                return None
        fitter, settings = prepared
        echoes = fitter.fit(stack.first_pulses(pulses), settings, scale)[0].echoes
        movers = replace(scale, settings=settings)
        best_db, lost = -math.inf, None
        for mover in np.sort(movers.targets(echoes), order="snr_db"):
            turn = mover["speed_m_s"] / speed_cell_m_s(self._radar, 1, frequency_hz)
            kept = (np.sinc(summed * turn) / np.sinc(turn)) ** 2
            loss_db = -10 * math.log10(max(kept, 10 ** (-_MOST_LOSS_DB / 10)))
            best_db = float(mover["snr_db"]) + 10 * math.log10(summed / pulses)
            if loss_db >= _LEAST_LOSS_DB:
                lost = LostMover(
                    float(mover["range_m"]), float(mover["speed_m_s"]), best_db, loss_db
                )
        return best_db, lost

    def _prepared(
        self, given: DetectorSettings, pulses: int, frequency_hz: float | None
    ) -> tuple[StackFitter, DetectorSettings] | None:
        with suppress(ScefmError):
            least_m_s = 1e-3 * speed_cell_m_s(self._radar, pulses, frequency_hz) * (pulses > 2)
            settings = replace(
                given,
                method="ghost-aware",
                pfa=_PFA,
                max_targets=_MOST_ECHOES,
                background=None,
                doppler=True,
                frequency_hz=frequency_hz,
                min_speed_m_s=least_m_s,
                max_speed_m_s=None,
            )
            if (pulses, frequency_hz) not in self._fitters:
                fitter = StackFitter(self._radar, self._plain, settings)
                fitter.grid(pulses, pulses)
                self._fitters[pulses, frequency_hz] = fitter
            return self._fitters[pulses, frequency_hz], settings
        return None
