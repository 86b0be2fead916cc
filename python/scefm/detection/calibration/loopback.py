"""Measures the pulse that a radio really sends and receives, from its strongest echo."""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import ScefmError
from ...scripting.ranging import detect
from ...units import METRES_PER_SECOND_OF_DELAY
from ...waveform.radar import Radar
from ...waveform.reference import Reference
from ..cleaning.clipping import is_clipped
from ..compression import compress, smooth_oversample

# Whatever arrives this near the strongest echo is taken for part of the pulse.
CABLE_GATE_CELLS = 48
DIRECT_GATE_CELLS = 14
_MOST_GATE_SAMPLES = 256
_LEAST_SNR_DB = 25.0
_MARGIN_DB = 6.0
# A radio drifts more than this with temperature, however well it repeats within a second.
_MOST_TRUST_DB = 60.0


@dataclass(frozen=True)
class MeasuredPulse:
    range_m: float  # The echo's apparent range.
    reference: Reference
    dynamic_range_db: float


def measure_pulse(radar: Radar, first: Array, second: Array, other_echoes: bool) -> MeasuredPulse:
    """Fit the pulse on one frame and test it on another, both at the transmit rate.

    The true pulse is taken to be the nominal one through a short filter, which leaves out noise.
    With `other_echoes`, what arrives beyond the gate is a scene, and no error of the pulse.
    """
    if is_clipped(first):
        raise ScefmError("the echo is clipped; lower the gain or add attenuation")
    delay = _strongest_delay(radar, first)
    cells = DIRECT_GATE_CELLS if other_echoes else CABLE_GATE_CELLS
    room = int(radar.pri_samples - radar.pulse_samples) // 4
    gate = min(math.ceil(cells * radar.cell_m / radar.bin_m), _MOST_GATE_SAMPLES, room)
    nominal = radar.pulse(np.arange(math.ceil(radar.pulse_samples)) / radar.sample_rate_hz)
    start = round(delay) - gate
    rows = (start + np.arange(len(nominal) + 2 * gate)) % radar.pri_samples
    shifted = np.lib.stride_tricks.sliding_window_view(np.pad(nominal, 2 * gate), 2 * gate + 1)
    basis = np.linalg.qr(shifted)[0]

    scene = np.ones((radar.pri_samples, 1), dtype=complex)
    for refinement in range(3 if other_echoes else 1):
        pulse = _fit(first, rows, basis, scene)
        reference = Reference(pulse, radar.sample_rate_hz, (start - delay) / radar.sample_rate_hz)
        if other_echoes and refinement < 2:
            scene = _scene_columns(radar, first, reference, delay, gate)

    placed = np.zeros(radar.pri_samples, dtype=complex)
    placed[rows] = pulse
    columns = np.column_stack([placed / np.linalg.norm(placed), scene])
    error = second - columns @ np.linalg.lstsq(columns, second, rcond=None)[0]
    worst, peak = (
        np.abs(compress(signal, radar, 1, smooth_oversample(radar), reference)).max()
        for signal in (error, second)
    )
    trusted_db = min(20 * math.log10(peak / max(worst, 1e-9 * peak)) - _MARGIN_DB, _MOST_TRUST_DB)
    if trusted_db < 10:
        raise ScefmError("the echo does not repeat; keep the scene still and check the cables")
    return MeasuredPulse(delay * radar.bin_m, reference, trusted_db)


def _strongest_delay(radar: Radar, frame: Array) -> float:
    found = detect(frame, radar, min_range_m=-8 * radar.cell_m, dynamic_range_db=10)[0].targets
    level = np.abs(compress(frame - frame.mean(), radar, 1, smooth_oversample(radar))[0])
    peak_m = np.argmax(level) * radar.bin_m / smooth_oversample(radar)
    strongest = min(found, key=lambda echo: abs(echo.range_m - peak_m), default=None)
    if strongest is None or strongest.snr_db < _LEAST_SNR_DB:
        raise ScefmError(
            "no echo is strong enough to calibrate on; check the cable or the antennas, raise the "
            "gain, or sum more pulses"
        )
    return strongest.range_m / radar.bin_m


def _fit(frame: Array, rows: Array, basis: Array, scene: Array) -> Array:
    """The part of the frame that lies in the basis, fitted jointly with the scene's columns."""

    def outside_basis(values: Array) -> Array:
        rest = values.astype(complex)
        rest[rows] -= basis @ (basis.conj().T @ rest[rows])
        return rest

    weights = np.linalg.lstsq(outside_basis(scene), outside_basis(frame), rcond=None)[0]
    return basis @ (basis.conj().T @ (frame - scene @ weights)[rows])


def _scene_columns(
    radar: Radar, frame: Array, reference: Reference, delay: float, gate: int
) -> Array:
    """DC, and each echo beyond the gate."""
    columns = [np.ones(radar.pri_samples, dtype=complex)]
    time_s = np.arange(radar.pri_samples) / radar.sample_rate_hz
    for echo in detect(frame, radar, reference=reference, dynamic_range_db=55, max_targets=32)[
        0
    ].targets:
        if abs(echo.range_m / radar.bin_m - delay) > gate:
            late_s = time_s - echo.range_m / METRES_PER_SECOND_OF_DELAY
            inside = (late_s >= reference.span_s[0]) & (late_s < reference.span_s[1])
            columns.append(reference.value_and_slope(late_s)[0] * inside)
    return np.column_stack(columns)
