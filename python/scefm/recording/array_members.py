"""The members of MATLAB's cell and struct arrays: their names, and like ones as one array."""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Array
from .stored_array import Blocks, Index, StoredArray

_LAST_INDEX = re.compile(r"(.*)[{(](\d+)[})]([^{(]*)")


def member_name(owner: str, brackets: str, number: int, shape: tuple[int, ...]) -> str:
    """As MATLAB writes it: `rx{2}`, `s(2)` or `rx{2,1}`. `number` counts down columns, from 0."""
    place = [number]
    if sum(size > 1 for size in shape) > 1:
        place = [number // math.prod(shape[:axis]) % size for axis, size in enumerate(shape)]
    return f"{owner}{brackets[0]}{','.join(str(each + 1) for each in place)}{brackets[1]}"


def families(arrays: list[StoredArray]) -> dict[str, list[StoredArray]]:
    """The members under their owners' names: `rx{1}` and `rx{2}` under `rx`."""
    found = defaultdict(list)
    for each in arrays:
        if match := _LAST_INDEX.fullmatch(each.name):
            found[match[1] + match[3]].append(each)
    return found


def stacked(name: str, members: list[StoredArray]) -> StoredArray | None:
    """With a first axis for the members, if they are alike and none is missing between them."""
    first = members[0]
    if len(members) == 1:
        return first
    numbers = [int(match[2]) for each in members if (match := _LAST_INDEX.fullmatch(each.name))]
    if numbers != list(range(1, len(members) + 1)):
        return None
    if len({(each.shape, each.part, each.parts) for each in members}) > 1:
        return None
    load = partial(_Stack.checked, [each.load for each in members])
    return replace(first, name=name, shape=(len(members), *first.shape), load=load, is_stack=True)


@dataclass
class _Stack:
    """Members are loaded as they are read, for there may be one to each pulse."""

    loads: list[Callable[[], Blocks]]
    latest: tuple[int, Blocks]

    @classmethod
    def checked(cls, loads: list[Callable[[], Blocks]]) -> "_Stack":
        return cls(loads, (0, loads[0]()))

    def __getitem__(self, index: Index) -> Array:
        blocks = []
        for number in range(len(self.loads))[index[0]]:
            if (latest := self.latest)[0] != number:
                self.latest = latest = number, self.loads[number]()
            blocks.append(latest[1][index[1:]])
        return np.stack(blocks)
