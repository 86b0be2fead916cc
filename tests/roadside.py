"""Scenes beside a road and their scores, made without the product.

    scene = Scene(Packets(level_db=20), Wall(), seed=2, frames=4)     # or named("road", seed=2)
    frames = scefm_command(f"range {scene.write('road')} --json {scene.flags}").frames
    assert scene.score(frames).found > 0.9

A sample's noise has unit power. An echo's level is its SNR in 128 pulses, however many a frame has,
and a station's is its power over a sample's noise. Each effect draws from its own random stream, so
adding one changes no other.
"""

import json
import zlib
from collections import Counter
from dataclasses import asdict, dataclass, is_dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from oracle import HALF_C
from outdoors import RADAR_B
from scipy import fft, signal

LEVEL_PULSES = 128
# The pulse is tabulated at this many delays between two samples. Blending errs by under -90 dB.
DELAY_STEPS = 640
MARGIN_SAMPLES = 6  # On each side of the pulse, for what a filter adds.
DOPPLER_LINES = 192


def gain_of(level_db):
    return 10 ** (level_db / 20)


def white(rng, *shape):
    pairs = rng.standard_normal(2 * int(np.prod(shape)), np.float32)
    return (pairs * np.float32(np.sqrt(0.5))).view(np.complex64).reshape(shape)


def phasor(turns):
    radians = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    values = np.empty(radians.shape, np.complex64)
    values.real, values.imag = np.cos(radians), np.sin(radians)
    return values


def low_passed(rng, count, corner):
    """Real noise of unit power through one pole; `corner` is in cycles a sample."""
    pole = np.exp(-2 * np.pi * corner)
    drive = rng.standard_normal(count, np.float32)
    return signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], drive, zi=[rng.normal()])[0]


class Point(NamedTuple):
    """A scatterer. Its range, speed and complex SNR^½ are numbers, or have a value a pulse."""

    range_m: object
    speed_m_s: object
    gain: object


class Body(NamedTuple):
    """What should be reported. Its parts lie within `length_m`, and `parts_m_s` of its speed."""

    range_m: float
    speed_m_s: float
    length_m: float = 0.0
    parts_m_s: float = 0.0


class Effect:
    """Each kind overrides the steps of the signal's way at which it acts, here in their order."""

    def bend(self, pulse, frequency):
        """The pulse as it is sent, finely sampled. `frequency` is each bin's, in bandwidths."""
        return pulse

    def bodies(self, scene):
        return []

    def points(self, scene, rng):
        return []

    def air(self, scene, rng, rows):
        """This step and the next two change `rows`, which is (pulses, samples in a PRI)."""

    def front_end(self, scene, rng, rows):
        """Before the receiver's noise."""

    def converter(self, scene, rng, rows):
        """After it."""


# Targets.


@dataclass(frozen=True)
class Mover(Effect):
    range_m: float
    speed_m_s: float
    level_db: float

    def bodies(self, scene):
        return [Body(self.range_m, scene.speed(self.speed_m_s))]

    def points(self, scene, rng):
        return [scene.point(rng, self.range_m, scene.speed(self.speed_m_s), self.level_db)]


@dataclass(frozen=True)
class Outsider(Mover):
    """Beyond the limits that the receiver is given, so that any report of it is false."""

    def bodies(self, scene):
        return []


