"""The diagnosis of an array, which names keywords where that of a file names flags."""

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..detection.settings import DetectorSettings
from ..diagnosis.misreading import findings_of
from ..diagnosis.probe import Finding
from ..diagnosis.timing import Expectation
from ..recording.recording import Capture, Recording
from ..recording.sample_types import SampleType
from ..recording.stored_array import ArrayStream, StoredArray
from ..recording.timeline import plan_runs
from ..units import parse_quantity
from ..waveform.radar import Radar
from .keywords import Phrase, with_keywords

_PHRASES: list[Phrase] = [
    (r"--swap-iq", "1j * samples.conj()"),
    (r"--down-chirp", "reference=scefm.DownChirp(radar)"),
    (r"--format cf32", "each pair of numbers as one complex sample"),
    (r"--waveform (\w+)", r'the radar waveform="\1"'),
    (r"--pri (\d[^\s,;]*)", lambda m: f"the radar pri_s={parse_quantity(m[1], 's'):.12g}"),
    (r"--f-low (\S+)M", r"the radar f_low_hz=\1e6"),
    (r"--shift (\S+)M", r"the radar shift_hz=\1e6"),
    (r"--rate", "the radar's eta"),
]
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
    findings = findings_of(recording, runs, period, radar, settings.reference, expected)
    return [replace(each, text=with_keywords(each.text, _PHRASES)) for each in findings]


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
