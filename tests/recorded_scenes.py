"""Hypothesis draws a still scene, the way that it was recorded, and the options that range it."""

import json
import random
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from math import ceil
from pathlib import Path

import numpy as np
from gnuradio import scefm
from hypothesis import strategies as st
from oracle import HALF_C, Truth
from two_radios import Link

RATE_HZ, FREQUENCY_HZ, FRAMES = 10e6, 1e9, 12
TRUTH = Truth("scefm", 0.9, 0.5e6, 4e6, 40e-6, 160e-6, RATE_HZ / 8e6)
ANTENNAS_M = (0.0, HALF_C / (FREQUENCY_HZ + 2.5e6))
# The range, the SNR, and how much later in phase each further antenna has it.
ECHOES = [(0.0, 40, 0.0), (2500.0, 30, 1.0), (9000.0, 27, -0.6)]


def halved(cpi, radar):
    return cpi.samples / 2


@dataclass(frozen=True)
class Recorded:
    """One case.

    Attributes:
        period: The file's samples in a PRI.
        ratio: Of the file's rate to the ADC's. An ADC whose PRI is then not whole is staggered.
        late_pris, ppm: When the recording starts, and how fast its clock is.
        lost: The first sample that a gap took, and how many it took.
    """

    seed: int
    pulses: int
    period: Fraction
    ratio: Fraction
    real: bool
    late_pris: float
    ppm: float
    lost: tuple[int, int] | None
    options: dict

    @property
    def truth(self):
        return replace(TRUTH, pri_s=float(self.period) / RATE_HZ)

    @property
    def radar(self):
        fields = asdict(self.truth) | {"eta": TRUTH.eta / float(self.ratio)}
        return scefm.Radar(**fields, tx_rate_hz=RATE_HZ, real_adc=self.real)

    @property
    def channels(self):
        return len(self.options.get("antennas_m", [0]))

    def samples(self):
        """By channel, before any are lost."""
        rng, rows = np.random.default_rng(self.seed), []
        for channel in range(self.channels):
            echoes = [(range_m, snr_db, turn * channel) for range_m, snr_db, turn in ECHOES]
            link = Link(self.truth, echoes, self.late_pris * self.truth.pri_s, self.ppm)
            rows.append(replace(link, real=self.real).samples(FRAMES * self.pulses + 0.3, rng))
        return np.array(rows)

    def stretches(self):
        """The samples on each side of the gap, each from a PRI's start on and with its sync."""
        samples = self.samples()
        if self.lost is None:
            return [(samples, scefm.Sync(0))]
        pulse = ceil(sum(self.lost) / self.period)
        after = samples[:, ceil(pulse * self.period) :], scefm.Sync(pulse, restart=True)
        return [(samples[:, : self.lost[0]], scefm.Sync(0)), after]

    def write(self, stem):
        first, count = self.lost or (0, 0)
        np.delete(self.samples(), np.s_[first : first + count], axis=1).T.tofile(
            f"{stem}.sigmf-data"
        )
        starts = [(0, 0), (first, first + count)] if self.lost else [(0, 0)]
        captures = [
            {"core:sample_start": kept, "core:global_index": sent, "core:frequency": FREQUENCY_HZ}
            for kept, sent in starts
        ]
        stated = {
            "core:datatype": "rf32_le" if self.real else "cf32_le",
            "core:sample_rate": RATE_HZ,
            "core:num_channels": self.channels,
        }
        Path(f"{stem}.sigmf-meta").write_text(json.dumps({"global": stated, "captures": captures}))


@st.composite
def recorded(draw):
    """All follows from one seed. Hypothesis would vary one choice at a time, and cover few."""
    seed = draw(st.integers(0, 2**32))
    rng = random.Random(seed)

    def one_of(*values):
        return rng.choice(values)

    pulses, real = one_of(1, 2, 3, 8), one_of(False, False, True)
    period = one_of(Fraction(1600), Fraction(1600), Fraction(1601), Fraction(3201, 2))
    ratio = Fraction(one_of(1, 2, 3, "5/4", "5/2"))
    options = {"frequency_hz": FREQUENCY_HZ, "pfa": 1e-9}
    late_pris = ppm = 0
    if one_of(False, False, True):
        options["zero_range_m"] = "direct"
        late_pris, ppm = one_of(0, 0.37), one_of(0, 0, 30)
    can_be_summed = pulses == 1 or ((period / ratio).denominator == 1 and not ppm)
    kind = one_of("plain", "doppler", "antennas", "both", "method", "ghosts", "gated", "stage")
    if kind in ("doppler", "both") and pulses > 1:
        options["doppler"] = True
    if kind in ("antennas", "both"):
        options["antennas_m"] = ANTENNAS_M
    if kind == "method" and can_be_summed:
        options["method"] = one_of("threshold", "ca-cfar", "os-cfar")
    if kind == "ghosts":
        options |= {"list_ghosts": True, "clean": False}
    if kind == "stage":
        options["stages"] = [halved]
    if kind == "gated":
        options |= {"min_range_m": 1000.0, "max_range_m": 5000.0}
    if one_of(False, True):
        options |= {"track": True, "coast_s": 0.5}
    lost = None
    if one_of(False, False, True):
        frame = int(pulses * period)
        lost = rng.randint(4 * frame, 6 * frame), rng.randint(1, 2 * frame)
    return Recorded(seed, pulses, period, ratio, real, late_pris, ppm, lost, options)