@dataclass(frozen=True)
class Car(Effect):
    """A body whose scatterers fade against each other, and two rolling wheels."""

    range_m: float = 85.0
    speed_m_s: float = -19.0
    level_db: float = 42.0
    length_m: float = 4.5
    wheels_db: float = -15.0
    scatterers: int = 7
    wheel_radius_m: float = 0.32

    def bodies(self, scene):
        speed_m_s = scene.speed(self.speed_m_s)
        return [Body(self.range_m, speed_m_s, self.length_m, abs(speed_m_s))]

    def points(self, scene, rng):
        speed_m_s, shares = scene.speed(self.speed_m_s), rng.exponential(size=self.scatterers)
        places = (np.arange(self.scatterers) + rng.random(self.scatterers)) / self.scatterers - 0.5
        points = [
            scene.point(
                rng,
                self.range_m + place * self.length_m,
                speed_m_s * rng.normal(1, 0.005),
                self.level_db + 10 * np.log10(share / shares.sum()),
            )
            for place, share in zip(places, shares, strict=True)
        ]
        for axle in (-0.3, 0.3) * 3:
            level_db = self.level_db + self.wheels_db - 10 * np.log10(6)
            hub = scene.point(rng, self.range_m + axle * self.length_m, speed_m_s, level_db)
            rolled = speed_m_s * scene.starts_s / self.wheel_radius_m + rng.uniform(0, 2 * np.pi)
            out = rng.uniform(0.3, 1)
            range_m = hub.range_m + out * self.wheel_radius_m * np.sin(rolled)
            points.append(Point(range_m, speed_m_s * (1 + out * np.cos(rolled)), hub.gain))
        return points


@dataclass(frozen=True)
class Drone(Effect):
    """A body, and four two-bladed rotors, each a row of points that turns."""

    range_m: float = 150.0
    speed_m_s: float = 9.0
    level_db: float = 32.0
    blades_db: float = -12.0
    blade_m: float = 0.12
    rotor_hz: float = 100.0

    def bodies(self, scene):
        tip_m_s = 2 * np.pi * 1.1 * self.rotor_hz * self.blade_m
        return [Body(self.range_m, scene.speed(self.speed_m_s), 1.0, tip_m_s)]

    def points(self, scene, rng):
        body = scene.point(rng, self.range_m, scene.speed(self.speed_m_s), self.level_db)
        along_m, blades = np.linspace(-1, 1, 17)[:, None] * self.blade_m, 0
        for rotor_hz in self.rotor_hz * rng.uniform(0.9, 1.1, 4):
            toward_m = along_m * np.cos(2 * np.pi * (rotor_hz * scene.starts_s + rng.random()))
            blades = blades + phasor(2 * toward_m / scene.wavelength_m + rng.random()).sum(0)
        blades *= gain_of(self.blades_db) / np.sqrt(np.mean(np.abs(blades) ** 2))
        return [body._replace(gain=body.gain * (1 + blades))]


# Clutter.


@dataclass(frozen=True)
class Wall(Effect):
    range_m: float = 15.0
    level_db: float = 55.0

    def points(self, scene, rng):
        return [scene.point(rng, self.range_m, 0.0, self.level_db)]


@dataclass(frozen=True)
class Ground(Effect):
    """Three scatterers a cell. `level_db` is a cell's at 100 m, and falls as range^-`falloff`."""

    level_db: float = 25.0
    from_m: float = 8.0
    to_m: float = 600.0
    falloff: float = 3.0
    spread_db: float = 0.0  # Of a log-normal law.

    def spectrum(self, rng):
        """Speeds, and each one's share of the power."""
        return np.zeros(1), np.ones(1)

    def air(self, scene, rng, rows):
        count = int(np.ceil(3 * (self.to_m - self.from_m) / scene.truth.cell_m))
        ranges_m = rng.uniform(self.from_m, self.to_m, count)
        levels_db = rng.normal(self.level_db, self.spread_db, count)
        levels_db -= 10 * np.log10(3 * (ranges_m / 100) ** self.falloff)
        columns, shapes = scene.delayed(ranges_m)
        echoes = np.zeros((count, columns.max() + 1), np.complex64)
        np.put_along_axis(echoes, columns, shapes * scene.unit * gain_of(levels_db)[:, None], 1)
        speeds_m_s, shares = self.spectrum(rng)
        lines = (white(rng, len(shares), count) * np.sqrt(shares, dtype="f4")[:, None]) @ echoes
        doppler_hz = -2 * speeds_m_s / scene.wavelength_m
        lines *= phasor(np.outer(doppler_hz, np.arange(lines.shape[1]) / scene.truth.rate_hz))
        width = min(lines.shape[1], rows.shape[1])
        rows[:, :width] += phasor(np.outer(scene.starts_s, doppler_hz)) @ lines[:, :width]


