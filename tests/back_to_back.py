"""Streams of pulses that are back to back, made in continuous time without the product."""

import numpy as np
from mover_oracle import RADAR_B, Mover
from oracle import HALF_C

# 40 MHz for the whole of each 20 µs, at 12.5 MS/s.
CHIRPS = RADAR_B.but(pri_s=20e-6, pulses=16)


def stream_of(air, scenes, rng, start_s=0.0, pulse=None):
    """A frame for each scene. The transmitter was on before the first, and the stream may be."""
    truth, frames = air.truth, []
    frame_s = air.pulses * truth.pri_s
    ends = np.ceil((np.arange(len(scenes) + 1) * frame_s - start_s) * truth.rate_hz - 1e-6)
    ends[0] = 0
    for number, scene in enumerate(scenes):
        time_s = start_s + np.arange(*ends[number : number + 2]) / truth.rate_hz - number * frame_s
        samples = rng.normal(0, np.sqrt(0.5), 2 * len(time_s)).view(complex)
        for mover in scene:
            moved_s = mover.speed_m_s * (time_s - frame_s / 2) / HALF_C
            late_s = (time_s - mover.range_m / HALF_C - moved_s + 1e-12 * truth.pri_s) % truth.pri_s
            power = 10 ** (mover.snr_db / 10) / (truth.duration_s * truth.rate_hz * air.pulses)
            turn = np.exp(1j * (mover.phase_rad - 2 * np.pi * air.frequency_hz * moved_s))
            samples += np.sqrt(power * (1 + air.real)) * turn * (pulse or air.pulse)(late_s)
        frames.append(samples.real.astype(np.float32) if air.real else samples.astype(np.complex64))
    return np.concatenate(frames)


def crowd(air, rng, doppler, snr_db=(20, 45), clear_cells=3):
    """One to six, anywhere in the PRI but on the leakage."""
    truth, scene, count = air.truth, [], rng.integers(1, 7)
    while len(scene) < count:
        cells = rng.uniform(clear_cells, truth.pri_s * truth.bandwidth_hz - clear_cells)
        speed_m_s = rng.uniform(-0.95, 0.95) * air.fold_m_s * doppler
        new = Mover(cells * truth.cell_m, speed_m_s, rng.uniform(*snr_db), rng.uniform(0, 6.28))
        if not any(air.is_near(new, other, 2) for other in scene):
            scene.append(new)
    return scene
