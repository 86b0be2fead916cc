"""The antenna array: how an echo's bearing shows in the channels, and the beam that measures it.

A plane wave from the angle θ reaches the antenna at x earlier by x·sin θ/c, and so with its phase
ahead by 2π·x·sin θ/λ. Positions count from the antennas' mean, and delays are in ADC samples.
"""

import math
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ...arrays import Array
from ...errors import ScefmError
from ...waveform.radar import Radar
from ..settings import DetectorSettings
from .ambiguity import carrier_hz, wavelength_m
from .pulse import PulseModel

MAX_APERTURE_WAVELENGTHS, MAX_APERTURE_CELLS = 200, 16
# An echo's delay in one channel may differ by about this from what its bearing gives. More would
# let noise explain too much, and a strong echo overrules it anyway.
_OWN_LAG_CELLS = 0.05
# The scan tries bearings whose delays at the outermost antenna lie so far apart.
_SCAN_STEP_CELLS = 0.5
# Between two beams, the outermost antenna turns by this. A peak then loses under 3%, and so any
# lobe that is over this share of the highest may be the best.
_BEAM_STEP_RAD, _CONTENDING_SHARE = 0.3, 0.95
_NEWTON_STEPS = 3
# A grating lobe with this share of the main one's power cannot be told from it.
_AMBIGUOUS_SHARE = 0.99
# What no plane wave explains of an echo is noise up to so many deviations.
_MISFIT_DEVIATIONS = 8.0


class Bearing(NamedTuple):
    sine: float
    sine_std: float
    amplitude: complex  # At the antennas' mean position, with the first channel's gain.
    lag: float  # There, after the plain mean of the channels' delays.
    coherence: float  # The share of the echo that one plane wave explains.
    is_misfit: bool  # Whether the rest is more than noise.


