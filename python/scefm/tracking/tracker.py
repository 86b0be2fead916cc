"""A global nearest-neighbour tracker. `Tracker.step` is a frame's whole way."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..detection.reports import STATUSES, Batch, Frame, Track, TrackWithAngle, row_type
from ..errors import ScefmError, is_milestone, log
from ..waveform.radar import Radar
from .association import assign, gate
from .bearing import TrackFileWithAngle
from .checks import LARGEST, LEAST_DEVIATION, MOST_REPORTS, read_frame
from .clutter_map import ClutterMap
from .neighbours import blends_with, group, hidden_in_passing, moving_parts, still_blended
from .sensor import Report, Sensor
from .settings import TrackerSettings
from .track_file import HITS_TO_CONFIRM, TrackFile

_MOST_TRACKS = MOST_REPORTS
_FALSE_TRACKS_A_FRAME = 1e-7  # About one in three hours, at a thousand frames a second.
# A target that is seen in half of the frames is missed so often running once in 64 times.
_MISSES_TO_DROP_TENTATIVE = 5
_LOST_FRAME_PERIODS = 1.5  # A longer step between frames shows that one was lost.
# After so many misses, a lone report in a track's growing gate is likely to be a false one.
_MISSES_TO_LOSE = 10
# What a miss counts for in a frame whose status says that the detector could not see well.
_DOUBTFUL_MISS = 0.05
# Among few false reports, four or five hits confirm a track. One that needs more is worth a word.
_SLOW_HITS = 8


class Tracker:
    """Give it each frame in turn, and it adds the tracks. They have angles if the targets do.

        tracker = scefm.Tracker(radar, frequency_hz=2.45e9)
        for frame in scefm.detect(samples, radar):
            print(tracker.update(frame).tracks)

    Args:
        radar: The detector's. Without it, the range cell is judged from the reports.
        frequency_hz: The radio frequency of the samples' 0 Hz, or 0 for no carrier. With it and
            the radar, speeds beyond the fold are unfolded, and ranges are freed of Doppler's shift.
        reference: The detector's, if it has one: another pulse folds and shifts otherwise.
        options: `max_acceleration_m_s2` (10), `coast_s` (1) and `target_length_m` (6). The
            defaults shrink for a radar with a slower wave.
    """

    def __init__(
        self,
        radar: Radar | None = None,
        frequency_hz: float | None = None,
        *,
        reference: Any = None,
        **options: float | None,
    ) -> None:
        self._sensor = Sensor(radar, frequency_hz, reference)
        self.settings = TrackerSettings.at_scale(self._sensor.scale, **options)
        self._clutter = ClutterMap(self._sensor, self.settings.target_length_m)
        self._tracks: list[TrackFile] = []  # Eldest first.
        self._frame, self._time_s, self._period_s = 0, -math.inf, math.inf
        self._last_id = self._restarts = 0
        self._has_warned_of_gates = False
        self._least_deviation = LEAST_DEVIATION * self._sensor.scale.length
        self._has_angles: bool | None = None  # Until the reports tell.

    @property
    def record(self) -> type:
        """What its tracks are: `Track` or `TrackWithAngle`."""
        return TrackWithAngle if self._has_angles else Track

    def update(self, frame: Frame) -> Frame:
        """The same frame with its `tracks`."""
        if not isinstance(frame, Frame):
            raise ScefmError(
                f"expected a scefm.Frame, not {frame!r:.40}; Frame.from_dict makes one from JSON"
            )
        items = dict(vars(frame))
        if isinstance(frame.targets, Sequence):
            items["targets"] = [getattr(target, "__dict__", target) for target in frame.targets]
        tracks, record = self.step_dict(items), self.record
        return replace(frame, tracks=tuple(record(*track) for track in tracks))

    def update_batch(self, batch: Batch) -> Batch:
        """The same for a detector's run of frames, with no object made for each."""
        targets = batch.targets.copy()
        names = [name for name in Report._fields if name in (targets.dtype.names or ())]
        for name in {"range_std_m", "speed_std_m_s", "angle_std_deg"}.intersection(names):
            targets[name] = np.fmax(np.fmin(targets[name], LARGEST), self._least_deviation)
        measured = targets[names].tolist()
        if "angle_deg" in names:
            self._expect_angles(True)  # So that a first batch with no target has the columns too.
            reports = [Report(**dict(zip(names, each, strict=True))) for each in measured]
        else:
            reports = [Report(*each) for each in measured]
        ends = np.cumsum(batch.counts(targets)).tolist()
        heads = batch.heads[["frame", "time_s", "status"]].tolist()
        rows, first = [], 0
        for row, ((frame, time_s, status), end) in enumerate(zip(heads, ends, strict=True)):
            tracks = self.step(frame, time_s, reports[first:end], STATUSES[status] == "ok")
            rows += [(row, *track) for track in tracks]
            first = end
        return replace(batch, tracks=np.array(rows, row_type(self.record)))

    def step_dict(self, frame: Any) -> list[tuple]:
        """As `step`, for a frame that comes from outside as a dict."""
        return self.step(*read_frame(frame, self._least_deviation))

    def step(self, frame: int, time_s: float, reports: list[Report], clear: bool) -> list[tuple]:
        """One frame, already checked. `clear` is whether a target in it would have been seen.

        Returns the fields of each track's `record`.
        """
        for report in reports:
            if (report.angle_deg is not None) is not self._has_angles:
                self._expect_angles(report.angle_deg is not None)
        reports = sorted(set(reports), key=lambda report: report.range_m)
        self._sensor.learn_cells(reports)
        self._clutter.next_frame()
        step_s = self._predict(frame, time_s)
        assigned, hidden, unassigned = self._gate_and_assign(reports)
        self._update(assigned, hidden, step_s, clear)
        self._start(unassigned)
        self._confirm(assigned)
        self._end(0.0)
        return self._list()

    def _expect_angles(self, has_angles: bool) -> None:
        if self._has_angles not in (None, has_angles):
            raise ScefmError("targets with and without angles cannot share one tracker")
        self._has_angles = has_angles

    def _predict(self, frame: int, time_s: float) -> float:
        step_s = time_s - self._time_s
        if step_s > 0:
            self._period_s = min(self._period_s, step_s / max(frame - self._frame, 1))
        else:
            self._tracks = []
            self._restarts += 1
            if is_milestone(self._restarts):
                words = "frame %d is no later than the one before, so all tracks end (%d so far)"
                log.warning(words, frame, self._restarts)
        self._frame, self._time_s = frame, time_s
        for track in self._tracks:
            track.predict(step_s)
        if step_s > _LOST_FRAME_PERIODS * self._period_s:
            self._end(self._period_s)  # Those that ran out of time during lost frames.
        return step_s

    def _gate_and_assign(
        self, reports: list[Report]
    ) -> tuple[dict[TrackFile, Report], set[TrackFile], list[Report]]:
        """Confirmed tracks choose first, so that a tentative one cannot take their target."""
        current = [t for t in self._tracks if t.confirmed and t.misses <= _MISSES_TO_LOSE]
        assigned = assign(gate(current, reports))
        hidden = hidden_in_passing(current, assigned, self._sensor)
        if self._has_angles:
            hidden |= still_blended(current, assigned)
        reports = _left_over(reports, assigned)
        if hidden and reports:
            reports = [
                r for r in reports if not any(blends_with(t, r, self._sensor) for t in hidden)
            ]
        new = assign(gate([track for track in self._tracks if not track.confirmed], reports))
        return assigned | new, hidden, _left_over(reports, new)

    def _update(
        self, assigned: dict[TrackFile, Report], hidden: set[TrackFile], step_s: float, clear: bool
    ) -> None:
        for track in self._tracks:
            if track in hidden:
                track.hide(step_s)
            elif track in assigned:
                if not track.confirmed:
                    self._clutter.add(assigned[track], track)
                track.update(assigned[track], self._frame)
            else:
                track.misses += 1.0 if clear else _DOUBTFUL_MISS

    def _start(self, unassigned: list[Report]) -> None:
        self._sensor.learn_false_reports(unassigned)
        room = _MOST_TRACKS - len(self._tracks)
        if len(unassigned) > room:
            unassigned = sorted(unassigned, key=lambda report: -report.snr_db)[:room]
        most_m_s2 = self.settings.max_acceleration_m_s2
        kind = TrackFileWithAngle if self._has_angles else TrackFile
        for report in unassigned:
            self._tracks.append(kind(report, self._frame, self._sensor, most_m_s2))
            self._clutter.add(report, self._tracks[-1])

    def _confirm(self, assigned: dict[TrackFile, Report]) -> None:
        """A tentative track that proves true continues a lost track if it can, or else is new."""
        proven = {}
        for track, report in assigned.items():
            if track.confirmed or track.hits < HITS_TO_CONFIRM:
                continue
            if track.chance * self._sensor.false_reports < _FALSE_TRACKS_A_FRAME:
                proven[report] = track
            elif track.hits == track.looks == _SLOW_HITS:
                self._warn_of_wide_gates()
        if not proven:
            return
        length_m = self.settings.target_length_m
        parts = moving_parts(proven.values(), self._tracks, length_m, self._sensor)
        proven = {
            report: track
            for report, track in proven.items()
            if track not in parts and not self._clutter.explains(track, report)
        }
        lost = [t for t in self._tracks if t.confirmed and t.misses > _MISSES_TO_LOSE]
        pairs = [
            pair
            for pair in gate(lost, sorted(proven, key=lambda report: report.range_m))
            if pair.track.could_become(proven[pair.report])
        ]
        for track, report in assign(pairs).items():
            track.update(report, self._frame)
            proven[report].confirmed = True  # Its reports were no clutter.
            self._tracks.remove(proven.pop(report))
        for track in proven.values():
            track.confirmed = True

    def _warn_of_wide_gates(self) -> None:
        if not self._has_warned_of_gates:
            self._has_warned_of_gates = True
            log.warning(
                "an echo in %d frames running is no track yet, since a target could move so far in "
                "%.3g s that other reports would fit too; use fewer pulses a frame, or lower the "
                "greatest acceleration or pfa",
                _SLOW_HITS,
                self._period_s,
            )

    def _end(self, grace_s: float) -> None:
        """A track coasts for no longer than it may, nor for more frames than have shown it."""
        coast_s = self.settings.coast_s + grace_s + 1e-9
        kept = [
            track
            for track in self._tracks
            if track.unseen_s <= coast_s
            and track.misses
            <= (max(track.hits, _MISSES_TO_LOSE) if track.confirmed else _MISSES_TO_DROP_TENTATIVE)
        ]
        if len(kept) < len(self._tracks):
            alive = set(kept)
            for track in kept:
                if track.leader is not None and track.leader not in alive:
                    _succeed(track, kept)
        self._tracks = kept

    def _list(self) -> list[tuple]:
        confirmed = [track for track in self._tracks if track.confirmed]
        for track in confirmed:
            leader = track.leader
            if leader and leader.misses > _MISSES_TO_LOSE and not track.misses:
                _succeed(track, confirmed)
        group(confirmed, self.settings.target_length_m, self._sensor)
        for track in confirmed:
            if track.leader is None and not track.id:
                track.id = self._last_id = self._last_id + 1
        return sorted(track.estimate(self._frame) for track in confirmed if track.listed)


def _left_over(reports: list[Report], assigned: dict[TrackFile, Report]) -> list[Report]:
    if len(assigned) == len(reports):
        return []
    taken = set(assigned.values())
    return [report for report in reports if report not in taken]


def _succeed(heir: TrackFile, tracks: Sequence[TrackFile]) -> None:
    """The echo that carried a target's id has faded, so another of its echoes takes over."""
    faded = heir.leader
    assert faded is not None
    for track in tracks:
        if track.leader is faded:
            track.leader = heir
    heir.id, heir.settled, heir.leader = faded.id, faded.settled, None
    faded.id, faded.settled, faded.leader = 0, False, heir
