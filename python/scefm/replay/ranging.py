"""`scefm.detect`: the whole receiver, on an array or on a recording."""

from os import PathLike
from typing import Any

from ..detection.reports import Frame
from ..errors import check_names
from ..pipeline.settings import DETECTOR_OPTIONS, DIAGNOSIS
from ..recording.calibration import Calibration
from ..scripting.ranging import detect_in
from ..scripting.samples import as_samples
from ..tracking.settings import TRACKER_OPTIONS
from ..waveform.radar import Radar
from .options import KEYWORDS, ReplayOptions
from .plan import Replay
from .playing import Player

_OWN_KEYWORDS = ("pulses", "calibration", "diagnosis", "track")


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
    diagnosis = None if diagnosis is None else DIAGNOSIS.checked(diagnosis)
    if isinstance(samples, str | PathLike):
        check_names(options, (*KEYWORDS, *TRACKER_OPTIONS), also=_OWN_KEYWORDS)
        tracking = {name: options.pop(name) for name in TRACKER_OPTIONS if name in options}
        asked = ReplayOptions.of(radar, pulses=pulses, calibration=calibration, **options)
        return _played(Replay(samples, asked), diagnosis is not False, track, tracking)
    check_names(options, (*DETECTOR_OPTIONS, *TRACKER_OPTIONS), also=_OWN_KEYWORDS)
    options |= {"calibration": calibration, "track": track}
    return detect_in(as_samples(samples, radar, pulses, options), diagnosis)


def _played(replay: Replay, diagnosis: bool, track: bool, tracking: dict[str, Any]) -> list[Frame]:
    player, frames = Player(replay, track=track, **tracking), list[Frame]()
    if diagnosis:
        replay.diagnose(tell_notes=True)
    replay.tell_assumptions(track, tell_notes=True)
    player.play(frames.extend)
    player.tell_losses()
    return frames
