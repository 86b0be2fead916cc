"""Doppler ambiguity and range–Doppler coupling, for the searches and the tracker alike.

Speeds λ/(2·PRI) apart turn an echo alike from pulse to pulse. Within a chirp, a Doppler shift
looks like a delay, so a speed v that is not modelled lengthens the range by about v·f·T/B.
"""

from typing import Any

import numpy as np

from ...errors import ScefmError, finite
from ...options import named
from ...units import format_quantity
from ...waveform.radar import Radar
from ...waveform.sweep import mean_and_spread_hz
from ..cpi import checked_pulses
from ..settings import DetectorSettings
from .pulse import sent_pulse

# Instants at which a pulse is evaluated; its frequency law is smooth.
_LAW_POINTS = 4096
# The folding speed, as it is printed with four digits, is still allowed as a limit.
_PRINTED_ROUNDING = 1e-3


def carrier_hz(radar: Radar, frequency_hz: float | None = None) -> float:
    """The radio frequency of the samples' 0 Hz. By default the band is on the air unshifted."""
    return -radar.shift_hz if frequency_hz is None else finite("the frequency", frequency_hz)


def wavelength_m(radar: Radar, frequency_hz: float | None = None) -> float:
    """At the middle of the band."""
    centre_hz = radar.centre_hz + carrier_hz(radar, frequency_hz)
    if centre_hz < radar.bandwidth_hz / 2 * (1 - 1e-9):
        raise ScefmError(
            f"on the air the band would start at "
            f"{format_quantity(centre_hz - radar.bandwidth_hz / 2, 'Hz', 4)}, so speeds and "
            "angles have no scale; give the radio frequency of the samples' 0 Hz "
            f"({named('frequency_hz')})"
        )
    return radar.wave_speed_m_s / centre_hz


def folding_speed_m_s(radar: Radar, frequency_hz: float | None = None) -> float:
    """λ/(4·PRI). Speeds that differ by twice this turn the echo alike from pulse to pulse."""
    return wavelength_m(radar, frequency_hz) / (4 * radar.pri_s)


def alias_step_m_s(radar: Radar, frequency_hz: float | None = None, reference: Any = None) -> float:
    """What folding takes from a speed: λ/(2·PRI), with λ at the pulse's mean frequency."""
    mean_hz = mean_and_spread_hz(sent_pulse(radar, reference).spectrum())[0]
    return radar.wave_speed_m_s / (2 * radar.pri_s * (mean_hz + carrier_hz(radar, frequency_hz)))


def coupling_s(radar: Radar, frequency_hz: float | None = None, reference: Any = None) -> float:
    """A speed that the fit does not model lengthens the range by this times it.

    Motion stretches the pulse on the air; this is the delay that imitates the stretch best.
    """
    pulse = sent_pulse(radar, reference)
    start_s, end_s = pulse.edges_s
    from_middle_s = ((np.arange(_LAW_POINTS) + 0.5) / _LAW_POINTS - 0.5) * (end_s - start_s)
    value, slope = pulse.value_and_slope(from_middle_s + (start_s + end_s) / 2)
    by_delay = slope - value * np.vdot(value, slope) / np.vdot(value, value)
    by_stretch = from_middle_s * (slope + 2j * np.pi * carrier_hz(radar, frequency_hz) * value)
    return float(np.vdot(by_delay, by_stretch).real / np.vdot(by_delay, by_delay).real)


def speed_cell_m_s(radar: Radar, pulses: int, frequency_hz: float | None = None) -> float:
    """λ/(2·pulses·PRI): the resolution in speed, and the speed at which a plain sum loses all."""
    return 2 * folding_speed_m_s(radar, frequency_hz) / checked_pulses(pulses)


def speed_span_m_s(radar: Radar, settings: DetectorSettings) -> tuple[float, float]:
    """The least and the greatest speed that are reported, either way."""
    fold_m_s = folding_speed_m_s(radar, settings.frequency_hz)
    most_m_s = fold_m_s if settings.max_speed_m_s is None else settings.max_speed_m_s
    for name, speed_m_s in ("maximum", most_m_s), ("minimum", settings.min_speed_m_s):
        if speed_m_s > fold_m_s * (1 + _PRINTED_ROUNDING):
            raise ScefmError(
                f"speeds fold at ±{fold_m_s:.4g} m/s, so the {name} speed cannot be "
                f"{speed_m_s:.6g} m/s; lower it, or shorten the PRI"
            )
    return settings.min_speed_m_s, min(most_m_s, fold_m_s)
