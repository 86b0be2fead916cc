"""Records samples."""

from collections.abc import Sequence
from os import PathLike

import numpy as np

from ..arrays import Array
from ..recording.writer import RecordingWriter
from ..waveform.radar import Radar, checked_radar
from .support import tags
from .support.base import Block


class RecordingSink(Block):
    def __init__(self, writer: RecordingWriter) -> None:
        in_type = np.complex64 if writer.sample_type.is_complex else np.float32
        super().__init__("scefm_sigmf_sink", [in_type] * writer.channels)
        self._writer = writer
        self._skip = 0  # From a tag that a delay has moved to the start of its PRI.

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        syncs, count = tags.until_next(self, len(inputs[0]), tags.SYNC_KEY)
        for tag in syncs:
            sync, self._skip = tags.placed_sync(self, tag, self._writer.period)
            self._writer.mark(sync)
        skipped = min(count, self._skip)
        self._skip -= skipped
        self._writer.write(*(samples[skipped:count] for samples in inputs))
        self.consume_each(count)
        return 0


class sigmf_sink(RecordingSink):
    """Records the decimator's output as SigMF, with the radar's settings and every gap.

    The recording opens up to its last sample even if the process is killed or the disk fills.

    Args:
        path: The stem of the two files.
        overwrite: Whether existing files may be replaced.
        antennas_m: The positions of several antennas, which are stored. Each has an input, and the
            first one's tags hold for all.
    """

    def __init__(
        self,
        path: str | PathLike,
        radar: Radar,
        overwrite: bool = False,
        *,
        antennas_m: Sequence[float] | None = None,
    ) -> None:
        super().__init__(
            RecordingWriter(path, checked_radar(radar), overwrite, antennas_m=antennas_m)
        )
