"""From frames of samples to reports in metres."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .compression import Compressor, smooth_oversample
from .detector_settings import DetectorSettings
from .echo_fit import EchoFitter, Fit
from .errors import ScefmError, log
from .framing import checked_pulses, summed_frames
from .radar import Radar
from .range_scale import RangeScale
from .reports import Batch, Frame, Stamp
from .sync import Sync


@dataclass(frozen=True)
class Snapshot:
    """One frame as a display shows it. Levels are in dB over the noise."""

    label: str
    frame: Frame
    range_m: Array
    profile_db: Array
    threshold_db: float


class Detector:
    """Each frame is judged on its own samples; earlier ones only say where to look first."""

    def __init__(self, radar: Radar, settings: DetectorSettings) -> None:
        self.settings = settings
        self._compressors: dict[int, Compressor] = {}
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
        self._compressors.clear()

    def _scale(self, skew_s: float = 0.0) -> RangeScale:
        return RangeScale(
            self.radar, self._fitter.model, self.settings, self._zero_m or 0.0, skew_s
        )

    def _take_zero(self, fit: Fit, skew_s: float) -> None:
        if len(fit.echoes):
            self._zero_m = self._scale(skew_s).strongest_range_m(fit.echoes)
            log.info("zero range is the direct path, at an apparent %.3f m", self._zero_m)

    def _fit(self, frames: Array, stamp: Stamp, list_ghosts: bool) -> Fit:
        if self._zero_m is None:
            self._take_zero(self._fitter.fit(frames, self.settings), stamp.skew_s)
        ghost_delays = self._scale(stamp.skew_s).span_delays if list_ghosts else None
        return self._fitter.fit(frames, self.settings, ghost_delays, stamp.frame)

    def detect(self, frames: Array, stamp: Stamp) -> Batch:
        """Report on consecutive frames, one to a row."""
        self._started, list_ghosts = True, bool(self.settings.list_ghosts)
        return self._report(frames, self._fit(frames, stamp, list_ghosts), stamp, list_ghosts)

    def _report(self, frames: Array, fit: Fit, stamp: Stamp, list_ghosts: bool) -> Batch:
        scale = self._scale(stamp.skew_s)
        echoes = fit.echoes if self.settings.method == "ghost-aware" else self._on_grid(frames, fit)
        ghosts = fit.ghosts.copy()
        ghosts[:, 1::2] = scale.ranges_m(ghosts[:, 1::2])
        ghosts[:, 2] = 10 * np.log10(ghosts[:, 2].copy())
        numbers = stamp.frame + np.arange(len(frames))
        times_s = stamp.epoch_s + numbers * stamp.pulses * self.radar.pri_s
        heads = np.column_stack(
            [numbers, times_s, fit.status, np.full(len(frames), stamp.lost_frames)]
        )
        return Batch(heads, scale.targets(echoes), ghosts if list_ghosts else None)

    def _profiles_over_noise(self, frames: Array, fit: Fit, oversample: int) -> Array:
        """Complex profiles scaled so that their power is an SNR; zero for an invalid frame."""
        if oversample not in self._compressors:
            compressor = Compressor(self.radar, oversample, self.settings.reference)
            self._compressors[oversample] = compressor
        noise_rms = np.sqrt(fit.noise_power / self._fitter.model.energy)[:, None]
        noise_rms /= math.sqrt(2) if self.radar.real_adc else 1
        cleaned = np.where(noise_rms > 0, frames, 0) - self._fitter.clutter(fit)
        scaled = cleaned / np.where(noise_rms > 0, noise_rms, 1)
        return self._compressors[oversample].profiles(scaled.astype(np.complex64))

    def _on_grid(self, frames: Array, fit: Fit) -> Array:
        """The comparison detectors' peaks, as rows like the fit's."""
        from . import cfar  # SciPy's filters take longer to import than all the rest.

        model, settings = self._fitter.model, self.settings
        bins = max(1, math.floor(self._scale().last_whole_bin) + 1)
        profiles = self._profiles_over_noise(frames, fit, 1)[:, :bins]
        power = np.abs(profiles).astype(float) ** 2
        level: Array | float = -math.log(settings.pfa)
        if settings.method != "threshold":
            level = cfar.cfar_levels(settings.method, power, settings.pfa, model.cell)
            # Without noise, rounding errors alone would cross a relative threshold.
            level = np.maximum(level, 1.0)
        row, column = np.nonzero(cfar.local_maxima(power) & (power > level))
        peaks = profiles[row, column]
        bin_std = np.full(len(row), 1 / math.sqrt(12))
        delays = column + model.zero_delay
        return np.column_stack([row, delays, bin_std, power[row, column], peaks.real, peaks.imag])

    def snapshot(self, frame: Array, stamp: Stamp) -> Snapshot:
        """One frame's report with its ghosts, and its profile over the reported span."""
        settings, ghost_aware = self.settings, self.settings.method == "ghost-aware"
        # Asking for ghosts also keeps this frame apart from the run of frames being reported.
        fit = self._fit(frame[None], stamp, True)
        oversample, scale = smooth_oversample(self.radar), self._scale(stamp.skew_s)
        profile = self._profiles_over_noise(frame[None], fit, oversample)[0]
        range_m = scale.ranges_m(np.arange(len(profile)) / oversample + scale.model.zero_delay)
        shown = (range_m >= scale.span_m[0]) & (range_m <= scale.span_m[1])
        threshold = -math.log(settings.pfa)
        if ghost_aware:
            threshold = self._fitter.threshold(settings.pfa)
        return Snapshot(
            "measured pulse" if settings.reference else self.radar.label,
            next(iter(self._report(frame[None], fit, stamp, ghost_aware))),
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
