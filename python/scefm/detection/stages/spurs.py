"""Coherent tone cancellation: takes the last frame's carriers out of the next, before its fit.

A spur keeps its phase from pulse to pulse, so it has one amplitude and one Doppler frequency in a
whole CPI. Fitting only those takes nothing from the echoes. A tone that is not so is left to the
excision.
"""

from dataclasses import replace

import numpy as np

from ..cleaning.carriers import tone_hz
from ..cpi import Cpi
from ..fit import CARRIER, Fit, Tone
from .stage import Problem, Stage

# With fewer pulses, a mover's part in a tone cannot be told from the tone.
_LEAST_PULSES = 8
# From a spectrum with so many points a Doppler bin, so many Newton steps reach the noise's limit.
_POINTS_PER_BIN, _NEWTON_STEPS = 4, 2
# It is the same tone if its power is within this ratio.
_SAME_POWER = 2.0
# More in a channel would cost as much as the fit that they spare.
_MOST_SPURS = 8


class SpurCancellation(Stage):
    _spurs: tuple[Tone, ...] = ()

    def apply(self, problem: Problem) -> Problem:
        cpi, model, request = problem
        if not request.tones or cpi.pulses < _LEAST_PULSES:
            return problem
        channels = cpi.by_channel()
        for index, channel in enumerate(channels):
            if tones := [tone for tone in request.tones if tone.channel == index]:
                channels[index], found = _without_spurs(channel, tones, model.radar.real_adc)
                self._spurs += found
        return problem._replace(cpi=Cpi.of_channels(channels))

    def account(self, fit: Fit, fitted: Problem) -> None:
        fit.tones = (*self._spurs, *fit.tones)[: _MOST_SPURS * fitted.cpi.channels]
        noises = fit.frames["noise_power"][0]
        if listed := [
            (0, channel, tone_hz(radians, fitted.model.radar), power / noises[channel])
            for radians, power, channel in self._spurs
            if noises[channel]
        ]:
            fit.carriers = np.append(fit.carriers, np.array(listed, CARRIER))


def _without_spurs(cpi: Cpi, tones: list[Tone], real_samples: bool) -> tuple[Cpi, tuple[Tone, ...]]:
    """One channel of one frame, and the tones that were found in it again."""
    rows, found = cpi.samples[0, 0].copy(), []
    weights, slow = cpi.pulse_weights[0, 0] ** 2, np.arange(cpi.pulses) - (cpi.pulses - 1) / 2
    if cpi.mask is not None:
        weights = weights * ~cpi.mask[0, 0].any(axis=1)
    if not weights.sum() > _LEAST_PULSES / 2:
        return cpi, ()
    fast = np.arange(cpi.size) - (cpi.size - 1) / 2
    shares = weights / weights.sum()
    from_middle = slow - shares @ slow
    for tone in sorted(tones, key=lambda tone: -tone.power):
        shape = np.exp(1j * tone.radians * fast)
        series, tilts = (rows @ np.array([shape, shape * fast]).conj().T.astype(np.complex64)).T
        # The still scene's part is the same in every pulse.
        series = weights * (series - shares @ series)
        size = _POINTS_PER_BIN * cpi.pulses
        turn = 2 * np.pi * np.argmax(np.abs(np.fft.fft(series, size))) / size
        for _ in range(_NEWTON_STEPS):
            turned = series * np.exp(-1j * turn * slow)
            turn += (turned @ from_middle / (turned.sum() or 1)).imag / (shares @ from_middle**2)
        turns = np.exp(1j * turn * slow)
        varying = turns - shares @ turns
        energy = weights @ np.abs(varying) ** 2
        total = np.vdot(turns, series)
        amplitude = total / max(energy, 1e-9) / cpi.size * (1 + real_samples)
        if not 1 / _SAME_POWER < abs(amplitude) ** 2 / tone.power < _SAME_POWER:
            continue
        drift = (np.vdot(varying, weights * tilts) / total).imag / ((cpi.size**2 - 1) / 12)
        shape = np.exp(1j * (tone.radians + drift) * fast).astype(np.complex64)
        spur = np.outer((amplitude * turns).astype(np.complex64), shape)
        rows -= spur.real if real_samples else spur
        found.append(Tone(tone.radians + drift, abs(amplitude) ** 2, tone.channel))
    return replace(cpi, samples=rows[None, None]), tuple(found)
