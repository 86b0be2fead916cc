"""A still scene between two radios with their own clocks, evaluated in continuous time."""

from dataclasses import dataclass, field

import numpy as np
from oracle import HALF_C, Truth

RADAR_B = Truth("scefm", 0.98, -20e6, 40e6, 20e-6, 100e-6, 0.15625)
ABOVE_NYQUIST = Truth("lfm", 0.75, -8e6, 16e6, 20e-6, 100e-6, 0.625)
CARRIER_HZ = 2.45e9


@dataclass
class Link:
    """The receiver's clock is `ppm` fast, and its first sample is `start_s` after pulse 0 left.

    `echoes` are (range_m, snr_db, phase_rad) in noise of unit power, the direct path first.
    """

    truth: Truth = RADAR_B
    echoes: list = field(default_factory=lambda: [(0, 45, 0.7), (300, 28, 2), (1500, 25, -1)])
    start_s: float = 0.0
    ppm: float = 0.0
    offset_hz: float = 0.0
    real: bool = False
    ppm_per_s: float = 0.0

    def time_s(self, index):
        """The transmitter's time at these samples."""
        own_s = np.asarray(index) / self.truth.rate_hz
        return self.start_s + own_s / (1 + 1e-6 * (self.ppm + self.ppm_per_s * own_s / 2))

    def samples(self, pris, rng=None):
        truth = self.truth
        time_s = self.time_s(np.arange(round(pris * truth.pri_s * truth.rate_hz)))
        stream = np.zeros(len(time_s), complex)
        pris_gone, half_duty = time_s / truth.pri_s, truth.duration_s / truth.pri_s / 2
        for range_m, snr_db, phase_rad in self.echoes:
            power = (1 + self.real) * 10 ** (snr_db / 10) / (truth.duration_s * truth.rate_hz)
            # The exact remainder is slow, so a rough one first finds the samples near a pulse.
            from_middle = pris_gone - (range_m / HALF_C + truth.duration_s / 2) / truth.pri_s
            near = np.flatnonzero(np.abs(from_middle - np.rint(from_middle)) < half_duty + 1e-6)
            since_s = (time_s[near] - range_m / HALF_C + 1e-15) % truth.pri_s
            stream[near] += np.sqrt(power) * np.exp(1j * phase_rad) * truth.pulse(since_s)
        if self.offset_hz:
            stream *= np.exp(2j * np.pi * self.offset_hz * time_s)
        if rng is not None:
            stream += rng.normal(0, np.sqrt(0.5), 2 * len(stream)).view(complex)
        return stream.real.astype(np.float32) if self.real else stream.astype(np.complex64)


def followed(follower, samples, piece=None):
    """The pulses' numbers, rows and skews."""
    runs = []
    for start in range(0, len(samples), piece or len(samples)):
        runs += follower.take(samples[start : start + (piece or len(samples))])
    return joined(runs + follower.finish())


def joined(runs):
    numbers = np.concatenate([run.first + np.arange(len(run)) for run in runs])
    rows = np.concatenate([run.rows[0] for run in runs])
    return numbers, rows, np.concatenate([run.skews_s for run in runs])


def direct_path_in(truth, rows, skews_s, delay_s):
    """How many cells the direct path lies past `delay_s` in each row, and its complex amplitude.

    Meant for rows with little noise: the peak of the match, from three delays round the claimed.
    """
    step_s = 0.1 / truth.bandwidth_hz
    times_s = np.arange(rows.shape[1]) / truth.rate_hz + skews_s[:, None] - delay_s
    reach = int((delay_s + truth.duration_s) * truth.rate_hz) + 3
    times_s, rows = times_s[:, :reach], rows[:, :reach]
    # The same samples at all three delays, or an edge would tilt the peak.
    inside = (times_s > step_s) & (times_s < truth.duration_s - step_s)
    early, match, late = (
        np.sum(rows * inside * truth.pulse((times_s - lag_s).ravel()).reshape(rows.shape).conj(), 1)
        for lag_s in (-step_s, 0, step_s)
    )
    bend = 2 * (2 * np.abs(match) - np.abs(early) - np.abs(late))
    return 0.1 * (np.abs(late) - np.abs(early)) / bend, match / inside.sum(axis=1)


def packets(count, db, rng, duty=0.5):
    """Noise in packets of 2 to 15 of radar B's PRIs, with one at either end."""
    pri = round(RADAR_B.pri_s * RADAR_B.rate_hz)
    on, at = np.zeros(count, bool), 0
    while at < count:
        length = int(rng.uniform(2, 15) * pri)
        on[at : at + length] = True
        at += length + int(rng.exponential(8.5 * pri * (1 - duty) / duty))
    on[: 40 * pri] = on[-7 * pri :] = True
    return (10 ** (db / 20) * on * Link(echoes=[]).samples(count / pri, rng)).astype(np.complex64)
