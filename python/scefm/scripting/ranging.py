"""The whole receiver on an array, with no flowgraph."""

from collections.abc import Iterator
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..detection.cpi import Cpi
from ..detection.integration import as_streams, check_length
from ..detection.receiver import Receiver
from ..detection.reports import Frame, Stamp
from ..detection.settings import DetectorSettings
from ..diagnosis.probe import Finding, in_one_line
from ..errors import log
from ..recording.calibration import Calibration
from ..timing.frame_counter import FrameCounter
from ..timing.framers import Framing
from ..waveform.radar import Radar, checked_radar
from .diagnosing import findings_in, streak_of
from .settings import calibrated_settings


class ArrayRun:
    """Iterating gives an array's consecutive frames, each run with its stamp."""

    def __init__(
        self, samples: ArrayLike, radar: Radar, pulses: int, settings: DetectorSettings
    ) -> None:
        self._streams = as_streams(samples, radar, settings.channels)
        self.length = len(self._streams[0])
        check_length(self.length, radar, pulses)
        self.framer = Framing.of(pulses, settings).framer(radar)
        self.pulses = self.framer.pulses
        self.counter = FrameCounter(radar, self.pulses)

    def __iter__(self) -> Iterator[tuple[Cpi, Stamp]]:
        for frames in self.framer.take(self._streams) + self.framer.finish():
            self.counter.skip_to(frames.first)
            yield frames.cpi, self.framer.stamped(self.counter.stamp)
            self.counter.count_frames(len(frames.cpi))


def detect_in_array(
    samples: ArrayLike,
    radar: Radar,
    pulses: int,
    calibration: Calibration | str | PathLike | None,
    diagnosis: bool | None,
    options: dict[str, Any],
) -> list[Frame]:
    """`scefm.detect` explains the arguments."""
    detector = Receiver(radar, checked_settings(radar, calibration, options))
    run = ArrayRun(samples, radar, pulses, detector.settings)
    streak = streak_of(radar, run.pulses, run.length)
    if streak.is_due(run.length) if diagnosis is None else diagnosis:
        findings = diagnose(samples, radar, pulses, calibration=calibration, **options)
        if any(each.urgent for each in findings):
            streak.calls = 0
            log.warning("the samples: %s", in_one_line(findings))
    reports = [frame for cpi, stamp in run for frame in detector.detect(cpi, stamp)]
    if (probe := run.framer.probe.take()) is not None:
        detector.check_probe(probe, run.counter.stamp)
    for line in run.framer.summary() + detector.summary.lines():
        log.info("%s", line)
    return reports


def diagnose(
    samples: ArrayLike,
    radar: Radar,
    pulses: int = 1,
    *,
    calibration: Calibration | str | PathLike | None = None,
    **options: Any,
) -> list[Finding]:
    """Why `detect` would misread these samples, given the same arguments; nothing if it would not.

    It looks for the pulse in a few PRIs, and checks its sweep, its band and its timing.
    """
    settings = checked_settings(radar, calibration, options)
    stream = as_streams(samples, radar, settings.channels)[0]
    check_length(len(stream), radar, pulses)
    shape = [size for size in np.shape(samples)[settings.channels > 1 :] if size > 1]
    row_samples = shape[-1] if len(shape) > 1 else None
    zero_is_stated = bool(calibration) or options.get("zero_range_m") is not None
    return findings_in(
        stream, row_samples, radar, int(pulses), settings.for_channel(0), zero_is_stated
    )


def checked_settings(
    radar: Radar, calibration: Calibration | str | PathLike | None, options: dict[str, Any]
) -> DetectorSettings:
    checked_radar(radar)
    loaded = Calibration.load(calibration) if calibration else None
    if loaded:
        loaded.check(radar, {})
    return calibrated_settings(loaded, **options)
