"""Array calibration: each channel's gain, phase and delay, from one echo of known bearing."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...errors import ScefmError
from ...waveform.antennas import ChannelCalibration
from ..cpi import Cpi
from ..fitting import Fitter
from ..model.array import AntennaArray
from ..model.signal import SignalModel
from ..request import Request
from ..settings import HARDWARE_DYNAMIC_RANGE_DB
from .direct_path import strongest_delay, summed_frame

# Receivers and cables differ by a few decibels. A channel this far under the best has only what
# leaks into it.
_DEAD_DB = 20.0
# Cables and receivers differ by less than this. A channel beyond has found another echo.
_MOST_DELAY_CELLS = 16
# Two calibrations agree if one explains this share of the other: to about 10° in each channel.
_AGREEING_SHARE = 0.97


@dataclass(frozen=True)
class Arrival:
    """One echo in every channel. Delays are in samples."""

    delays: Array
    amplitudes: Array  # With the phase at the pulse's mean frequency.
    snrs: Array


class ArrivalGauge:
    """Measures the strongest still echo, with the same pulse in all channels."""

    def __init__(self, model: SignalModel) -> None:
        settings = replace(
            model.settings.for_a_sum(), background=None, dynamic_range_db=HARDWARE_DYNAMIC_RANGE_DB
        )
        response = model.response and replace(
            model.response, shapes=model.response.shapes[:0], delay=math.nan
        )
        self._fitter = Fitter(SignalModel(model.radar, settings, response))
        self._aperture = float(np.ptp(model.array.leads))

    def measure(self, cpi: Cpi) -> Arrival | None:
        """In the first frame that has an echo. Refuses a channel that lacks it."""
        for index in range(len(cpi)):
            found = [self._in(cpi.channel(each), index) for each in range(cpi.channels)]
            arrival = Arrival(*map(np.array, zip(*found, strict=True)))
            if np.isfinite(arrival.snrs).all() and arrival.snrs.any():
                self._check(arrival)
                return arrival
        return None

    def _in(self, cpi: Cpi, index: int) -> tuple[float, complex, float]:
        model = self._fitter.model
        frame, late = summed_frame(cpi, index, model.radar, model.settings.clean)
        fit = self._fitter.fit(frame, Request(model.settings))
        if len(fit.echoes) == 0:
            return 0.0, 0j, 0.0 if np.isfinite(frame.samples).all() else math.nan
        peak = strongest_delay(fit, self._fitter)
        echo = fit.echoes[np.argmin(np.abs(fit.echoes["delay"] - peak))]
        delay = float(echo["delay"]) + late
        turn = np.exp(-1j * model.geometry(1).band_rad * delay)
        return delay, complex(echo["amplitude"] * turn), float(echo["snr"])

    def _check(self, arrival: Arrival) -> None:
        model, best = self._fitter.model, int(np.argmax(arrival.snrs))
        for index, (snr, delay) in enumerate(zip(arrival.snrs, arrival.delays, strict=True)):
            under_db = 10 * math.log10(arrival.snrs[best] / snr) if snr else math.inf
            apart = abs(delay - arrival.delays[best])
            if under_db > _DEAD_DB:
                seen = f"has it {under_db:.0f} dB weaker" if snr else "has no echo"
            elif apart > _MOST_DELAY_CELLS * model.pulse.cell + self._aperture:
                seen = f"has its strongest {apart * model.radar.bin_m:.3g} m from there"
            else:
                continue
            raise ScefmError(
                f"channel {best} has an echo to calibrate on, but channel {index} {seen}; check "
                "its cable, and that it is on a receiving port"
            )


def calibration_from(
    arrival: Arrival, rate_hz: float, array: AntennaArray | None = None, sine: float = 0.0
) -> ChannelCalibration:
    """Without an array, the echo came through a splitter."""
    gains = arrival.amplitudes * (array.steering(-sine) if array else 1)
    delays = arrival.delays + (array.leads * sine if array else 0)
    return ChannelCalibration(tuple(gains / gains[0]), tuple((delays - delays[0]) / rate_hz))


def delays_alone(arrival: Arrival, rate_hz: float, array: AntennaArray) -> ChannelCalibration:
    """Of an echo whose bearing is not known: the delays that no bearing could give it."""
    sine = np.clip(-(array.leads @ arrival.delays) / (array.leads @ array.leads), -1, 1)
    delays_s = calibration_from(arrival, rate_hz, array, float(sine)).delays_s
    return ChannelCalibration((1,) * array.count, delays_s)


def disagreement(
    stored: ChannelCalibration, arrival: Arrival, array: AntennaArray, sine: float
) -> str | None:
    """Why a direct path of known bearing does not arrive as a stored calibration says it would."""
    seen = np.exp(1j * np.angle(arrival.amplitudes / stored.gains))

    def agrees(order: list[int]) -> bool:
        return bool(abs(np.mean(seen * array.steering(-sine)[order])) ** 2 > _AGREEING_SHARE)

    straight = list(range(array.count))
    if agrees(straight):
        return None
    for one, other in itertools.combinations(straight, 2):
        order = straight.copy()
        order[one], order[other] = other, one
        if agrees(order):
            return (
                f"the direct path arrives as if the cables of channels {one} and {other} were "
                "swapped; check them, the order of the antennas' positions, and the angle's sign"
            )
    if agrees(straight[::-1]):
        return (
            "the direct path arrives as if the antennas were in reverse order; check their cables"
        )
    return (
        "the direct path does not arrive as the calibration and its angle say; the channels are "
        "calibrated on it instead, so check its angle"
    )
