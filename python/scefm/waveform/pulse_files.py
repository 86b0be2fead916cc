"""Where `Radar` finds a reader for a pulse's path.

The readers of recordings need `Radar`, so it cannot import them. The package hands one in as it
loads.
"""

from collections.abc import Callable
from os import PathLike
from typing import Any

read: Callable[[str | PathLike], Any]
