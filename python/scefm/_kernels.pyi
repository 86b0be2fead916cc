from typing import Any

import numpy as np

from .arrays import Array
from .detection.rules import SearchRules

FRAME: np.dtype
STILL_ECHO: np.dtype
GHOST: np.dtype
CFAR_POINT: np.dtype
CHANGE_BLOCK: int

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
        error_is_guessed: bool,
        keeps_residual: bool,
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
        searched: tuple[float, float],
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
        fractional_delays: Array | None,
        rules: SearchRules,
        levels: SearchLevels,
        ghosts: GhostRequest,
    ) -> dict[str, Any]: ...

def sum_pulses(
    samples: Array, position: int, frame_size: int, pulses: int, frames: Array
) -> None: ...
def transform(rows: Array, size: int, inverse: bool) -> Array: ...
def sum_and_compare(groups: Array, sums: Array) -> Array: ...
def are_suspect(changes: Array, block: float, pulse: float, usual_over_least: float) -> Array: ...
def have_carrier(groups: Array, window: Array, ratio: float) -> Array: ...
def loudest_row(rows: Array, first: int, step: int) -> int | None: ...
def quiet_offset(row: Array) -> tuple[complex, float]: ...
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

LONGEST_RUN: int

class Stretches:
    def append(self, first: int, samples: Array, /) -> None: ...
    def forget_before(self, number: int, /) -> None: ...
    def window(self, first: int, count: int, /) -> Stretches: ...
    def read(self, first: int, count: int, /) -> Array: ...
    def filtered(self, taps: Array, /) -> Stretches: ...

def add_still(samples: Stretches, samples_first: int, taps: Array, out: Array) -> None: ...
def add_fading(
    samples: Stretches,
    samples_first: int,
    knots: Array,
    first_knot: int,
    spacing: int,
    doppler_rad: float,
    first: int,
    out: Array,
) -> None: ...
def add_moving(
    samples: Stretches,
    samples_first: int,
    table: Array,
    centre_rad: float,
    carrier_rad: float,
    gain: complex,
    motion: tuple[float, ...],
    run: int,
    longest_delay: float,
    first: int,
    out: Array,
) -> None: ...
def add_tones(tones: list[tuple[float, complex]], first: int, out: Array) -> None: ...
def add_noise(key: int, rms: float, first: int, out: Array) -> None: ...
def spoil_sent(
    image: complex,
    gains: Array,
    first_knot: int,
    spacing: int,
    key: int,
    noise_rms: float,
    first: int,
    stream: Stretches,
) -> None: ...
def spoil_received(
    compression: float, image: complex, dc: complex, scale: float, rail: float, stream: Array
) -> None: ...
def interpolate(
    samples: Array, first: Array, fraction: Array, gain: Array, table: Array
) -> Array: ...
def fill_template(text: str, values: Array) -> str: ...

STRIP: int
SPEED_TAPS: int

def sampled_pulse(table: PulseTable, phases: int) -> Array: ...
def band_rad(table: PulseTable) -> float: ...

class CpiLayout:
    def __init__(
        self,
        table: PulseTable,
        size: int,
        real_samples: bool,
        cell: float,
        pri: float,
        band_rad: float,
        carrier_rad: float,
        migrations: list[float],
    ) -> None: ...

class KeystonePlan:
    def __init__(self, grid: object) -> None: ...

class PeakSieve:
    def __init__(
        self,
        most: int,
        grid_loss: float,
        over_median: float,
        guard: int,
        side: int,
        over_tiles: float,
        reach: int,
        sidelobes: list[float],
    ) -> None: ...

class FitBounds:
    def __init__(
        self,
        noise: float,
        least_share: float,
        most_steps: int,
        slowest: float,
        error_share: float = 0.0,
        error_reach: float = 0.0,
    ) -> None: ...

class ArrayLags:
    def __init__(self, starts: list[list[float]], precision: list[float]) -> None: ...

class Mover:
    delay: float
    speed: float
    motion: list[float]
    parts: Array
    pinned: bool
    cfar_level: float
    mark: int
    energy: float
    glrt: float
    glrt_if_others_move: float
    delay_variance: float
    motion_variances: list[float]
    remains: Array

class CpiChannel:
    masks: int
    delay: float
    weight: float
    def load(
        self,
        samples: Array,
        fractional_delays: Array,
        weights: Array,
        mask: Array | None,
        scale: float,
    ) -> float: ...
    def loudest(self) -> float: ...
    def energy(self) -> float: ...
    def sum_rows(self) -> Array: ...
    def take_out(self, row: Array) -> None: ...
    def residual(self) -> Array: ...
    def weigh_down(self, modes: Array, first: int, end: int, weight: float) -> None: ...
    def cancel_clutter(self, basis: Array, whitening: Array | None) -> None: ...

class CpiKernel:
    work: int
    steps: int
    shortfall: float
    def __init__(self, layout: CpiLayout, plan: KeystonePlan, lags: ArrayLags) -> None: ...
    def channel(self, index: int) -> CpiChannel: ...
    def energy(self) -> float: ...
    def allow_lag(self, at_unit_energy: float, most: float, most_energy: float) -> None: ...
    def line_ratio(self, channel: int) -> float: ...
    def restore(self, movers: list[Mover]) -> None: ...
    def refine(
        self, delay: float, speed: float, hopeless_glrt: float, bounds: FitBounds
    ) -> Mover: ...
    def subtract(self, mover: Mover, times: float) -> None: ...
    def refit(self, movers: list[Mover], bounds: FitBounds) -> list[Mover]: ...
    def scan(
        self, weights: list[tuple[Array, Array, Array]], excess: float, least_noise: float
    ) -> float: ...
    def glrts(self) -> Array: ...
    def spectra(self) -> Array: ...
    def tile_means(self) -> Array: ...
    def peaks(self, level: float, sieve: PeakSieve) -> Array: ...
    def median(self, row: int, first: int, end: int, step: int) -> float: ...