class AntennaArray:
    """Attributes:
    leads, phases_rad: How much earlier each antenna has an echo whose sine is 1.
    period: Sines this far apart look alike; infinite if none do.
    lags: For the kernel.
    """

    def __init__(self, radar: Radar, pulse: PulseModel, settings: DetectorSettings) -> None:
        positions_m = np.array(settings.antennas_m or [0.0])
        self.count, self.period = len(positions_m), math.inf
        self.leads = (
            (positions_m - positions_m.mean()) / radar.wave_speed_m_s * radar.sample_rate_hz
        )
        self.phases_rad = np.zeros(1)
        if self.count > 1:
            _check_aperture(float(np.ptp(positions_m)), radar, settings)
            carrier_rad = 2 * math.pi * carrier_hz(radar, settings.frequency_hz)
            air_rad = _kernels.band_rad(pulse.table) + carrier_rad / radar.sample_rate_hz
            self.phases_rad = air_rad * self.leads
            self.period = self._grating_period()
            self._sines = self._grid(-self.most_sine, self.most_sine)
            self._beams = self.steering(self._sines[:, None]).conj()
        reach = float(np.abs(self.leads).max()) / (_SCAN_STEP_CELLS * pulse.cell)
        steps = math.ceil(reach - 0.5)
        self.scanned_sines = np.arange(-steps, steps + 1) / max(reach, 1e-9)
        self.lags = self._lags(_OWN_LAG_CELLS * pulse.cell)

    @property
    def most_sine(self) -> float:
        return min(1.0, self.period / 2)

    def steering(self, sine: Array | float) -> Array:
        return np.exp(1j * self.phases_rad * sine)

    def _grid(self, first: float, last: float) -> Array:
        count = (last - first) * np.abs(self.phases_rad).max() / _BEAM_STEP_RAD
        return np.linspace(first, last, 3 + math.ceil(count))

    def _grating_period(self) -> float:
        # A little beyond 2, where antennas half a wavelength apart have their first.
        sines, even = self._grid(0, 2.2), np.ones(self.count)
        power = np.abs(self.steering(sines[:, None]).mean(axis=1)) ** 2
        for index in _lobes(power)[1:]:
            if index < len(sines) - 1 and power[index] > _CONTENDING_SHARE * _AMBIGUOUS_SHARE:
                sine = self._climbed(even, sines[index])
                if abs(self.steering(sine).mean()) ** 2 > _AMBIGUOUS_SHARE:
                    return sine
        return math.inf

    def _lags(self, own: float) -> _kernels.ArrayLags:
        """The inverse of own²·I + leads·leadsᵀ, with the mean delay left free."""
        by_bearing = np.outer(self.leads, self.leads) / (own**2 + self.leads @ self.leads)
        precision = (np.eye(self.count) - 1 / self.count - by_bearing) / own**2
        starts = -np.outer(self.scanned_sines, self.leads)
        return _kernels.ArrayLags(starts.tolist(), precision.ravel().tolist())

    def _climbed(self, weighed: Array, sine: float) -> float:
        """Newton's method on the beam's power."""
        for _ in range(_NEWTON_STEPS):
            turned = weighed * self.steering(-sine)
            beam, first, second = (
                turned.sum(),
                turned @ self.phases_rad,
                turned @ self.phases_rad**2,
            )
            bend = (beam.conjugate() * second).real - abs(first) ** 2
            if not bend > 0:
                break
            sine += (beam.conjugate() * first).imag / bend
        return float(sine)

    def bearing(self, parts: Array, gains: Array, level: float) -> Bearing:
        """The maximum-likelihood beam on a `Mover`'s `parts`, in noise of this level."""
        parts = parts[: self.count]
        power = np.maximum(np.abs(parts["amplitude"]) ** 2, 1e-300)
        information = parts["glrt"] / power
        weighed = information * gains.conj() * parts["amplitude"]
        total = float(information @ np.abs(gains) ** 2) or 1.0
        glrts = np.abs(self._beams @ weighed) ** 2 / total
        lobes = _lobes(glrts)
        sines, tops = self._sines[lobes], glrts[lobes]
        for index in np.flatnonzero(tops >= _CONTENDING_SHARE * tops.max()):
            sines[index] = self._in_view(self._climbed(weighed, sines[index]))
            tops[index] = abs(weighed @ self.steering(-sines[index])) ** 2 / total
        sine, glrt = float(sines[np.argmax(tops)]), float(tops.max())
        amplitude = complex(weighed @ self.steering(-sine)) / total

        snrs = parts["glrt_if_others_move"] / power * np.abs(amplitude * gains) ** 2 / level
        shares = snrs / (snrs.sum() or 1)
        lag = float(shares @ (parts["lag"] + sine * self.leads))
        spread = self.phases_rad - shares @ self.phases_rad
        variance = 1 / max(2 * float(snrs @ spread**2), 1e-9)
        # Each channel adds two numbers of noise, and the beam takes three.
        misfit, usual = (parts["glrt"].sum() - glrt) / level, self.count - 1.5
        is_misfit = bool(misfit > usual + _MISFIT_DEVIATIONS * math.sqrt(usual + 0.5))
        doubt = misfit / usual if is_misfit else 1.0
        # Another lobe may be the true one. At both ends of a fold, the same one shows twice.
        chances, apart = np.exp((tops - glrt) / (level * doubt)), np.abs(sines - sine)
        apart = np.minimum(apart, np.abs(self.period - apart))
        variance = doubt * variance + float(chances @ apart**2 / chances.sum())
        coherence = glrt / (parts["glrt"].sum() or 1)
        return Bearing(
            sine, min(math.sqrt(variance), self.most_sine), amplitude, lag, coherence, is_misfit
        )

    def _in_view(self, sine: float) -> float:
        """Of all that look alike, the nearest to broadside."""
        return min(max(math.remainder(sine, self.period), -1.0), 1.0)


def _lobes(power: Array) -> Array:
    padded = np.concatenate([[-1], power, [-1]])
    return np.flatnonzero((power > padded[:-2]) & (power >= padded[2:]))


def _check_aperture(aperture_m: float, radar: Radar, settings: DetectorSettings) -> None:
    most_m = min(
        MAX_APERTURE_WAVELENGTHS * wavelength_m(radar, settings.frequency_hz),
        MAX_APERTURE_CELLS * 2 * radar.cell_m,
    )
    if aperture_m > most_m:
        raise ScefmError(
            f"the antennas span {aperture_m:.4g} m, and the limit for this radar is {most_m:.4g} "
            "m; give their positions in metres"
        )
