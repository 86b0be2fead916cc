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
from .reports import Batch, Frame, Stamp
from .sync import Sync
from .units import METRES_PER_SECOND_OF_DELAY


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
        self._check_span()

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

    def _check_span(self) -> None:
        low_m, high_m = self.settings.min_range_m, self._max_range_m()
        ambiguous_m = METRES_PER_SECOND_OF_DELAY * self.radar.pri_s
        if high_m > ambiguous_m * (1 + 1e-9):
            raise ScefmError(
                f"ranges repeat beyond {ambiguous_m:.6g} m; lower the maximum range or lengthen "
                "the PRI"
            )
        if low_m >= high_m:
            raise ScefmError(
                f"the minimum range ({low_m:.6g} m) must be under the maximum ({high_m:.6g} m)"
            )

    def _max_range_m(self) -> float:
        if self.settings.max_range_m is not None:
            return self.settings.max_range_m
        return self._last_whole_bin() * self.radar.bin_m - max(0.0, self._zero_m or 0.0)

    def _last_whole_bin(self) -> float:
        """The delay, from range zero, of the last echo that ends inside the frame."""
        model = self._fitter.model
        return self.radar.pri_samples - model.edges[1] - model.zero_delay

    def _ranges_m(self, delays: Array, skew_s: float) -> Array:
        apparent_m = (delays - self._fitter.model.zero_delay) * self.radar.bin_m
        return apparent_m + skew_s * METRES_PER_SECOND_OF_DELAY - (self._zero_m or 0.0)

    def _take_zero(self, fit: Fit, skew_s: float) -> None:
        if len(fit.echoes):
            first = fit.echoes[fit.echoes[:, 0] == fit.echoes[0, 0]]
            # SNR against the local noise would favour echoes in quiet places.
            whole = np.abs(first[:, 1] - np.clip(first[:, 1], 0, self._last_whole_bin()))
            inside = np.maximum(1 - whole / self._fitter.model.edges[1], 0)
            strongest = np.argmax(np.hypot(first[:, 4], first[:, 5]) * inside)
            self._zero_m = float(self._ranges_m(first[:, 1], skew_s)[strongest])
            log.info("zero range is the direct path, at an apparent %.3f m", self._zero_m)

    def _fit(
        self, frames: Array, settings: DetectorSettings, skew_s: float, first_frame: int | None
    ) -> Fit:
        if self._zero_m is None:
            self._take_zero(self._fitter.fit(frames, settings), skew_s)
        ghost_delays = None
        if settings.list_ghosts:
            span_m = np.array([settings.min_range_m, self._max_range_m()])
            first, last = (span_m - self._ranges_m(np.zeros(1), skew_s)) / self.radar.bin_m
            ghost_delays = (float(first), float(last))
        return self._fitter.fit(frames, settings, ghost_delays, first_frame)

    def detect(self, frames: Array, stamp: Stamp) -> Batch:
        """Report on consecutive frames, one to a row."""
        settings, self._started = self.settings, True
        return self._report(
            frames, self._fit(frames, settings, stamp.skew_s, stamp.frame), settings, stamp
        )

    def _report(self, frames: Array, fit: Fit, settings: DetectorSettings, stamp: Stamp) -> Batch:
        echoes = fit.echoes if settings.method == "ghost-aware" else self._on_grid(frames, fit)
        targets = np.empty((len(echoes), 5))
        targets[:, 0] = echoes[:, 0]
        targets[:, 1] = self._ranges_m(echoes[:, 1], stamp.skew_s)
        targets[:, 2] = echoes[:, 2] * self.radar.bin_m
        targets[:, 3] = 10 * np.log10(echoes[:, 3])
        targets[:, 4] = np.arctan2(echoes[:, 5], echoes[:, 4])
        ghosts = None
        if settings.list_ghosts:
            ghosts = fit.ghosts.copy()
            ghosts[:, 1::2] = self._ranges_m(ghosts[:, 1::2], stamp.skew_s)
            ghosts[:, 2] = 10 * np.log10(ghosts[:, 2])
        heads = np.empty((len(frames), 4))
        heads[:, 0] = stamp.frame + np.arange(len(frames))
        heads[:, 1] = stamp.epoch_s + heads[:, 0] * stamp.pulses * self.radar.pri_s
        heads[:, 2] = fit.status
        heads[:, 3] = stamp.lost_frames
        return Batch(heads, self._within_span(targets), ghosts)

    def _within_span(self, targets: Array) -> Array:
        low_m, high_m = self.settings.min_range_m, self._max_range_m()
        # Noise puts a target at either end of the default span outside it half of the time.
        slack_m = 0.4 * self._fitter.model.cell * self.radar.bin_m
        least_m = low_m - (slack_m if low_m == 0 else 0.0)
        most_m = high_m + (slack_m if self.settings.max_range_m is None else 0.0)
        kept = targets[(targets[:, 1] >= least_m) & (targets[:, 1] <= most_m)]
        kept[:, 1] = np.clip(kept[:, 1], low_m, high_m)
        return kept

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
        bins = max(1, math.floor(self._last_whole_bin()) + 1)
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
        settings = replace(self.settings, list_ghosts=self.settings.method == "ghost-aware")
        fit = self._fit(frame[None], settings, stamp.skew_s, None)
        oversample = smooth_oversample(self.radar)
        profile = self._profiles_over_noise(frame[None], fit, oversample)[0]
        delays = np.arange(len(profile)) / oversample + self._fitter.model.zero_delay
        range_m = self._ranges_m(delays, stamp.skew_s)
        shown = (range_m >= settings.min_range_m) & (range_m <= self._max_range_m())
        threshold = -math.log(settings.pfa)
        if settings.method == "ghost-aware":
            threshold = self._fitter.threshold(settings.pfa)
        return Snapshot(
            "measured pulse" if settings.reference else self.radar.label,
            next(iter(self._report(frame[None], fit, settings, stamp))),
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
