"""The stream tags, as PMT dicts."""

import ctypes
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pmt

from ...arrays import Array
from ...detection.cpi import Cpi
from ...detection.reports import Stamp
from ...errors import ScefmError, finite
from ...waveform.periods import Period, next_pulse, to_next_pulse
from ...waveform.sync import Sync
from .serialised import plain_dict, samples_to_pmt

SYNC_KEY = pmt.intern("scefm_sync")
FRAME_KEY = pmt.intern("scefm_frame")
PROFILE_KEY = pmt.intern("scefm_profile")
FRAME_SIZE_KEY = pmt.intern("frame_items")
_CHANNELS_KEY = pmt.intern("channels")
PRI_SIZE_KEY = pmt.intern("pri_items")
_UNCHECKED_KEY = pmt.intern("unchecked_timing")
_SKEWS_KEY = pmt.intern("skews_s")
_PROBE_KEY = pmt.intern("probe")
RX_TIME_KEY = pmt.intern("rx_time")
RX_RATE_KEY = pmt.intern("rx_rate")
RX_FREQ_KEY = pmt.intern("rx_freq")
TX_TIME_KEY = pmt.intern("tx_time")
TX_LENGTH_KEY = pmt.intern("tx_pkt_len")

_TO_PMT = {float: pmt.from_double, int: pmt.from_long, str: pmt.intern, bool: pmt.from_bool}


def encode(*parts: Sync | Stamp) -> Any:
    items = {name: item for part in parts for name, item in vars(part).items() if item is not None}
    return _with_items(pmt.make_dict(), items)


def _with_items(value: Any, items: dict[str, Any]) -> Any:
    for name, item in items.items():
        value = pmt.dict_add(value, pmt.intern(name), _TO_PMT.get(type(item), pmt.to_pmt)(item))
    return value


def _as_dict(value: Any) -> dict[str, Any]:
    """A value that is no dict says nothing, so a bare `PMT_T` is a valid sync."""
    items = pmt.to_python(value) if pmt.is_dict(value) else None
    return items if isinstance(items, dict) else {}  # PMT calls any pair a dict.


def _sync_items(value: Any) -> dict[str, Any]:
    """Tries the quick decoder first, since every block after a radio reads each of its syncs."""
    return plain_dict(value) or _as_dict(value)


def _known_fields(kind: type, items: dict[str, Any]) -> dict[str, Any]:
    return {field.name: items[field.name] for field in fields(kind) if field.name in items}


def _plain(period: Period) -> float:
    return int(period) if period.denominator == 1 else float(period)


def with_pri_size(value: Any, pri_items: Period) -> Any:
    """A sync's value, saying how many items a PRI has in this stream."""
    return with_keys(value, pri_items=_plain(pri_items))


def encode_sync(sync: Sync, pri_items: Period) -> Any:
    return with_pri_size(encode(sync), pri_items)


def stated_pri_items(value: Any) -> float | None:
    stated = _sync_items(value).get(str(PRI_SIZE_KEY))
    return None if stated is None else finite("pri_items", stated)


def checked_sync(block: Any, value: Any, pri_items: Period) -> Sync:
    """Refuses a stream at another rate or PRI than the block's, which would give wrong ranges."""
    items, stated = _sync_items(value), stated_pri_items(value)
    if stated is not None and not block.upstream.turns(stated, float(pri_items)):
        raise ScefmError(
            f"{block.name()} expects {float(pri_items):.8g} samples a PRI and gets "
            f"{stated * min(block.upstream.rate_ratios()):.8g}; give every block the same radar, "
            "decimate once, and set the receiver's input rate"
        )
    return Sync(**_known_fields(Sync, items))


def placed_sync(block: Any, tag: Any, pri_items: Period) -> tuple[Sync, int]:
    """A checked sync, and how many items after its tag that PRI starts.

    A delay moves the tag with the samples. The transmitter's time stays where it was.
    """
    sync = checked_sync(block, tag.value, pri_items)
    if not block.upstream.transmitted:
        return sync, 0
    return replace(sync, pulse=next_pulse(tag.offset, pri_items)), to_next_pulse(
        tag.offset, pri_items
    )


def encode_frames(sync: Sync, stamp: Stamp, delays_s: Array | None, probe: Cpi | None) -> Any:
    """Says what frames follow. Pulses that are kept apart come as rows, and their fractional
    delays here. A probe is the first pulses of a frame that was summed.
    """
    value = encode(replace(sync, pulse=None), stamp)
    if delays_s is not None:
        value = pmt.dict_add(value, _SKEWS_KEY, pmt.to_pmt(np.ravel(delays_s)))
    if probe is not None:
        value = pmt.dict_add(value, _PROBE_KEY, samples_to_pmt(probe.samples.ravel()))
    return value


def with_frame_size(value: Any, items: int) -> Any:
    return pmt.dict_add(value, FRAME_SIZE_KEY, pmt.from_long(items))


def with_channels(value: Any, channels: int) -> Any:
    return value if channels == 1 else pmt.dict_add(value, _CHANNELS_KEY, pmt.from_long(channels))


def channels_of(value: Any) -> int:
    return pmt.to_long(pmt.dict_ref(value, _CHANNELS_KEY, pmt.from_long(1)))


def with_unchecked_timing(value: Any) -> Any:
    """Says that nothing but the count of samples has placed the frames that follow."""
    return pmt.dict_add(value, _UNCHECKED_KEY, pmt.PMT_T)


def has_unchecked_timing(value: Any) -> bool:
    return pmt.dict_has_key(value, _UNCHECKED_KEY)


def decode_frames(value: Any) -> tuple[Sync, Stamp, Array | None, Array | None]:
    """A frame tag's sync, stamp, fractional delays and probe; the last two as flat arrays."""
    items = _as_dict(value)
    sync, stamp = Sync(**_known_fields(Sync, items)), Stamp(**_known_fields(Stamp, items))
    return sync, stamp, items.get(str(_SKEWS_KEY)), items.get(str(_PROBE_KEY))


def with_keys(value: Any, **items: float) -> Any:
    """A sync's value, with these set."""
    return _with_items(value if _sync_items(value) else pmt.make_dict(), items)


def decode_sync(value: Any) -> Sync:
    return Sync(**_known_fields(Sync, _sync_items(value)))


def encode_time(seconds: int, fraction_s: float) -> Any:
    """UHD's form for `rx_time` and `tx_time`."""
    carry, fraction_s = divmod(fraction_s, 1.0)
    unsigned = ctypes.c_uint64(seconds + int(carry)).value
    return pmt.make_tuple(pmt.from_uint64(unsigned), pmt.from_double(fraction_s))


def decode_time(value: Any) -> tuple[int, float]:
    """Whole seconds and a fraction. gr-uhd casts the seconds to unsigned, also negative ones."""
    seconds = ctypes.c_int64(pmt.to_uint64(pmt.tuple_ref(value, 0))).value
    return seconds, pmt.to_double(pmt.tuple_ref(value, 1))


def until_next(block: Any, count: int, *keys: Any) -> tuple[list[Any], int]:
    """The tags with these keys on the next input item, and how many items precede the next one."""
    first = block.nitems_read(0)
    found = [tag for key in keys for tag in block.get_tags_in_window(0, 0, count, key)]
    later = (tag.offset - first for tag in found if tag.offset > first)
    return [tag for tag in found if tag.offset == first], min(later, default=count)
