"""The whole receiver on an array, and the diagnosis of an array."""

import logging
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..detection.reports import Frame
from ..detection.settings import DetectorSettings
from ..diagnosis.arrays import findings_in, streak_of
from ..diagnosis.probe import Finding, in_one_line
from ..errors import log
from ..pipeline.pipeline import Pipeline
from ..pipeline.settings import calibrated_settings
from ..recording.calibration import Calibration
from ..recording.parts import NO_END, Selection
from ..waveform.radar import Radar
from .samples import Samples, as_piece, as_samples


def detect_in(source: Samples, diagnosis: bool | None) -> list[Frame]:
    """`scefm.detect` explains the arguments."""
    pipeline = Pipeline(source.radar, source.pulses, diagnosis=False, **source.options)
    pipeline.summary_level = logging.INFO  # Arrays are often ranged by the thousand.
    detector, pulses = pipeline.detector, int(source.pulses)
    settings = detector.receiver.settings
    streams, sync = as_piece(source, settings.channels)
    detector.follow(sync)  # A calibration of another radar is refused before it is diagnosed.
    streak = streak_of(source.radar, pulses, len(streams[0]))
    if streak.is_due(len(streams[0])) if diagnosis is None else diagnosis:
        findings = _findings(source, streams[0], settings, detector.zero_is_stated)
        if any(each.urgent for each in findings):
            streak.calls = 0
            log.warning("the samples: %s", in_one_line(findings))
    # The frames before the samples' first were not asked for, so they do not count as lost.
    first = source.first_frame
    detector.selection = Selection(range(first, NO_END), first) if first else None
    frames: list[Frame] = []
    pipeline.run([(streams, sync)], frames.extend)
    return frames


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
    source = as_samples(samples, radar, pulses, options)
    loaded = Calibration.load(calibration) if calibration else None
    if loaded:
        loaded.check(source.radar, {})
    settings = calibrated_settings(loaded, **source.options)
    streams, _ = as_piece(source, settings.channels)
    zero_is_stated = bool(calibration) or source.options.get("zero_range_m") is not None
    return _findings(source, streams[0], settings, zero_is_stated)


def _findings(
    source: Samples, stream: Array, settings: DetectorSettings, zero_is_stated: bool
) -> list[Finding]:
    """`stream` is the first channel. The shape in which it came may show a wrong PRI."""
    shape = [size for size in np.shape(source.samples)[settings.channels > 1 :] if size > 1]
    row_samples = shape[-1] if len(shape) > 1 else None
    expected = source.radar, int(source.pulses), settings.for_channel(0), zero_is_stated
    return findings_in(stream, row_samples, *expected)
