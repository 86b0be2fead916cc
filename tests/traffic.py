"""Moving scenes and scores for the tracker, made without the product's simulator or filter."""

from collections import Counter
from dataclasses import asdict, dataclass, replace

import numpy as np
import pmt
from gnuradio import scefm
from gnuradio.scefm.detection.reports import Detection, MovingDetection
from oracle import HALF_C, Truth
from scipy import stats

RADAR_B = Truth("scefm", 0.98, -20e6, 40e6, 20e-6, 100e-6, 0.15625)
SHORT_B = replace(RADAR_B, pri_s=30e-6)  # Fewer samples to make, for targets within 1500 m.
CARRIER_HZ = 2.45e9


@dataclass(frozen=True)
class Mover:
    """From `brakes_s` it slows at `braking_m_s2` until it stands."""

    range_m: float
    speed_m_s: float
    snr_db: float = 25.0
    brakes_s: float = np.inf
    braking_m_s2: float = 8.0

    def at(self, time_s):
        """Its range and its speed."""
        braked_s = min(max(time_s - self.brakes_s, 0), abs(self.speed_m_s) / self.braking_m_s2)
        speed_m_s = self.speed_m_s - np.sign(self.speed_m_s) * self.braking_m_s2 * braked_s
        steady_m = self.speed_m_s * min(time_s, self.brakes_s)
        return self.range_m + steady_m + (self.speed_m_s + speed_m_s) / 2 * braked_s, speed_m_s


def meeting(range_m, time_s, *movers):
    """Movers of (speed_m_s, snr_db) that all pass this range at this time."""
    return [Mover(range_m - speed_m_s * time_s, speed_m_s, snr_db) for speed_m_s, snr_db in movers]


def drawn_frames(movers, count, rng, pulses=16, doppler=True, pfa=1e-5, truth=RADAR_B, seen=None):
    """Reports at the Cramér–Rao bounds, with Marcum's misses unless `seen` gives the share."""
    period_s, wavelength_m = pulses * truth.pri_s, 2 * HALF_C / CARRIER_HZ
    fold_m_s = wavelength_m / (4 * truth.pri_s)
    spread_hz = np.std(truth.frequency_hz(np.linspace(0, 1, 401)))
    threshold = np.log(4 * (pulses if doppler else 1) / pfa)

    def report(range_m, speed_m_s, snr):
        range_std_m = HALF_C / np.sqrt(8 * np.pi**2 * spread_hz**2 * snr)
        fields = [range_m + range_std_m * rng.normal(), range_std_m, 10 * np.log10(snr), 0.0]
        if not doppler:
            return Detection(*map(float, fields))
        std_m_s = fold_m_s / np.pi * np.sqrt(6 / (snr * (pulses**2 - 1)))
        folded_m_s = (speed_m_s + std_m_s * rng.normal() + fold_m_s) % (2 * fold_m_s) - fold_m_s
        return MovingDetection(*map(float, [*fields, folded_m_s, std_m_s]))

    snrs = [10 ** (mover.snr_db / 10) for mover in movers]
    shares = seen or [stats.ncx2.sf(2 * threshold, 2, 2 * min(snr, 1e3)) for snr in snrs]
    for number in range(count):
        targets = [
            report(*mover.at((number + 0.5) * period_s), snr)
            for mover, snr, share in zip(movers, snrs, shares, strict=True)
            if rng.random() < share
        ]
        for _ in range(rng.poisson(pfa * truth.cells)):
            range_m = rng.uniform(0, truth.cells * truth.cell_m)
            targets.append(report(range_m, rng.uniform(-fold_m_s, fold_m_s), threshold + 1))
        yield scefm.Frame(number, number * period_s, tuple(targets))


def pulse_train(movers, times_s, rng, truth=RADAR_B, carrier_hz=CARRIER_HZ, pulses=1):
    """A PRI from each of `times_s`, in continuous time. The SNR is that of `pulses` together."""
    fast_s = np.arange(round(truth.pri_s * truth.rate_hz)) / truth.rate_hz
    samples = rng.normal(0, np.sqrt(0.5), (len(times_s), 2 * len(fast_s))).view(complex)
    for mover in movers:
        gain = np.sqrt(10 ** (mover.snr_db / 10) / (pulses * truth.duration_s * truth.rate_hz))
        ranges_m, speeds_m_s = np.array([mover.at(time_s) for time_s in times_s]).T
        delay_s = (ranges_m[:, None] + speeds_m_s[:, None] * fast_s) / HALF_C
        echo = truth.pulse((fast_s - delay_s).ravel()).reshape(samples.shape)
        on = echo != 0
        samples[on] += gain * echo[on] * np.exp(-2j * np.pi * carrier_hz * delay_s[on])
    return samples.astype(np.complex64).ravel()


