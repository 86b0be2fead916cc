"""What the detector looks at, as data: the range–Doppler map, and one frame's profile."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..arrays import Array
from ..detection.model.ambiguity import carrier_hz
from ..detection.snapshot import Snapshot
from ..errors import ScefmError, check_names, log, whole
from ..pipeline.detector import Detector
from ..pipeline.framer import Framer, FrameRun
from ..units import format_quantity
from ..waveform.radar import Radar
from ..waveform.scale import is_sound
from .samples import Samples, as_piece, as_samples

_MAP_OPTIONS = (
    *("frequency_hz", "min_range_m", "max_range_m", "min_speed_m_s", "max_speed_m_s"),
    *("zero_range_m", "reference", "calibration", "background", "remove_dc"),
)


@dataclass(frozen=True, eq=False)
class RangeDoppler:
    """The matched filter's output for each range and speed.

    Attributes:
        values: Complex, by frame, speed and range. Noise has one sample's power, so an echo's power
            over that is its SNR. They are NaN for a frame that holds NaN or infinity.
        speed_m_s: Positive away.
        range_m: At the frame's middle, with about two points in a cell.
        frame, time_s: Each frame's number, and when its first pulse left.
    """

    values: Array
    speed_m_s: Array
    range_m: Array
    frame: Array
    time_s: Array


def range_doppler(
    samples: ArrayLike | Samples,
    radar: Radar | None = None,
    pulses: int | None = None,
    **options: Any,
) -> RangeDoppler:
    """The range–Doppler map of each `pulses` PRIs of one channel's ADC samples.

    It is the detector's own, by the keystone transform, so a fast target stays sharp. No window is
    applied, and ghosts and interference are still in it.

    Args:
        samples: An array; or what `read` gives, which brings its radar and its frequency.
        options: Of those of `detect`: `frequency_hz`, which gives the speeds their scale,
            `min_range_m`, `max_range_m`, `min_speed_m_s`, which removes what is still,
            `max_speed_m_s`, `zero_range_m`, `reference`, `calibration`, `background`, `remove_dc`.
    """
    check_names(options, _MAP_OPTIONS, "map's option")
    source = as_samples(samples, radar, pulses, options, _MAP_OPTIONS)
    source = replace(source, options=source.options | {"doppler": True, "clean": False})
    (detector, runs), radar = _framed(source), source.radar
    receiver = detector.receiver
    if receiver.settings.frequency_hz is None and not is_sound(radar):
        log.warning(
            "with no frequency_hz, speeds rest on a band whose middle is on the air at %s; give "
            "the radio frequency of the samples' 0 Hz, or 0 for no carrier",
            format_quantity(radar.centre_hz + carrier_hz(radar), "Hz", 4),
        )
    numbers = np.concatenate([run.stamp.frame + np.arange(len(run)) for run in runs])
    frames = ((run.cpi[k : k + 1], run.stamp) for run in runs for k in range(len(run)))
    range_m, speed_m_s, first = receiver.range_doppler(*next(frames))
    if len(numbers) * first.size > limits.MAX_ARRAY_SAMPLES:
        raise ScefmError(
            f"the maps would have {len(numbers) * first.size} values, and the limit is "
            f"{limits.MAX_ARRAY_SAMPLES}; give fewer samples, a max_range_m or a max_speed_m_s"
        )
    values = np.empty((len(numbers), *first.shape), np.complex64)
    values[0] = first
    for room, frame in zip(values[1:], frames, strict=True):
        its_range_m, _, its_values = receiver.range_doppler(*frame)
        if not np.array_equal(its_range_m, range_m):
            raise ScefmError("the first frame shows no direct path; leave it out")
        room[:] = its_values
    time_s = runs[0].stamp.epoch_s + numbers * runs[0].stamp.pulses * radar.pri_s
    return RangeDoppler(values, speed_m_s, range_m, numbers, time_s)


def snapshot(source: Samples, frame: int) -> Snapshot:
    """One frame's profile and verdicts. `frame` counts from the samples' start."""
    frame = whole("the frame", frame)
    detector, runs = _framed(source)
    start = source.first_frame
    detector.receiver.detect(runs[0].cpi[:1], runs[0].stamp)  # It calibrates, as in a whole run.
    for run in runs:
        if 0 <= (index := start + frame - run.stamp.frame) < len(run):
            return detector.receiver.snapshot(run.cpi, run.stamp, index, thinned=False)
    last = runs[-1].stamp.frame + len(runs[-1]) - 1
    raise ScefmError(f"there is no frame {frame}; the last is {last - start}")


def _framed(source: Samples) -> tuple[Detector, list[FrameRun]]:
    """The samples' frames, and a detector that is ready for them."""
    detector = Detector(source.radar, **source.options)
    framer = Framer(source.radar, detector.framing(source.pulses))
    streams, sync = as_piece(source, framer.framing.channels)
    detector.follow(sync)
    runs = framer.follow(sync) + framer.take(streams) + framer.finish()
    if not runs:
        raise ScefmError("the samples hold no whole frame; give more of them, or fewer pulses")
    return detector, runs
