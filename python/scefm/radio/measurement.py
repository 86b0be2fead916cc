"""What `scefm calibrate` measures of a radio: its pulse, and how its channels differ."""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..detection.calibration.channels import Arrival, ArrivalGauge, calibration_from
from ..detection.calibration.loopback import MeasuredPulse, measure_pulse
from ..detection.cleaning.clipping import is_clipped
from ..detection.cpi import Cpi
from ..detection.model.signal import SignalModel
from ..detection.settings import DetectorSettings
from ..errors import ScefmError
from ..waveform.antennas import ChannelCalibration
from ..waveform.radar import Radar


def measure_radio(
    radar: Radar, first: Array, second: Array, other_echoes: bool, array: DetectorSettings
) -> tuple[MeasuredPulse, ChannelCalibration | None]:
    """As `measure_pulse`, from frames with a row a channel.

    `array` has the antennas, the frequency, and the path's angle unless a splitter feeds them. The
    pulse is the first channel's, and is trusted only as far as it fits them all.
    """
    if array.antennas_m is None:
        return measure_pulse(radar, first[0], second[0], other_echoes), None
    if any(map(is_clipped, first)):
        raise ScefmError("the echo is clipped; lower the gain or add attenuation")
    mean = (first + second) / 2
    _arrival(SignalModel(radar, array), mean)  # Names a dead cable, also the first channel's.
    pulse = measure_pulse(radar, first[0], second[0], other_echoes)
    model = SignalModel(radar, replace(array, reference=pulse.reference))
    arrival = _arrival(model, mean)
    trusted_db = pulse.dynamic_range_db
    for row, late in zip(second[1:], arrival.delays[1:] - arrival.delays[0], strict=True):
        tested = measure_pulse(radar, first[0], _advanced(row, late), other_echoes)
        trusted_db = min(trusted_db, tested.dynamic_range_db)
    sine = math.sin(math.radians(array.direct_angle_deg or 0.0))
    range_m = pulse.range_m + model.array.leads[0] * sine * radar.bin_m  # At the antennas' mean.
    channels = calibration_from(arrival, radar.sample_rate_hz, model.array, sine)
    return MeasuredPulse(range_m, pulse.reference, trusted_db), channels


def _arrival(model: SignalModel, frame: Array) -> Arrival:
    arrival = ArrivalGauge(model).measure(Cpi(frame[None, :, None], np.zeros((1, 1))))
    if arrival is None:
        raise ScefmError("no channel has an echo to calibrate on; check the cables")
    return arrival


def _advanced(pri: Array, samples: float) -> Array:
    turns = np.exp(2j * np.pi * np.fft.fftfreq(len(pri), 1.0) * samples)
    return np.fft.ifft(np.fft.fft(pri) * turns).astype(np.complex64)
