"""Fits our buffers to a Throttle.

It sleeps for as long as the samples that it is handed take, and cannot be woken. At Companion's
default rate, a buffer of ours holds half a minute.
"""

from collections.abc import Iterable
from typing import Any

_BUFFER_S = 0.2
_BUFFER_ITEMS = (2**13, 2**20)
# A slider may lower the rate later; this is a second at Companion's default.
_MOST_THROTTLED_ITEMS = 2**15


def follow_throttles(graph: Any, endpoints: Iterable[Any]) -> None:
    """Call when a block of ours is connected, with the other blocks of that `connect`."""
    for endpoint in endpoints:
        block = endpoint[0] if isinstance(endpoint, tuple | list) and endpoint else endpoint
        if type(block).__name__ == "throttle" and hasattr(block, "sample_rate"):
            items = round(min(_BUFFER_S * block.sample_rate(), _BUFFER_ITEMS[1]))
            if not block.is_set_max_noutput_items():
                block.set_max_noutput_items(max(1, min(items // 4, _MOST_THROTTLED_ITEMS)))
            vars(graph)["_scefm_buffer_items"] = max(items, _BUFFER_ITEMS[0])
    if "_scefm_buffer_items" in vars(graph):
        _resize(graph, graph._scefm_buffer_items)


def _resize(member: Any, items: int) -> None:
    for inner in vars(member).get("_scefm_members", {}).values():
        _resize(inner, items)
    if hasattr(type(member), "set_buffer_items"):
        member.set_buffer_items(items)
