"""Echoes and scores made without the product. The phase is the integral of the frequency law."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import interpolate, special

HALF_C = 299_792_458 / 2


@dataclass(frozen=True)
class Truth:
    waveform: str = "scefm"
    modulus: float = 0.75
    f_low_hz: float = 50e6
    bandwidth_hz: float = 300e6
    duration_s: float = 2e-6
    pri_s: float = 10e-6
    eta: float = 0.4

    @property
    def rate_hz(self):
        return 2 * self.eta * self.bandwidth_hz

    @property
    def cell_m(self):
        return HALF_C / self.bandwidth_hz

    @property
    def cells(self):
        return (self.pri_s - self.duration_s) * self.bandwidth_hz

    @property
    def flags(self):
        return (
            f"--waveform {self.waveform} --modulus {self.modulus} --f-low {self.f_low_hz} "
            f"--bandwidth {self.bandwidth_hz} --duration {self.duration_s} --pri {self.pri_s} "
            f"--rate {self.rate_hz}"
        )

    def frequency_hz(self, share):
        low, band = self.f_low_hz, self.bandwidth_hz
        if self.waveform == "lfm":
            return low + band * share
        if self.waveform == "hfm":
            return 1 / ((1 - share) / low + share / (low + band))
        sn, cn, _, _ = special.ellipj(special.ellipk(self.modulus) * share, self.modulus)
        return low + band * sn / (1 + cn)

    @cached_property
    def _phase(self):
        share = np.linspace(0, 1, 8001)
        return interpolate.CubicSpline(
            share * self.duration_s, self.frequency_hz(share)
        ).antiderivative()

    def pulse(self, time_s, mixed_hz=0.0):
        """`mixed_hz` is brought to 0 Hz."""
        on = (time_s >= 0) & (time_s < self.duration_s)
        during_s, values = time_s[on], np.zeros(len(time_s), complex)
        turns = self._phase(during_s) - mixed_hz * during_s
        values[on] = np.exp(2j * np.pi * (turns - np.rint(turns)))
        return values

    def frame(self, scene, rng=None, real=False):
        """One PRI of (range_m, snr_db, phase_rad) echoes, in noise of unit power."""
        time_s = np.arange(round(self.pri_s * self.rate_hz)) / self.rate_hz
        samples = np.zeros(len(time_s), complex)
        for range_m, snr_db, phase_rad in scene:
            amplitude = np.sqrt((1 + real) * 10 ** (snr_db / 10) / (self.duration_s * self.rate_hz))
            samples += amplitude * np.exp(1j * phase_rad) * self.pulse(time_s - range_m / HALF_C)
        if rng is not None:
            samples += rng.normal(0, np.sqrt(0.5), 2 * len(time_s)).view(complex)
        return samples.real.astype(np.float32) if real else samples.astype(np.complex64)

    def crowd(self, rng, snr_db=(18, 45), span_cells=None):
        while True:
            span_m = (span_cells or self.cells) * self.cell_m
            ranges_m = np.sort(rng.uniform(0, span_m, rng.integers(1, 7)))
            if np.all(np.diff(ranges_m) >= 2 * self.cell_m):
                return [(r, rng.uniform(*snr_db), rng.uniform(-np.pi, np.pi)) for r in ranges_m]

    def score(self, frames, scenes):
        """The share found, the false reports a frame, and the RMS error over the bound."""
        spread_hz = np.std(self.frequency_hz(np.linspace(0, 1, 4001)))
        errors, false = [], 0
        for frame, scene in zip(frames, scenes, strict=True):
            left = ranges_in(frame)
            for range_m, snr_db, _ in scene:
                nearest = min(left, key=lambda r: abs(r - range_m), default=np.inf)
                if abs(nearest - range_m) <= self.cell_m / 2:
                    left.remove(nearest)
                    bound_m = HALF_C / np.sqrt(8 * np.pi**2 * spread_hz**2 * 10 ** (snr_db / 10))
                    errors.append((nearest - range_m) / bound_m)
            false += len(left)
        found = len(errors) / sum(map(len, scenes))
        return found, false / len(scenes), np.sqrt(np.mean(np.square(errors or [np.nan])))


# 40 MHz at 50 MS/s with 1 sample in 4 kept, and a simulated radio with a real one's vices.
BENT_RADIO = "--simulate --rate 50M --modulus 0.98 --fault delay=47.3 --fault ripple=1"
BENT_RADIO += " --fault phase-ripple=0.2 --fault dc-offset --fault leakage=60"
B210 = Truth("scefm", 0.98, 40e6 / 6, 40e6, 20e-6, 100e-6, 0.15625)


def ranges_in(frame):
    """From a `Frame` or from a line of JSON."""
    if isinstance(frame, dict):
        return [target["range_m"] for target in frame["targets"]]
    return [target.range_m for target in frame.targets]
