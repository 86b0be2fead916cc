"""Other stations, clutter and a bent radio, made without the product. Noise has unit power."""

import numpy as np
from oracle import HALF_C, Truth

RADAR_B = Truth("scefm", 0.98, -20e6, 40e6, 20e-6, 100e-6, 0.15625)


def gaussian(rng, count):
    return rng.normal(0, np.sqrt(0.5), 2 * count).view(complex)


def tone(count, turns_a_sample, first_turns):
    """A product of two short tones, which spares most of the exponentials."""
    fast = np.exp(2j * np.pi * (turns_a_sample * np.arange(64) + first_turns))
    slow = np.exp(2j * np.pi * turns_a_sample * np.arange(0, count, 64))
    return np.outer(slow, fast).ravel()[:count]


def carriers(rng, count, levels_db):
    return sum(10 ** (db / 20) * tone(count, rng.uniform(), rng.uniform()) for db in levels_db)


def bursts(rng, size, level_db=30, share=0.05, pris=1):
    """One in each PRI, anywhere."""
    rows, count = np.zeros((pris, size), complex), round(share * size)
    for row in rows:
        row[(rng.integers(size) + np.arange(count)) % size] = gaussian(rng, count)
    return 10 ** (level_db / 20) * rows.ravel()


def clipped(samples, rail):
    return np.clip(samples.real, -rail, rail) + 1j * np.clip(samples.imag, -rail, rail)


def amplitude(truth, snr_db):
    return np.sqrt(10 ** (snr_db / 10) / (truth.duration_s * truth.rate_hz))


def clutter(truth, rng, first_cell, cells, level_db):
    """One PRI of three scatterers a cell, which have `level_db` together."""
    delays_s = rng.uniform(first_cell, first_cell + cells, 3 * cells) / truth.bandwidth_hz
    gains = amplitude(truth, level_db) * gaussian(rng, 3 * cells) / np.sqrt(3)
    indices = np.ceil(delays_s * truth.rate_hz).astype(int)[:, None]
    indices = indices + np.arange(round(truth.duration_s * truth.rate_hz) + 1)
    echoes = truth.pulse((indices / truth.rate_hz - delays_s[:, None]).ravel())
    samples = np.zeros(round(truth.pri_s * truth.rate_hz), complex)
    for places, gain, echo in zip(indices, gains, echoes.reshape(indices.shape), strict=True):
        samples[places] += gain * echo
    return samples


class BentRadio:
    """A DAC and an ADC at `kept` times the radar's rate, with random ripple and delay between."""

    def __init__(self, truth, rng, kept=4):
        self.truth, self.kept = truth, kept
        rate_hz = kept * truth.rate_hz
        count = round(truth.pri_s * rate_hz)
        centre_hz = truth.f_low_hz + truth.bandwidth_hz / 2
        offsets_hz = (np.fft.fftfreq(count, 1 / rate_hz) - centre_hz + rate_hz / 2) % rate_hz
        offsets_hz -= rate_hz / 2
        self.frequency_hz = centre_hz + offsets_hz
        across = offsets_hz / truth.bandwidth_hz
        gain, phase = np.cos(
            2 * np.pi * (rng.uniform(1, 3.5, (2, 1)) * across + rng.random((2, 1)))
        )
        passed = 1 / np.sqrt(1 + (offsets_hz / (0.46 * rate_hz)) ** 60)
        self.spectrum = np.fft.fft(truth.pulse(np.arange(count) / rate_hz))
        self.spectrum *= passed * 10 ** (gain / 20) * np.exp(0.2j * phase)
        self.delay_s = rng.uniform(30, 120) / rate_hz
        self.dc = 10 * np.exp(2j * np.pi * rng.uniform())

    def frame(self, scene, rng, leakage_db=60):
        paths = sum(
            amplitude(self.truth, snr_db)
            * np.exp(1j * phase - 2j * np.pi * self.frequency_hz * (self.delay_s + r / HALF_C))
            for r, snr_db, phase in [(0, leakage_db, 0.7), *scene]
        )
        samples = np.fft.ifft(self.spectrum * paths)[:: self.kept]
        return samples + self.dc + gaussian(rng, len(samples))


def crowd_beyond(truth, rng, first_cell, span_cells=None):
    crowd = truth.crowd(rng, (20, 35), span_cells or truth.cells - first_cell - 100)
    return [(range_m + first_cell * truth.cell_m, *rest) for range_m, *rest in crowd]


def disturbed_crowd(truth, rng, disturbance, pulses=1, real=False):
    """A crowd of 20–35 dB in the whole frame, under `disturbance(samples in a PRI, PRIs)`."""
    scene = truth.crowd(rng, (20, 35))
    less_db = 10 * np.log10(pulses / (1 + real))
    pri = truth.frame([(range_m, snr_db - less_db, phase) for range_m, snr_db, phase in scene])
    noise = gaussian(rng, pulses * len(pri))
    return scene, np.tile(pri, pulses) + noise + disturbance(len(pri), pulses)


def behind_a_clipped_echo(truth, rng, first_cell, span_cells=None):
    scene = crowd_beyond(truth, rng, first_cell, span_cells)
    strong = (rng.uniform(5, 10) * truth.cell_m, 60, rng.uniform(0, 7))
    return scene, clipped(truth.frame([strong, *scene], rng), 0.7 * amplitude(truth, 60))


def behind_clutter(truth, rng):
    """200 cells of 20 dB that end at cell 210, and a target of 25 dB 1000 cells further on."""
    scene = [((1210 + rng.uniform(-9, 9)) * truth.cell_m, 25, rng.uniform(0, 7))]
    return scene, truth.frame(scene, rng) + clutter(truth, rng, 10, 200, 20)
