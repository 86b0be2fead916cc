"""A command's long work: its progress, a clean stop on Ctrl-C, and the run of a flowgraph."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

_POLL_S = 0.1
_WIND_DOWN_S = 2.0


@contextmanager
def progress_bar(total: int | None, unit: str) -> Iterator[Callable[..., object]]:
    """Gives a function that sets the count, or adds one. Shows nothing unless on a terminal."""
    if not sys.stderr.isatty() or find_spec("tqdm") is None:
        yield lambda done=None: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=f" {unit}", leave=False, delay=0.3, dynamic_ncols=True) as bar:

        def show(done: int | None = None) -> None:
            bar.update(1 if done is None else done - bar.n)

        yield show


@contextmanager
def interruption() -> Iterator[threading.Event]:
    """Gives an event that Ctrl-C or SIGTERM sets, so that the work can finish its files."""
    interrupted = threading.Event()
    is_main = threading.current_thread() is threading.main_thread()  # No other may set a handler.
    numbers = [signal.SIGINT, signal.SIGTERM] if is_main else []
    before = [signal.signal(number, lambda *_: interrupted.set()) for number in numbers]
    try:
        yield interrupted
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def run_graph(
    top_block: Any,
    poll: Callable[[], object] = lambda: None,
    wind_down: Callable[[], object] | None = None,
) -> bool:
    """Run until the graph ends. Returns whether a signal ended it.

    On a signal, `wind_down` is given a little time to let the graph drain before it is stopped.
    """
    from ..blocks.support.console import log_to_stderr  # Other commands need no GNU Radio.

    log_to_stderr()
    with interruption() as interrupted:
        top_block.start()
        with ThreadPoolExecutor(1) as pool:
            finished = pool.submit(top_block.wait)
            try:
                while not wait([finished], _POLL_S).done and not interrupted.is_set():
                    poll()
                if wind_down is not None:
                    wind_down()
                    wait([finished], _WIND_DOWN_S)
            finally:
                top_block.stop()
            finished.result()
    return interrupted.is_set()
