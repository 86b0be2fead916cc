"""`scefm.detect`: the whole receiver, on an array or on a recording."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from typing import Any

from ..detection.reports import Batch, Frame
from ..errors import ScefmError, check_names, log
from ..recording.calibration import Calibration
from ..scripting.keywords import with_keywords
from ..scripting.ranging import detect_in_array
from ..scripting.samples import unpacked
from ..tracking.settings import TRACKER_OPTIONS
from ..waveform.radar import Radar
from .options import KEYWORDS, ReplayOptions
from .plan import Replay


@contextmanager
def naming_keywords() -> Iterator[None]:
    """Errors and warnings are written for the command, and name its flags."""

    def renamed(record: logging.LogRecord) -> bool:
        record.msg, record.args = with_keywords(record.getMessage()), ()
        return True

    log.addFilter(renamed)
    try:
        yield
    except ScefmError as error:
        raise type(error)(with_keywords(str(error))) from None
    finally:
        log.removeFilter(renamed)


def detect(
    samples: Any,
    radar: Radar | None = None,
    pulses: int | None = None,
    *,
    calibration: Calibration | str | PathLike | None = None,
    diagnosis: bool | None = None,
    track: bool = False,
    **options: Any,
) -> list[Frame]:
    """Find the targets in ADC samples or in a recording: one `Frame` for each `pulses` PRIs.

    Args:
        samples: An array, which starts on a PRI unless `zero_range_m` is "direct", and has a row
            for each of `antennas_m`. Or what `read` gives. Or a recording's path, which is
            streamed, and ranged as `scefm range` does.
        radar: An array's. For a recording, it wins over the stored one.
        pulses: 1, or as a recording stores.
        calibration: A `Calibration` or its file, for the reference, zero range and dynamic range.
        diagnosis: Whether to check that the samples are not misread. That refuses a recording,
            and logs a warning for an array. By default, a loop over short arrays that keep proving
            sound is only spot-checked.
        track: Whether to add `tracks` to each frame, with any options of `Tracker`.
        options: Those of `ghost_detector`: `pfa`, `doppler`, `min_range_m` and so on. With a path,
            those of `read` too, and `reference` and `background` may be files.
    """
    if diagnosis not in (None, False, True):
        raise ScefmError(f"diagnosis must be true, false or None, not {diagnosis!r:.40}")
    tracking = {name: options.pop(name) for name in TRACKER_OPTIONS if name in options}
    if tracking and not track:
        raise ScefmError(f"{next(iter(tracking))} is for tracks; add track=True")
    if isinstance(samples, str | PathLike):
        check_names(options, KEYWORDS, also=("diagnosis", "track", *TRACKER_OPTIONS))
        with naming_keywords():
            asked = ReplayOptions.of(radar, pulses=pulses, calibration=calibration, **options)
            replay = Replay(samples, asked)
            tracker = _tracker(replay.radar, replay.settings, tracking) if track else None
            return _played(replay, diagnosis is not False, tracker)
    samples, radar, pulses, options = unpacked(samples, radar, pulses, options)
    tracker = _tracker(radar, options, tracking) if track else None
    frames = detect_in_array(samples, radar, pulses, calibration, diagnosis, options)
    return list(map(tracker.update, frames)) if tracker else frames


def _tracker(radar: Radar, settings: dict[str, Any], options: dict[str, Any]) -> Any:
    from ..tracking.tracker import Tracker  # Most runs need not load it.

    return Tracker(
        radar, settings.get("frequency_hz"), reference=settings.get("reference"), **options
    )


def _played(replay: Replay, diagnosis: bool, tracker: Any) -> list[Frame]:
    from .flowgraph import connected, tell_losses  # An array needs no GNU Radio.

    frames: list[Frame] = []

    def keep(batch: Batch) -> None:
        frames.extend(tracker.update_batch(batch) if tracker else batch)

    top_block, _ = connected(replay, keep)
    if diagnosis:
        replay.diagnose(tell_notes=True)
    replay.tell_assumptions(tracker is not None, tell_notes=True)
    top_block.run()
    tell_losses(replay, len(frames), frames[-1].lost_frames if frames else 0)
    return frames