def _uneven_steps(rng):
    """From -1 to 1. Even ones would make the clutter repeat."""
    return 2 * (np.arange(DOPPLER_LINES) + rng.random(DOPPLER_LINES)) / DOPPLER_LINES - 1


@dataclass(frozen=True)
class Trees(Ground):
    """Trunks stand still, and the leaves' power falls by e with each `sway_m_s` of speed."""

    level_db: float = 35.0
    from_m: float = 25.0
    to_m: float = 400.0
    sway_m_s: float = 0.175
    still_share: float = 0.6

    def spectrum(self, rng):
        speeds_m_s = 18 * self.sway_m_s * _uneven_steps(rng)
        leaves = np.exp(-np.abs(speeds_m_s) / self.sway_m_s)
        leaves *= (1 - self.still_share) / leaves.sum()
        return np.append(speeds_m_s, 0), np.append(leaves, self.still_share)


@dataclass(frozen=True)
class Rain(Ground):
    level_db: float = 0.0
    from_m: float = 10.0
    to_m: float = 500.0
    falloff: float = 2.0
    speed_m_s: float = 6.0
    spread_m_s: float = 1.5

    def spectrum(self, rng):
        deviations = 5 * _uneven_steps(rng)
        shares = np.exp(-(deviations**2) / 2)
        return self.speed_m_s + self.spread_m_s * deviations, shares / shares.sum()


# Other stations. Frequencies are from the receiver's tuning, before aliasing.


@dataclass(frozen=True)
class Packets(Effect):
    """Wi-Fi: wider than the ADC's rate, and so white."""

    level_db: float = 30.0
    share: float = 0.2
    shortest_s: float = 200e-6
    longest_s: float = 1500e-6

    def air(self, scene, rng, rows):
        stream, rate_hz, end = rows.reshape(-1), scene.truth.rate_hz, 0
        pause_s = (self.shortest_s + self.longest_s) / 2 * (1 / self.share - 1)
        while end < len(stream):
            start = end + int(rng.exponential(pause_s) * rate_hz)
            end = start + 1 + int(rng.uniform(self.shortest_s, self.longest_s) * rate_hz)
            stream[start:end] += gain_of(self.level_db) * white(rng, len(stream[start:end]))


@dataclass(frozen=True)
class Hopper(Effect):
    """Bluetooth: one packet of smoothed FSK a slot, heard if the front end passes its channel."""

    level_db: float = 25.0
    slot_s: float = 625e-6
    packet_s: float = 370e-6
    heard_hz: float = 25e6

    def air(self, scene, rng, rows):
        stream, rate_hz = rows.reshape(-1), scene.truth.rate_hz
        time_us = np.arange(int(self.packet_s * rate_hz)) / rate_hz * 1e6
        for slot in np.arange(rng.random(), len(stream) / rate_hz / self.slot_s):
            channel_hz = 2402e6 + 1e6 * rng.integers(79) + rng.uniform(-4e4, 4e4) - 2450e6
            if abs(channel_hz) <= self.heard_hz:
                bits = np.sign(rng.normal(size=int(time_us[-1]) + 2))
                swing_hz = 160e3 * np.interp(time_us, np.arange(len(bits)), bits)
                packet = phasor(rng.random() + np.cumsum(channel_hz + swing_hz) / rate_hz)
                part = stream[int(slot * self.slot_s * rate_hz) :][: len(packet)]
                part += gain_of(self.level_db) * packet[: len(part)]


