"""Plays a recording, or part of it, through the pipeline."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..detection.reports import Batch
from ..errors import log
from ..pipeline.decimator import Piece
from ..pipeline.pipeline import PIECE_SAMPLES, Pipeline
from ..recording.recording import Recording
from ..recording.timeline import Run
from .plan import Replay


class Player:
    """Refuses settings that cannot work when it is made. `tracking` are keywords of `Pipeline`.

    Attributes:
        frames, lost_frames: How many have been reported so far, and lost before the last of them.
    """

    def __init__(self, replay: Replay, **tracking: Any) -> None:
        self.pipeline = Pipeline(
            replay.radar,
            replay.pulses,
            input_rate_hz=replay.rate_hz,
            real_input=not replay.recording.sample_type.is_complex,
            diagnosis=False,  # The replay's own sees the whole file.
            **replay.settings | tracking,
        )
        self.pipeline.detector.receiver.has_own_frequency = replay.has_own_frequency
        self._replay, self.frames, self.lost_frames = replay, 0, 0
        self._runs, self.pipeline.detector.selection = replay.part_to_play()
        # A compressed file is unpacked now, where Ctrl-C stops that and no output is open yet.
        replay.recording.open().close()

    def play(
        self, on_frames: Callable[[Batch], object], stop: Callable[[], bool] = lambda: False
    ) -> None:
        def count(batch: Batch) -> None:
            on_frames(batch)
            self.frames += len(batch)
            self.lost_frames = int(batch.heads["lost_frames"][-1])

        self.pipeline.run(_pieces(self._replay.recording, self._runs), count, stop)

    def tell_losses(self) -> None:
        replay = self._replay
        if replay.options.part and not self.frames:
            log.warning("no whole frame starts within this part of %s", replay.recording.name)
        elif self.lost_frames:
            cause = "or could not be placed" if replay.expected.follows else "in the recording"
            so_far = ", up to this part's end" if replay.options.part else ""
            log.warning("%d frames were lost to gaps %s%s", self.lost_frames, cause, so_far)


def _pieces(recording: Recording, runs: list[Run]) -> Iterator[Piece]:
    kind = np.complex64 if recording.sample_type.is_complex else np.float32
    with recording.open() as file:
        for run in runs:
            done = 0
            while done < run.count:
                room = np.empty((len(recording.chosen), min(run.count - done, PIECE_SAMPLES)), kind)
                byte_offset = run.byte_offset + done * recording.stride_bytes
                count = recording.read_into(file, byte_offset, *room)
                yield list(room[:, :count]), None if done else run.sync
                done += count
