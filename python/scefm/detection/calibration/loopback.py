"""Loopback calibration: the pulse that a radio really sends and receives."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import ScefmError
from ...waveform.radar import Radar
from ...waveform.reference import Reference
from ..cleaning.clipping import is_clipped
from ..compression import compress, smooth_oversample
from ..cpi import Cpi
from ..receiver import Receiver
from ..reports import Detection, Stamp
from ..settings import DetectorSettings
from .short_filter import fit_taps

# Whatever arrives this near the strongest echo is taken for part of the pulse. A cable brings
# nothing else, and the air brings targets.
CABLE_GATE_CELLS, DIRECT_GATE_CELLS = 48, 14
# The fit's cost grows with the cube of this.
_MOST_GATE_SAMPLES = 256
# Under the first, the taps would be mostly noise; under the second, the echo has not repeated.
_LEAST_SNR_DB, _LEAST_TRUST_DB = 25.0, 10.0
# A later frame may err by this much more than the one that was tested.
_MARGIN_DB = 6.0
# The pulse and the scene are fitted by turns, and three settle both.
_TURNS = 3
# The scene's strongest echoes, down to just under what a calibration is trusted.
_MOST_SCENE_ECHOES, _SCENE_DEPTH_DB = 32, 55.0
# A radio's own filters may put its strongest echo so many cells before range zero.
_EARLIEST_CELLS = 8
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
    shifted = np.lib.stride_tricks.sliding_window_view(np.pad(nominal, 2 * gate), 2 * gate + 1).T

    scene = np.ones((radar.pri_samples, 1), dtype=complex)
    for turn in range(_TURNS if other_echoes else 1):
        pulse = _fit(first, rows, shifted, scene)
        reference = Reference(pulse, radar.sample_rate_hz, (start - delay) / radar.sample_rate_hz)
        if other_echoes and turn < _TURNS - 1:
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
    if trusted_db < _LEAST_TRUST_DB:
        raise ScefmError("the echo does not repeat; keep the scene still and check the cables")
    return MeasuredPulse(delay * radar.bin_m, reference, trusted_db)


def _echoes_in(frame: Array, radar: Radar, **options: Any) -> tuple[Detection, ...]:
    receiver = Receiver(radar, DetectorSettings(**options))
    return next(iter(receiver.detect(Cpi.of_sums(frame[None]), Stamp()))).targets


def _strongest_delay(radar: Radar, frame: Array) -> float:
    earliest_m = -_EARLIEST_CELLS * radar.cell_m
    found = _echoes_in(frame, radar, min_range_m=earliest_m, dynamic_range_db=_LEAST_TRUST_DB)
    level = np.abs(compress(frame - frame.mean(), radar, 1, smooth_oversample(radar))[0])
    peak_m = np.argmax(level) * radar.bin_m / smooth_oversample(radar)
    strongest = min(found, key=lambda echo: abs(echo.range_m - peak_m), default=None)
    if strongest is None or strongest.snr_db < _LEAST_SNR_DB:
        raise ScefmError(
            "no echo is strong enough to calibrate on; check the cable or the antennas, raise the "
            "gain, or sum more pulses"
        )
    return strongest.range_m / radar.bin_m


def _fit(frame: Array, rows: Array, copies: Array, scene: Array) -> Array:
    """The part of the frame's `rows` that the copies make, fitted jointly with the scene."""
    outside = np.ones(len(frame), bool)
    outside[rows] = False
    # No copy reaches the other samples, so a few rows stand for all that they say of the scene.
    rest: Any = np.linalg.qr(np.column_stack([scene, frame])[outside], "r")
    padded = np.pad(copies, ((0, 0), (0, len(rest))))
    others = np.vstack([scene[rows], rest[:, :-1]]).T
    return fit_taps(padded, np.append(frame[rows], rest[:, -1]), others=others) @ copies


def _scene_columns(
    radar: Radar, frame: Array, reference: Reference, delay: float, gate: int
) -> Array:
    """DC, and each echo beyond the gate."""
    columns = [np.ones(radar.pri_samples, dtype=complex)]
    time_s = np.arange(radar.pri_samples) / radar.sample_rate_hz
    options = {"dynamic_range_db": _SCENE_DEPTH_DB, "max_targets": _MOST_SCENE_ECHOES}
    for echo in _echoes_in(frame, radar, reference=reference, **options):
        if abs(echo.range_m / radar.bin_m - delay) > gate:
            late_s = time_s - radar.delay_of(echo.range_m)
            inside = (late_s >= reference.span_s[0]) & (late_s < reference.span_s[1])
            columns.append(reference.value_and_slope(late_s)[0] * inside)
    return np.column_stack(columns)