@dataclass(frozen=True)
class OtherRadar(Effect):
    level_db: float = 25.0
    pri_s: float = 143.9e-6
    duration_s: float = 30e-6
    bandwidth_hz: float = 30e6
    centre_hz: float = 0.4e6

    def air(self, scene, rng, rows):
        into_s = (scene.time_s + rng.uniform(0, self.pri_s)) % self.pri_s
        on = into_s < self.duration_s
        sweep = self.bandwidth_hz / (2 * self.duration_s) * (into_s[on] - self.duration_s / 2) ** 2
        rows[on] += gain_of(self.level_db) * phasor(sweep + self.centre_hz * scene.time_s[on])


@dataclass(frozen=True)
class Broadcast(Effect):
    """FM, whose programme is a chord of many tones up to 15 kHz. The deviation is RMS."""

    level_db: float = 20.0
    centre_hz: float = 2.7183e6
    deviation_hz: float = 30e3

    def air(self, scene, rng, rows):
        tones_hz = rng.uniform(100, 15e3, 64)
        swings = self.deviation_hz * np.sqrt(2 / 64) / (2 * np.pi * tones_hz)
        slow = swings * phasor(np.outer(scene.starts_s, tones_hz) + rng.random(64))
        turns = (slow @ phasor(np.outer(tones_hz, scene.time_s[0]))).real
        rows += gain_of(self.level_db) * phasor(turns + self.centre_hz * scene.time_s)


@dataclass(frozen=True)
class WideSignal(Effect):
    """Television or a cell's downlink: steady Gaussian noise in a band."""

    level_db: float = 20.0
    centre_hz: float = -8.3e6
    width_hz: float = 8e6

    def air(self, scene, rng, rows):
        count = fft.next_fast_len(rows.size)
        bin_hz = scene.truth.rate_hz / count
        bins = np.arange(max(1, min(count, round(self.width_hz / bin_hz))))
        spectrum = np.zeros(count, np.complex64)
        lowest = round((self.centre_hz - self.width_hz / 2) / bin_hz)
        spectrum[(lowest + bins) % count] = white(rng, len(bins))
        values = fft.ifft(spectrum, norm="forward")[: rows.size].reshape(rows.shape)
        rows += gain_of(self.level_db) / np.sqrt(len(bins)) * values


@dataclass(frozen=True)
class NoiseStep(Effect):
    """White noise that comes on after this share of the scene."""

    level_db: float = 30.0
    after: float = 0.5

    def air(self, scene, rng, rows):
        later = rows[round(self.after * len(rows)) :]
        later += gain_of(self.level_db) * white(rng, *later.shape)


# The radio. A level in dBc is against the signal that it spoils.


@dataclass(frozen=True)
class Ripple(Effect):
    """A filter whose gain and phase swing by so much, so many times across the band."""

    gain_db: float = 1.0
    phase_rad: float = 0.1
    gain_cycles: float = 1.7
    phase_cycles: float = 2.2

    def bend(self, pulse, frequency):
        gain_db = self.gain_db * np.sin(2 * np.pi * self.gain_cycles * frequency + 0.4)
        phase_rad = self.phase_rad * np.cos(2 * np.pi * self.phase_cycles * frequency + 2)
        return fft.ifft(fft.fft(pulse) * gain_of(gain_db) * np.exp(1j * phase_rad))


@dataclass(frozen=True)
class TransmitImage(Effect):
    level_dbc: float = -40.0
    phase_rad: float = -1.1

    def bend(self, pulse, frequency):
        return pulse + gain_of(self.level_dbc) * np.exp(1j * self.phase_rad) * pulse.conj()


@dataclass(frozen=True)
class ReceiveImage(Effect):
    level_dbc: float = -35.0

    def converter(self, scene, rng, rows):
        rows += complex(gain_of(self.level_dbc) * np.exp(2j * np.pi * rng.random())) * rows.conj()


@dataclass(frozen=True)
class TransmitNoise(Effect):
    """White, while the amplifier is on. Only the leakage is strong enough to bring it in."""

    level_dbc: float = -40.0

    def air(self, scene, rng, rows):
        during = rows[:, scene.leakage_columns]
        during += scene.leakage * gain_of(self.level_dbc) * white(rng, *during.shape)


