"""From runs of frames to reports: a `Receiver` that follows the stream's syncs, and warns."""

from collections import Counter
from os import PathLike
from typing import Any

from ..detection.receiver import Receiver
from ..detection.reports import STATUSES, Batch
from ..detection.snapshot import Snapshot
from ..errors import is_milestone, log
from ..recording.calibration import Calibration
from ..recording.parts import Selection
from ..timing.framers import Framing
from ..waveform.radar import Radar, checked_radar
from ..waveform.sync import Sync
from .framer import FrameRun
from .settings import calibrated_settings

_WARNINGS = {
    "invalid": "frame %d holds NaN or infinity and was skipped (%d so far)",
    "obscured": "frame %d is obscured by interference, clipping, clutter or noise, so targets "
    "may be missing (%d so far)",
    "limited": "frame %d hit the bound on the detector's work, so targets may be missing or false "
    "(%d so far); set a dynamic range, lower pfa or raise the most targets",
}


class Detector:
    """`options` are those of `DetectorSettings`.

    Attributes:
        zero_is_stated: Whether the user has said where range zero lies.
        selection: Which frames are reported; by default all.
        pictured_frame: The first frame reported from this number on is kept as `picture`.
    """

    def __init__(
        self, radar: Radar, calibration: Calibration | str | PathLike | None = None, **options: Any
    ) -> None:
        self._calibration = Calibration.load(calibration) if calibration else None
        settings = calibrated_settings(self._calibration, **options)
        self.receiver = Receiver(checked_radar(radar), settings)
        self.zero_is_stated = bool(calibration) or options.get("zero_range_m") is not None
        self.selection: Selection | None = None
        self.pictured_frame: int | None = None
        self.picture: Snapshot | None = None
        self._sync: Sync | None = None
        self._checked_radar: Radar | None = None
        self._troubles: Counter[str] = Counter()

    def framing(self, pulses: int) -> Framing:
        """How its frames must be made. Refuses a number of pulses that cannot work."""
        if self.receiver.settings.doppler:
            self.receiver.check_pulses(pulses)
        return Framing.of(pulses, self.receiver.settings)

    def follow(self, sync: Sync) -> None:
        """Takes over what the transmitter says of the frames that come next."""
        receiver = self.receiver
        if sync != self._sync:
            self._sync = sync
            radar = sync.applied_to(receiver.radar)
            receiver.follow(radar, sync.frequency_hz, sync.dynamic_range_db)
            receiver.set_gains((sync.tx_gain_db, sync.rx_gain_db))
        if self._calibration is not None and self._checked_radar is not receiver.radar:
            self._calibration.check(receiver.radar, {})
            self._checked_radar = receiver.radar

    def up_to_last_selected(self, run: FrameRun) -> FrameRun:
        """Later frames are read only so that the framer can confirm these."""
        if self.selection is None:
            return run
        return run.split(max(0, self.selection.numbers.stop - run.stamp.frame))[0]

    def detect(self, run: FrameRun) -> Batch:
        """The reports of those frames that are selected, which may be none."""
        self.follow(run.sync)
        batch = self.receiver.detect(run.cpi, run.stamp)
        if self.selection is not None:
            batch = self.selection.cut(batch)
        if len(batch):
            self._keep_picture(run, int(batch.heads["frame"][0]))
            self._warn_of_statuses(batch)
            if run.probe is not None:
                self.receiver.check_probe(run.probe, run.stamp)
        return batch

    def summary(self) -> list[str]:
        return self.receiver.summary.lines()

    def _keep_picture(self, run: FrameRun, first_reported: int) -> None:
        if self.pictured_frame is not None and self.picture is None:
            index = max(self.pictured_frame, first_reported) - run.stamp.frame
            if index < len(run):
                self.picture = self.receiver.snapshot(run.cpi, run.stamp, index, thinned=False)

    def _warn_of_statuses(self, batch: Batch) -> None:
        for head in batch.heads[batch.heads["status"] != STATUSES.index("ok")]:
            name = STATUSES[head["status"]]
            self._troubles[name] += 1
            if is_milestone(self._troubles[name]):
                log.warning(_WARNINGS[name], head["frame"], self._troubles[name])
