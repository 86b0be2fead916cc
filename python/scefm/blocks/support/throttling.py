"""Fits our buffers to GNU Radio's Throttle, which is itself left as the user made it.

A Throttle sleeps for as long as the samples that it is handed take, and cannot be woken. At
Companion's default rate, a buffer of our usual size holds half a minute.
"""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import Any

from gnuradio import blocks

# How long a change takes to pass each of our buffers.
_BUFFER_S = 0.2
# GNU Radio's default for complex samples, and our usual size.
_LEAST_ITEMS, _MOST_ITEMS = 2**13, 2**20
# A slider may lower the rate later, and a stop then waits for all that the Throttle was handed.
# At Companion's default rate this is two seconds.
_MOST_HANDED_ITEMS = 2**16


def follow_throttles(graph: Any, endpoints: Iterable[Any]) -> None:
    """Call when a block of ours is connected, with all the endpoints of that `connect`."""
    chain = [end[0] if isinstance(end, tuple | list) and end else end for end in endpoints]
    for block in chain:
        if isinstance(block, blocks.throttle):
            items = round(min(_BUFFER_S * block.sample_rate(), _MOST_ITEMS))
            vars(graph)["_scefm_buffer_items"] = max(items, _LEAST_ITEMS)
    for writer, reader in pairwise(chain):
        if reader is graph:
            vars(graph)["_scefm_writer"] = writer
        elif isinstance(reader, blocks.throttle) and _is_ours(writer := _innermost(writer)):
            writer.most_output_items = _MOST_HANDED_ITEMS
    if "_scefm_buffer_items" in vars(graph):
        for block in _our_blocks_in(graph):
            block.set_buffer_items(graph._scefm_buffer_items)


def _is_ours(block: Any) -> bool:
    return hasattr(type(block), "set_buffer_items")


def _innermost(writer: Any) -> Any:
    """The block that writes a hierarchical block's output."""
    while (inner := getattr(writer, "__dict__", {}).get("_scefm_writer")) is not None:
        writer = inner
    return writer


def _our_blocks_in(member: Any) -> Iterator[Any]:
    for inner in vars(member).get("_scefm_members", {}).values():
        yield from _our_blocks_in(inner)
    if _is_ours(member):
        yield member
