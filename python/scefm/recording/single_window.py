"""A recording of one pulse's echoes, which has no PRI."""

from dataclasses import replace

import numpy as np

from .. import limits
from ..arrays import Array
from ..options import named
from ..units import format_quantity
from .reading import Reading
from .recording import Recording

# A longer one is likelier a train of pulses too weak to show that they repeat.
_MOST_PULSE_LENGTHS = 32
# Two PRIs repeat a half of their echoes' energy, and more PRIs more.
_LEAST_REPEATED_SHARE, _LEAST_SIGMAS = 0.35, 5.0


def as_single_window(recording: Recording, reading: Reading) -> Recording:
    """One row, if it is shorter than its PRI or has none, and holds one pulse. Else as it was."""
    rate_hz, count = recording.sample_rate_hz, recording.captures[0].count
    if not rate_hz or not reading.pri_s or len(recording.captures) > 1:
        return recording
    is_array = recording.variable is not None and recording.meta_path is None
    has_no_pri = reading.pri_is_assumed and not recording.radar_fields
    if recording.row_samples or count > limits.MAX_PRI_SAMPLES or not (is_array or has_no_pri):
        return recording
    pulse_samples = reading.pulse_s(rate_hz, recording.sample_type) * rate_hz
    pri_samples = reading.pri_s * rate_hz
    is_short = is_array and count < int(pri_samples)
    if count <= pulse_samples or not (is_short or (has_no_pri and pulse_samples >= pri_samples)):
        return recording
    is_too_long = count > _MOST_PULSE_LENGTHS * pulse_samples and not (is_array and reading.layout)
    if is_too_long or _repeats(recording.read_all(count), int(pulse_samples)):
        return recording
    length = format_quantity(count / rate_hz, "s", 6)
    return replace(
        recording, row_samples=count, own_pri_s=count / rate_hz if has_no_pri else None
    ).noting(
        f"{recording.name} is taken for one pulse's window of {length}; if it holds more pulses, "
        f"give {named('pri_s')}"
    )


def _repeats(samples: Array, pulse_samples: int) -> bool:
    samples = np.nan_to_num(samples, posinf=0, neginf=0).astype(complex)
    samples -= samples.mean()
    power = np.abs(samples) ** 2
    noise_power = np.median(power) / np.log(2)
    spectrum = np.fft.fft(samples, 2 * len(samples))
    repeated = np.abs(np.fft.ifft(np.abs(spectrum) ** 2)[pulse_samples : len(samples)]).max()
    echoes_energy = power.sum() - noise_power * len(samples)
    by_chance = _LEAST_SIGMAS * noise_power * np.sqrt(len(samples))
    return bool(repeated > max(_LEAST_REPEATED_SHARE * echoes_energy, by_chance))
