"""The live display."""

import threading
import time
from collections import deque
from typing import Any

import pmt

from ..detection.reports import Frame
from ..errors import ScefmError, finite
from .support.snapshots import SnapshotKeeper

# Between two redraws, a frame is kept for the trails so often. To decode all would be too slow.
_TRAIL_STEP_S, _MOST_TRAIL_STEPS = 0.08, 32


class range_display(SnapshotKeeper):
    """A Qt window with the range profile, a range–time waterfall and a table of targets.

    Targets with angles add a plan view.

    Message `display`: from the detector's port of that name. The window draws the latest frame
    on its own timer and skips the rest, so the receiver never waits for it. When the input ends,
    the window shows the last frame and says so.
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
        self._tracked: deque[Any] = deque(maxlen=_MOST_TRAIL_STEPS)
        self._tracked_lock, self._step_due_s = threading.Lock(), 0.0
        self._end_lock, self._ended = threading.Lock(), False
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

        self.widget: Any = LiveWindow(
            str(title), span_m, self.take_latest, self._take_tracks, self._has_ended
        )

    def start(self) -> bool:
        with self._end_lock:
            self._ended = False
        return super().start()

    def stop(self) -> bool:
        super().stop()
        self._ended = True
        return True

    def _has_ended(self) -> bool:
        """If so, it also takes in the last frame: the scheduler may end this block before that."""
        with self._end_lock:
            if self._ended:
                self.handle_waiting_messages()
            return self._ended

    def _keep_tracks(self, message: Any) -> None:
        with self._tracked_lock:
            if time.monotonic() >= self._step_due_s:
                self._step_due_s = time.monotonic() + _TRAIL_STEP_S
            elif self._tracked:
                self._tracked.pop()
            self._tracked.append(message)

    def _take_tracks(self) -> list[Frame]:
        with self._tracked_lock:
            messages = list(self._tracked)
            self._tracked.clear()
        frames = []
        with self.guarded():
            for items in map(pmt.to_python, messages):
                if not isinstance(items, dict) or "tracks" not in items:
                    raise ScefmError("connect the display's tracks port to a tracker")
                frames.append(Frame.from_dict(items))
        return frames
