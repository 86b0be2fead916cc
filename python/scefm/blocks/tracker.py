"""The tracker."""

from typing import Any

from ..tracking.tracker import Tracker
from ..waveform.radar import Radar
from .support.base import Block
from .support.publishing import RelayPort


class tracker(Block):
    """Follows targets from frame to frame, and gives each an id, a speed and any angle.

    Message `detections`: from the detector's port of that name.
    Message `tracks`: each of those dicts with `tracks` added. It waits for a slow reader.

    The arguments are those of `Tracker`.
    """

    def __init__(
        self, radar: Radar | None = None, frequency_hz: float | None = None, **options: float | None
    ) -> None:
        super().__init__("scefm_tracker")
        self._tracker = Tracker(radar, frequency_hz, **options)
        self._tracks = RelayPort(self, "tracks", "detections")
        self.add_message_input("detections", self._follow)

    def _follow(self, message: Any) -> None:
        tracker = self._tracker
        self._tracks.relay(message, tracker.step_dict, lambda: tracker.record)
