"""From CPIs to reports in metres. `Receiver.detect` is a frame's whole way."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ScefmError, log
from ..waveform.radar import Radar
from .adaptation import Adaptation
from .calibration.alignment import aligned_background
from .calibration.direct_path import DirectPath, measure_direct_path, shared_path
from .chains import Chains
from .channel_state import ChannelState
from .costs import NoiseWatch, isolation_cost
from .cpi import Cpi
from .fit import Fit
from .fitting import fit_frames
from .grouping import joined
from .lost_movers import LostMover, MoverWatch
from .model.signal import SignalModel
from .range_doppler import map_of
from .range_scale import RangeScale
from .reports import HEAD, STATUSES, Batch, Stamp, new_rows, obscure
from .reverberation import ReverberationWatch
from .search.comparison import peaks_on_grid
from .search.loops import Search
from .search.request import Request
from .settings import DetectorSettings
from .snapshot import Snapshot, snapshot_of
from .summary import Summary

# With a pulse trusted no further than this, echoes within a cell may be one distorted echo.
_DISTORTED_DB = 40.0
# A sum of so many pulses costs more than its fit. A range gate would then save little, and lose the
# quiet samples on which the noise and other stations are measured.
_LONG_SUM_PULSES = 8


class Receiver:
    """Each frame is judged on its own samples. Earlier ones say where to look, and what lasts."""

    def __init__(self, radar: Radar, settings: DetectorSettings) -> None:
        self.settings, self.summary = settings, Summary(radar)
        self._own_dynamic_range = settings.dynamic_range_db is not None
        self._own_frequency = settings.frequency_hz is not None
        self._started, self._mover_watch = False, MoverWatch()
        self._noise_watch, self._gains_db = NoiseWatch(), tuple[float | None, ...]((None, None))
        self._reverberation_watch = ReverberationWatch(radar.real_adc)
        self._is_long_sum, self._lost_frames = False, 0
        self._told_db: float | None = None
        self._zero_m = 0.0 if settings.zero_range_m == "direct" else float(settings.zero_range_m)
        self._set_radar(radar)
        self._scale().check()
        for doubt in self._scale().doubts():
            log.warning("%s", doubt)

    def detect(self, cpi: Cpi, stamp: Stamp) -> Batch:
        """Report on consecutive frames: calibrate, fit and clean, group, report."""
        scale = self._calibrate(cpi, stamp)

        def fit_run(
            run: Cpi, first: int, known: Adaptation, age_frames: int, is_key: bool
        ) -> tuple[Fit, Adaptation]:
            request = self._request(scale, self.settings.list_ghosts, first, age_frames)
            fit, known = self._fit(run, known, request, is_key and self.settings.clean)
            return _of_single_pulses(fit, run.pulses), known

        fit = self._chains.run(fit_run, cpi, stamp.frame, max(stamp.pulses, cpi.pulses))
        batch = self._report(fit, cpi, scale, stamp, self.settings.list_ghosts)
        self._tally(batch, fit, scale)
        self._mover_watch.see(cpi, stamp, self._model, scale)
        self._reverberation_watch.see(cpi, fit)
        return batch

    def _calibrate(self, cpi: Cpi, stamp: Stamp) -> RangeScale:
        """Where range zero lies in these frames, and with it what the pulse looks like."""
        self._check(cpi)
        if not self._started:
            is_summed = not self.settings.doppler and self.radar.period % 1 == 0
            self._started, self._is_long_sum = True, is_summed and stamp.pulses >= _LONG_SUM_PULSES
            if self._is_long_sum and self._model.gate:
                self._remodel()
        if self._awaits_direct_path:
            self._take_direct_path(cpi, stamp)
        if cpi.channels > 1:
            if stamp.lost_frames != self._lost_frames:
                self._channels.forget()
            self._lost_frames = stamp.lost_frames
            self._channels.announce(self._model, self._told_db is not None)
            self._channels.update(cpi, self._model)
        return self._scale(stamp.skew_s)

    def _request(
        self, scale: RangeScale, ghosts: bool, frame: int | None = None, age_frames: int = 0
    ) -> Request:
        ghost_delays = scale.span_delays if ghosts else None
        return Request(
            self.settings,
            ghost_delays,
            scale.zero_delay,
            frame,
            hint_age_frames=age_frames,
            span_delays=scale.span_delays if self._model.gate else None,
            calibration=self._channels.calibration,
        )

    def _fit(
        self, cpi: Cpi, known: Adaptation, request: Request, is_key: bool
    ) -> tuple[Fit, Adaptation]:
        """The echoes that are to be reported, and what is known after them."""
        fit, known = fit_frames(cpi, known, request, is_key)
        model = known.search.model
        if self.settings.method != "ghost-aware":
            bins = max(1, math.floor(self._scale().last_whole_bin) + 1)
            profiles = known.search.fast_path.profiles_over_noise(fit, 1)[:, :bins]
            echoes = peaks_on_grid(profiles, model.pulse, self.settings)
            echoes["delay"] += cpi.fractional_delays_s[echoes["row"], 0] * self.radar.sample_rate_hz
            fit = replace(fit, echoes=echoes, cfar=fit.cfar[:0])
        elif model.response or self.settings.model_error >= 10 ** (-_DISTORTED_DB / 10):
            fit = replace(
                fit, echoes=joined(fit.echoes, model.pulse, model.geometry(cpi.pulses).cell_m_s)
            )
        return fit, known

    def _report(self, fit: Fit, cpi: Cpi, scale: RangeScale, stamp: Stamp, ghosts: bool) -> Batch:
        """From delays in samples to ranges in metres."""
        numbers = stamp.frame + np.arange(len(fit))
        # A sum holds the noise of all its pulses, and the searches count it in two real numbers.
        summed = (stamp.pulses if cpi.pulses == 1 else 1) * (1 + self.radar.real_adc)
        noise_power = fit.frames["noise_power"] / summed
        heads = new_rows(
            HEAD,
            frame=numbers,
            time_s=stamp.epoch_s + numbers * stamp.pulses * self.radar.pri_s,
            status=fit.frames["status"],
            lost_frames=stamp.lost_frames,
            noise_db=10 * np.log10(np.where(noise_power > 0, noise_power, np.nan)),
        )
        if len(fit.cfar):
            _, points = scale.cfar(fit.cfar)
            is_blind = points["usual_level"] > self.settings.search_rules.blinding_ratio
            obscure(heads, points["row"][is_blind.mean(axis=1) > 0.5, 0])
        return Batch(heads, scale.targets(fit.echoes), scale.ghosts(fit.ghosts) if ghosts else None)

    def _tally(self, batch: Batch, fit: Fit, scale: RangeScale) -> None:
        """Also marks the frames whose noise has risen, which only a run can tell."""
        rises = self._noise_watch.rises(fit, 10 ** (batch.heads["noise_db"] / 10), self._model.size)
        noisy = np.flatnonzero(rises > self.settings.search_rules.blinding_ratio)
        obscure(batch.heads, noisy)
        self.summary.add_noise_rises(rises[noisy])
        self.summary.add(fit, np.count_nonzero(batch.heads["status"] == STATUSES.index("obscured")))
        settings = self.settings
        if settings.method == "ghost-aware" and not (settings.doppler or settings.dynamic_range_db):
            self.summary.add_unmeasured(batch.targets)
        if len(fit.cfar):
            range_m, points = scale.cfar(fit.cfar)
            self.summary.add_cfar(range_m, points["level"])

    def snapshot(self, cpi: Cpi, stamp: Stamp, index: int = 0, thinned: bool = True) -> Snapshot:
        """One frame's report with its ghosts, and its profile over the reported span."""
        cpi, stamp = cpi[index : index + 1], replace(stamp, frame=stamp.frame + index)
        settings, scale = self.settings, self._calibrate(cpi, stamp)
        is_ghost_aware = settings.method == "ghost-aware"
        fit, known = self._fit(
            cpi, self._chains.latest, self._request(scale, is_ghost_aware), False
        )
        single = _of_single_pulses(fit, cpi.pulses)
        report = next(iter(self._report(single, cpi, scale, stamp, is_ghost_aware)))
        threshold = self._model.geometry(cpi.pulses).threshold(settings.pfa)
        picture = known.search.loop_for(cpi.pulses).picture(fit)
        reference = settings.reference
        label = getattr(reference, "label", "measured pulse") if reference else self.radar.label
        threshold = threshold if is_ghost_aware else -math.log(settings.pfa)
        return snapshot_of(picture, fit, scale, threshold, label, report, thinned)

    def range_doppler(self, cpi: Cpi, stamp: Stamp) -> tuple[Array, Array, Array]:
        """The span's ranges, the speeds, and one frame's complex map at [speed, range]."""
        scale = self._calibrate(cpi, stamp)
        return map_of(cpi, self._chains.search, scale)

    def check_pulses(self, pulses: int) -> None:
        """Refuses, before any samples come, a CPI of so many pulses that cannot be searched."""
        self._chains.search.general.grid(pulses)
        _ = self.settings.general_rules

    def _check(self, cpi: Cpi) -> None:
        settings = self.settings
        cpi.check(self.radar, settings.channels)
        if settings.method != "ghost-aware" and cpi.pulses > 1:
            raise ScefmError(
                f"the {settings.method} detector needs pulses that all meet the ADC alike; use "
                "ghost-aware, one pulse a frame, or a PRI of whole samples"
            )

    def lost_mover(self, cpi: Cpi, stamp: Stamp) -> LostMover | None:
        """The strongest target in the span that a sum of `stamp.pulses` pulses would lose.

        The first frame is looked at. It may hold fewer pulses than are summed.
        """
        cpi.check(self.radar, cpi.channels)
        model, scale = self._model, self._scale(stamp.skew_s)
        return self._mover_watch.strongest_lost(cpi, max(stamp.pulses, cpi.pulses), model, scale)

    def check_probe(self, probe: Cpi, stamp: Stamp) -> None:
        """Takes the first pulses of a frame that was summed, to see what the sum hides."""
        scale = self._scale(stamp.skew_s)
        self._mover_watch.see(probe, stamp, self._model, scale, True)
        self.summary.add_costs(isolation_cost(probe.samples[0, 0], self._model, scale.zero_delay))

    def set_pfa(self, pfa: float) -> None:
        self.settings = replace(self.settings, pfa=pfa)

    def set_gains(self, gains_db: tuple) -> None:
        """The radio's, if it tells them. The noise of before says nothing of other gains."""
        if gains_db != self._gains_db:
            self._gains_db = gains_db
            self._noise_watch.restart()
            self._channels.forget()

    def follow(self, radar: Radar, frequency_hz: float | None, trusted_db: float | None) -> None:
        """Take over what the transmitter says of the pulses from here on."""
        retuned = not self._own_frequency and frequency_hz != self.settings.frequency_hz
        if retuned:
            self.settings = replace(self.settings, frequency_hz=frequency_hz)
        if radar is not self.radar:
            measured = self.settings.reference is not None or self.settings.background is not None
            if measured and self._started:
                raise ScefmError(
                    "the pulse changed, so the measured reference or background no longer fits it"
                )
            self._set_radar(radar)
        elif retuned:
            self._remodel()
        self._told_db = trusted_db
        self._choose_dynamic_range()

    def _set_radar(self, radar: Radar) -> None:
        self.radar, self._model = radar, SignalModel(radar, self.settings)
        self._direct: DirectPath | None = None
        self._channels = ChannelState(self._model)
        self._remodel()

    def _remodel(self, **changes: Any) -> None:
        """What was learnt under the old model is dropped."""
        model = replace(self._model, settings=self.settings, gate=None, **changes)
        scale = RangeScale(self.radar, model.pulse, self.settings, self._zero_m)
        self._model = replace(
            model, gate=None if self._awaits_direct_path or self._is_long_sum else scale.gate
        )
        self._chains = Chains(Search(self._model))
        self._channels.remodel()

    @property
    def _awaits_direct_path(self) -> bool:
        return self.settings.zero_range_m == "direct" and self._direct is None

    def _take_direct_path(self, cpi: Cpi, stamp: Stamp) -> None:
        radar, settings, background_delay = self.radar, self.settings, 0.0
        found = [
            measure_direct_path(cpi.channel(index), radar, settings)
            for index in range(cpi.channels)
        ]
        if not (paths := [path for path in found if path is not None]):
            return
        direct = shared_path(paths, radar, settings)
        if settings.background is not None:
            direct, background_delay = aligned_background(
                cpi.channel(0), direct, radar, settings.for_channel(0)
            )
        self._direct, response = direct, direct.response
        if cpi.channels > 1:
            self._channels.update(cpi, replace(self._model, response=response))
        delay = direct.delay + self._channels.centre_delay
        self._zero_m += float(self._scale(stamp.skew_s).ranges_m(np.array(delay)))
        self._choose_dynamic_range()
        if response is not None and self._own_dynamic_range:
            response = replace(response, shape_error=0.0)
        self._remodel(response=response, background_delay=background_delay)
        apparent_m = None if stamp.is_recut else self._zero_m
        direct.tell(radar, apparent_m, self.settings.dynamic_range_db)

    def _choose_dynamic_range(self) -> None:
        """The user's, or else as measured, or else the transmitter's, or else the default."""
        trusted_db, direct = self._told_db, self._direct
        if direct is not None and (direct.response or trusted_db):
            trusted_db = direct.trusted_db
        if not self._own_dynamic_range and trusted_db != self.settings.dynamic_range_db:
            self.settings = replace(self.settings, dynamic_range_db=trusted_db)

    def _scale(self, skew_s: float = 0.0) -> RangeScale:
        return RangeScale(self.radar, self._model.pulse, self.settings, self._zero_m, skew_s)


def _of_single_pulses(fit: Fit, pulses: int) -> Fit:
    """Without its samples, and with the noise of one pulse where several were presummed."""
    assert fit.cpi is not None
    frames = fit.frames.copy()
    frames["noise_power"] *= fit.cpi.pulses / pulses
    return replace(fit, frames=frames, cpi=None)
