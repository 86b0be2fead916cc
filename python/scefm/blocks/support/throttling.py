"""Fits our buffers to GNU Radio's Throttle, which is itself left as the user made it.

A Throttle sleeps for as long as the samples that it is handed take, and cannot be woken. At
Companion's default rate, a buffer of our usual size holds half a minute.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

from gnuradio import blocks

from .roles import Role

# How long a change takes to pass each of our buffers.
_BUFFER_S = 0.2
# GNU Radio's default for complex samples, and our usual size.
_LEAST_ITEMS, _MOST_ITEMS = 2**13, 2**20
# A slider may lower the rate later, and a stop then waits for all that the Throttle was handed. So
# the block that feeds it has a shorter buffer, though not so short that its calls grow costly. The
# least is two seconds at Companion's default rate.
_HANDED_S, _LEAST_HANDED_ITEMS = 0.03, 2**16


def follow_throttles(graph: Any, chain: Iterable[Any]) -> None:
    """Call when a block of ours is connected, with all the blocks of that `connect`."""
    for writer, block in pairwise([None, *chain]):
        if isinstance(block, blocks.throttle):
            rate_hz = min(block.sample_rate(), _MOST_ITEMS / _HANDED_S)
            items = min(max(round(_BUFFER_S * rate_hz), _LEAST_ITEMS), _MOST_ITEMS)
            vars(graph)["_scefm_buffer_items"] = items
            if _is_ours(writer):
                handed = max(round(_HANDED_S * rate_hz), _LEAST_HANDED_ITEMS)
                vars(writer)["_scefm_most_items"] = handed
    if "_scefm_buffer_items" in vars(graph):
        for block in _our_blocks_in(graph):
            most_items = vars(block).get("_scefm_most_items", _MOST_ITEMS)
            block.set_buffer_items(min(graph._scefm_buffer_items, most_items))


def _is_ours(block: Any) -> bool:
    return isinstance(getattr(type(block), "role", None), Role)


def _our_blocks_in(member: Any) -> Iterator[Any]:
    for inner in vars(member).get("_scefm_members", {}).values():
        yield from _our_blocks_in(inner)
    if _is_ours(member):
        yield member
