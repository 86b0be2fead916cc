"""Ties a Python block to the flowgraph that it is connected into.

GNU Radio keeps no reference to a Python block, so one that is collected crashes the process;
and an exception in a block's thread never reaches the caller. Both need the block to know its
flowgraph, which `connect` does not tell it, so the block looks it up on the call stack.
"""

import inspect
import threading
import weakref
from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import Any

from gnuradio import gr

from ...errors import ScefmError
from .throttling import follow_throttles

_CONNECT_FRAMES = 7


def join_calling_graph(member: Any) -> list[Any]:
    """Call from `to_basic_block`, which `connect` and `msg_connect` call on each end.

    Returns the blocks that this `connect` puts just before the member.
    """
    graph, endpoints = _calling_connect()
    if graph is None and not _connect_shows_its_graph():
        raise ScefmError(
            f"GNU Radio {gr.version()} connects blocks in a way that gr-scefm does not know, so "
            "an error in a block would hang the flowgraph; use GNU Radio 3.10"
        )
    chain = [end[0] if isinstance(end, tuple | list) and end else end for end in endpoints]
    if graph is not None and graph is not member:
        _adopt(graph, member)
        follow_throttles(graph, chain)
    return [writer for writer, reader in pairwise(chain) if reader is member]


def _calling_connect() -> tuple[Any, tuple[Any, ...]]:
    """The flowgraph, if any, and the blocks that it is connecting."""
    frame = inspect.currentframe()
    for _ in range(_CONNECT_FRAMES):
        frame = frame.f_back if frame else None
        if frame and frame.f_globals.get("__name__") == gr.hier_block2.__module__:
            graph = frame.f_locals.get("self")
            if isinstance(graph, gr.hier_block2):
                return graph, frame.f_locals.get("points", ())
    return None, ()


@cache
def _connect_shows_its_graph() -> bool:
    """`to_basic_block` has other callers too, so finding no graph proves nothing by itself."""
    seen = []

    class Witness(gr.basic_block):
        def to_basic_block(self) -> Any:
            seen.append(_calling_connect())
            return super().to_basic_block()

    graph, witness = gr.top_block(), Witness("scefm_witness", None, None)
    graph.connect(witness)
    return any(each is graph for each, _ in seen)


def _adopt(graph: Any, member: Any) -> None:
    vars(member)["_scefm_graph"] = weakref.ref(graph)
    if "_scefm_members" not in vars(graph):
        graph._scefm_members = {}
        _extend(graph)
    graph._scefm_members[id(member)] = member


def _extend(graph: Any) -> None:
    """Make a top block ask its members before it starts and raise their errors, and a
    hierarchical one join its own graph.
    """
    alive = weakref.ref(graph)

    def start(*arguments: Any, **options: Any) -> Any:
        top_block: Any = alive()
        _before_start(top_block)
        return type(top_block).start(top_block, *arguments, **options)

    def wait() -> None:
        top_block: Any = alive()
        type(top_block).wait(top_block)
        error = vars(top_block).pop("_scefm_error", None)
        if error is not None:
            raise error

    def to_basic_block() -> Any:
        hier_block: Any = alive()
        join_calling_graph(hier_block)
        return hier_block._impl.to_basic_block()

    if isinstance(graph, gr.top_block):
        graph.start, graph.wait = start, wait
        weakref.finalize(graph, _halt, graph._impl)
    else:
        graph.to_basic_block = to_basic_block


def _halt(inner: Any) -> None:
    """When a flowgraph is freed or Python exits, its threads must end before its members do."""
    gr.top_block_stop_unlocked(inner)
    gr.top_block_wait_unlocked(inner)


def _before_start(graph: Any) -> None:
    for member in vars(graph).get("_scefm_members", {}).values():
        if isinstance(member, gr.hier_block2):
            _before_start(member)
        else:
            member.before_start()


def export_messages(hier_block: Any, member: Any, port: str) -> None:
    """Make a member's message output the hierarchical block's own.

    GNU Radio's record of that holds the block itself, which would then never be freed, nor its
    members' buffers.
    """

    def release(inner: Any, source: Any) -> None:
        inner.primitive_msg_disconnect(source, port, inner.to_basic_block(), port)
        inner.disconnect_all()

    hier_block.message_port_register_hier_out(port)
    hier_block.msg_connect(member, port, hier_block, port)
    weakref.finalize(hier_block, release, hier_block._impl, member.to_basic_block()).atexit = False


def _graphs_around(member: Any) -> Iterator[Any]:
    while (member := vars(member).get("_scefm_graph", lambda: None)()) is not None:
        yield member


def stop_graph(member: Any, error: BaseException | None = None) -> None:
    """Stop the member's flowgraph. Its `wait` or `run` then raises the first error given."""
    for graph in _graphs_around(member):
        if isinstance(graph, gr.top_block):
            if error is not None:
                vars(graph).setdefault("_scefm_error", error)
            # While the graph is still starting, `stop` waits for the thread that calls this.
            threading.Thread(target=graph.stop).start()
