"""What every block here shares: large buffers, and errors that end the run."""

import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from typing import Any

import pmt
from gnuradio import gr

from ... import _runtime
from ...arrays import Array
from ...errors import log, log_summary, whole
from ...limits import MAX_ANTENNAS
from ...pipeline.watches import Watch
from .ownership import join_calling_graph, stop_graph
from .roles import Role, register
from .upstream import Upstream

# A call into Python costs as much as thousands of samples do, so calls must be few.
BUFFER_ITEMS = 2**20
DONE = -1


def checked_channel_count(channels: object) -> int:
    return whole("the number of channels", channels, 1, MAX_ANTENNAS)


def connect_channels(graph: Any, channels: int, *chain: Any) -> None:
    """As `connect`, on each of so many ports."""
    for port in range(channels):
        graph.connect(*((block, port) for block in chain))


def _guarding(step: Callable[[Any], bool]) -> Callable[[Any], bool]:
    """For `start` and `stop`. An exception from one hangs the flowgraph, or aborts the process."""

    @wraps(step)
    def guarded_step(block: "Block") -> bool:
        with block.guarded():
            step(block)
        return True

    return guarded_step


class Block(gr.basic_block):
    """Subclasses write `process`, which consumes and produces as `general_work` does.

    An exception in that, in `start`, `forecast`, `summary` or `stop`, or in a message's handler,
    stops the flowgraph and is raised by its `wait` or `run`.

    Attributes:
        role: What the blocks after this one may take its output to be.
        watches: Each is shown the samples that `take_input` consumes.
    """

    role = Role()
    watches: Sequence[Watch] = ()

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for step in {"start", "stop"} & vars(cls).keys():
            setattr(cls, step, _guarding(vars(cls)[step]))

    def __init__(self, name: str, in_sig: Any = None, out_sig: Any = None) -> None:
        gr.basic_block.__init__(self, name, in_sig, out_sig)
        register(self)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._failed = False
        self._message_inputs: list[tuple[Any, str]] = []
        self.upstream = Upstream()
        self.set_buffer_items(BUFFER_ITEMS)

    def set_buffer_items(self, items: int) -> None:
        """The size of the buffers on both sides."""
        ports = self.output_signature().max_streams()
        for port in range(ports):
            self.set_min_output_buffer(port, items)
        if ports:
            # The scheduler sizes the upstream buffer by this rate, and uses it for nothing else.
            self.set_relative_rate(1, max(1, items // (2 * self.output_multiple())))

    def set_frame_items(self, items: int) -> None:
        """Work on whole multiples of `items`, however large."""
        self.set_output_multiple(items)
        # A flowgraph's own limit may be under one frame, which would stall the block for good.
        self.set_max_noutput_items(max(items, 4 * BUFFER_ITEMS))
        self.set_buffer_items(BUFFER_ITEMS)

    def to_basic_block(self) -> Any:
        for writer in join_calling_graph(self):
            self.connected_after(writer)
        return super().to_basic_block()

    def connected_after(self, writer: Any) -> None:
        """Called by `connect`, perhaps more than once, with a block that feeds this one."""

    def before_start(self) -> None:
        """Called in the thread that starts the flowgraph, so an error here leaves it untouched."""

    @_guarding
    def start(self) -> bool:
        self.upstream = Upstream.of(self.alias())
        return True

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """What the scheduler calls. It reads an entry for each input, however long the list."""
        if not self._failed:
            try:
                needed = self.forecast(noutput_items, ninputs)
                if len(needed) == ninputs:
                    return needed
                raise RuntimeError(f"its forecast has {len(needed)} entries for {ninputs} inputs")
            except BaseException as error:
                self._fail(error)
        return [0] * ninputs  # So that `general_work` is called, and ends the block.

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, input_items: Sequence[Array], output_items: Sequence[Array]) -> int:
        with self.guarded():
            # The scheduler notices a reader's end only once the buffer is full, and ours are large.
            if not self._failed and not _runtime.output_ended(self.alias()):
                if len(input_items) > 1:  # Channels go in step.
                    count = min(map(len, input_items))
                    input_items = [items[:count] for items in input_items]
                return self.process(input_items, output_items)
        return DONE

    def take_input(self, inputs: Sequence[Array], count: int) -> None:
        """Consume `count` of each input's samples."""
        for watch in self.watches:
            watch.see([samples[:count] for samples in inputs], self.nitems_read(0))
        self.consume_each(count)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        raise NotImplementedError

    def items_left(self) -> int:
        """On the scarcest input, once its writer has ended; -1 until then."""
        return _runtime.last_items(self.alias())

    def waiting_for(self, items: int, inputs: int) -> list[int]:
        """A forecast of `items` on each input, but of one on an input whose writer has ended: to
        ask more of that than it has would end the block at once.
        """
        return [1 if _runtime.input_ended(self.alias(), port) else items for port in range(inputs)]

    def input_capacity(self) -> int:
        """The most items that `forecast` may ask for."""
        return _runtime.input_capacity(self.alias())

    def stop_requested(self) -> bool:
        """For a block that waits within `process`."""
        return _runtime.stop_requested()

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Turn an exception in a scheduler thread into a stop, and an error for the caller."""
        try:
            yield
        except BaseException as error:
            self._fail(error)

    def _fail(self, error: BaseException) -> None:
        if not self._failed:
            self._failed = True
            log.error("%s stopped the flowgraph: %s", self.name(), error)
            stop_graph(self, error)

    def forget_failure(self) -> None:
        """For the `start` of a block that keeps nothing from its last run."""
        self._failed = False

    def add_message_input(self, port: str, handler: Callable[[Any], None]) -> None:
        """`handler` must be a method of this block."""
        alive, method = weakref.ref(self), handler.__name__

        def guarded_handler(message: Any) -> None:
            block: Any = alive()
            with block.guarded():
                getattr(block, method)(message)

        # GNU Radio looks a handler up by name.
        setattr(self, name := f"_guarded_{port}_handler", guarded_handler)
        self.message_port_register_in(pmt.intern(port))
        self.gateway.set_msg_handler_pybind(pmt.intern(port), name)
        self._message_inputs.append((pmt.intern(port), name))

    def handle_waiting_messages(self) -> None:
        for port, handler_name in self._message_inputs:
            for _ in range(self.nmsgs(port)):
                if self.nmsgs(port):  # A handler may take several.
                    getattr(self, handler_name)(self.delete_head_nowait(port))

    def summary(self) -> list[str]:
        """What the block has removed from its input, in words. It is logged at the end of a run."""
        return []

    @_guarding
    def stop(self) -> bool:
        with self.guarded():  # The last messages are still handled if it fails.
            for watch in self.watches:
                watch.finish()
            log_summary(self.summary())
        # The scheduler can see the graph's end before it has delivered the last messages.
        self.handle_waiting_messages()
        # The scheduler takes each buffer's size for its limit, which would shrink it on a restart.
        for port in range(self.output_signature().max_streams()):
            self.set_max_output_buffer(port, -1)
        return True
