"""The live display."""

from typing import Any

from ..errors import ScefmError, finite
from .support.snapshots import SnapshotKeeper


class range_display(SnapshotKeeper):
    """A Qt window with the range profile, a range–time waterfall and a table of targets.

    Message `display`: from the detector's port of that name. The window draws the latest frame
    on its own timer and skips the rest, so the receiver never waits for it.

    Args:
        min_range_m, max_range_m: The span shown at first; by default all that is reported.

    Attributes:
        widget: The QWidget, to show or to add to a layout. A QApplication must exist.
    """

    def __init__(
        self, title: str = "", min_range_m: float = 0.0, max_range_m: float | None = None
    ) -> None:
        super().__init__("scefm_range_display")
        span_m = None
        if max_range_m is not None:
            span_m = (
                finite("the minimum range", min_range_m),
                finite("the maximum range", max_range_m),
            )
            if span_m[0] >= span_m[1]:
                raise ScefmError("the display's minimum range must be under its maximum")
        from ..plots.live_window import LiveWindow  # Headless users need no Qt.

        self.widget: Any = LiveWindow(str(title), span_m, self.take_latest)