@dataclass(frozen=True)
class LoLeak(Effect):
    """The transmitter's carrier, always on, which each point returns with its Doppler shift."""

    level_dbc: float = -35.0

    def air(self, scene, rng, rows):
        slow = np.stack([scene.echo_gains(point) for point in scene.points], 1)
        doppler_hz = [-2 * np.mean(p.speed_m_s) / scene.wavelength_m for p in scene.points]
        rows += gain_of(self.level_dbc) * slow @ phasor(np.outer(doppler_hz, scene.time_s[0]))


@dataclass(frozen=True)
class ShakingMast(Effect):
    """The leakage's path grows and shrinks by so much."""

    path_m: float = 0.5e-3
    rate_hz: float = 9.0

    def air(self, scene, rng, rows):
        path_m = self.path_m * np.sin(2 * np.pi * (self.rate_hz * scene.starts_s + rng.random()))
        steady = scene.points[0]
        scene.add_echo(steady._replace(gain=-steady.gain), rows)
        scene.add_echo(steady._replace(range_m=path_m / 2), rows)


@dataclass(frozen=True)
class PhaseNoise(Effect):
    """RMS. It is flat to the loop's bandwidth, and a tenth of it is a slow wander, near 1/f."""

    degrees: float = 1.0
    loop_hz: float = 100e3

    def front_end(self, scene, rng, rows):
        fast = low_passed(rng, rows.size, self.loop_hz / scene.truth.rate_hz)
        slow = sum(low_passed(rng, len(rows) + 1, hz * scene.truth.pri_s) for hz in (8, 80, 800))
        slow = slow[:-1, None] + np.outer(np.diff(slow), scene.time_s[0] / scene.truth.pri_s)
        mixed = np.sqrt(0.9) * fast.reshape(rows.shape) + np.sqrt(0.1 / 3) * slow
        rows *= phasor(self.degrees / 360 * mixed)


@dataclass(frozen=True)
class Hum(Effect):
    """Phase modulation, with each sideband at this level."""

    level_dbc: float = -50.0
    rate_hz: float = 1.3e3

    def front_end(self, scene, rng, rows):
        swing = scene.tone(self.rate_hz, rng).real
        rows *= phasor(gain_of(self.level_dbc) / np.pi * swing)


@dataclass(frozen=True)
class Drift(Effect):
    db_a_second: float = 0.05
    degrees_a_second: float = 5.0

    def front_end(self, scene, rng, rows):
        turned = phasor(self.degrees_a_second / 360 * scene.starts_s)
        rows *= (gain_of(self.db_a_second * scene.starts_s) * turned).astype("c8")[:, None]


@dataclass(frozen=True)
class Spurs(Effect):
    """(frequency_hz, level_db) of each."""

    tones: tuple = ((-1.8765e6, 0.0), (5e6, -10.0), (3.84e6, -20.0))

    def front_end(self, scene, rng, rows):
        for frequency_hz, level_db in self.tones:
            rows += gain_of(level_db) * scene.tone(frequency_hz, rng)


@dataclass(frozen=True)
class Compression(Effect):
    """A gain that falls with the power, by so much at the leakage's."""

    loss_db: float = 0.1

    def front_end(self, scene, rng, rows):
        rows *= gain_of(-self.loss_db) ** np.minimum(np.abs(rows / scene.leakage) ** 2, 4)


@dataclass(frozen=True)
class Switch(Effect):
    """A T/R switch. It takes `loss_db` off all that comes until the pulse has left and `after_s`
    more, and rings for some samples each time that it turns, alike in every PRI.
    """

    loss_db: float = 40.0
    spike_db: float | None = None
    after_s: float = 0.0

    def front_end(self, scene, rng, rows):
        opens = scene.leakage_columns.stop + round(self.after_s * scene.truth.rate_hz)
        rows[:, :opens] *= gain_of(-self.loss_db)
        if self.spike_db is not None:
            for first in (0, opens):
                ringing = phasor(rng.random() + 0.23 * np.arange(12)) * 0.5 ** np.arange(12)
                rows[:, first : first + 12] += gain_of(self.spike_db) * ringing


