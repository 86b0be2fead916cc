"""The diagnosis of an array, which has none of a file's options."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..detection.settings import DetectorSettings
from ..options import options_of
from ..options.naming import Names, as_keyword, reworded
from ..recording.recording import Capture, Recording
from ..recording.sample_types import SampleType
from ..recording.stored_array import ArrayStream, StoredArray
from ..recording.timeline import plan_runs
from ..waveform.radar import Radar
from .misreading import findings_of
from .probe import Finding
from .timing import Expectation

# A diagnosis costs as much as detection in about this many samples.
_CHEAP_SAMPLES = 2**20
# A loop over shorter arrays is diagnosed until so many in a row were sound, then one in so many.
_SOUND_CALLS, _ONE_CALL_IN = 16, 256


@dataclass
class Streak:
    """The calls since the last finding, with one radar on arrays of one length."""

    calls: int = 0

    def is_due(self, samples: int) -> bool:
        self.calls += 1
        is_rationed = samples < _CHEAP_SAMPLES and self.calls > _SOUND_CALLS
        return not is_rationed or self.calls % _ONE_CALL_IN == 0


@lru_cache(maxsize=256)
def streak_of(radar: Radar, pulses: int, samples: int) -> Streak:
    return Streak()


def findings_in(
    stream: Array,
    row_samples: int | None,
    radar: Radar,
    pulses: int,
    settings: DetectorSettings,
    zero_is_stated: bool,
) -> list[Finding]:
    """`stream` is one row of ADC samples, which came in rows of `row_samples` if in any."""
    recording = _as_recording(stream, row_samples, radar)
    expected = Expectation.of(radar, pulses, settings, zero_is_stated)
    runs, period = plan_runs(recording, radar.period), float(radar.period)
    with reworded(_for_an_array):
        return findings_of(recording, runs, period, radar, settings.reference, expected)


def _for_an_array(names: Names, value: Any) -> str | None:
    if value is not None and names.keyword in options_of(Radar):
        return f"the radar {as_keyword(names, value)}"
    if (names.keyword, value) == ("format", "cf32"):
        return "each pair of numbers as one complex sample"
    return {
        "swap_iq": "1j * samples.conj()",
        "down_chirp": "reference=scefm.DownChirp(radar)",
        "rate_hz": "the radar's eta",
    }.get(names.keyword)


def _as_recording(stream: Array, row_samples: int | None, radar: Radar) -> Recording:
    """Only the samples that are read are converted."""
    parts = stream.view(stream.real.dtype).reshape(len(stream), -1)
    stored = StoredArray("samples", stream.shape, parts.dtype, parts.shape[1], lambda: parts)
    single = np.dtype(np.float32)
    return Recording(
        "the samples",
        Path(),
        SampleType(single, not radar.real_adc),
        [Capture(0, len(stream))],
        radar.sample_rate_hz,
        row_samples=radar.pri_samples if radar.window_s else row_samples,
        type_is_certain=True,
        stream=lambda: ArrayStream(stored, (slice(None),), single, [0]),
    )
