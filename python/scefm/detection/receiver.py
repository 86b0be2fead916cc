"""From frames of samples to reports in metres. `Detector.detect` is a frame's whole way."""

import math
from dataclasses import replace
from itertools import takewhile

import numpy as np

from ..arrays import Array
from ..errors import ScefmError, log
from ..timing.sync import Sync
from ..waveform.radar import Radar
from .calibration.direct_path import DirectPath, measure_direct_path
from .cleaning.cleaner import Removed, clean
from .cpi import PulseStack, check_frames
from .doppler.findings import StackFit, joined_movers
from .doppler.fitter import StackFitter
from .doppler.picture import stack_snapshot
from .doppler.rows import one_row
from .grouping import joined
from .lost_movers import LostMover, MoverCheck, MoverWatch
from .range_scale import RangeScale
from .reports import HEAD, STATUSES, Batch, Stamp, new_rows
from .search.comparison import peaks_on_grid
from .search.fast_path import Bend, EchoFitter, Fit
from .settings import DetectorSettings
from .snapshot import Snapshot, frame_snapshot
from .summary import Summary

# A frame is obscured if clutter raises the floor by so much over so much of the span.
_BLINDING_FLOOR = 10.0
_MOST_BLIND_SHARE = 0.5
# With a pulse trusted no further than this, echoes within a cell may be one bent echo.
_BENT_DB = 40.0


