"""Opens a USRP, once for all the front ends that use it.

A device has one queue of events, and every sink that is alive takes from it. On RFNoC, a channel
also has only one streamer. So a second front end gets the first one's source and sink.
"""

import gc
import math
import weakref
from typing import Any

from gnuradio import uhd

from ..blocks.support.tags import TX_LENGTH_KEY
from ..errors import ScefmError, log
from ..units import format_quantity
from .device import Radio, is_b2xx
from .firmware import missing_step

_B210_TWO_CHANNEL_CLOCK_HZ = 30.72e6
_opened_with: weakref.WeakKeyDictionary[Radio, str] = weakref.WeakKeyDictionary()


def open_usrp(device_args: str, channels: int, rate_hz: float) -> Radio:
    """The only place that opens hardware. The source waits for a timed stream command."""
    if _opened_with:
        gc.collect()  # Closes a radio that nothing uses, so that the new arguments count.
    source = uhd.usrp_source(device_args, _stream_args(channels), False)
    for radio, first_args in list(_opened_with.items()):
        if radio.is_behind(source):
            if radio.channels != channels:
                raise ScefmError(
                    "an earlier front end holds this radio open with another number of antennas; "
                    "delete it and its flowgraph first"
                )
            if first_args != device_args:
                log.warning(
                    "an earlier front end holds this radio open, so its device arguments (%s) "
                    "stay; to change them, delete it and its flowgraph first",
                    first_args,
                )
            return radio
    _check_channels(source, channels)
    # A B210 refuses two receivers beside one transmitter.
    transmitters = channels if is_b2xx(source) else 1
    if transmitters > 1 and "master_clock_rate" not in device_args:
        # A B210 would choose its clock again for each streamer, so it is reopened with a fixed one.
        del source
        with_clock = f"{device_args},master_clock_rate={_two_channel_clock_hz(rate_hz)!r}"
        source = uhd.usrp_source(with_clock, _stream_args(channels), False)
    # Without a length tag the sink opens an untimed burst of its own, which spoils two of ours.
    sink = uhd.usrp_sink(device_args, _stream_args(transmitters), str(TX_LENGTH_KEY))
    radio = Radio(source, sink, channels, transmitters)
    _opened_with[radio] = device_args
    return radio


def _stream_args(channels: int) -> Any:
    return uhd.stream_args(cpu_format="fc32", channels=list(range(channels)))


def _check_channels(source: Any, channels: int) -> None:
    for channel in range(1, channels):
        try:
            source.get_gain_range(channel)
        except (RuntimeError, IndexError):
            raise ScefmError(
                f"{channels} antennas need as many receive channels, and this radio has {channel}"
            ) from None


def _two_channel_clock_hz(rate_hz: float) -> float:
    """A B210's fastest master clock that is the rate times a power of two, as UHD would choose."""
    if rate_hz > _B210_TWO_CHANNEL_CLOCK_HZ:
        raise ScefmError(
            f"with two channels a B210 runs at up to 30.72 MS/s, not "
            f"{format_quantity(rate_hz, 'S/s')}; lower the rate and the bandwidth"
        )
    return float(rate_hz * 2 ** int(math.log2(_B210_TWO_CHANNEL_CLOCK_HZ / rate_hz)))


def refusal_to_open(error: Exception, may_be_b2xx: bool) -> ScefmError:
    cause = " ".join(str(error).split())
    remedy = "check its cable, power and device arguments, or try the simulated radio"
    unseen = any(words in cause.lower() for words in ("no devices found", "firmware", "image"))
    if "clock rate" in cause.lower():
        remedy = "lower the rate, or load an FPGA image that has this clock"
    elif unseen and may_be_b2xx and (step := missing_step()):
        remedy = f"UHD finds no B2xx without its firmware, so run {step}; otherwise {remedy}"
    return ScefmError(f"cannot set up the radio ({cause}); {remedy}")
