"""Targets, and their echoes in continuous time."""

import cmath
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import ScefmError, finite, one_of, whole
from ..units import LIGHT_SPEED_M_S
from ..waveform.periods import start_of
from ..waveform.radar import Radar
from ..waveform.scale import scene_scale
from .antennas import antennas_at, sine_of
from .bodies import BODIES, Scatterer
from .faults import Faults

DEFAULT_SNR_DB = 25.0
_PIECE_SAMPLES = 2**20
# Of the wave's speed. The Doppler shift is modelled to first order, and errs by this share.
_MOST_SPEED_SHARE = 0.1


def check_speed(what: str, speed_m_s: float, radar: Radar) -> None:
    if abs(speed_m_s) > (most_m_s := _MOST_SPEED_SHARE * radar.wave_speed_m_s):
        raise ScefmError(
            f"{what} reaches {abs(speed_m_s):.4g} m/s, and the simulator's limit is a tenth of "
            f"the wave's speed, {most_m_s:.4g} m/s"
        )


@dataclass(frozen=True)
class Target:
    """A target. Give its SNR or its amplitude; with neither, the SNR is 25 dB.

    Attributes:
        snr_db: At the matched filter's output, for one pulse of unit amplitude in one channel.
        amplitude: The echo's, for a pulse of unit amplitude.
        phase_rad: The echo's phase against the delayed pulse.
        speed_m_s: Radial speed, positive away from the radar.
        kind: "point"; "car", 4.5 m long with turning wheels; or "drone", with four rotors. The
            range is the middle's, and the SNR or amplitude is that of all its parts' power.
        angle_deg: With several antennas: from broadside (the default), and positive toward higher
            positions. The range and phase then hold at their mean position.
    """

    range_m: float
    snr_db: float | None = None
    phase_rad: float = 0.0
    speed_m_s: float = 0.0
    amplitude: float | None = None
    kind: str = "point"
    angle_deg: float | None = None

    @classmethod
    def of(cls, item: "TargetLike") -> "Target":
        """From a range, or ([kind,] range_m, snr_db, phase_rad, speed_m_s, angle_deg)."""
        if isinstance(item, Target):
            return item
        values: list = list(item) if isinstance(item, Iterable) else [item]
        kind = values.pop(0) if values and isinstance(values[0], str) else cls.kind
        if isinstance(item, str) or not 1 <= len(values) <= 5:
            raise ScefmError(
                "write a target as ([kind,] range_m, snr_db, phase_rad, speed_m_s, angle_deg)"
            )
        names = "range_m", "snr_db", "phase_rad", "speed_m_s", "angle_deg"
        return cls(**dict(zip(names, values, strict=False)), kind=kind)

    def __post_init__(self) -> None:
        one_of("a target's kind", self.kind, BODIES)
        finite("a target's range", self.range_m, 0.0)
        finite("a target's phase", self.phase_rad)
        finite("a target's speed", self.speed_m_s, -LIGHT_SPEED_M_S / 100, LIGHT_SPEED_M_S / 100)
        if self.angle_deg is not None:
            finite("a target's angle in degrees", self.angle_deg, -90.0, 90.0)
        if self.amplitude is None:
            snr_db = DEFAULT_SNR_DB if self.snr_db is None else self.snr_db
            object.__setattr__(self, "snr_db", finite("a target's SNR in dB", snr_db, -200, 200))
        elif self.snr_db is not None:
            raise ScefmError("give a target an SNR or an amplitude, not both")
        else:
            finite("a target's amplitude", self.amplitude, 0.0, 1e30)

    def gain(self, radar: Radar, noise_power: float) -> complex:
        """The echo's complex amplitude, beside complex noise of this power in a sample."""
        if self.snr_db is None:
            return cmath.rect(self.amplitude or 0.0, self.phase_rad)
        # A real ADC keeps half of the noise, and a quarter of the echo reaches the filter's peak.
        energy = radar.pulse_energy / (2 if radar.real_adc else 1)
        return cmath.rect(
            math.sqrt(10 ** (self.snr_db / 10) * noise_power / energy), self.phase_rad
        )

    def scatterers(self, radar: Radar, noise_power: float) -> list[Scatterer]:
        """Its parts, but for any that would lie behind the radar."""
        gain, parts = self.gain(radar, noise_power), BODIES[self.kind](self.speed_m_s)
        check_speed(f"a {self.kind} target", max(part.top_speed_m_s for part in parts), radar)
        return [
            part._replace(range_m=self.range_m + part.range_m, gain=gain * part.gain)
            for part in parts
            if self.range_m + part.range_m >= 0
        ]


PAPER_SCENE = (Target(20.0), Target(21.4))
TargetLike = Target | float | Sequence[float | str]