class Detector:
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

    def detect(self, frames: Array | PulseStack, stamp: Stamp) -> Batch:
        """Report on consecutive frames: sums of pulses, one to a row, or a stack."""
        check_frames(frames, self.radar, self.settings)
        self._started = True
        scale = self._align(frames, stamp)
        fit: Fit | StackFit
        if not isinstance(frames, PulseStack):
            fit, removed = self._fit(frames, scale, stamp, self.settings.list_ghosts)
        elif frames.is_plain:
            rows, skews = frames.samples[:, 0], frames.skews_s[:, 0] * self.radar.sample_rate_hz
            fit, removed = self._fit(rows, scale, stamp, self.settings.list_ghosts, skews)
            fit = fit.delayed(skews)
        else:
            fit, removed = self._fit_stack(frames, scale, stamp, self.settings.list_ghosts)
        batch = self._report(fit, scale, stamp)
        self._tally(batch, fit, scale, removed)
        if isinstance(frames, PulseStack) and not (self.settings.doppler or frames.is_plain):
            self._mover_watch.check(self.lost_mover, frames, stamp)
        return batch

    def _align(self, frames: Array | PulseStack, stamp: Stamp) -> RangeScale:
        """Where range zero lies in these frames, and with it what the pulse looks like."""
        if isinstance(frames, PulseStack):
            for index in takewhile(lambda _: self._awaits_direct_path, range(len(frames))):
                row, skew_s = one_row(frames, index, self.radar, self.settings.clean)
                self._calibrate(row[None], stamp.skew_s + skew_s, skewed=True)
        elif self._awaits_direct_path:
            self._calibrate(frames, stamp.skew_s)
        return self._scale(stamp.skew_s)

    def _fit(
        self,
        frames: Array,
        scale: RangeScale,
        stamp: Stamp,
        list_ghosts: bool,
        skews: Array | None = None,
    ) -> tuple[Fit, Removed]:
        """Explain each frame as a sum of echoes. Clean those that leave more than noise."""
        settings, ghost_delays = self.settings, scale.span_delays if list_ghosts else None

        def refit(frames: Array, left_out: Array) -> Fit:
            return self._fitter.fit(frames, settings, ghost_delays, left_out=left_out)

        fit, removed = (
            self._fitter.fit(frames, settings, ghost_delays, stamp.frame, skews=skews),
            Removed(),
        )
        if settings.clean:
            fit, removed = clean(fit, refit, self.radar, settings.model_error)
        if settings.method != "ghost-aware":
            bins = max(1, math.floor(scale.last_whole_bin) + 1)
            profiles = self._fitter.profiles_over_noise(fit, 1)[:, :bins]
            echoes = peaks_on_grid(profiles, scale.model, settings)
            fit = replace(fit, echoes=echoes, ghosts=None, floors=fit.floors[:0])
        elif self._may_be_bent:
            fit = replace(fit, echoes=joined(fit.echoes, scale.model))
        return fit, removed

    def _fit_stack(
        self, stack: PulseStack, scale: RangeScale, stamp: Stamp, list_ghosts: bool
    ) -> tuple[StackFit, Removed]:
        """The same, for pulses that cannot be summed."""
        fit, removed = self._stacks.fit(stack, self.settings, scale, stamp.frame, list_ghosts)
        if self._may_be_bent:
            cell_m_s = self._stacks.grid(stack.pulses, stack.pulses).geometry.cell_m_s
            fit = replace(fit, echoes=joined_movers(fit.echoes, scale.model, cell_m_s))
        return fit, removed

    @property
    def _may_be_bent(self) -> bool:
        return bool(self._fitter.bend) or self.settings.model_error >= 10 ** (-_BENT_DB / 10)

    def _report(self, fit: Fit | StackFit, scale: RangeScale, stamp: Stamp) -> Batch:
        """From delays in samples to ranges in metres."""
        numbers = stamp.frame + np.arange(len(fit.frames))
        heads = new_rows(
            HEAD,
            frame=numbers,
            time_s=stamp.epoch_s + numbers * stamp.pulses * self.radar.pri_s,
            status=fit.frames["status"],
            lost_frames=stamp.lost_frames,
        )
        if len(fit.floors):
            _, floors = scale.floors(fit.floors)
            levels = floors["usual_level" if self.settings.doppler else "level"]
            blind = (levels > _BLINDING_FLOOR).sum(axis=1) > _MOST_BLIND_SHARE * levels.shape[1]
            blind = np.unique(floors["row"][blind])
            heads["status"][blind[heads["status"][blind] == 0]] = STATUSES.index("obscured")
        ghosts = None if fit.ghosts is None else scale.ghosts(fit.ghosts)
        return Batch(heads, scale.targets(fit.echoes), ghosts)

    def _tally(
        self, batch: Batch, fit: Fit | StackFit, scale: RangeScale, removed: Removed
    ) -> None:
        obscured = np.count_nonzero(batch.heads["status"] == STATUSES.index("obscured"))
        self.summary.add(len(batch), obscured, removed)
        settings = self.settings
        if settings.method == "ghost-aware" and not (settings.doppler or settings.dynamic_range_db):
            self.summary.add_unmeasured(batch.targets)
        if len(fit.floors):
            range_m, floors = scale.floors(fit.floors)
            self.summary.add_floors(range_m, floors["level"])

    def check_pulses(self, pulses: int) -> None:
        """Refuses, before any samples come, a stack of so many pulses that cannot be searched."""
        self._stacks.grid(pulses, pulses)

    def lost_mover(self, stack: PulseStack, stamp: Stamp) -> LostMover | None:
        """The strongest target in the span that a sum of `stamp.pulses` pulses would lose.

        The stack's first frame is looked at. It may hold fewer pulses than are summed.
        """
        stack.check(self.radar)
        summed = max(stamp.pulses, stack.pulses)
        return self._mover_check.strongest_lost(stack, self._scale(stamp.skew_s), summed)

    def check_probe(self, pulses: Array, stamp: Stamp) -> None:
        """Takes the first pulses of a frame that was summed, and warns once if movers are lost."""
        stack = PulseStack(pulses[None], np.zeros((1, len(pulses))))
        self._mover_watch.check(self.lost_mover, stack, stamp, is_probe=True)

    def set_pfa(self, pfa: float) -> None:
        self.settings = replace(self.settings, pfa=pfa)

    def follow(self, sync: Sync) -> None:
        """Take over what the transmitter says of the pulses from here on."""
        retuned = not self._own_frequency and sync.frequency_hz != self.settings.frequency_hz
        if retuned:
            self.settings = replace(self.settings, frequency_hz=sync.frequency_hz)
        radar = sync.applied_to(self.radar)
        if radar is not self.radar:
            measured = self.settings.reference is not None or self.settings.background is not None
            if measured and self._started:
                raise ScefmError(
                    "the pulse changed, so the measured reference or background no longer fits it"
                )
            self._set_radar(radar)
        elif retuned:
            self._stacks = StackFitter(radar, self._fitter, self.settings)
        self._told_db = sync.dynamic_range_db
        self._choose_dynamic_range()

    def _set_radar(self, radar: Radar) -> None:
        self.radar = radar
        self._set_fitters(None)
        self._direct: DirectPath | None = None
        if self._awaits_direct_path and self.settings.background is not None:
            # Subtracting the background removes the direct path, so look for it in there.
            self._calibrate(np.asarray(self.settings.background, dtype=np.complex64)[None], 0.0)
            if self._direct is None:
                raise ScefmError("the background shows no direct path to take zero range from")

    def _set_fitters(self, bend: Bend | None) -> None:
        self._fitter = EchoFitter(self.radar, self.settings, bend)
        self._stacks = StackFitter(self.radar, self._fitter, self.settings)
        self._mover_check = MoverCheck(self.radar, self._fitter)

    @property
    def _awaits_direct_path(self) -> bool:
        return self.settings.zero_range_m == "direct" and self._direct is None

    def _calibrate(self, frames: Array, skew_s: float, skewed: bool = False) -> None:
        self._direct = direct = measure_direct_path(frames, self.radar, self.settings)
        if direct is None:
            return
        self._zero_m += float(self._scale(skew_s).ranges_m(np.array(direct.delay)))
        self._choose_dynamic_range()
        log.info("zero range is the direct path, at an apparent %.3f m", self._zero_m)
        if (bend := direct.bend) is not None:
            if self._own_dynamic_range:
                bend = replace(bend, shape_error=0.0)
            if skewed:  # The shapes and their delay hold at this skew alone.
                bend = replace(bend, shapes=bend.shapes[:0], delay=math.nan)
            self._set_fitters(bend)
            log.info(
                "it shows a bent pulse, which is now trusted to %.0f dB; whatever lies within "
                "%.3g m of it is taken for part of that pulse",
                self.settings.dynamic_range_db,
                bend.reach * self.radar.bin_m,
            )

    def _choose_dynamic_range(self) -> None:
        """The user's, or else as measured, or else the transmitter's, or else the default."""
        trusted_db, direct = self._told_db, self._direct
        if direct is not None and (direct.bend or trusted_db):
            trusted_db = direct.trusted_db
        if not self._own_dynamic_range and trusted_db != self.settings.dynamic_range_db:
            self.settings = replace(self.settings, dynamic_range_db=trusted_db)

    def _scale(self, skew_s: float = 0.0) -> RangeScale:
        return RangeScale(self.radar, self._fitter.model, self.settings, self._zero_m, skew_s)

    def snapshot(self, frame: Array | PulseStack, stamp: Stamp) -> Snapshot:
        """One frame's report with its ghosts, and its profile over the reported span.

        Of a stack, the first frame is shown.
        """
        check_frames(frame, self.radar, self.settings)
        if isinstance(frame, PulseStack):
            return self._stack_snapshot(frame[:1], stamp)
        scale = self._align(frame[None], stamp)
        # Asking for ghosts also keeps this frame apart from the run of frames being reported.
        fit, _ = self._fit(frame[None], scale, stamp, True)
        report = next(iter(self._report(fit, scale, stamp)))
        return frame_snapshot(self._fitter, fit, scale, self._label, report)

    def _stack_snapshot(self, stack: PulseStack, stamp: Stamp) -> Snapshot:
        scale = self._align(stack, stamp)
        if stack.is_plain:
            late = replace(stamp, skew_s=stamp.skew_s + stack.skews_s[0, 0])
            return self.snapshot(stack.samples[0, 0], late)
        fit, _ = self._fit_stack(stack, scale, stamp, True)
        report = next(iter(self._report(fit, scale, stamp)))
        return stack_snapshot(self._stacks, fit, stack.pulses, scale, self._label, report)

    @property
    def _label(self) -> str:
        reference = self.settings.reference
        return getattr(reference, "label", "measured pulse") if reference else self.radar.label
