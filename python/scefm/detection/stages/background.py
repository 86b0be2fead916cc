"""Coherent background subtraction, for pulses that meet the ADC at fractional delays.

Without such delays the background is one of the model's nuisances, and is fitted with the echoes.
"""

from dataclasses import replace

import numpy as np

from ...errors import ScefmError
from ..cpi import Cpi
from ..model.signal import SignalModel
from .stage import Problem, Stage


class DriftedBackground(Stage):
    def apply(self, problem: Problem) -> Problem:
        return problem._replace(cpi=without_drifted_background(problem.cpi, problem.model))


def without_drifted_background(cpi: Cpi, model: SignalModel) -> Cpi:
    """The empty scene is moved to each pulse's delay, and its gain fitted in each channel."""
    if not model.empty_scenes or not cpi.fractional_delays_s.any():
        return cpi
    if not model.empty_scenes[0].is_continuous:
        raise ScefmError(
            "a background under the Nyquist rate fits only pulses that all meet the ADC alike; "
            "use one clock and a PRI of whole samples, or remove the still scene with Doppler "
            "and a minimum speed"
        )
    samples = cpi.samples.copy()
    for frame, delays_s in zip(samples, cpi.fractional_delays_s, strict=True):
        for rows, scene in zip(frame, model.empty_scenes, strict=True):
            empty = scene.at(model.background_delay - delays_s * model.radar.sample_rate_hz)
            empty -= empty.mean() * model.settings.remove_dc
            rows -= empty * (np.vdot(empty, rows) / (np.vdot(empty, empty).real or 1))
    return replace(cpi, samples=samples)
