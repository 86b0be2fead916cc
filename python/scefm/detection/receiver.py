"""From CPIs to reports in metres. `Receiver.detect` is a frame's whole way."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ScefmError, log
from ..waveform.radar import Radar
from .calibration.alignment import aligned_background
from .calibration.direct_path import DirectPath, measure_direct_path, shared_path
from .chains import Chains
from .channel_state import ChannelState
from .cpi import Cpi
from .fit import Fit
from .fitting import Adaptation, Fitter
from .integration import presummed
from .model.signal import SignalModel
from .monitors.lost_movers import PROBE_PERIOD_SAMPLES, LostMover, strongest_lost
from .monitors.monitor import Observation
from .plugins import through_own_stages
from .range_doppler import map_of
from .range_scale import RangeScale
from .reports import HEAD, Batch, Stamp, new_rows, obscure
from .request import Request
from .search.detector import Ability, abilities_of, detector_type
from .search.general import GeneralSearch
from .settings import DetectorSettings
from .snapshot import Snapshot, snapshot_of
from .summary import Summary

# A sum of so many pulses costs more than its fit. A range gate would then save little, and lose the
# quiet samples on which the noise and other stations are measured.
_LONG_SUM_PULSES = 8


class Receiver:
    """Each frame is judged on its own samples. Earlier ones say where to look, and what lasts."""

    def __init__(self, radar: Radar, settings: DetectorSettings) -> None:
        detector_type(settings).check(settings)
        self.settings, self.summary = settings, Summary(radar)
        self._abilities = abilities_of(settings.method)
        self._own_dynamic_range = settings.dynamic_range_db is not None
        self.has_own_frequency = settings.frequency_hz is not None
        self._started, self._gains_db = False, tuple[float | None, ...]((None, None))
        self._is_long_sum, self._lost_frames = False, 0
        self._told_db: float | None = None
        self._zero_m = 0.0 if settings.zero_range_m == "direct" else float(settings.zero_range_m)
        self._set_radar(radar)
        self._scale().check()
        for doubt in self._scale().doubts():
            log.warning("%s", doubt)

    def detect(self, cpi: Cpi, stamp: Stamp) -> Batch:
        """Report on consecutive frames: calibrate, fit through the stages, report and monitor."""
        cpi.check(self.radar, self.settings.channels)
        if not self.settings.stages:
            return self._detect(cpi, stamp)
        batches = []
        for index in range(len(cpi)):
            its_stamp = replace(stamp, frame=stamp.frame + index)
            pulses = through_own_stages(
                cpi[index : index + 1], its_stamp, self.radar, self.settings
            )
            frame, lost_share = self._summed(pulses)
            batches.append(self._detect(frame, its_stamp, lost_share))
            probe_period = -(-PROBE_PERIOD_SAMPLES // pulses.samples.size)
            if frame is not pulses and its_stamp.frame % probe_period == 0:
                self.check_probe(pulses.channel(0), its_stamp)
        return Batch.joined(batches)

    def _summed(self, frame: Cpi) -> tuple[Cpi, float]:
        """A frame whose pulses only the user's stages need apart, and the share lost to bursts."""
        is_uneven = self.radar.period % 1 or frame.fractional_delays_s.any()
        if is_uneven or self.settings.doppler or Ability.STAGES not in self._abilities:
            return frame, 0.0
        return presummed(frame, self.radar, self.settings.clean)

    def _detect(self, cpi: Cpi, stamp: Stamp, lost_share: float = 0.0) -> Batch:
        scale = self._calibrate(cpi, stamp)
        asked = self._request(scale, stamp, self.settings.list_ghosts)

        def fit_run(
            run: Cpi, first: int, known: Adaptation, age_frames: int, is_key: bool
        ) -> tuple[Fit, Adaptation]:
            is_key, its_stamp = is_key and self.settings.clean, replace(stamp, frame=first)
            request = replace(asked, stamp=its_stamp, is_key=is_key, hint_age_frames=age_frames)
            fit, known = self._fit(run, request, known, scale)
            return _as_given(fit, run), known

        fit = self._chains.run(fit_run, cpi, stamp.frame, max(stamp.pulses, cpi.pulses))
        fit.leave_out("bursts", lost_share)
        batch = self._report(fit, scale, stamp, self.settings.list_ghosts)
        self.summary.see(self._observation(cpi, stamp, scale), fit, batch)
        return batch

    def _calibrate(self, cpi: Cpi, stamp: Stamp) -> RangeScale:
        """Where range zero lies in these frames, and with it what the pulse looks like."""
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

    def _request(self, scale: RangeScale, stamp: Stamp, ghosts: bool) -> Request:
        return Request(
            self.settings,
            stamp,
            ghost_delays=scale.span_delays if ghosts else None,
            direct_delay=scale.zero_delay,
            span_delays=scale.span_delays if self._model.gate else None,
            calibration=self._channels.calibration,
        )

    def _fit(
        self, cpi: Cpi, request: Request, known: Adaptation, scale: RangeScale
    ) -> tuple[Fit, Adaptation]:
        """With only the echoes that are to be reported."""
        fit, known = self._chains.fitter.adapt(cpi, request, known)
        fit.echoes = self._chains.fitter.detector(cpi.pulses, fit.model).extract(fit, scale)
        return fit, known

    def _report(self, fit: Fit, scale: RangeScale, stamp: Stamp, ghosts: bool) -> Batch:
        """From delays in samples to ranges in metres."""
        numbers = stamp.frame + np.arange(len(fit))
        # A sum holds the noise of all its pulses, and the searches count it in two real numbers.
        summed = (stamp.pulses if fit.cpi.pulses == 1 else 1) * (1 + self.radar.real_adc)
        noise_power = fit.noise_power / summed
        heads = new_rows(
            HEAD,
            frame=numbers,
            time_s=stamp.epoch_s + numbers * stamp.pulses * self.radar.pri_s,
            status=fit.frames["status"].max(axis=1),
            lost_frames=stamp.lost_frames,
            noise_db=10 * np.log10(np.where(noise_power > 0, noise_power, np.nan)),
        )
        if len(fit.cfar):
            _, points = scale.cfar(fit.cfar)
            is_blind = points["usual_level"] > self.settings.search_rules.blinding_ratio
            obscure(heads, points["row"][is_blind.mean(axis=1) > 0.5, 0])
        targets = scale.targets(fit.echoes) if fit.targets is None else scale.placed(fit.targets)
        return Batch(heads, targets, scale.ghosts(fit.ghosts) if ghosts else None)

    def _observation(self, cpi: Cpi, stamp: Stamp, scale: RangeScale) -> Observation:
        return Observation(cpi, stamp, self._model, scale, self._abilities, self._gains_db)

    def snapshot(self, cpi: Cpi, stamp: Stamp, index: int = 0, thinned: bool = True) -> Snapshot:
        """One frame's report with its ghosts, and its profile over the reported span."""
        cpi.check(self.radar, self.settings.channels)
        cpi, stamp = cpi[index : index + 1], replace(stamp, frame=stamp.frame + index)
        if self.settings.stages:
            cpi = self._summed(through_own_stages(cpi, stamp, self.radar, self.settings))[0]
        scale, ghosts = self._calibrate(cpi, stamp), Ability.GHOSTS in self._abilities
        fit = self._fit(cpi, self._request(scale, stamp, ghosts), self._chains.latest, scale)[0]
        detector = self._chains.fitter.detector(cpi.pulses, fit.model)
        (report,) = self._report(_as_given(fit, cpi), scale, stamp, ghosts)
        reference, threshold = (
            self.settings.reference,
            detector.threshold(self.settings.pfa, cpi.pulses),
        )
        label = getattr(reference, "label", "measured pulse") if reference else self.radar.label
        return snapshot_of(detector.picture(fit), fit, scale, threshold, label, report, thinned)

    def range_doppler(self, cpi: Cpi, stamp: Stamp) -> tuple[Array, Array, Array]:
        """The span's ranges, the speeds, and one frame's complex map at [speed, range]."""
        cpi.check(self.radar, self.settings.channels)
        scale = self._calibrate(cpi, stamp)
        return map_of(cpi, self._chains.fitter.made(GeneralSearch, self._model), scale)

    def check_pulses(self, pulses: int) -> None:
        """Refuses, before any samples come, a CPI of so many pulses that cannot be searched."""
        self._chains.fitter.detector(pulses).workspace_bytes(pulses)

    def lost_mover(self, cpi: Cpi, stamp: Stamp) -> LostMover | None:
        """The strongest target in the span that a sum of `stamp.pulses` pulses would lose."""
        cpi.check(self.radar, cpi.channels)
        return strongest_lost(self._observation(cpi, stamp, self._scale(stamp.skew_s)))

    def check_probe(self, probe: Cpi, stamp: Stamp) -> None:
        """Takes the first pulses of a frame that was summed, to see what the sum hides."""
        self.summary.see_probe(self._observation(probe, stamp, self._scale(stamp.skew_s)))

    def set_pfa(self, pfa: float) -> None:
        self.settings = replace(self.settings, pfa=pfa)

    def set_gains(self, gains_db: tuple) -> None:
        """The radio's, if it tells them. A change voids the noise and the channels' phases."""
        if gains_db != self._gains_db:
            self._gains_db = gains_db
            self._channels.forget()

    def follow(self, radar: Radar, frequency_hz: float | None, trusted_db: float | None) -> None:
        """Take over what the transmitter says of the pulses from here on."""
        retuned = not self.has_own_frequency and frequency_hz != self.settings.frequency_hz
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
        is_gated = Ability.PULSE_FIT in self._abilities and not self._is_long_sum
        gate = scale.gate if is_gated and not self._awaits_direct_path else None
        self._model = replace(model, gate=gate)
        self._chains = Chains(Fitter(self._model))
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
        """The dynamic range is the user's, or as measured, or the transmitter's, or the default."""
        trusted_db, direct = self._told_db, self._direct
        if direct is not None and (direct.response or trusted_db):
            trusted_db = direct.trusted_db
        if not self._own_dynamic_range and trusted_db != self.settings.dynamic_range_db:
            self.settings = replace(self.settings, dynamic_range_db=trusted_db)

    def _scale(self, skew_s: float = 0.0) -> RangeScale:
        return RangeScale(self.radar, self._model.pulse, self.settings, self._zero_m, skew_s)


def _as_given(fit: Fit, cpi: Cpi) -> Fit:
    """With the CPI from before the stages, and the noise of its pulses if they presummed those."""
    frames = fit.frames.copy()
    frames["noise_power"] *= fit.cpi.pulses / cpi.pulses
    return replace(fit, frames=frames, cpi=cpi)