@dataclass(frozen=True)
class Adc(Effect):
    bits: int = 12
    headroom_db: float = 12.0  # Over the leakage.

    def converter(self, scene, rng, rows):
        parts, codes = rows.view(np.float32), 2 ** (self.bits - 1)
        step = scene.leakage * gain_of(self.headroom_db) / codes
        parts[:] = step * np.rint(parts / step).clip(-codes, codes - 1)


MOVERS = (Mover(55, -13, 50), Mover(120, 24, 35), Mover(205, -21, 25), Mover(310, 11, 18))
RADIO = (
    *(Ripple(), TransmitImage(), LoLeak(), TransmitNoise(), PhaseNoise(), Drift()),
    *(Compression(), Spurs(), ReceiveImage(), Adc()),
)
ROAD = (*RADIO, Ground(spread_db=6), Trees(), Rain(), Car())


@lru_cache(maxsize=8)
def _pulse_table(truth, benders):
    """Row k is the pulse k / DELAY_STEPS of a sample late, from MARGIN_SAMPLES before its start."""
    width = fft.next_fast_len(int(truth.duration_s * truth.rate_hz) + 2 * MARGIN_SAMPLES + 2)
    rate_hz = DELAY_STEPS * truth.rate_hz
    pulse = truth.pulse((np.arange(width * DELAY_STEPS) - MARGIN_SAMPLES * DELAY_STEPS) / rate_hz)
    for bender in benders:
        pulse = bender.bend(pulse, fft.fftfreq(len(pulse), truth.bandwidth_hz / rate_hz))
    places = DELAY_STEPS * np.arange(width) - np.arange(DELAY_STEPS + 1)[:, None]
    return pulse.astype(np.complex64)[places]


class Score(NamedTuple):
    """`found` is a share and `false` a count a frame. `each` and `ids` have an entry a body."""

    found: float
    false: float
    false_tracks: int
    each: list
    ids: list
    statuses: Counter


