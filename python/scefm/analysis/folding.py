"""The price of sampling under the Nyquist rate: with no anti-alias filter, noise folds in too."""

import math

from ..units import format_quantity
from ..waveform.radar import Radar


def nyquist_rate_hz(radar: Radar) -> float:
    """The bandwidth for I/Q samples, and twice that for real ones. η is always against twice."""
    return radar.bandwidth_hz * (2 if radar.real_adc else 1)


def folding_loss_db(radar: Radar) -> float:
    """The SNR lost against a receiver that keeps every sample: 10·log₁₀(full rate / ADC's rate).

    The full rate is the radio's, `tx_rate_hz`, if it is given. Otherwise the receiver is taken to
    pass the pulse's band alone, which is the best case, and it is the Nyquist rate.
    """
    full_rate_hz = max(nyquist_rate_hz(radar), radar.tx_rate_hz or 0.0)
    return 10 * math.log10(max(1.0, full_rate_hz / radar.sample_rate_hz))


def price_in_words(radar: Radar) -> str:
    """Two lines: the rate against Nyquist's, and what it costs."""
    share, loss_db = radar.sample_rate_hz / nyquist_rate_hz(radar), folding_loss_db(radar)
    rate = (
        f"That is {share:.0%} of the Nyquist rate for {'real' if radar.real_adc else 'I/Q'} "
        f"samples; the paper's eta, {radar.eta:.4g}, is against twice the bandwidth."
    )
    cost = f"folds the noise in, and costs {loss_db:.1f} dB of SNR"
    if not loss_db:
        return f"{rate}\nNo noise folds in, so the rate costs no SNR."
    if radar.tx_rate_hz is not None and radar.tx_rate_hz >= nyquist_rate_hz(radar):
        radio = format_quantity(radar.tx_rate_hz, "S/s", 6)
        return f"{rate}\nKeeping 1 sample in {radar.decimation:.4g} of the radio's {radio} {cost}."
    return f"{rate}\nIt {cost} at best; keeping 1 sample in 4 costs 6 dB."
