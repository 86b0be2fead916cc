"""The live display."""

from typing import Any

import pmt

from ..detection.reports import Frame
from ..errors import ScefmError, finite
from .support.snapshots import SnapshotKeeper


class range_display(SnapshotKeeper):
    """A Qt window with the range profile, a range–time waterfall and a table of targets.

    Message `display`: from the detector's port of that name. The window draws the latest frame
    on its own timer and skips the rest, so the receiver never waits for it.
    Message `tracks`: optional, from `tracker`. Adds each track's id and trail, and their table.

    Args:
        min_range_m, max_range_m: The span shown at first; by default all that is reported.

    Attributes:
        widget: The QWidget, to show or to add to a layout. A QApplication must exist.
    """

    def __init__(
        self, title: str = "", min_range_m: float = 0.0, max_range_m: float | None = None
    ) -> None:
        super().__init__("scefm_range_display")
        self._tracked = None
        self.add_message_input("tracks", self._keep_tracks)
        span_m = None
        if max_range_m is not None:
            span_m = (
                finite("the minimum range", min_range_m),
                finite("the maximum range", max_range_m),
            )
            if span_m[0] >= span_m[1]:
                raise ScefmError("the display's minimum range must be under its maximum")
        from ..plots.live_window import LiveWindow  # Headless users need no Qt.

        self.widget: Any = LiveWindow(str(title), span_m, self.take_latest, self._take_tracks)

    def _keep_tracks(self, message: Any) -> None:
        self._tracked = message

    def _take_tracks(self) -> Frame | None:
        message, self._tracked = self._tracked, None
        if message is not None:
            with self.guarded():
                items = pmt.to_python(message)
                if not isinstance(items, dict) or "tracks" not in items:
                    raise ScefmError("connect the display's tracks port to a tracker")
                return Frame.from_dict(items)
        return None
