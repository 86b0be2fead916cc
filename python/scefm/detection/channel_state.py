"""What a receiver knows of its channels, and when it measures them again."""

import math

import numpy as np

from ..errors import ScefmError, is_milestone, log
from ..options import named
from ..waveform.antennas import ChannelCalibration
from .calibration.channels import ArrivalGauge, calibration_from, delays_alone, disagreement
from .cpi import Cpi
from .model.signal import SignalModel

# Under this SNR in a channel, the direct path's own noise turns every angle by over a degree.
_LEAST_SNR_DB = 25.0
# Beyond this sine, folding is no more than rounding in antennas that are half a wavelength apart.
_MOST_FOLDING_SINE = 0.995


class ChannelState:
    """Attributes:
    calibration: None while the channels are taken to be alike.
    centre_delay: How much later than the first channel the antennas' middle has the direct path.
    """

    def __init__(self, model: SignalModel) -> None:
        self.calibration: ChannelCalibration | None = model.settings.channel_calibration
        self.centre_delay, self._failures = 0.0, 0
        self._gauge: ArrivalGauge | None = None
        self._is_known = self._has_spoken = False

    def forget(self) -> None:
        """A radio's phases change with its tuning and its gain, and may after an overflow."""
        self._is_known = False

    def remodel(self) -> None:
        self._gauge, self._is_known = None, False

    def update(self, cpi: Cpi, model: SignalModel) -> None:
        """Measures the direct path, if there is one and that is due."""
        settings, array = model.settings, model.array
        angle_deg, stored = settings.direct_angle_deg, settings.channel_calibration
        if self._is_known or (angle_deg is None and settings.zero_range_m != "direct"):
            return
        self._gauge = self._gauge or ArrivalGauge(model)
        try:
            arrival = self._gauge.measure(cpi)
        except ScefmError as error:
            if self.calibration is stored:
                raise
            arrival, self._is_known, self._failures = None, True, self._failures + 1
            if is_milestone(self._failures):
                log.warning("the channels keep their earlier calibration: %s", error)
        if arrival is None:
            return
        rate_hz, self._is_known = model.radar.sample_rate_hz, True
        if angle_deg is None:
            self.calibration = stored or delays_alone(arrival, rate_hz, array)
        else:
            sine = math.sin(math.radians(angle_deg))
            is_first = self.calibration is stored
            if is_first and stored and (problem := disagreement(stored, arrival, array, sine)):
                log.warning("%s", problem)
            if is_first and (snr_db := 10 * math.log10(arrival.snrs.min())) < _LEAST_SNR_DB:
                log.warning(
                    "the echo on which the channels are calibrated has only %.0f dB, so every "
                    "angle may be off by a degree or more; if it is the direct path, use more "
                    "pulses",
                    snr_db,
                )
            self.calibration = calibration_from(arrival, rate_hz, array, sine)
        delays = arrival.delays - np.multiply(self.calibration.delays_s, rate_hz)
        self.centre_delay = float(delays.mean() - arrival.delays[0])

    def announce(self, model: SignalModel, is_radio: bool) -> None:
        """Once: what the user must know to read the angles."""
        if self._has_spoken:
            return
        self._has_spoken, settings = True, model.settings
        if (sine := model.array.most_sine) < _MOST_FOLDING_SINE:
            log.warning(
                "the antennas are over half a wavelength apart, so angles are ambiguous from "
                "±%.1f° on; a target beyond is reported at its twin nearest to broadside",
                math.degrees(math.asin(sine)),
            )
        if settings.direct_angle_deg is None and settings.channel_calibration is None:
            (log.warning if is_radio else log.info)(
                "the channels are not calibrated, so the angles hold only if they are alike, and "
                f"a radio's are not; give {named('direct_angle_deg')}, or {named('calibration')} "
                "from scefm calibrate"
            )
