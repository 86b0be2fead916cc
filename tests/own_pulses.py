"""Pulses that a researcher might bring, and their echoes, made without the product."""

import numpy as np

HALF_C = 299_792_458 / 2
RATE_HZ = 20e6
BARKER_13 = [1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1]


def filtered(chips, per_chip, roll_off=0.35):
    """Chips through a root-raised-cosine filter, with four chips' time for each of its tails."""
    impulses = np.zeros((len(chips) + 8) * per_chip, complex)
    impulses[4 * per_chip :: per_chip][: len(chips)] = chips
    chip_rates = np.abs(np.fft.fftfreq(len(impulses))) * per_chip
    gain = np.cos(np.pi / 2 * np.clip((chip_rates - (1 - roll_off) / 2) / roll_off, 0, 1))
    return np.fft.ifft(np.fft.fft(impulses) * gain)


def barker(per_chip=4):
    return filtered(BARKER_13, per_chip).real


def nested_barker():
    return filtered(np.kron(BARKER_13, BARKER_13), 2).real


def phase_code(chips=500):
    return filtered(np.exp(2j * np.pi * np.random.default_rng(7).random(chips)), 2)


def non_linear_fm(count=1000, band=0.75):
    """It dwells on each frequency as long as a Hamming window is high there."""
    frequency = np.linspace(-0.5, 0.5, 20001)
    when = 0.5 + frequency + 0.46 / 0.54 * np.sin(2 * np.pi * frequency) / (2 * np.pi)
    law = band * np.interp((np.arange(count) + 0.5) / count, when, frequency)
    return np.exp(2j * np.pi * np.cumsum(law))


PULSES = {"barker": barker, "nested": nested_barker, "code": phase_code, "nlfm": non_linear_fm}


def pri_of(pulse, scene, rng, size=5000, keep=4):
    """Echoes of (range_m, snr_db, phase_rad), delayed by FFT, with 1 sample in `keep` kept."""
    spectrum, frequency_hz = np.fft.fft(pulse, size), np.fft.fftfreq(size) * RATE_HZ
    energy = np.sum(np.abs(pulse) ** 2) / keep
    samples = rng.normal(0, np.sqrt(0.5), 2 * size // keep).view(complex)
    for range_m, snr_db, phase_rad in scene:
        turns = np.exp(1j * phase_rad - 2j * np.pi * frequency_hz * range_m / HALF_C)
        samples += np.sqrt(10 ** (snr_db / 10) / energy) * np.fft.ifft(spectrum * turns)[::keep]
    return samples


def crowd(rng, cell_m, last_m=25e3):
    """One to six targets of 18 to 45 dB, two cells apart or more."""
    count = rng.integers(1, 7)
    ranges_m = np.sort(rng.uniform(cell_m, last_m, count)) + 2 * cell_m * np.arange(count)
    return [(range_m, rng.uniform(18, 45), rng.uniform(-3, 3)) for range_m in ranges_m]


def tally(reported_m, scene, cell_m):
    """Targets, those found within half a cell, and false reports."""
    found = sum(any(abs(r - target[0]) < cell_m / 2 for r in reported_m) for target in scene)
    return np.array([len(scene), found, len(reported_m) - found])


def target_flags(scene):
    return " ".join("--target {:.3f}:{:.2f}:{:.2f}".format(*target) for target in scene)
