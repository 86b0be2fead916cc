"""What each block of ours states about its output, for the blocks after it to look up."""

import weakref
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Role:
    """A block's `role`.

    Attributes:
        starts_stream: It tags its first sample with a sync, so what lies before it does not matter.
        transmits: Its output is the pulse train as sent, so a delay after it is a range.
        states_pri_size: It writes its own output's PRI size into each sync that it passes on.
        is_radio: Its samples come from a front end, real or simulated.
        live: That front end cannot wait for its readers.
        is_ours: False only in what `role_of` gives for other people's blocks.
    """

    starts_stream: bool = False
    transmits: bool = False
    states_pri_size: bool = False
    is_radio: bool = False
    live: bool = False
    is_ours: bool = True


_FOREIGN = Role(is_ours=False)
_blocks: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


def register(block: Any) -> None:
    """The scheduler knows a block only by its C++ half, whose id is never used again."""
    _blocks[block.unique_id()] = block


def role_of(unique_id: int) -> Role:
    block = _blocks.get(unique_id)
    return _FOREIGN if block is None else block.role