class Scene:
    """Leakage, `movers` and the effects. With `still`, no target moves and pulses are summed.

    `truth` is at baseband, with a whole number of samples in its PRI. `own_delay_m` is the radio's.
    """

    def __init__(
        self,
        *effects,
        seed=1,
        frames=4,
        pulses=128,
        movers=MOVERS,
        still=False,
        leakage_db=75.0,
        truth=RADAR_B,
        frequency_hz=2.45e9,
        own_delay_m=41.7,
        max_range_m=400.0,
        max_speed_m_s=None,
    ):
        self.effects, self.seed, self.still = (*movers, *effects), seed, still
        self.frames, self.pulses, self.truth = frames, pulses, truth
        self.frequency_hz, self.wavelength_m = frequency_hz, 2 * HALF_C / frequency_hz
        self.leakage_db, self.own_delay_m, self.max_range_m = leakage_db, own_delay_m, max_range_m
        self.max_speed_m_s = max_speed_m_s
        self.size = round(truth.pri_s * truth.rate_hz)
        assert abs(self.size - truth.pri_s * truth.rate_hz) < 1e-6
        self.starts_s = np.arange(frames * pulses) * truth.pri_s
        # The amplitudes of an echo of 0 dB, and of the leakage.
        self.unit = float(LEVEL_PULSES * truth.duration_s * truth.rate_hz) ** -0.5
        self.leakage = self.unit * gain_of(leakage_db)
        edges = (own_delay_m / HALF_C + np.array([0, truth.duration_s])) * truth.rate_hz
        self.leakage_columns = slice(*np.ceil(edges).astype(int))
        self.bodies = [body for effect in self.effects for body in effect.bodies(self)]

    @property
    def flags(self):
        """For `scefm range`."""
        return (
            f"{self.truth.flags.replace('--f-low ', '--f-low=')} --frequency {self.frequency_hz} "
            f"--zero-range direct --pulses {self.pulses} --max-range {self.max_range_m} --track"
            + ("" if self.still else " --doppler --min-speed 2")
            + (f" --max-speed {self.max_speed_m_s}" if self.max_speed_m_s else "")
        )

    @cached_property
    def time_s(self):
        return self.starts_s[:, None] + np.arange(self.size) / self.truth.rate_hz

    def tone(self, frequency_hz, rng):
        slow = phasor(frequency_hz * self.starts_s + rng.random())
        return np.outer(slow, phasor(frequency_hz * self.time_s[0]))

    def speed(self, speed_m_s):
        return 0.0 if self.still else speed_m_s

    def point(self, rng, range_m, speed_m_s, level_db):
        gain = gain_of(level_db) * np.exp(2j * np.pi * rng.random())
        return Point(range_m + speed_m_s * self.starts_s, speed_m_s, gain)

    def _each_effect(self, step):
        seen = Counter()
        for effect in self.effects:
            name = f"{type(effect).__name__}.{step}"
            seen[name] += 1
            rng = np.random.default_rng([self.seed, zlib.crc32(name.encode()), seen[name]])
            yield getattr(effect, step), rng

    @cached_property
    def points(self):
        """The leakage is the first."""
        leakage = self.point(np.random.default_rng([self.seed, 0]), 0.0, 0.0, self.leakage_db)
        return [leakage, *(p for make, rng in self._each_effect("points") for p in make(self, rng))]

    def delayed(self, ranges_m):
        """The sent pulse from each range, as its columns in the PRI and its values there."""
        benders = tuple(e for e in self.effects if type(e).bend is not Effect.bend)
        table = _pulse_table(self.truth, benders)
        steps = (ranges_m + self.own_delay_m) / HALF_C * self.truth.rate_hz * DELAY_STEPS
        first, row = np.divmod(np.floor(steps).astype(int), DELAY_STEPS)
        values = table[row] + (steps % 1).astype("f4")[:, None] * (table[row + 1] - table[row])
        columns = first[:, None] - MARGIN_SAMPLES + np.arange(table.shape[1])
        return columns.clip(0), values * (columns >= 0)

    def echo_gains(self, point):
        """At the start of each PRI."""
        carrier = phasor(-2 * point.range_m / self.wavelength_m)
        return (self.unit * point.gain * carrier).astype(np.complex64)

    def add_echo(self, point, rows):
        """An echo that outlasts its PRI goes on in the next."""
        on_arrival_s = (point.range_m + self.own_delay_m) / HALF_C + self.truth.duration_s / 2
        columns, values = self.delayed(point.range_m + point.speed_m_s * on_arrival_s)
        if np.any(point.speed_m_s):
            turns = -2 * np.reshape(point.speed_m_s, (-1, 1)) / self.wavelength_m
            values *= phasor(turns / self.truth.rate_hz * columns)
        values *= self.echo_gains(point)[:, None]
        places = columns + self.size * np.arange(len(rows))[:, None]
        rows.reshape(-1)[places % rows.size] += values

    @cached_property
    def samples(self):
        """The stream, complex64, from the start of a PRI."""
        rows = np.zeros((len(self.starts_s), self.size), np.complex64)
        for point in self.points:
            self.add_echo(point, rows)
        for step in ("air", "front_end", "converter"):
            if step == "converter":
                rows += white(np.random.default_rng([self.seed, 1]), *rows.shape)
            for act, rng in self._each_effect(step):
                act(self, rng, rows)
        return rows.reshape(-1)

    def write(self, stem):
        """As SigMF that says only its rate. Returns the metadata's path."""
        self.samples.tofile(f"{stem}.sigmf-data")
        about = {"datatype": "cf32_le", "sample_rate": self.truth.rate_hz, "version": "1.0.0"}
        meta = {"global": {f"core:{key}": value for key, value in about.items()}}
        meta |= {"captures": [{"core:sample_start": 0}], "annotations": []}
        path = Path(f"{stem}.sigmf-meta")
        path.write_text(json.dumps(meta))
        return path

    def _belongs(self, report, body, number, as_part=False):
        """Whether a report lies within a cell of the body, in range and in folded speed."""
        frame_s = self.pulses * self.truth.pri_s
        off_m = report["range_m"] - body.range_m - body.speed_m_s * (number + 0.5) * frame_s
        if abs(off_m) > self.truth.cell_m + body.length_m / 2:
            return False
        span_m_s = self.wavelength_m / (2 * self.truth.pri_s)
        spans = 0 if self.still else (report["speed_m_s"] - body.speed_m_s) / span_m_s
        return abs(spans - round(spans)) <= 1 / self.pulses + as_part * body.parts_m_s / span_m_s

    def score(self, frames):
        """Of `Frame`s or lines of JSON. A frame that is missing found nothing. A wheel or a blade
        is not false, and nor is the direct path of a still scene; a point's second report is.
        """
        found, false, statuses = np.zeros(len(self.bodies)), 0, Counter()
        ids, all_ids = [set() for _ in self.bodies], set()
        for frame in frames:
            frame = asdict(frame) if is_dataclass(frame) else frame
            number = frame["frame"]
            statuses[frame["status"]] += 1
            reports, tracks = (
                [r for r in frame.get(key) or () if not (self.still and abs(r["range_m"]) < 1)]
                for key in ("targets", "tracks")
            )
            all_ids |= {track["id"] for track in tracks}
            for index, body in enumerate(self.bodies):
                ids[index] |= {t["id"] for t in tracks if self._belongs(t, body, number, True)}
                if hit := next((r for r in reports if self._belongs(r, body, number)), None):
                    found[index] += 1
                    reports.remove(hit)
            wide = [body for body in self.bodies if body.length_m]
            false += sum(not any(self._belongs(r, b, number, True) for b in wide) for r in reports)
        each = (found / self.frames).tolist()
        return Score(
            float(np.mean(each or [1.0])),
            false / self.frames,
            len(all_ids.difference(*ids)),
            each,
            [len(own) for own in ids],
            statuses,
        )


