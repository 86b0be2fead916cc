"""Echoes at a line of antennas, and their scores, made in continuous time without the product."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from gnuradio.scefm.detection.cpi import Cpi
from gnuradio.scefm.detection.reports import Stamp
from mover_oracle import Air, Mover
from oracle import HALF_C

# In wavelengths.
PAIR, UNEVEN = (0, 0.5), (0, 0.5, 1.25, 2.1)


class Placed(NamedTuple):
    """The SNR is that of one channel, and the range holds at the antennas' mean position."""

    range_m: float
    speed_m_s: float
    snr_db: float
    phase_rad: float = 0.0
    angle_deg: float = 0.0


class ArrayScore(NamedTuple):
    """Of range, speed and angle: the RMS error over the bound, and over the stated deviation."""

    found: float
    false: float
    errors: np.ndarray
    scatters: np.ndarray


@dataclass(frozen=True)
class Line:
    """`gains` and `late_s` are the cables' and receivers'. `noises` are amplitudes."""

    air: Air
    wavelengths: tuple
    doppler: bool = True
    gains: tuple = (1,) * 8
    late_s: tuple = (0,) * 8
    noises: tuple = (1,) * 8

    @property
    def positions_m(self):
        return tuple(each * self.air.wavelength_m for each in self.wavelengths)

    def with_errors(self, rng, gain_db=3, late_cells=1.5):
        gains = 10 ** (rng.uniform(-gain_db, gain_db, 8) / 20) * np.exp(2j * np.pi * rng.random(8))
        late_s = rng.uniform(0, late_cells, 8) / self.air.truth.bandwidth_hz
        return replace(self, gains=tuple(gains), late_s=(0, *late_s[1:]))

    def echo(self, target, channel, skews_s):
        along_m = self.positions_m[channel] - np.mean(self.positions_m)
        longer_m = (
            self.late_s[channel] * HALF_C - along_m * np.sin(np.radians(target.angle_deg)) / 2
        )
        phase_rad = target.phase_rad - 2 * np.pi * self.air.frequency_hz * longer_m / HALF_C
        mover = Mover(target.range_m + longer_m, target.speed_m_s, target.snr_db, phase_rad)
        return self.gains[channel] * self.air.echo(mover, skews_s)

    def frame(self, scene, rng=None, skews_s=None):
        """By channel, pulse and fast time."""
        air, rows = self.air, []
        skews_s = air.skews_s() if skews_s is None else skews_s
        for channel in range(len(self.wavelengths)):
            echoes = sum(self.echo(target, channel, skews_s) for target in scene)
            noise = self.noises[channel]
            rows.append(np.float32(noise) * air.frame([], rng, skews_s, echoes / noise))
        return np.array(rows)

    def stream(self, scenes, rng):
        """A row for each channel, with one frame after another."""
        frames = np.array([self.frame(scene, rng) for scene in scenes])
        return frames.swapaxes(0, 1).reshape(len(self.wavelengths), -1)

    def crowd(self, rng, snr_db=(20, 45), widest_deg=55, **more):
        if not self.doppler:
            more["fastest_m_s"] = 0.0
        movers = self.air.crowd(rng, snr_db, **more)
        return [Placed(*mover, rng.uniform(-widest_deg, widest_deg)) for mover in movers]

    def receiver(self, **options):
        return self.air.detector(
            **{"doppler": self.doppler, "antennas_m": self.positions_m} | options
        )

    def detect(self, frames, receiver=None, stamp=None, **options):
        cpi = Cpi(np.array(frames), np.array([self.air.skews_s()] * len(frames)))
        receiver = receiver or self.receiver(**options)
        return list(receiver.detect(cpi, stamp or Stamp(pulses=self.air.pulses)))

    def bounds(self, target):
        """Of a lone target: in m, m/s and degrees."""
        air, count = self.air, len(self.wavelengths)
        snrs = (
            10 ** (target.snr_db / 10)
            * np.abs(np.divide(self.gains[:count], self.noises[:count])) ** 2
        )
        spread_hz = np.std(air.truth.frequency_hz(np.linspace(0, 1, 4001)))
        phases_rad = 2 * np.pi * (self.wavelengths - np.average(self.wavelengths, weights=snrs))
        sine = 1 / np.sqrt(2 * np.sum(snrs * phases_rad**2))
        return np.array(
            [
                HALF_C / np.sqrt(8 * np.pi**2 * spread_hz**2 * snrs.sum()),
                np.sqrt(6 / max(1, air.pulses**2 - 1) / snrs.sum()) * air.fold_m_s / np.pi,
                np.degrees(sine / np.cos(np.radians(target.angle_deg))),
            ]
        )

    def score(self, frames, scenes, beyond_m=-np.inf):
        errors, scatters, false = [], [], 0
        for frame, scene in zip(frames, scenes, strict=True):
            left = [target for target in frame.targets if target.range_m > beyond_m]
            for true in scene:
                if hit := next((each for each in left if self.air.is_near(each, true)), None):
                    left.remove(hit)
                    seen = hit.range_m, getattr(hit, "speed_m_s", 0), hit.angle_deg
                    off = np.subtract(seen, (true.range_m, true.speed_m_s, true.angle_deg))
                    stated = hit.range_std_m, getattr(hit, "speed_std_m_s", 1), hit.angle_std_deg
                    errors.append(off / self.bounds(true))
                    scatters.append(off / stated)
            false += len(left)
        rms = (
            np.sqrt(np.mean(np.square(each or [[np.nan] * 3]), 0)) for each in (errors, scatters)
        )
        return ArrayScore(len(errors) / max(1, sum(map(len, scenes))), false / len(scenes), *rms)
