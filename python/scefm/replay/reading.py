"""`scefm.read`: a recording, or part of one, as an array."""

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from .. import limits
from ..errors import ScefmError, log
from ..options import named
from ..pipeline.decimator import Decimator
from ..recording.parts import NO_END, Stretch
from ..recording.timeline import TAGGED_FIELDS
from ..scripting.samples import Samples
from ..waveform.periods import start_of
from ..waveform.radar import Radar
from .options import ReplayOptions
from .plan import Replay

# Stretches whose skews differ by less than this share of a range cell have the same range zero.
_SAME_SKEW_CELLS = 0.01
# The result's radar has these already, and its sync must not undo a radar that the user gives.
_PULSE_UNSAID: dict[str, Any] = dict.fromkeys((*TAGGED_FIELDS, "pri_s", "pulse_digest"))


def read(path: str | PathLike, radar: Radar | None = None, **options: Any) -> Samples:
    """A recording of any kind, or part of it, as `Samples`: an array with its radar.

    Args:
        radar: In place of the stored one. Without either, it is the paper's.
        options: The flags of `scefm range`, as keywords. For a part: `start_s`, `seconds`, `frames`
            and `pulses`. For the file: `rate_hz`, `format`, `channel`, `variable`, `layout`,
            `swap_iq`, `header_bytes`, `antennas_m` and `decimate`. For the radar: `down_chirp`, and
            the fields of `Radar`. Any of the detector's are kept in the result's `options`.
    """
    replay = Replay(path, ReplayOptions.of(radar, **options))
    replay.tell_assumptions(tracks=False, tell_notes=True)
    return _samples_of(replay)


def duration_s(path: str | PathLike, radar: Radar | None = None, **options: Any) -> float:
    """How long a recording lasts, gaps and all. It takes the arguments of `read` or `detect`."""
    return Replay(path, ReplayOptions.of(radar, **options)).duration_s


def _samples_of(replay: Replay) -> Samples:
    recording, numbers = replay.recording, replay.numbers
    wanted = range(numbers.start * replay.pulses, min(numbers.stop * replay.pulses, NO_END))
    held = [each for each in replay.stretches if _overlaps(each, wanted)]
    if not held:
        raise ScefmError(f"this part of {recording.name} holds no whole PRI")
    radar = held[0].sync.applied_to(replay.radar)
    _check_alike(held, radar, recording.name)
    decimator = Decimator(radar, replay.rate_hz, not recording.sample_type.is_complex)
    sampler = decimator.sampler
    first = wanted.start if replay.options.part else held[0].pulse
    last = held[-1]
    end = min(start_of(wanted.stop, last.period), start_of(last.pulse, last.period) + last.count)
    origin = sampler.outputs_before(start_of(first, last.period))
    shape = len(recording.chosen), sampler.outputs_before(end) - origin
    if shape[0] * shape[1] > limits.MAX_ARRAY_SAMPLES:
        raise ScefmError(
            f"that is {shape[0] * shape[1]} samples with its gaps, and the limit is "
            f"{limits.MAX_ARRAY_SAMPLES}; read a part, with {named('start_s')} and "
            + named("seconds")
        )
    samples = np.empty(shape, np.float32 if radar.real_adc else np.complex64)
    filled = lost = 0
    for each in held:
        pulse = max(each.pulse, first)
        ends = each.position_of(pulse), each.position_of(wanted.stop)
        piece = each.sampled(recording, sampler, pulse, *ends)
        start = sampler.outputs_before(start_of(pulse, each.period)) - origin
        if start < filled:
            raise ScefmError(f"the pulses of {recording.name} overlap in time; read a part of it")
        samples[:, filled:start], lost = np.nan, lost + start - filled
        filled = start + piece.shape[1]
        samples[:, start:filled] = piece
    if lost:
        log.warning("%d of the samples were lost to gaps, and are NaN", lost)
    sync = decimator.follow(replace(held[0].sync, pulse=first, **_PULSE_UNSAID))
    options = dict(replay.settings)
    if "frequency_hz" not in replay.options.detector and sync.frequency_hz is not None:
        options["frequency_hz"] = sync.frequency_hz
    # The options must do for the bare array too, which has no sync.
    if (zero_m := options.get("zero_range_m", 0.0)) != "direct":
        if sync.skew_s:
            options["zero_range_m"] = zero_m - radar.range_of(sync.skew_s)
            sync = replace(sync, skew_s=0.0)
        if sync.dynamic_range_db is not None:
            options.setdefault("dynamic_range_db", sync.dynamic_range_db)
    start_s, rows = sync.epoch_s + first * radar.pri_s, samples if shape[0] > 1 else samples[0]
    return Samples(rows, radar, start_s, replay.pulses, options, sync)


def _overlaps(stretch: Stretch, pulses: range) -> bool:
    return max(stretch.pulse, pulses.start) < min(stretch.end_pulse, pulses.stop)


def _check_alike(stretches: list[Stretch], radar: Radar, name: str) -> None:
    """One array has one radar, one tuning and one range zero."""
    first = stretches[0].sync
    for each in stretches[1:]:
        is_late = abs(each.sync.skew_s - first.skew_s) * radar.bandwidth_hz > _SAME_SKEW_CELLS
        if (
            is_late
            or each.sync.applied_to(radar) != radar
            or each.sync.frequency_hz != first.frequency_hz
        ):
            raise ScefmError(
                f"{name} changes its pulse, its tuning or its samples' timing at pulse "
                f"{each.pulse}, which one array cannot show; read a part before or after, or give "
                "detect the path"
            )