_STATIONS = {
    "wifi": Packets(),
    "bluetooth": Hopper(),
    "other_radar": OtherRadar(),
    "fm": Broadcast(),
    "wide": WideSignal(),
}
# Each scene's effects, and its settings.
SCENES = {
    "clean": ((), {}),
    "still:clean": ((), {"still": True}),
    **{name: ((station,), {}) for name, station in _STATIONS.items()},
    **{f"still:{name}": ((station,), {"still": True}) for name, station in _STATIONS.items()},
    "radio": (RADIO, {}),
    "radio@90": (RADIO, {"leakage_db": 90}),
    "still:radio": (RADIO, {"still": True}),
    "hum": ((Hum(),), {}),
    "mast@90": ((ShakingMast(),), {"leakage_db": 90}),
    "switch": ((Switch(loss_db=6),), {}),
    "spikes": ((Switch(loss_db=0, spike_db=45),), {}),
    "ground": ((Ground(),), {}),
    "wall": ((Wall(), Ripple()), {}),
    "trees": ((Trees(),), {}),
    "rain": ((Rain(),), {}),
    "car": ((Car(),), {}),
    "drone": ((Drone(),), {}),
    "too_far": ((Outsider(405, 7, 60),), {"max_speed_m_s": 60}),
    "too_fast": ((Outsider(160, 63, 60),), {"max_speed_m_s": 60}),
    "road": (ROAD, {}),
    "busy_road": ((*ROAD, Packets()), {}),
}


def named(name, *more_effects, **settings):
    effects, own = SCENES[name]
    return Scene(*effects, *more_effects, **own | settings)
