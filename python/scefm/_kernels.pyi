import numpy as np

from .arrays import Array
from .detection.rules import SearchRules

ECHO: np.dtype
SCATTER_BLOCK: int

class PulseTable:
    def __init__(self, nodes: Array, steps: int, length: float, carrier_rad: float) -> None: ...

class SearchLevels:
    def __init__(
        self,
        threshold: float,
        false_peaks: float,
        model_error: float,
        shape_error: float,
        shape_reach: float,
        direct_delay: float,
        grid_loss: float,
        near: float,
        most_echoes: int,
    ) -> None: ...

class GhostRequest:
    def __init__(self, most: int, from_delay: float, to_delay: float) -> None: ...

class ProfileKernel:
    def __init__(
        self, table: PulseTable, frame_size: int, phases: int, first_delay: float, threads: int
    ) -> None: ...
    def run(self, frames: Array, profiles: Array) -> None: ...

class SearchKernel:
    def __init__(
        self,
        table: PulseTable,
        frame_size: int,
        real_samples: bool,
        cell: float,
        edges: tuple[float, float],
        phases: int,
        remove_dc: bool,
        shapes: Array,
        share_price: float,
        threads: int,
    ) -> None: ...
    def run(
        self,
        frames: Array,
        left_out: Array | None,
        first_frame: int | None,
        rules: SearchRules,
        levels: SearchLevels,
        ghosts: GhostRequest,
    ) -> dict[str, Array]: ...

def sum_pulses(
    samples: Array, position: int, frame_size: int, pulses: int, frames: Array
) -> None: ...
def sum_groups(rows: Array, starts: Array, sums: Array) -> Array: ...
def refine_tones(
    residual: Array,
    left_out: Array,
    real_samples: bool,
    radians: Array,
    amplitudes: Array,
    counts: Array,
    newest_sweeps: int,
    sweeps: int,
) -> None: ...
def subtract_tones(
    samples: Array, real_samples: bool, radians: Array, amplitudes: Array, counts: Array
) -> None: ...
def add_filtered(samples: Array, taps: Array, sums: Array) -> None: ...
def interpolate(
    samples: Array, first: Array, fraction: Array, gain: Array, table: Array
) -> Array: ...
def fill_template(text: str, values: Array) -> str: ...
