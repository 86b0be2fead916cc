"""The whole receiver: decimator, framer, detector and tracker, one after another."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..detection.cadence import CHAINS
from ..detection.reports import Batch, Frame
from ..errors import ScefmError, check_names, log_summary
from ..options import check_switches, named
from ..recording.calibration import Calibration
from ..tracking.settings import TRACKER_OPTIONS
from ..waveform.radar import Radar, checked_radar
from ..waveform.sync import Sync
from .decimator import Decimator, Lookahead, Piece
from .detector import Detector
from .framer import Framer, FrameRun, joined, unbroken
from .load import LoadMeter
from .settings import DETECTOR_OPTIONS
from .watches import ClipWatch, MisreadingWatch, Watch

# Samples are read, decimated and framed so many at a time. Fewer would add to the cost of the
# calls, and more only to the memory.
PIECE_SAMPLES = 2**20
# A call of the detector costs as much as fitting dozens of sums. So frames are gathered until they
# hold the first number of samples, and are enough to fill every core. The others bound the memory,
# and the input that is read before any frame is reported.
_GATHERED_SAMPLES, _MOST_GATHERED_SAMPLES, _MOST_READ_AHEAD_SAMPLES = 2**21, 2**23, 2**24
_OWN_KEYWORDS = ("pulses", "input_rate_hz", "real_input", "calibration", "diagnosis", "track")


class Pipeline:
    """The whole receiver for samples that come in pieces, with no flowgraph.

        pipeline = scefm.Pipeline(radar, pulses=16, track=True)
        frames = pipeline.feed(samples) + pipeline.feed(next_samples)
        frames += pipeline.feed(samples_after_a_gap, scefm.Sync(pulse=120))
        frames += pipeline.finish()

    A piece has any number of samples, in a row for each of `antennas_m`. A `Sync` says which pulse
    its first sample starts; without any, the stream starts on pulse 0. The targets do not depend on
    where the pieces are cut, and the memory does not grow with the stream. `detect`, `scefm range`
    and the blocks are made of it or of its parts, so they give the same reports and warnings.

    Args:
        pulses: How many PRIs make a frame.
        input_rate_hz: The samples' rate, by default the radar's ADC rate. Faster ones are brought
            down to that with no filter, as by `subnyquist_decimator`.
        real_input: Whether the samples are real; by default, if the radar's ADC is.
        calibration: A `Calibration` or its file, for the reference, zero range and dynamic range.
        diagnosis: Whether the stream's start is checked as by `diagnose`, which logs a warning.
        track: Whether to add `tracks` to each frame.
        options: Those of `ghost_detector`, and with `track` those of `Tracker`.

    Attributes:
        summary_level: The `logging` level at which the `summary` is logged at the stream's end.
    """

    summary_level = logging.WARNING

    def __init__(
        self,
        radar: Radar,
        pulses: int = 1,
        *,
        input_rate_hz: float | None = None,
        real_input: bool | None = None,
        calibration: Calibration | str | PathLike | None = None,
        diagnosis: bool = True,
        track: bool = False,
        **options: Any,
    ) -> None:
        checked_radar(radar)
        check_switches(track=track, diagnosis=diagnosis)
        check_names(options, (*DETECTOR_OPTIONS, *TRACKER_OPTIONS), also=_OWN_KEYWORDS)
        tracking = {name: options.pop(name) for name in TRACKER_OPTIONS if name in options}
        if tracking and not track:
            given = named(next(iter(tracking)))
            raise ScefmError(f"{given} is for tracks; add {named('track', True)}")
        self._is_real = radar.real_adc if real_input is None else real_input
        rate_hz = radar.sample_rate_hz if input_rate_hz is None else input_rate_hz
        decimator = Decimator(radar, rate_hz, self._is_real)
        self._decimator = Lookahead(decimator) if decimator.changes_samples else None
        self.detector = Detector(radar, calibration, **options)
        self._framer = Framer(radar, self.detector.framing(pulses))
        self._tracker = None
        if track:
            from ..tracking.tracker import Tracker  # Most runs need not load it.

            settings = self.detector.receiver.settings
            self._tracker = Tracker(
                radar, settings.frequency_hz, reference=settings.reference, **tracking
            )
        self._input_watch = ClipWatch(decimator.sampler.input_pri_samples)
        self._adc_watch: Watch | None = None
        if diagnosis:
            self._adc_watch = MisreadingWatch(self._framer, self.detector)
        self._meter = LoadMeter()
        self._input_position = self._adc_position = 0
        self._has_ended = False

    def feed(self, samples: ArrayLike, sync: Sync | None = None) -> list[Frame]:
        """Returns the frames that the next piece completes. Its array may then be reused."""
        return self._frames_of(self._gathered([(samples, sync)], is_whole_stream=False))

    def finish(self) -> list[Frame]:
        """Ends the stream. Returns the frames that were held back, and logs the `summary`."""
        try:
            return self._frames_of(self._gathered([], is_whole_stream=True))
        finally:
            log_summary(self.summary(), self.summary_level)

    def run(
        self,
        pieces: Iterable[tuple[Any, Sync | None]],
        on_frames: Callable[[Batch], object],
        stop: Callable[[], bool] = lambda: False,
    ) -> None:
        """Feeds (samples, sync) pairs and finishes. It is faster, as it reads on while it fits.

        Args:
            pieces: Another thread may take them, and each needs an array of its own.
            on_frames: Called with each run of `Frame`s; `a_list.extend` does.
            stop: Asked between calls of the detector, about a second apart, whether to give up.
        """
        gathered, context = self._gathered(pieces, is_whole_stream=True), copy_context()

        def gather() -> list[FrameRun] | None:
            return context.run(lambda: next(gathered, None))

        try:
            with ThreadPoolExecutor(1, "scefm-framer") as pool:
                runs = gather()
                while runs is not None and not stop():
                    # A short stream ends within its first frames, and so starts no thread.
                    coming = None if self._has_ended else pool.submit(gather)
                    for batch in self._reports(runs, stop):
                        on_frames(batch)
                    runs = coming.result() if coming else None
        finally:
            log_summary(self.summary(), self.summary_level)

    def summary(self) -> list[str]:
        """What was found of the timing so far, what was removed and what that cost, in words."""
        return self._framer.summary() + self.detector.summary()

    def _frames_of(self, gathered: Iterable[list[FrameRun]]) -> list[Frame]:
        return [frame for runs in gathered for batch in self._reports(runs) for frame in batch]

    def _gathered(
        self, pieces: Iterable[tuple[Any, Sync | None]], is_whole_stream: bool
    ) -> Iterator[list[FrameRun]]:
        """The frames of these pieces, in lists that are each worth a call of the detector."""
        if self._has_ended:
            raise ScefmError("this pipeline's stream has ended; make a new one for another")
        runs: list[FrameRun] = []
        since = self._input_position
        for samples, sync in pieces:
            for piece in self._cut_small(samples, sync):
                runs += self._frame_input(*piece)
                if _are_enough(runs) or self._input_position - since >= _MOST_READ_AHEAD_SAMPLES:
                    yield [joined(group) for group in unbroken(runs)]
                    runs, since = [], self._input_position
        if is_whole_stream:
            self._has_ended = True
            runs += self._frame_adc(self._decimator.finish() if self._decimator else [])
            if self._adc_watch is not None:
                self._adc_watch.finish()
            runs += self._framer.finish()
        yield [joined(group) for group in unbroken(runs)]

    def _cut_small(self, samples: Any, sync: Sync | None) -> Iterator[Piece]:
        if not isinstance(sync, Sync | None):
            raise ScefmError(f"a sync must be a scefm.Sync, not {sync!r:.40}")
        channels = _checked_channels(samples, self._framer.framing.channels, self._is_real)
        kind = np.float32 if self._is_real else np.complex64
        for first in range(0, len(channels[0]) or 1, PIECE_SAMPLES):
            small = [np.ascontiguousarray(each[first:][:PIECE_SAMPLES], kind) for each in channels]
            yield small, None if first else sync

    def _frame_input(self, channels: Sequence[Array], sync: Sync | None) -> list[FrameRun]:
        decimator = self._decimator
        runs = self._frame_adc(decimator.take(channels, sync) if decimator else [(channels, sync)])
        self._input_watch.see(channels, self._input_position)
        self._input_position += len(channels[0])
        return runs

    def _frame_adc(self, pieces: Iterable[Piece]) -> list[FrameRun]:
        runs = []
        for channels, sync in pieces:
            if sync is not None:
                runs += self._framer.follow(sync)
            runs += self._framer.take(channels)
            if self._adc_watch is not None:
                self._adc_watch.see(channels, self._adc_position)
            self._adc_position += len(channels[0])
        return runs

    def _reports(
        self, runs: list[FrameRun], stop: Callable[[], bool] = lambda: False
    ) -> Iterator[Batch]:
        for rest in map(self.detector.up_to_last_selected, runs):
            while len(rest) and not stop():
                run, rest = rest.split(self._meter.frames_a_call())
                with self._meter.working_on(len(run), run.stamp.pulses * self._framer.radar.pri_s):
                    batch = self.detector.detect(run)
                if len(batch):
                    yield self._tracker.update_batch(batch) if self._tracker else batch


def _are_enough(runs: list[FrameRun]) -> bool:
    samples, frames = sum(run.cpi.samples.size for run in runs), sum(map(len, runs))
    return samples >= (_GATHERED_SAMPLES if frames >= 2 * CHAINS else _MOST_GATHERED_SAMPLES)


def _checked_channels(samples: Any, count: int, is_real: bool) -> list[Array]:
    """A list of rows is not joined into one array, which would copy it."""
    is_listed = isinstance(samples, list | tuple) and all(
        isinstance(e, np.ndarray) for e in samples
    )
    rows = list(samples if is_listed and len(samples) else np.atleast_2d(samples))
    if len(rows) != count or any(row.shape != (rows[0].size,) for row in rows):
        wanted = "one row of samples" if count == 1 else f"{count} rows of equal length"
        shape = [row.shape for row in rows[:count]] if is_listed else np.shape(samples)
        raise ScefmError(f"give {wanted}, one for each antenna, not shape {shape}")
    for row in rows:
        if row.size and row.dtype.kind not in ("iuf" if is_real else "c"):
            raise ScefmError(
                f"the samples must be {'real' if is_real else 'complex'} numbers, not {row.dtype}; "
                "check the radar's real_adc, and real_input"
            )
    return rows
