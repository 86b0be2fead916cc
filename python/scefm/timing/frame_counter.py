"""The numbering of frames that follows from a stream's syncs."""

from dataclasses import replace

from ..detection.reports import Stamp
from ..waveform.periods import Period, next_pulse, start_of
from ..waveform.radar import Radar
from ..waveform.sync import Sync, sync_for


class FrameCounter:
    """Frame k is pulses k·P to k·P + P - 1. One that misses any part of them is lost."""

    def __init__(self, radar: Radar, pulses: int, period: Period | None = None) -> None:
        self.stamp = Stamp(pulses=pulses)
        self._period = period or radar.period
        self.sync = sync_for(radar, 0)
        self._sync_offset = 0
        self._synced = False

    def count_frames(self, count: int) -> None:
        self.stamp = replace(self.stamp, frame=self.stamp.frame + count)

    def skip_to(self, frame: int) -> bool:
        """Count those before it as lost. Returns whether it was not the next."""
        skipped = frame - self.stamp.frame
        lost = self.stamp.lost_frames + max(0, skipped)
        self.stamp = replace(self.stamp, frame=frame, lost_frames=lost)
        return skipped != 0

    def breaks(self, sync: Sync, offset: int) -> bool:
        """Whether a sync at stream sample `offset` calls for a `restart`."""
        continues = sync.continues(self.sync, offset - self._sync_offset, self._period)
        self._synced |= continues
        return not continues

    def restart(self, sync: Sync, offset: int) -> int:
        """Returns how many samples precede the next frame."""
        first_sync, self._synced = not self._synced, True
        pulses, pulse, period = self.stamp.pulses, sync.pulse, self._period
        if pulse is None and first_sync and self.stamp.frame == 0:
            pulse = 0
        elif pulse is None:
            position = start_of(self.sync.pulse or 0, period) + offset - self._sync_offset
            pulse = -(-next_pulse(position, period) // pulses) * pulses
        self.skip_to(-(-pulse // pulses))
        self.stamp = replace(self.stamp, epoch_s=sync.epoch_s, skew_s=sync.skew_s)
        self.sync, self._sync_offset = replace(sync.filled_from(self.sync), pulse=pulse), offset
        return start_of(self.stamp.frame * pulses, period) - start_of(pulse, period)
