"""One frame through the general search: with the MTI filter, without it, or both, and its `Fit`."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from operator import attrgetter
from types import SimpleNamespace
from typing import TypeAlias

import numpy as np

from ..._kernels import Mover, PeakSieve
from ...arrays import Array, quantile
from ..cleaning.clipping import is_clipped
from ..cpi import Cpi
from ..fit import CFAR_POINT, FRAME, GHOST, Fit, Hint, Peak
from ..model.signal import SignalModel
from ..model.unknowns import ECHO, MOTION
from ..reports import STATUSES, new_rows
from ..request import Request
from .detection_test import DetectionTest
from .joint_fit import UNMOVED
from .pursuit import Pursuit
from .workspace import Workspace

# An echo that keeps less of its energy through the MTI filter is also sought without it.
_LEAST_KEPT = 0.7
# The CFAR background is told only if some part of the map is this far over the noise.
_NOTABLE_LEVEL = 3.0
# Even with coupling between antennas, a plane wave explains this share of an echo.
_LEAST_COHERENCE = 0.95
# A sieve that passes every peak.
_ANY_PEAK = (1, 1e-9, 0, 0, 1e-9, 0, list[float]())  # As `sieve_for` names them, from `grid_loss`.

Echo: TypeAlias = SimpleNamespace  # With the fields of an `ECHO`.


@dataclass
class _Found:
    """What one pursuit gave."""

    status: str = "ok"
    noise_power: float = 0.0
    echoes: list[Echo] = field(default_factory=list)
    ghosts: list[tuple] = field(default_factory=list)
    cfar: Array | None = None
    hints: dict[bool, Hint] = field(default_factory=dict)
    residual: Array | None = None
    has_line: bool = False
    has_outliers: bool = False
    noise_ratios: list[float] = field(default_factory=lambda: [1.0])  # Each channel's, to the mean.
    misfits: list[bool] = field(default_factory=list)  # Whether no plane wave explains an echo.


class FrameSearch:
    def __init__(self, space: Workspace, model: SignalModel, cpi: Cpi, request: Request) -> None:
        self._space, self._geometry, self._cpi, self._request = space, space.geometry, cpi, request
        self._model, self._settings = model, request.settings
        self._test = DetectionTest(space, model, request)

    def run(self) -> Fit:
        if self._settings.min_speed_m_s > 0:
            found = self._pursue(mti=True)
            if self._space.has_signal and self._has_blind_speeds():
                is_blind = self._blind_speeds()
                found = self._merged(self._pursue(mti=False), found, is_blind)
        else:
            found = self._pursue(mti=False)
            if found.noise_power and self._still_is_cluttered():
                found = self._merged(found, self._pursue(mti=True), self._blind_speeds())
        echoes = sorted(filter(self._is_wanted, found.echoes), key=lambda echo: echo.delay)
        status, is_disturbed = STATUSES.index(found.status), found.has_line or found.has_outliers
        ratios = np.broadcast_to(found.noise_ratios, self._cpi.channels).tolist()
        frame = [(status, found.noise_power * ratio, 0, is_disturbed) for ratio in ratios]
        return Fit(
            np.array([frame], FRAME),
            self._cpi,
            self._model,
            self._request.mti_rank,
            self._request.calibration,
            echoes=np.array(list(map(attrgetter(*ECHO.names or ()), echoes)), ECHO),
            ghosts=np.array([(*ghost, 0) for ghost in sorted(found.ghosts)], GHOST),
            cfar=np.zeros(0, CFAR_POINT) if found.cfar is None else found.cfar,
            residuals=self._cpi.samples[:0] if found.residual is None else found.residual[None],
            misfits=found.misfits,
            hints=found.hints,
        )

    def _pursue(self, mti: bool) -> _Found:
        space, test, request = self._space, self._test, self._request
        hint = request.hints.get(mti, Hint())
        space.load(
            self._cpi,
            request.mti_rank * mti,
            request.calibration,
            hint.is_steady and not request.keeps_residual,
        )
        if not space.has_signal:
            return _Found("invalid" if space.scale else "ok")
        if not space.speed_weights.any():
            return _Found()  # So few staggered pulses leave nothing after the MTI filter.
        pursuit = Pursuit(space, test, int(self._settings.max_targets))
        pursuit.run(hint, request.hint_age_frames)
        movers, power, peaks, unfolded = pursuit.fit.movers, space.scale**2, [], []
        found = _Found("limited" if pursuit.fit.limited else "ok", space.noise / power)
        for mover in sorted(movers, key=lambda mover: -mover.energy):
            if test.is_target(mover, movers):
                if not test.is_near_clutter(mover):
                    found.echoes.append(self._echo_of(mover, found.misfits))
                peaks.append(
                    Peak(mover.delay + space.first_delay, mover.speed, mover.energy / power)
                )
                # An echo's Doppler aliases are tried again after each key frame.
                if not request.keeps_residual and pursuit.is_unfolded(mover):
                    unfolded.append(peaks[-1])
        found.hints[mti] = Hint(
            found.noise_power, tuple(peaks), space.is_steady, pursuit.fit.edges_fit, tuple(unfolded)
        )
        found.cfar = self._cfar_along_range(movers)
        found.noise_ratios = [channel.noise_at(1.0) for channel in space.channels]
        if self._settings.clean:
            line_ratio = max(map(space.kernel.line_ratio, range(len(space.channels))))
            found.has_line = line_ratio > test.rules.disturbed_ratio
            found.has_outliers = self._has_outliers()
        if found.has_line or found.has_outliers or request.keeps_residual:
            found.residual = np.array([channel.residual() for channel in space.channels])
        if request.ghost_delays and mti == (self._settings.min_speed_m_s > 0):
            found.ghosts = self._ghosts(movers, request.ghost_delays)
        return found

    def _has_outliers(self) -> bool:
        """Whether some samples are unlike noise, so that leaving them out may help."""
        space, ratio = self._space, self._test.rules.disturbed_ratio
        if space.has_loud_sample(ratio):
            return True
        # A still scene that clips goes whole into the MTI filter, and only distorts the movers.
        firsts = self._cpi.samples[0, :, 0]
        return space.mti and any(
            map(is_clipped, firsts.real if self._geometry.radar.real_adc else firsts)
        )

    def _cfar_along_range(self, movers: list[Mover]) -> Array | None:
        """Of the last scan, if it is raised or will be drawn."""
        space, grid = self._space, self._space.grid
        tiles = space.kernel.tile_means()
        is_raised = tiles.max(0)[space.usable_tiles].max() >= _NOTABLE_LEVEL * space.noise
        if not (is_raised or self._request.ghost_delays):
            return None
        tiles = tiles[space.speed_weights > 0] / space.noise
        tiles[tiles < max(space.tile_excess, _NOTABLE_LEVEL if len(tiles) > 1 else 0)] = 1
        step, size = grid.tile * grid.delay_step, self._geometry.size
        middles = grid.first_delay + space.first_delay + (np.arange(tiles.shape[1]) + 0.5) * step
        delays = np.linspace(0, size, 2 + int(2 * size / step))
        if self._geometry.pulse.period:
            delays += self._geometry.pulse.searched_delays[0]
        level = np.interp(delays, middles, tiles.max(0))
        errors = self._test.errors_along_range(delays - space.first_delay, movers) / space.noise
        margin = np.where(level > 1, self._test.stack_rules.floor_margin, 1)
        return new_rows(
            CFAR_POINT,
            delay=delays,
            level=level,
            usual_level=np.interp(delays, middles, quantile(tiles.T)),
            threshold=(np.sqrt(self._test.threshold * margin * level) + np.sqrt(errors)) ** 2,
            row=0,
        )

    def _still_is_cluttered(self) -> bool:
        level = self._test.stack_rules.clutter_ratio * self._space.noise
        return self._geometry.migration > 0 and self._space.loudest_still_tile() > level

    def _blind_speeds(self) -> Callable[[Echo], bool]:
        """Whether the MTI filter, as it last was, takes most of an echo."""
        speeds_m_s = self._space.grid.speeds * self._geometry.cell_m_s
        kept = self._space.shares_kept()
        return lambda echo: bool(np.interp(echo.speed_m_s, speeds_m_s, kept) < _LEAST_KEPT)

    def _has_blind_speeds(self) -> bool:
        """Fractional delays turn a still scene's aliases, which take some movers along."""
        speeds = np.abs(self._space.grid.speeds)
        moving = speeds >= min(1.0, speeds.max())
        is_staggered = bool(self._space.fractional_delays.any())
        return is_staggered and bool(np.any(self._space.shares_kept()[moving] < _LEAST_KEPT))

    def _merged(self, plain: _Found, filtered: _Found, is_blind: Callable[[Echo], bool]) -> _Found:
        """Each echo from the pursuit that sees it better: without the MTI filter, or with it."""
        geometry = self._geometry

        def is_twin(one: Echo, other: Echo) -> bool:
            return (
                abs(one.speed_m_s - other.speed_m_s) < geometry.cell_m_s / 2
                and abs(one.delay - other.delay) < geometry.pulse.cell / 2
            )

        echoes: list[Echo] = []
        # The noise is measured after the MTI filter, as before it clutter's sidelobes add to it.
        noise_power = filtered.noise_power or plain.noise_power
        slow = list(filter(is_blind, plain.echoes))
        for echo in slow:
            echo.snr = echo.snr * plain.noise_power / noise_power
        for echo in sorted([*slow, *filtered.echoes], key=lambda echo: echo.speed_std_m_s):
            if not any(is_twin(echo, better) for better in echoes):
                echoes.append(echo)
        cfar = filtered.cfar
        if self._settings.min_speed_m_s == 0 and plain.cfar is not None:
            # Still targets must beat the clutter, and movers only what is left without it.
            plain.cfar["usual_level"] = 1 if cfar is None else cfar["usual_level"]
            cfar = plain.cfar
        # Stages need the unfiltered residual to see an I/Q image or a carrier.
        is_plain = plain.has_line or (
            self._request.keeps_residual and not self._settings.min_speed_m_s
        )
        return replace(
            filtered,
            status=filtered.status if plain.status == "ok" else plain.status,
            noise_power=noise_power,
            echoes=echoes,
            ghosts=plain.ghosts + filtered.ghosts,
            cfar=cfar,
            hints=plain.hints | filtered.hints,
            residual=plain.residual if is_plain else filtered.residual,
            has_line=plain.has_line or filtered.has_line,
        )

    def _is_wanted(self, echo: Echo) -> bool:
        most_m_s = self._settings.max_speed_m_s or math.inf
        return self._settings.min_speed_m_s <= abs(echo.speed_m_s) <= most_m_s

    def _echo_of(self, mover: Mover, misfits: list[bool]) -> Echo:
        """At the middle of the frame, and of the antennas."""
        geometry, space = self._geometry, self._space
        if len(space.channels) > 1:
            sine, sine_std, amplitude, lag, coherence, is_misfit = self._test.bearing_of(
                mover, mover.cfar_level
            )
            misfits.append(is_misfit and coherence < _LEAST_COHERENCE)
        else:
            sine, sine_std, amplitude, lag = 0.0, 0.0, complex(mover.parts["amplitude"][0]), 0.0
        delay = mover.delay + lag + space.first_delay
        centre = delay + sum(geometry.pulse.edges) / 2
        migrated = mover.speed * geometry.migration * (0.5 - centre / geometry.pri)
        turn_rad = geometry.band_rad * (mover.delay + lag) - geometry.carrier_rad * migrated
        # Only a strong echo shows how often its speed folds, so all are given as folded.
        speed = math.remainder(mover.speed, geometry.alias_step) if geometry.migration else 0.0
        echo = Echo(
            row=0,
            snr=(mover.energy - (len(space.channels) - 1) * space.noise) / space.noise,
            amplitude=amplitude * cmath.exp(1j * turn_rad) / space.scale,
            delay=delay + migrated + geometry.coupling * (mover.speed - speed),
            delay_std=math.sqrt(mover.delay_variance * mover.cfar_level),
            sine=sine,
            sine_std=sine_std,
        )
        terms = MOTION, geometry.motion_cells, (speed, *mover.motion[1:]), mover.motion_variances
        for term, cell, value, variance in zip(*terms, strict=True):
            setattr(echo, term.fields[0], value * cell)
            setattr(echo, term.fields[1], math.sqrt(variance * mover.cfar_level) * cell)
        return echo

    def _ghosts(self, movers: list[Mover], delays: tuple[float, float]) -> list[tuple]:
        """The data's peaks, at an echo's own speed, that lose half or more with the echoes."""
        space, geometry, test = self._space, self._geometry, self._test
        first, last = np.array(delays) - space.first_delay
        least = test.least_glrt(space.noise)
        space.kernel.refit([], UNMOVED)
        space.scan()
        peaks = space.peaks(least, PeakSieve(test.stack_rules.most_peaks, *_ANY_PEAK))
        space.kernel.refit(movers, UNMOVED)
        space.scan()
        ghosts: list[tuple] = []
        for peak in map(Peak, *(each.tolist() for each in peaks)):
            if len(ghosts) == test.rules.most_ghosts:
                break
            causes = [m for m in movers if geometry.are_near(m, peak, geometry.length, 0.5)]
            nearest = min((abs(m.delay - peak.delay) for m in causes), default=0)
            if (
                first <= peak.delay <= last
                and nearest > geometry.pulse.cell
                and space.kernel.refine(peak.delay, peak.speed, 0, UNMOVED).glrt < peak.energy / 2
            ):
                cause = self._echo_of(max(causes, key=lambda mover: mover.energy), [])
                ghosts.append(
                    (peak.delay + space.first_delay, peak.energy / space.noise, cause.delay)
                )
        return ghosts
