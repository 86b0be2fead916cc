"""The whole receiver on an array, with no flowgraph."""

from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..detection.integration import as_streams, check_length
from ..detection.receiver import Receiver
from ..detection.reports import Frame
from ..detection.settings import DetectorSettings
from ..diagnosis.probe import Finding, in_one_line
from ..errors import ScefmError, log
from ..recording.calibration import Calibration
from ..timing.framers import Framing
from ..timing.sync import FrameCounter
from ..waveform.radar import Radar
from .diagnosing import findings_in, streak_of
from .settings import calibrated_settings


def detect(
    samples: ArrayLike,
    radar: Radar,
    pulses: int = 1,
    *,
    calibration: Calibration | str | PathLike | None = None,
    diagnosis: bool | None = None,
    **options: Any,
) -> list[Frame]:
    """Find the targets in ADC samples: one `Frame` for each `pulses` PRIs.

    The samples start on a PRI, unless `zero_range_m` is "direct". With `antennas_m` they have a
    row for each antenna.

    Args:
        calibration: A `Calibration` or its file, for the reference, zero range and dynamic range.
        diagnosis: Whether to log a warning if `diagnose` finds that the samples are misread.
            By default, a loop over short arrays that keep proving sound is only spot-checked.
        options: Those of `ghost_detector`: `pfa`, `doppler`, `min_range_m` and so on.
    """
    if diagnosis not in (None, False, True):
        raise ScefmError(f"diagnosis must be true, false or None, not {diagnosis!r:.40}")
    detector = Receiver(radar, _settings(radar, calibration, options))
    streams = as_streams(samples, radar, detector.settings.channels)
    stream = streams[0]
    check_length(len(stream), radar, pulses)
    streak = streak_of(radar, int(pulses), len(stream))
    if streak.is_due(len(stream)) if diagnosis is None else diagnosis:
        findings = diagnose(samples, radar, pulses, calibration=calibration, **options)
        if any(each.urgent for each in findings):
            streak.calls = 0
            log.warning("the samples: %s", in_one_line(findings))
    framer = Framing.of(pulses, detector.settings).framer(radar)
    counter, reports = FrameCounter(radar, framer.pulses), list[Frame]()
    for frames in framer.take(streams) + framer.finish():
        counter.skip_to(frames.first)
        reports += detector.detect(frames.cpi, counter.stamp)
        counter.count_frames(len(frames.cpi))
    if (probe := framer.probe.take()) is not None:
        detector.check_probe(probe, counter.stamp)
    for line in framer.summary() + detector.summary.lines():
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
    settings = _settings(radar, calibration, options)
    stream = as_streams(samples, radar, settings.channels)[0]
    check_length(len(stream), radar, pulses)
    shape = [size for size in np.shape(samples)[settings.channels > 1 :] if size > 1]
    row_samples = shape[-1] if len(shape) > 1 else None
    zero_is_stated = bool(calibration) or options.get("zero_range_m") is not None
    return findings_in(
        stream, row_samples, radar, int(pulses), settings.for_channel(0), zero_is_stated
    )


def _settings(
    radar: Radar, calibration: Calibration | str | PathLike | None, options: dict[str, Any]
) -> DetectorSettings:
    if not isinstance(radar, Radar):
        raise ScefmError(f"expected a scefm.Radar, not {radar!r:.40}")
    loaded = Calibration.load(calibration) if calibration else None
    if loaded:
        loaded.check(radar, {})
    return calibrated_settings(loaded, **options)
