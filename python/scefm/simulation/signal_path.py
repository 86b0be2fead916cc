"""From samples sent to samples received: the transmitter, the air and the receiver."""

import math
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from .. import _kernels
from .._kernels import Stretches
from ..arrays import Array
from ..errors import finite, positive, whole
from ..waveform.radar import Radar
from .antennas import Antenna, antennas_at, random_sines, sine_of
from .bodies import Scatterer
from .faults import Faults
from .impairments import ReceiveSide, Switch, TransmitSide, ratio_of
from .propagation import Path, Propagation
from .scene import Target, TargetLike, as_targets
from .signals import Signal, receiver_noise
from .surroundings import Patch, Surroundings, checked_surroundings

DEFAULT_NOISE_POWER = 1e-6
_MAST_HZ = 8.0
_NEVER = 2**62


class Return(NamedTuple):
    """The transmitter's leaking carrier, as a target returns it until it passes the radar."""

    cycles: float
    gain: complex
    until: int


class Scene(NamedTuple):
    """The leakage and the targets, by channel. `strongest` is the largest of their amplitudes."""

    paths: list[list[Path]]
    returns: list[list[Return]]
    strongest: float


class SignalPath:
    """Works at the transmit rate, and needs `reach` samples after the one in hand.

    Args:
        seed: With None, the receiver adds no noise.
        carrier_hz: The radio frequency of 0 Hz in the stream.
        amplitude: That of the pulse for which echoes' levels hold.
        full_scale: The ADC's.
        antennas_m: The receive antennas' positions, if there are several.
    """

    def __init__(
        self,
        radar: Radar,
        targets: Iterable[TargetLike],
        noise_power: float,
        seed: int | None,
        carrier_hz: float | None,
        surroundings: Surroundings | None,
        faults: Faults,
        amplitude: float = 1.0,
        full_scale: float = math.inf,
        antennas_m: Sequence[float] | None = None,
    ) -> None:
        self._radar, self._faults, self._amplitude = radar, faults, amplitude
        self._noise_power = positive(
            "the noise power (seed None turns noise off)", noise_power, 1e30
        )
        noise_rms, draws = math.sqrt(noise_power), whole("the seed", 0 if seed is None else seed)
        self._noise_drawn = 0  # It goes on, so a flowgraph that is run again gets new noise.
        carrier_hz = -radar.shift_hz if carrier_hz is None else finite("the carrier", carrier_hz)
        self._carrier_hz, self._air = carrier_hz, Propagation(radar, carrier_hz)
        self._antennas = antennas = antennas_at(antennas_m, radar, carrier_hz, faults)
        self.channels = len(antennas)
        self._noises = [receiver_noise(radar, noise_power, draws, k) for k in range(self.channels)]
        self._is_noisy = seed is not None
        # An antenna may have an echo before range zero. So all paths are longer by these samples,
        # and take what is sent so much sooner.
        earliest_m = max(abs(antenna.along_m) / 2 - antenna.late_m for antenna in antennas)
        self._lead = math.ceil(earliest_m * radar.decimation / radar.bin_m)
        self._own_m = (faults.delay_samples + self._lead) * radar.bin_m / radar.decimation
        surroundings, rng = checked_surroundings(surroundings), np.random.default_rng([draws, 8])
        self._clutter: list[list[Path]] = [[] for _ in antennas]
        for patch in surroundings.patches(radar, draws):
            self._add_clutter(patch._replace(gains=patch.gains * noise_rms / amplitude), rng)
        self._stations = [
            (signal, self._paths_to(Scatterer(0.0, 1.0), random_sines(rng, 1)[0]))
            for signal in surroundings.signals(radar, noise_power, draws)
        ]
        self.set_scene(self.scene_of(targets), 0)
        self._transmitter = TransmitSide(radar, faults, draws)
        has_switch = faults.switch_loss_db or faults.switch_spike_db is not None
        self._switch = Switch(radar, faults, noise_rms) if has_switch else None
        self._receivers = [
            ReceiveSide(radar, faults, noise_rms, self.scene.strongest, full_scale, channel)
            for channel in range(self.channels)
        ]
        self.reach = self._air.reach + self._transmitter.reach + self._lead

    def _add_clutter(self, patch: Patch, rng: np.random.Generator) -> None:
        sines = random_sines(rng, len(patch.ranges_m))
        for antenna, paths in zip(self._antennas, self._clutter, strict=True):
            ranges_m, gains = antenna.heard(patch.ranges_m + self._own_m, patch.gains, sines)
            paths.append(self._air.to_patch(patch._replace(ranges_m=ranges_m, gains=gains)))

    def _paths_to(self, point: Scatterer, sine: float) -> list[Path]:
        """One for each antenna."""
        heard = (a.heard(point.range_m + self._own_m, point.gain, sine) for a in self._antennas)
        return [self._air.to_point(point._replace(range_m=m, gain=gain)) for m, gain in heard]

    def scene_of(self, targets: Iterable[TargetLike]) -> Scene:
        radar, faults, bodies = self._radar, self._faults, as_targets(targets)
        parts = [body.scatterers(radar, self._noise_power) for body in bodies]
        if faults.leakage_snr_db is not None:
            bodies = Target(0.0, faults.leakage_snr_db, angle_deg=faults.leakage_angle_deg), *bodies
            gain = bodies[0].gain(radar, self._noise_power)
            parts.insert(0, [Scatterer(0.0, gain, 0.0, faults.mast_shake_m / 2, _MAST_HZ)])
        sines = [sine_of(body.angle_deg, self._antennas) for body in bodies]
        by_point = [
            self._paths_to(point._replace(gain=point.gain / self._amplitude), sine)
            for points, sine in zip(parts, sines, strict=True)
            for point in points
        ]
        paths = [[each[channel] for each in by_point] for channel in range(self.channels)]
        returning = () if faults.lo_leak_dbc is None else bodies
        returns = [[self._return_of(body, a) for body in returning] for a in self._antennas]
        gains = [abs(body.gain(radar, self._noise_power)) for body in bodies]
        return Scene(paths, returns, max(gains, default=0.0))

    def _return_of(self, target: Target, antenna: Antenna) -> Return:
        step_m = target.speed_m_s / self._radar.tx_sample_rate_hz
        range_m, gain = antenna.heard(
            target.range_m + self._own_m,
            ratio_of(self._faults.lo_leak_dbc) * target.gain(self._radar, self._noise_power),
            sine_of(target.angle_deg, self._antennas),
        )
        return Return(
            -self._radar.delay_of(self._carrier_hz * step_m),
            gain,
            int(min(range_m / -step_m, _NEVER)) if step_m < 0 else _NEVER,
        )

    def set_scene(self, scene: Scene, since: int) -> None:
        """Moving targets start from their given ranges at sample `since`."""
        self.scene, self._since = scene, since

    def history(self, end: int) -> int:
        """How many past samples are needed up to sample `end`."""
        paths = chain(*self.scene.paths, *self._clutter)
        echoes = self._air.history(paths, end - self._since)
        return max(echoes + self._transmitter.reach, self._switch.history if self._switch else 0)

    def write(
        self,
        given: Stretches,
        position: int,
        first: int,
        outs: Sequence[Array],
        echo_gain: float = 1.0,
        gain: float = 1.0,
    ) -> None:
        """Fill each channel from the scene's sample `first` on, which is `position` in `given`.

        That is what the transmitter got, from `history` samples before `outs` to `reach` after.
        `gain` acts on all that is received, and `echo_gain` on the echoes besides.
        """
        here = self.history(first + len(outs[0]))
        count = here + len(outs[0]) + self.reach
        window = given.window(position - here, count)
        sent = self._transmitter.sent(window, first - here, count, echo_gain)
        start, elapsed = here - self._transmitter.reach + self._lead, first - self._since
        for channel, out in enumerate(outs):
            out.view("u1").fill(0)
            for path in self.scene.paths[channel]:
                path.add(sent, start, elapsed, out)
            for path in self._clutter[channel]:
                path.add(sent, start, first, out)
            _add_returns(self.scene.returns[channel], elapsed, out, echo_gain)
        for signal, paths in self._stations:
            self._add_station(signal, paths, first, outs)
        for out, noise, receiver in zip(outs, self._noises, self._receivers, strict=True):
            if self._switch:
                self._switch.act(given, position, out)
            if self._is_noisy:
                noise(self._noise_drawn, out)
            receiver.act(first, out, echo_gain, gain)
        self._noise_drawn += len(outs[0])

    def _add_station(
        self, signal: Signal, paths: list[Path], first: int, outs: Sequence[Array]
    ) -> None:
        if len(outs) == 1:  # A lone antenna needs no filter.
            signal(first, outs[0])
            return
        here = self._air.history(paths, 0)
        values, window = np.zeros(here + len(outs[0]) + self._air.reach, np.complex64), Stretches()
        signal(first, values)
        window.append(0, values)
        for path, out in zip(paths, outs, strict=True):
            path.add(window, here, first, out)


def _add_returns(returns: list[Return], first: int, out: Array, gain: float) -> None:
    """All in one pass over the samples, until one of them ends."""
    done = 0
    while done < len(out) and (on := [r for r in returns if r.until > first + done]):
        end = min(r.until for r in on) - first
        _kernels.add_tones([(r.cycles, gain * r.gain) for r in on], first + done, out[done:end])
        done = end
