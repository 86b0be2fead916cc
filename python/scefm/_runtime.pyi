from collections.abc import Mapping, Sequence

from .arrays import Array

class Feeder:
    alias: str
    name: str
    relative_rate: float
    output_multiple: int
    lost_history: bool

def feeders(block: str) -> list[Feeder]: ...
def measured_decimation(block: str) -> float: ...
def last_items(block: str) -> int: ...
def output_ended(block: str) -> bool: ...
def longest_backlog(block: str, port: str) -> int: ...
def stop_requested() -> bool: ...
def publish_frames(
    block: str,
    port: str,
    heads: Array,
    statuses: Sequence[str],
    lists: Mapping[str, Array],
) -> None: ...
