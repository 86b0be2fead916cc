"""From CPIs to reports in metres. `Receiver.detect` is a frame's whole way."""

import math
from dataclasses import replace

import numpy as np

from ..errors import ScefmError, log
from ..waveform.radar import Radar
from .calibration.direct_path import DirectPath, measure_direct_path
from .chains import CHAINS
from .cpi import Cpi
from .fit import Fit
from .fitting import fit_cleaned
from .grouping import joined
from .lost_movers import LostMover, MoverWatch
from .model.signal import ChannelResponse, SignalModel
from .range_scale import RangeScale
from .reports import HEAD, STATUSES, Batch, Stamp, new_rows
from .search.comparison import peaks_on_grid
from .search.loops import Search
from .search.request import Request
from .settings import DetectorSettings
from .snapshot import Snapshot, snapshot_of
from .summary import Summary

# With a pulse trusted no further than this, echoes within a cell may be one distorted echo.
_DISTORTED_DB = 40.0


class Receiver:
    """Each frame is judged on its own samples; earlier ones only say where to look first."""

    def __init__(self, radar: Radar, settings: DetectorSettings) -> None:
        self.settings, self.summary = settings, Summary(radar)
        self._own_dynamic_range = settings.dynamic_range_db is not None
        self._own_frequency = settings.frequency_hz is not None
        self._started, self._mover_watch = False, MoverWatch()
        self._told_db: float | None = None
        self._zero_m = 0.0 if settings.zero_range_m == "direct" else float(settings.zero_range_m)
        self._set_radar(radar)
        self._scale().check()

    def detect(self, cpi: Cpi, stamp: Stamp) -> Batch:
        """Report on consecutive frames: calibrate, fit and clean, group, report."""
        scale = self._calibrate(cpi, stamp)

        def fit_run(run: Cpi, first_frame: int, earlier: Fit | None) -> Fit:
            request = self._request(scale, self.settings.list_ghosts, first_frame, earlier)
            return replace(self._fit(run, scale, request), cpi=None)

        fit = self._search.in_runs(fit_run, cpi, stamp.frame)
        batch = self._report(fit, scale, stamp)
        self._tally(batch, fit, scale)
        self._mover_watch.see(cpi, stamp, self._search.model, scale)
        return batch

    def _calibrate(self, cpi: Cpi, stamp: Stamp) -> RangeScale:
        """Where range zero lies in these frames, and with it what the pulse looks like."""
        self._check(cpi)
        self._started = True
        if self._awaits_direct_path:
            self._take_direct_path(cpi, stamp.skew_s)
        return self._scale(stamp.skew_s)

    def _request(
        self, scale: RangeScale, ghosts: bool, frame: int | None = None, earlier: Fit | None = None
    ) -> Request:
        """Hints would hide ghosts, which are the first scan's peaks."""
        direct_delay = -float(scale.ranges_m(np.zeros(1))[0]) / self.radar.bin_m
        if ghosts:
            return Request(self.settings, scale.span_delays, direct_delay)
        return Request(
            self.settings, None, direct_delay, frame, earlier.hints if earlier else {}, CHAINS
        )

    def _fit(self, cpi: Cpi, scale: RangeScale, request: Request) -> Fit:
        """The echoes that are to be reported."""
        model, fit = self._search.model, fit_cleaned(cpi, self._search, request)
        if self.settings.method != "ghost-aware":
            bins = max(1, math.floor(scale.last_whole_bin) + 1)
            profiles = self._search.fast_path.profiles_over_noise(fit, 1)[:, :bins]
            echoes = peaks_on_grid(profiles, model.pulse, self.settings)
            echoes["delay"] += cpi.fractional_delays_s[echoes["row"], 0] * self.radar.sample_rate_hz
            return replace(fit, echoes=echoes, cfar=fit.cfar[:0])
        if model.response or self.settings.model_error >= 10 ** (-_DISTORTED_DB / 10):
            cell_m_s = model.geometry(cpi.pulses).cell_m_s
            return replace(fit, echoes=joined(fit.echoes, model.pulse, cell_m_s))
        return fit

    def _report(self, fit: Fit, scale: RangeScale, stamp: Stamp, ghosts: bool = False) -> Batch:
        """From delays in samples to ranges in metres."""
        numbers = stamp.frame + np.arange(len(fit))
        heads = new_rows(
            HEAD,
            frame=numbers,
            time_s=stamp.epoch_s + numbers * stamp.pulses * self.radar.pri_s,
            status=fit.frames["status"],
            lost_frames=stamp.lost_frames,
        )
        if len(fit.cfar):
            _, points = scale.cfar(fit.cfar)
            is_blind = points["usual_level"] > self.settings.search_rules.blinding_ratio
            blind = points["row"][is_blind.mean(axis=1) > 0.5, 0]
            heads["status"][blind[heads["status"][blind] == 0]] = STATUSES.index("obscured")
        listed = scale.ghosts(fit.ghosts) if ghosts or self.settings.list_ghosts else None
        return Batch(heads, scale.targets(fit.echoes), listed)

    def _tally(self, batch: Batch, fit: Fit, scale: RangeScale) -> None:
        self.summary.add(fit, np.count_nonzero(batch.heads["status"] == STATUSES.index("obscured")))
        settings = self.settings
        if settings.method == "ghost-aware" and not (settings.doppler or settings.dynamic_range_db):
            self.summary.add_unmeasured(batch.targets)
        if len(fit.cfar):
            range_m, points = scale.cfar(fit.cfar)
            self.summary.add_cfar(range_m, points["level"])

    def snapshot(self, cpi: Cpi, stamp: Stamp) -> Snapshot:
        """The first frame's report with its ghosts, and its profile over the reported span."""
        settings, scale = self.settings, self._calibrate(cpi[:1], stamp)
        is_ghost_aware = settings.method == "ghost-aware"
        fit = self._fit(cpi[:1], scale, self._request(scale, ghosts=is_ghost_aware))
        report = next(iter(self._report(fit, scale, stamp, is_ghost_aware)))
        threshold = self._search.model.geometry(cpi.pulses).threshold(settings.pfa)
        picture = self._search.loop_for(cpi.pulses).picture(fit)
        reference = settings.reference
        label = getattr(reference, "label", "measured pulse") if reference else self.radar.label
        threshold = threshold if is_ghost_aware else -math.log(settings.pfa)
        return snapshot_of(picture, fit, scale, threshold, label, report)

    def check_pulses(self, pulses: int) -> None:
        """Refuses, before any samples come, a CPI of so many pulses that cannot be searched."""
        self._search.general.grid(pulses)
        _ = self.settings.general_rules

    def _check(self, cpi: Cpi) -> None:
        cpi.check(self.radar)
        settings = self.settings
        if settings.method != "ghost-aware" and cpi.pulses > 1:
            raise ScefmError(
                f"the {settings.method} detector needs pulses that all meet the ADC alike; use "
                "ghost-aware, one pulse a frame, or a PRI of whole samples"
            )
        if settings.background is not None and cpi.fractional_delays_s.any():
            raise ScefmError(
                "a background fits only pulses that all meet the ADC alike; use a PRI of whole "
                "samples, or remove the still scene with Doppler and a minimum speed"
            )

    def lost_mover(self, cpi: Cpi, stamp: Stamp) -> LostMover | None:
        """The strongest target in the span that a sum of `stamp.pulses` pulses would lose.

        The first frame is looked at. It may hold fewer pulses than are summed.
        """
        cpi.check(self.radar)
        model, scale = self._search.model, self._scale(stamp.skew_s)
        return self._mover_watch.strongest_lost(cpi, max(stamp.pulses, cpi.pulses), model, scale)

    def check_probe(self, probe: Cpi, stamp: Stamp) -> None:
        """Takes the first pulses of a frame that was summed, and warns once if movers are lost."""
        self._mover_watch.see(probe, stamp, self._search.model, self._scale(stamp.skew_s), True)

    def set_pfa(self, pfa: float) -> None:
        self.settings = replace(self.settings, pfa=pfa)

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
            self._set_response(self._search.model.response)
        self._told_db = trusted_db
        self._choose_dynamic_range()

    def _set_radar(self, radar: Radar) -> None:
        self.radar = radar
        self._set_response(None)
        self._direct: DirectPath | None = None
        if self._awaits_direct_path and self.settings.background is not None:
            # Subtracting the background removes the direct path, so look for it in there.
            self._take_direct_path(Cpi.of_sums(np.asarray(self.settings.background)[None]), 0.0)
            if self._direct is None:
                raise ScefmError("the background shows no direct path to take zero range from")

    def _set_response(self, response: ChannelResponse | None) -> None:
        self._search = Search(SignalModel(self.radar, self.settings, response))

    @property
    def _awaits_direct_path(self) -> bool:
        return self.settings.zero_range_m == "direct" and self._direct is None

    def _take_direct_path(self, cpi: Cpi, skew_s: float) -> None:
        self._direct = direct = measure_direct_path(cpi, self.radar, self.settings)
        if direct is None:
            return
        self._zero_m += float(self._scale(skew_s).ranges_m(np.array(direct.delay)))
        self._choose_dynamic_range()
        log.info("zero range is the direct path, at an apparent %.3f m", self._zero_m)
        if (response := direct.response) is not None:
            self._set_response(
                replace(response, shape_error=0.0) if self._own_dynamic_range else response
            )
            log.info(
                "it shows a bent pulse, which is now trusted to %.0f dB; whatever lies within "
                "%.3g m of it is taken for part of that pulse",
                self.settings.dynamic_range_db,
                response.reach * self.radar.bin_m,
            )

    def _choose_dynamic_range(self) -> None:
        """The user's, or else as measured, or else the transmitter's, or else the default."""
        trusted_db, direct = self._told_db, self._direct
        if direct is not None and (direct.response or trusted_db):
            trusted_db = direct.trusted_db
        if not self._own_dynamic_range and trusted_db != self.settings.dynamic_range_db:
            self.settings = replace(self.settings, dynamic_range_db=trusted_db)

    def _scale(self, skew_s: float = 0.0) -> RangeScale:
        return RangeScale(self.radar, self._search.model.pulse, self.settings, self._zero_m, skew_s)
