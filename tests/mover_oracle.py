"""Stacks of pulses, and their scores, made in continuous time without the product."""

from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

import numpy as np
from gnuradio import scefm
from gnuradio.scefm.detection.cpi import Cpi
from gnuradio.scefm.detection.receiver import Receiver
from gnuradio.scefm.detection.reports import Stamp
from gnuradio.scefm.detection.settings import DetectorSettings
from oracle import HALF_C, Truth


class Mover(NamedTuple):
    """The range holds at the middle of the frame, and the SNR is the whole frame's."""

    range_m: float
    speed_m_s: float
    snr_db: float
    phase_rad: float = 0.0


class Score(NamedTuple):
    """Errors are RMS, over the bound and over the reported deviation."""

    found: float
    false: float
    range_error: float
    speed_error: float
    range_scatter: float
    speed_scatter: float


@dataclass(frozen=True)
class Air:
    """`truth`'s band is on the air as it is, and the receiver mixes `frequency_hz` to 0 Hz."""

    truth: Truth
    frequency_hz: float
    pulses: int
    real: bool = False
    window: int | None = None

    @classmethod
    def round(cls, centre_hz, pulses, **fields):
        truth = Truth(**fields)
        truth = replace(truth, f_low_hz=centre_hz - truth.bandwidth_hz / 2)
        return cls(truth, centre_hz, pulses)

    def but(self, **fields):
        own = {name: fields.pop(name) for name in ("pulses", "real", "window") if name in fields}
        return replace(self, truth=replace(self.truth, **fields), **own)

    @property
    def size(self):
        return self.window or int(self.truth.pri_s * self.truth.rate_hz + 1e-6)

    @property
    def wavelength_m(self):
        return 2 * HALF_C / (self.truth.f_low_hz + self.truth.bandwidth_hz / 2)

    @property
    def fold_m_s(self):
        return self.wavelength_m / (4 * self.truth.pri_s)

    @property
    def cell_m_s(self):
        return 2 * self.fold_m_s / self.pulses

    @property
    def last_m(self):
        return HALF_C * (self.size / self.truth.rate_hz - self.truth.duration_s)

    @property
    def radar(self):
        fields = asdict(self.truth) | {"shift_hz": -self.frequency_hz, "real_adc": self.real}
        radar = scefm.Radar(**fields)
        if self.size == radar.pri_samples:
            return radar
        return scefm.Radar(**fields, window_s=self.size / self.truth.rate_hz)

    def skews_s(self, frame=0):
        """Those of an ADC that runs on from pulse 0."""
        left = (
            (frame * self.pulses + np.arange(self.pulses)) * self.truth.pri_s * self.truth.rate_hz
        )
        return np.round(np.ceil(left - 1e-6) - left, 9) / self.truth.rate_hz

    def echo(self, mover, skews_s, pulse=None):
        """(pulses, size). `pulse` stands in for the true one, at baseband."""
        samples = np.zeros((len(skews_s), self.size), complex)
        self._add_echo(samples, mover, skews_s, pulse)
        return samples

    def _add_echo(self, samples, mover, skews_s, pulse=None, gain=1):
        truth, rows = self.truth, np.arange(len(skews_s))[:, None]
        length = truth.duration_s * truth.rate_hz
        reach = 4 + abs(mover.speed_m_s) * self.pulses * truth.pri_s / HALF_C * truth.rate_hz
        reach += np.abs(skews_s).max() * truth.rate_hz + (0 if pulse is None else 20)
        start = mover.range_m / HALF_C * truth.rate_hz
        first, end = max(0, int(start - reach)), min(self.size, int(start + length + reach))
        time_s = skews_s[:, None] + np.arange(first, end) / truth.rate_hz
        since_middle_s = time_s + (rows - self.pulses / 2) * truth.pri_s
        moved_s = mover.speed_m_s * since_middle_s / HALF_C
        late_s = time_s - mover.range_m / HALF_C - moved_s
        values = (pulse or self.pulse)(late_s.ravel()).reshape(late_s.shape)
        if mover.speed_m_s:
            values = values * np.exp(-2j * np.pi * self.frequency_hz * moved_s)
        power = (1 + self.real) * 10 ** (mover.snr_db / 10) / (length * self.pulses)
        gain = gain * np.sqrt(power) * np.exp(1j * mover.phase_rad)
        samples[:, first : max(first, end)] += gain * values

    def pulse(self, time_s):
        return self.truth.pulse(time_s, self.frequency_hz)

    def clutter(self, rng, first_m, cells, snr_db, skews_s, speed_m_s=0.0, spread_m_s=0.0):
        """Three random scatterers a cell; `snr_db` is a cell's, over the frame."""
        still = speed_m_s == spread_m_s == 0
        distinct, rows = np.unique(skews_s, return_inverse=True) if still else (skews_s, ...)
        total = np.zeros((len(distinct), self.size), complex)
        for range_m in first_m + rng.uniform(0, cells * self.truth.cell_m, 3 * cells):
            gain = rng.normal(0, np.sqrt(1 / 6), 2).view(complex)
            mover = Mover(range_m, rng.normal(speed_m_s, spread_m_s), snr_db)
            self._add_echo(total, mover, distinct, gain=gain)
        return total[rows]

    def frame(self, scene, rng=None, skews_s=None, more=0):
        """In noise of unit power."""
        skews_s = self.skews_s() if skews_s is None else skews_s
        samples = np.zeros((self.pulses, self.size), np.complex64)
        samples += sum(self.echo(mover, skews_s) for mover in scene) + more
        if rng is not None:
            noise = rng.standard_normal((self.pulses, 2 * self.size), np.float32)
            samples += np.float32(np.sqrt(0.5)) * noise.view(np.complex64)
        return samples.real.astype(np.complex64) if self.real else samples

    def crowd(self, rng, snr_db=(20, 50), slowest_m_s=0.0, fastest_m_s=None, most=6):
        """Anywhere in range and speed, but no two within two cells in both."""
        scene, count = [], rng.integers(1, most + 1)
        fastest_m_s = 0.95 * self.fold_m_s if fastest_m_s is None else fastest_m_s
        while len(scene) < count:
            speed_m_s = rng.uniform(slowest_m_s, fastest_m_s) * rng.choice([-1, 1])
            range_m = rng.uniform(0.005, 0.995) * self.last_m
            new = Mover(range_m, speed_m_s, rng.uniform(*snr_db), rng.uniform(-np.pi, np.pi))
            if not any(self.is_near(new, other, 2) for other in scene):
                scene.append(new)
        return scene

    def is_near(self, one, other, cells=0.5):
        return (
            abs(one.range_m - other.range_m) <= cells * self.truth.cell_m
            and abs(getattr(one, "speed_m_s", 0) - other.speed_m_s) <= cells * self.cell_m_s
        )

    def detector(self, **options):
        return Receiver(self.radar, DetectorSettings(**{"doppler": True} | options))

    def detect(self, frames, skews_s=None, left_out=None, **options):
        """The product's reports."""
        skews_s = [self.skews_s()] * len(frames) if skews_s is None else skews_s
        stack = Cpi.of_pulses(
            np.array(frames), np.array(skews_s), None if left_out is None else 3 * left_out
        )
        return list(self.detector(**options).detect(stack, Stamp(pulses=self.pulses)))

    def score(self, frames, scenes, beyond_m=-np.inf):
        spread_hz = np.std(self.truth.frequency_hz(np.linspace(0, 1, 4001)))
        range_bound_m = HALF_C / np.sqrt(8 * np.pi**2 * spread_hz**2)
        speed_bound_m_s = np.sqrt(6 / max(1, self.pulses**2 - 1)) * self.fold_m_s / np.pi
        errors, false = [], 0
        for frame, scene in zip(frames, scenes, strict=True):
            left = [target for target in frame.targets if target.range_m > beyond_m]
            for mover in scene:
                hit = next((target for target in left if self.is_near(target, mover)), None)
                if hit is None:
                    continue
                left.remove(hit)
                off_m = hit.range_m - mover.range_m
                off_m_s = getattr(hit, "speed_m_s", 0) - mover.speed_m_s
                root = 10 ** (mover.snr_db / 20)
                errors.append(
                    (
                        off_m * root / range_bound_m,
                        off_m_s * root / speed_bound_m_s,
                        off_m / hit.range_std_m,
                        off_m_s / getattr(hit, "speed_std_m_s", 1),
                    )
                )
            false += len(left)
        rms = np.sqrt(np.mean(np.square(errors or [[np.nan] * 4]), 0))
        return Score(len(errors) / max(1, sum(map(len, scenes))), false / len(scenes), *rms)


RADAR_B = Air.round(
    2.45e9, 32, modulus=0.98, bandwidth_hz=40e6, duration_s=20e-6, pri_s=100e-6, eta=0.15625
)
WIDEBAND = Air.round(
    1.3e9, 128, modulus=0.98, bandwidth_hz=160e6, duration_s=5e-6, pri_s=100e-6, eta=0.15625
)
NO_CARRIER = Air(Truth(), 0.0, 1024)
X_BAND = Air(Truth(f_low_hz=10.05e9), 10e9, 32)