def scaled_to(radar: Radar, scene: Iterable[Target]) -> tuple[Target, ...]:
    """A default scene of still targets, brought nearer for a slower wave."""
    return tuple(replace(t, range_m=t.range_m * scene_scale(radar).length) for t in scene)


def as_targets(items: Iterable[TargetLike]) -> tuple[Target, ...]:
    """From a list of what `Target.of` takes."""
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise ScefmError(
            f"targets must be a list, such as [(20, 25), (21.4, 25)], not {items!r:.40}"
        )
    if (
        isinstance(items, tuple)
        and len(items) > 1
        and all(isinstance(x, float | int) for x in items)
    ):
        raise ScefmError(f"write [{items}] for one target, or {list(items)} for several ranges")
    targets: list[Target] = []
    for item in items:
        if len(targets) == limits.MAX_SCENE_TARGETS:
            raise ScefmError(f"a scene may have {limits.MAX_SCENE_TARGETS} targets at most")
        targets.append(Target.of(item))
    return tuple(targets)


def complex_noise(rng: np.random.Generator, count: int, power: float) -> Array:
    noise = rng.standard_normal(2 * count, dtype=np.float32)
    noise *= np.float32(math.sqrt(power / 2))
    return noise.view(np.complex64)


def _echo(radar: Radar, part: Scatterer, carrier_hz: float, samples: Array) -> Array:
    pulse, into = np.divmod(samples * radar.period.denominator, radar.period.numerator)
    time_s = into / radar.period.denominator / radar.sample_rate_hz
    moved_s = radar.delay_of(part.moved_m(pulse * radar.pri_s + time_s))
    late_s = time_s - (radar.delay_of(part.range_m) + moved_s) % radar.pri_s
    echo = radar.pulse(late_s) + radar.pulse(late_s + radar.pri_s)
    turn = np.exp(-2j * np.pi * carrier_hz * moved_s) if part.moves else 1
    return part.gain * turn * echo


def _add_echo(radar: Radar, part: Scatterer, carrier_hz: float, stream: Array) -> None:
    # A still target's samples repeat.
    repeat = len(stream) if part.moves else min(radar.period.numerator, len(stream))
    for first in range(0, repeat, _PIECE_SAMPLES):
        samples = np.arange(first, min(first + _PIECE_SAMPLES, repeat))
        echo = _echo(radar, part, carrier_hz, samples)
        for start in range(first, len(stream), repeat):
            stream[start : start + len(echo)] += echo[: len(stream) - start]


def echoes(
    radar: Radar,
    targets: Iterable[TargetLike],
    pulses: int = 1,
    seed: int | np.random.Generator | None = 0,
    frequency_hz: float | None = None,
    antennas_m: Sequence[float] | None = None,
) -> Array:
    """ADC samples of `pulses` PRIs, with each echo evaluated from the formula at its exact delay.

    The noise has unit power before a real ADC; with `seed` None there is none. Moving targets
    start at their ranges. `frequency_hz` is the radio frequency of 0 Hz, as for `channel`.
    With `antennas_m`, their positions on a line, there is a row for each.
    """
    count = whole("the number of pulses", pulses, 1, 2**31 // radar.pri_samples)
    carrier_hz = -radar.shift_hz if frequency_hz is None else finite("the frequency", frequency_hz)
    antennas = antennas_at(antennas_m, radar, carrier_hz, Faults())
    rows = np.zeros((len(antennas), start_of(count, radar.period)), dtype=np.complex64)
    for target in as_targets(targets):
        sine = sine_of(target.angle_deg, antennas)
        for part in target.scatterers(radar, 1.0):
            for antenna, row in zip(antennas, rows, strict=True):
                range_m, gain = antenna.heard(part.range_m, part.gain, sine)
                _add_echo(radar, part._replace(range_m=range_m, gain=gain), carrier_hz, row)
    if seed is not None:
        rows += complex_noise(np.random.default_rng(seed), rows.size, 1.0).reshape(rows.shape)
    samples = rows if len(rows) > 1 else rows[0]
    return samples.real.copy() if radar.real_adc else samples


def random_crowd(
    radar: Radar, rng: np.random.Generator, snr_db: tuple[float, float] = (18.0, 45.0)
) -> tuple[Target, ...]:
    """One to six targets with random phases, at least two cells apart, anywhere in range."""
    count = min(int(rng.integers(1, 7)), 1 + int(radar.max_range_m / (4 * radar.cell_m)))
    spacing_m = 2 * radar.cell_m * np.arange(count)
    ranges_m = np.sort(rng.uniform(0, radar.max_range_m - spacing_m[-1], count)) + spacing_m
    return tuple(Target(r, rng.uniform(*snr_db), rng.uniform(-np.pi, np.pi)) for r in ranges_m)
