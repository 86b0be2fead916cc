"""The frames that wait for a live detector, which works in a thread of its own.

A block that is busy takes no input, and a radio cannot wait. So the block only queues its frames,
and those that wait too long are left out, the oldest first.
"""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...detection.cadence import CHAINS
from ...detection.model.pulse import thread_count
from ...pipeline.framer import FrameRun, joined
from ...pipeline.load import LoadMeter

# Once the oldest frame has waited the first time, all that have waited the second are left out.
# Consecutive frames share what they learn, so few long gaps cost less than many short ones; and a
# track coasts through a gap of this length.
_MOST_WAIT_S, _WAIT_AFTER_GAP_S = 0.5, 0.25
_MOST_WAITING_SAMPLES = 2**25
# The detector is given about so much work at once, since none of it can be taken back.
_CALL_S = 0.1
_POLL_S = 0.05


class Backlog:
    """A queue of frames, bounded in time and in size. The newest is never left out."""

    def __init__(self, meter: LoadMeter) -> None:
        self._meter = meter
        self._waiting: deque[tuple[float, FrameRun]] = deque()
        self._samples = self._left_out = 0

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def put(self, run: FrameRun) -> None:
        """It keeps a copy, since the frames may lie in the scheduler's buffer."""
        copied = replace(run, cpi=run.cpi[np.arange(len(run))])
        self._waiting.append((self._meter.now_s(), copied))
        self._samples += run.cpi.samples.size
        while self._samples > _MOST_WAITING_SAMPLES and len(self._waiting) > 1:
            self._leave_out(len(self._waiting[0][1]))
        self._shed()

    def take(self) -> FrameRun:
        """The oldest frames that are not stale. Those left out so far count as lost."""
        self._shed()
        wanted = max(min(thread_count(), CHAINS), self._meter.frames_within(_CALL_S))
        runs = [self._pop(wanted)]
        while (wanted := wanted - len(runs[-1])) and self and runs[-1].leads_to(self._oldest):
            runs.append(self._pop(wanted))
        run = joined(runs)
        lost_frames = run.stamp.lost_frames + self._left_out
        return replace(run, stamp=replace(run.stamp, lost_frames=lost_frames))

    @property
    def _oldest(self) -> FrameRun:
        return self._waiting[0][1]

    def _shed(self) -> None:
        if self._meter.waited_s(self._waiting[0][0]) <= _MOST_WAIT_S:
            return
        while len(self._waiting) > 1 and self._is_stale():
            self._leave_out(len(self._oldest))
        if self._is_stale() and len(self._oldest) > 1:
            self._leave_out(len(self._oldest) - 1)

    def _is_stale(self) -> bool:
        return self._meter.waited_s(self._waiting[0][0]) > _WAIT_AFTER_GAP_S

    def _leave_out(self, frames: int) -> None:
        self._pop(frames)
        self._left_out += frames
        self._meter.leave_out(frames)

    def _pop(self, most_frames: int) -> FrameRun:
        arrived_s, run = self._waiting.popleft()
        if len(run) > most_frames:
            run, rest = run.split(most_frames)
            self._waiting.appendleft((arrived_s, rest))
        self._samples -= run.cpi.samples.size
        return run


class BacklogWorker:
    """Hands a backlog's frames to `work`, which must not raise, in another thread."""

    def __init__(self, meter: LoadMeter, work: Callable[[FrameRun], None]) -> None:
        self._backlog, self._changed = Backlog(meter), threading.Condition()
        self._busy = self.stopping = False
        self._thread = threading.Thread(None, self._serve, "scefm-detector", (work,), daemon=True)
        self._thread.start()

    def put(self, run: FrameRun) -> None:
        with self._changed:
            self._backlog.put(run)
            self._changed.notify_all()

    def finish(self, give_up: Callable[[], bool]) -> None:
        """Waits until every frame is done or left out."""
        with self._changed:
            while (self._backlog or self._busy) and not give_up():
                self._changed.wait(_POLL_S)

    def stop(self) -> None:
        """Waits for the frames that are being fitted, and abandons the backlog."""
        with self._changed:
            self.stopping = True
            self._changed.notify_all()
        self._thread.join()

    def _serve(self, work: Callable[[FrameRun], None]) -> None:
        while True:
            with self._changed:
                self._busy = False
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._backlog or self.stopping)
                if self.stopping:
                    return
                run, self._busy = self._backlog.take(), True
            work(run)
