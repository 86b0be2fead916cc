"""Opens a USRP, once for all the front ends that use it.

A device has one queue of events, and every sink that is alive takes from it. On RFNoC, a channel
also has only one streamer. So a second front end gets the first one's source and sink.
"""

import gc
import weakref

from gnuradio import uhd

from ..blocks.support.tags import TX_LENGTH_KEY
from ..errors import ScefmError, log
from .device import Radio
from .firmware import missing_step

_opened_with: weakref.WeakKeyDictionary[Radio, str] = weakref.WeakKeyDictionary()


def open_usrp(device_args: str) -> Radio:
    """The only place that opens hardware. The source waits for a timed stream command."""
    if _opened_with:
        gc.collect()  # Closes a radio that nothing uses, so that the new arguments count.
    stream_args = uhd.stream_args(cpu_format="fc32", channels=[0])
    source = uhd.usrp_source(device_args, stream_args, False)
    for radio, first_args in list(_opened_with.items()):
        if radio.is_behind(source):
            if first_args != device_args:
                log.warning(
                    "an earlier front end holds this radio open, so its device arguments (%s) "
                    "stay; to change them, delete it and its flowgraph first",
                    first_args,
                )
            return radio
    # Without a length tag the sink opens an untimed burst of its own, which spoils the first two.
    radio = Radio(source, uhd.usrp_sink(device_args, stream_args, str(TX_LENGTH_KEY)))
    _opened_with[radio] = device_args
    return radio


def refusal_to_open(error: Exception, may_be_b2xx: bool) -> ScefmError:
    cause = " ".join(str(error).split())
    remedy = "check its cable, power and device arguments, or try the simulated radio"
    unseen = any(words in cause.lower() for words in ("no devices found", "firmware", "image"))
    if "clock rate" in cause.lower():
        remedy = "lower the rate, or load an FPGA image that has this clock"
    elif unseen and may_be_b2xx and (step := missing_step()):
        remedy = f"UHD finds no B2xx without its firmware, so run {step}; otherwise {remedy}"
    return ScefmError(f"cannot set up the radio ({cause}); {remedy}")
