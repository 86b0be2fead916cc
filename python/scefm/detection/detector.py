"""From frames of samples to reports in metres. `Detector.detect` is a frame's whole way."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import ScefmError, log
from ..waveform.radar import Radar
from .compression import smooth_oversample
from .echo_fit import EchoFitter, Fit
from .framing import checked_pulses, summed_frames
from .on_grid import peaks_on_grid
from .range_scale import RangeScale
from .reports import HEAD, Batch, Frame, Stamp, new_rows
from .settings import DetectorSettings
from .snapshot import Snapshot
from .sync import Sync


class Detector:
    """Each frame is judged on its own samples; earlier ones only say where to look first."""

    def __init__(self, radar: Radar, settings: DetectorSettings) -> None:
        self.settings = settings
        self._set_radar(radar)
        self._own_dynamic_range = settings.dynamic_range_db is not None
        self._started = False
        self._zero_m: float | None = None
        if settings.zero_range_m != "direct":
            self._zero_m = float(settings.zero_range_m)
        elif settings.background is not None:
            # Subtracting the background removes the direct path, so look for it in there.
            plain = replace(settings, background=None)
            frame = np.asarray(settings.background, dtype=np.complex64)[None]
            self._take_zero(EchoFitter(radar, plain).fit(frame, plain), 0.0)
            if self._zero_m is None:
                raise ScefmError("the background shows no direct path to take zero range from")
        self._scale().check()

    def detect(self, frames: Array, stamp: Stamp) -> Batch:
        """Report on consecutive frames, one to a row."""
        self._started = True
        scale = self._align(frames, stamp)
        fit = self._fit(frames, scale, stamp, self.settings.list_ghosts)
        return self._report(fit, scale, stamp)

    def _align(self, frames: Array, stamp: Stamp) -> RangeScale:
        """Where range zero lies in these frames."""
        if self._zero_m is None:
            self._take_zero(self._fitter.fit(frames, self.settings), stamp.skew_s)
        return self._scale(stamp.skew_s)

    def _fit(self, frames: Array, scale: RangeScale, stamp: Stamp, list_ghosts: bool) -> Fit:
        """Explain each frame as a sum of echoes."""
        ghost_delays = scale.span_delays if list_ghosts else None
        fit = self._fitter.fit(frames, self.settings, ghost_delays, stamp.frame)
        if self.settings.method == "ghost-aware":
            return fit
        bins = max(1, math.floor(scale.last_whole_bin) + 1)
        profiles = self._fitter.profiles_over_noise(frames, fit, 1)[:, :bins]
        return replace(fit, echoes=peaks_on_grid(profiles, scale.model, self.settings), ghosts=None)

    def _report(self, fit: Fit, scale: RangeScale, stamp: Stamp) -> Batch:
        """From delays in samples to ranges in metres."""
        numbers = stamp.frame + np.arange(len(fit.frames))
        heads = new_rows(
            HEAD,
            frame=numbers,
            time_s=stamp.epoch_s + numbers * stamp.pulses * self.radar.pri_s,
            status=fit.frames["status"],
            lost_frames=stamp.lost_frames,
        )
        ghosts = None if fit.ghosts is None else scale.ghosts(fit.ghosts)
        return Batch(heads, scale.targets(fit.echoes), ghosts)

    def set_pfa(self, pfa: float) -> None:
        self.settings = replace(self.settings, pfa=pfa)

    def follow(self, sync: Sync) -> None:
        """Take over what the transmitter says of the pulses from here on."""
        radar = sync.applied_to(self.radar)
        if radar is not self.radar:
            measured = self.settings.reference is not None or self.settings.background is not None
            if measured and self._started:
                raise ScefmError(
                    "the pulse changed, so the measured reference or background no longer fits it"
                )
            self._set_radar(radar)
        if not self._own_dynamic_range and sync.dynamic_range_db != self.settings.dynamic_range_db:
            self.settings = replace(self.settings, dynamic_range_db=sync.dynamic_range_db)

    def _set_radar(self, radar: Radar) -> None:
        self.radar = radar
        self._fitter = EchoFitter(radar, self.settings)

    def _scale(self, skew_s: float = 0.0) -> RangeScale:
        return RangeScale(
            self.radar, self._fitter.model, self.settings, self._zero_m or 0.0, skew_s
        )

    def _take_zero(self, fit: Fit, skew_s: float) -> None:
        if len(fit.echoes):
            self._zero_m = self._scale(skew_s).strongest_range_m(fit.echoes)
            log.info("zero range is the direct path, at an apparent %.3f m", self._zero_m)

    def snapshot(self, frame: Array, stamp: Stamp) -> Snapshot:
        """One frame's report with its ghosts, and its profile over the reported span."""
        settings, scale = self.settings, self._align(frame[None], stamp)
        # Asking for ghosts also keeps this frame apart from the run of frames being reported.
        fit = self._fit(frame[None], scale, stamp, True)
        oversample = smooth_oversample(self.radar)
        profile = self._fitter.profiles_over_noise(frame[None], fit, oversample)[0]
        range_m = scale.ranges_m(np.arange(len(profile)) / oversample + scale.model.zero_delay)
        shown = (range_m >= scale.span_m[0]) & (range_m <= scale.span_m[1])
        threshold = -math.log(settings.pfa)
        if settings.method == "ghost-aware":
            threshold = self._fitter.threshold(settings.pfa)
        return Snapshot(
            "measured pulse" if settings.reference else self.radar.label,
            next(iter(self._report(fit, scale, stamp))),
            range_m[shown],
            20 * np.log10(np.maximum(np.abs(profile[shown]), 1e-3)),
            10 * math.log10(threshold),
        )


def detect(samples: ArrayLike, radar: Radar, pulses: int = 1, **options: Any) -> list[Frame]:
    """Find the targets in ADC samples that start on a PRI: one `Frame` for each `pulses` PRIs.

    `options` are those of `ghost_detector`: `pfa`, `method`, `min_range_m` and so on.
    """
    detector = Detector(radar, DetectorSettings(**options))
    frames = summed_frames(samples, radar, pulses)
    return list(detector.detect(frames, Stamp(pulses=checked_pulses(pulses))))