def detected_frames(movers, count, period_s, rng, truth=SHORT_B, carrier_hz=CARRIER_HZ):
    """The real detector's reports, without Doppler, on one pulse every `period_s`."""
    radar, frames = scefm.Radar(**asdict(truth)), []
    for first in range(0, count, 1000):
        times_s = np.arange(first, min(first + 1000, count)) * period_s
        # The pulses between are left out, which the diagnosis would take for a wrong PRI.
        samples = pulse_train(movers, times_s, rng, truth, carrier_hz)
        frames += scefm.detect(samples, radar, diagnosis=False)
    return [replace(frame, frame=k, time_s=k * period_s) for k, frame in enumerate(frames)]


def tracked(frames, truth=RADAR_B, carrier_hz=CARRIER_HZ, **options):
    tracker = scefm.Tracker(scefm.Radar(**asdict(truth)), carrier_hz, **options)
    return [tracker.update(frame) for frame in frames]


def message_of(frame):
    items = {name: value for name, value in asdict(frame).items() if value is not None}
    return pmt.to_pmt(items | {"targets": list(items["targets"])})


def queue_and_end(block, messages):
    """As an upstream block would, that sends these and finishes."""
    for message in messages:
        block.to_basic_block()._post(pmt.intern("detections"), message)
    done = pmt.cons(pmt.intern("done"), pmt.from_long(1))
    block.to_basic_block()._post(pmt.intern("system"), done)


@dataclass
class Score:
    """For each mover, the id that followed it most and in what share of the frames."""

    ids: list
    shares: list
    false_frames: int

    def holds(self, share=0.9, false_frames=3):
        distinct = len(set(self.ids)) == len(self.ids)
        return distinct and min(self.shares) >= share and self.false_frames <= false_frames


def score(frames, movers, middle_s, within_m):
    """`middle_s` is from a frame's time to its middle. Any track of another id is false."""
    near = [Counter() for _ in movers]
    for frame in frames:
        for counts, mover in zip(near, movers, strict=True):
            range_m, _ = mover.at(frame.time_s + middle_s)
            counts.update(t.id for t in frame.tracks if abs(t.range_m - range_m) < within_m)
    ids = [max(counts, key=counts.get, default=None) for counts in near]
    shares = [counts[id] / len(frames) for counts, id in zip(near, ids, strict=True)]
    return Score(ids, shares, sum(t.id not in ids for frame in frames for t in frame.tracks))


def errors(frames, mover, middle_s):
    """Of the only track: the RMS errors of range and speed, and each over its stated deviation."""
    rows = []
    for frame in frames:
        range_m, speed_m_s = mover.at(frame.time_s + middle_s)
        (track,) = frame.tracks
        off_m, off_m_s = track.range_m - range_m, track.speed_m_s - speed_m_s
        rows.append([off_m, off_m_s, off_m / track.range_std_m, off_m_s / track.speed_std_m_s])
    return np.sqrt(np.mean(np.square(rows), axis=0))


def with_reports(frames, make):
    """`make` gives the (range_m, speed_m_s, snr_db) of more reports, at a frame's middle."""

    def report(range_m, speed_m_s, snr_db):
        scale = 10 ** (-snr_db / 20)
        return MovingDetection(range_m, 1.45 * scale, snr_db, 0.0, speed_m_s, 1.9 * scale)

    return [
        replace(f, targets=(*f.targets, *(report(*each) for each in make(f.time_s + 6.4e-3))))
        for f in frames
    ]


def car_with_wheels(count, rng):
    """Frames of 128 pulses. Two echoes of its body come at 20 m/s, and four of its rims."""
    body = [Mover(300, -20, 36), Mover(303, -20.1, 33)]

    def wheels(time_s):
        # A rim's speed dwells at none and at twice the car's.
        rims = [(at_m, -20 + 20 * np.sin(rng.uniform(0, 7))) for at_m in (300.4, 300.4, 303, 303)]
        return [(r - 20 * time_s + rng.normal(0, 0.3), v, rng.uniform(16, 25)) for r, v in rims]

    return with_reports(drawn_frames(body, count, rng, 128, seen=[0.9, 0.8]), wheels)


def shower(gathered, rng):
    """For `with_reports`: rain of 6 ± 1.5 m/s within 60 m, anywhere or on four spots."""
    spots_m = rng.uniform(10, 60, 4)

    def rain(time_s):
        ranges_m = spots_m[rng.random(4) < 0.5] if gathered else rng.uniform(10, 60, rng.poisson(3))
        return [(r + rng.normal(0, 0.2), rng.normal(6, 1.5), rng.uniform(14, 20)) for r in ranges_m]

    return rain
