"""The speeds that a radar can tell apart, and those that it cannot."""

from ...errors import ScefmError, finite
from ...units import LIGHT_SPEED_M_S, format_quantity
from ...waveform.radar import Radar
from ...waveform.sweep import mean_and_spread_hz
from ..integration import checked_pulses
from ..settings import DetectorSettings


def carrier_hz(radar: Radar, frequency_hz: float | None = None) -> float:
    """The radio frequency of the samples' 0 Hz. By default the band is on the air unshifted."""
    return -radar.shift_hz if frequency_hz is None else finite("the frequency", frequency_hz)


def wavelength_m(radar: Radar, frequency_hz: float | None = None) -> float:
    """At the middle of the band."""
    centre_hz = radar.centre_hz + carrier_hz(radar, frequency_hz)
    if centre_hz < radar.bandwidth_hz / 2 * (1 - 1e-9):
        raise ScefmError(
            f"on the air the band would start at "
            f"{format_quantity(centre_hz - radar.bandwidth_hz / 2, 'Hz', 4)}, so speeds have no "
            "scale; give the radio frequency of the samples' 0 Hz (--frequency)"
        )
    return LIGHT_SPEED_M_S / centre_hz


def folding_speed_m_s(radar: Radar, frequency_hz: float | None = None) -> float:
    """λ/(4·PRI). Speeds that differ by twice this turn the echo alike from pulse to pulse."""
    return wavelength_m(radar, frequency_hz) / (4 * radar.pri_s)


def alias_step_m_s(radar: Radar, frequency_hz: float | None = None) -> float:
    """What folding takes from a speed: twice the folding speed, at the pulse's mean frequency."""
    centre_hz = LIGHT_SPEED_M_S / wavelength_m(radar, frequency_hz)
    mean_hz = centre_hz + mean_and_spread_hz(radar.sweep.spectrum())[0] - radar.centre_hz
    return LIGHT_SPEED_M_S / (2 * radar.pri_s * mean_hz)


def speed_cell_m_s(radar: Radar, pulses: int, frequency_hz: float | None = None) -> float:
    """λ/(2·pulses·PRI): the resolution in speed, and the speed at which a plain sum loses all."""
    return 2 * folding_speed_m_s(radar, frequency_hz) / checked_pulses(pulses)


def speed_span_m_s(radar: Radar, settings: DetectorSettings) -> tuple[float, float]:
    """The least and the greatest speed that are reported, either way."""
    fold_m_s = folding_speed_m_s(radar, settings.frequency_hz)
    most_m_s = fold_m_s if settings.max_speed_m_s is None else settings.max_speed_m_s
    for name, speed_m_s in ("maximum", most_m_s), ("minimum", settings.min_speed_m_s):
        # The folding speed, as it is printed, is still allowed.
        if speed_m_s > fold_m_s * (1 + 1e-3):
            raise ScefmError(
                f"speeds fold at ±{fold_m_s:.4g} m/s, so the {name} speed cannot be "
                f"{speed_m_s:.6g} m/s; lower it, or shorten the PRI"
            )
    return settings.min_speed_m_s, min(most_m_s, fold_m_s)
