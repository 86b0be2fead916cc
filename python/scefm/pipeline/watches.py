"""Checks on a stream of samples, which warn and change nothing."""

from collections.abc import Sequence

import numpy as np

from .. import _kernels
from ..arrays import Array
from ..detection.cleaning.clipping import is_clipped
from ..diagnosis.arrays import findings_in
from ..diagnosis.probe import in_one_line
from ..errors import log
from .detector import Detector
from .framer import Framer

# Clipping lasts, so after so many samples one PRI in so many will show it. The stride is prime so
# as not to fall in step with frames.
_WATCHED_IN_FULL_SAMPLES, _LATER_STRIDE_PRIS = 2**22, 31
# So many PRIs show a drift of a few ppm. The other two bound the memory, and the wait.
_DIAGNOSED_PRIS, _MOST_DIAGNOSED_SAMPLES, _MOST_DIAGNOSED_S = 256, 2**22, 2.0


class Watch:
    """It is shown each of a stream's samples once, in order, after they have been processed."""

    def see(self, channels: Sequence[Array], position: int) -> None:
        """`position` is the first sample's index in the stream. Copy what must be kept."""
        raise NotImplementedError

    def finish(self) -> None:
        """The stream has ended."""


class ClipWatch(Watch):
    """Warns once if the loudest PRI of a piece is clipped in any channel."""

    def __init__(self, pri_samples: int) -> None:
        self._pri_samples, self._has_warned = pri_samples, False
        self._begun: list[Array] = []  # The parts so far of a PRI that spans pieces, by channel.

    def see(self, channels: Sequence[Array], position: int) -> None:
        if self._has_warned:
            return
        size, length = self._pri_samples, len(channels[0])
        stride = _LATER_STRIDE_PRIS if position > _WATCHED_IN_FULL_SAMPLES else 1
        head, first_pri = -position % size, -(-position // size)
        if self._begun:
            self._begun.append(np.array([samples[:head] for samples in channels]))
            if length >= head:
                for pri in np.hstack(self._begun):
                    self._check(pri)
                self._begun = []
        count = max(0, length - head) // size
        end = head + count * size
        for samples in channels:
            pris = samples[head:end].reshape(count, size)
            loudest = _kernels.loudest_row(pris.view(np.float32), -first_pri % stride, stride)
            if loudest is not None:
                self._check(pris[loudest])
        if end < length and (first_pri + count) % stride == 0:
            self._begun = [np.array([samples[end:] for samples in channels])]

    def _check(self, pri: Array) -> None:
        if not self._has_warned and is_clipped(pri):
            self._has_warned = True
            log.warning("the input is clipped, which makes false targets; lower the gain")


class MisreadingWatch(Watch):
    """Runs the diagnosis once, on the first PRIs that the framer takes without a break.

    A stream that is timed by its own transmitter needs none.
    """

    def __init__(self, framer: Framer, detector: Detector) -> None:
        self._framer, self._zero_is_stated = framer, detector.zero_is_stated
        self._settings = detector.receiver.settings.for_channel(0)
        self._sync, self._radar = framer.sync, framer.radar  # Of the samples that are held.
        self._held, self._count, self._is_done = list[Array](), 0, False

    def see(self, channels: Sequence[Array], position: int) -> None:
        framer = self._framer
        if framer.sync is not self._sync:
            self.finish()
            self._sync, self._radar = framer.sync, framer.radar
        if self._is_done or framer.is_waiting or framer.is_timed:
            return
        size = self._radar.pri_samples
        wanted = min(_DIAGNOSED_PRIS * size, int(_MOST_DIAGNOSED_S * self._radar.sample_rate_hz))
        wanted = min(max(wanted, 3 * size), _MOST_DIAGNOSED_SAMPLES)
        self._held.append(channels[0][: wanted - self._count].copy())
        self._count += len(self._held[-1])
        if self._count == wanted:
            self.finish()

    def finish(self) -> None:
        """Less than a PRI shows nothing, so the watch then starts again on the next samples."""
        held, count, self._held, self._count = self._held, self._count, [], 0
        if count < min(self._radar.pri_samples, _MOST_DIAGNOSED_SAMPLES):
            return
        self._is_done = True
        expected = self._radar, self._framer.pulses, self._settings, self._zero_is_stated
        findings = findings_in(np.concatenate(held), None, *expected)
        if any(each.urgent for each in findings):
            log.warning("the receiver's input: %s", in_one_line(findings))
