"""Whether an input of no stated rate is the transmitter's stream, or the ADC's already."""

from ...arrays import Array
from ...errors import log
from ...timing.pulse_search import PulseSearch
from ...units import format_quantity
from ...waveform.radar import Radar

# One PRI holds an echo's start wherever the stream begins, and a second holds its end.
_PRIS_LOOKED_AT = 2
# Waiting for more samples than this would delay the start by seconds.
_MOST_SAMPLES = 2**20


def samples_to_tell(radar: Radar) -> int:
    return min(_PRIS_LOOKED_AT * radar.tx_pri_samples, _MOST_SAMPLES)


def is_at_adc_rate(samples: Array, radar: Radar) -> bool:
    """Whether the matched filter finds a stronger echo at the ADC's rate than at the transmit rate.

    If it finds none at either, a warning says which rate is assumed.
    """
    shares = []
    for rate_hz in radar.sample_rate_hz, radar.tx_sample_rate_hz:
        search = PulseSearch(radar.sweep, rate_hz, radar.sampled_s * rate_hz)
        echoes = search.find(samples[: int(_PRIS_LOOKED_AT * search.pri)])
        shares.append(max((echo.share for echo in echoes), default=0.0))
    if not any(shares):
        log.warning(
            "the input does not state its rate, and no echo in its first pulses shows it, so it is "
            "taken to be the transmit rate, %s; for a recording of the ADC's %s, set the input's "
            "rate",
            format_quantity(radar.tx_sample_rate_hz, "S/s"),
            format_quantity(radar.sample_rate_hz, "S/s"),
        )
    return shares[0] > shares[1]
