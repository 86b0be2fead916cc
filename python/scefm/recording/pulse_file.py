"""One pulse, from a file of any kind that a recording may be."""

import os
from os import PathLike

from .. import limits
from ..errors import ScefmError
from ..options.naming import named, reworded
from ..waveform.own_pulse import OwnPulse
from ..waveform.sweep import WAVEFORMS
from .opening import open_recording, split_variable
from .sample_types import SampleType
from .sigmf_reader import META_SUFFIX

# What GNU Radio's File Sink is usually told to write. Text would pass for samples too.
_COMPLEX_FLOAT_SUFFIXES = ("", ".bin", ".dat", ".iq", ".raw")
# The readers advise options that apply to the recording, not to the pulse. This marks such advice.
_AN_OPTION = "<option>"


def read_pulse(path: str | PathLike) -> OwnPulse:
    """It has a rate if the file or its name states one."""
    file = split_variable(path)[0]
    if not file.name or not any(os.path.exists(f"{file}{end}") for end in ("", META_SUFFIX)):
        raise ScefmError(
            f"{named('waveform')} must be one of {', '.join(WAVEFORMS)}, or a file that exists, "
            f"not {str(path)!r:.200}"
        )
    raw_type = SampleType.named("cf32") if file.suffix.lower() in _COMPLEX_FLOAT_SUFFIXES else None
    try:
        with reworded(lambda names, value: _AN_OPTION):
            recording = open_recording(path, fallback_type=raw_type)
            if recording.row_samples is not None or recording.channels > 1:
                raise ScefmError("it has several rows or channels; save the pulse as one row")
            samples = recording.read_all(limits.MAX_TIME_BANDWIDTH)
        pulse = OwnPulse(samples, recording.sample_rate_hz, file)
    except ScefmError as error:
        cause, has_advice, _ = str(error).partition(_AN_OPTION)
        if has_advice:
            cause = f"{cause.rpartition(';')[0] or cause}; save the pulse as one row in a .npy file"
        raise ScefmError(cause if cause.startswith(str(file)) else f"{path}: {cause}") from None
    recording.tell()
    return pulse
