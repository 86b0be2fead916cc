"""From samples sent to samples received: the transmitter, the air and the receiver."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from .. import _kernels
from .._kernels import Stretches
from ..arrays import Array
from ..errors import finite, positive, whole
from ..units import METRES_PER_SECOND_OF_DELAY
from ..waveform.radar import Radar
from .bodies import Scatterer
from .faults import Faults
from .impairments import ReceiveSide, Switch, TransmitSide, ratio_of
from .propagation import Path, Propagation
from .scene import Target, TargetLike, as_targets
from .signals import receiver_noise
from .surroundings import Surroundings, checked_surroundings

DEFAULT_NOISE_POWER = 1e-6
_MAST_HZ = 8.0
_NEVER = 2**62


class Return(NamedTuple):
    """The transmitter's leaking carrier, as a target returns it until it passes the radar."""

    cycles: float
    gain: complex
    until: int


class Scene(NamedTuple):
    """The leakage and the targets. `strongest` is the largest of their amplitudes."""

    paths: list[Path]
    returns: list[Return]
    strongest: float


class SignalPath:
    """Works at the transmit rate, and needs `reach` samples after the one in hand.

    Args:
        seed: With None, the receiver adds no noise.
        carrier_hz: The radio frequency of 0 Hz in the stream.
        amplitude: That of the pulse for which echoes' levels hold.
        full_scale: The ADC's.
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
    ) -> None:
        self._radar, self._faults, self._amplitude = radar, faults, amplitude
        self._noise_power = positive(
            "the noise power (seed None turns noise off)", noise_power, 1e30
        )
        noise_rms, draws = math.sqrt(noise_power), whole("the seed", 0 if seed is None else seed)
        self._noise = None if seed is None else receiver_noise(radar, noise_power, draws)
        self._noise_drawn = 0  # It goes on, so a flowgraph that is run again gets new noise.
        carrier_hz = -radar.shift_hz if carrier_hz is None else finite("the carrier", carrier_hz)
        self._carrier_hz, self._air = carrier_hz, Propagation(radar, carrier_hz)
        self._own_m = faults.delay_samples * radar.bin_m / radar.decimation
        surroundings = checked_surroundings(surroundings)
        self._stations = surroundings.signals(radar, noise_power, draws)
        self._clutter = [
            self._air.to_patch(
                patch._replace(
                    ranges_m=patch.ranges_m + self._own_m, gains=patch.gains * noise_rms / amplitude
                )
            )
            for patch in surroundings.patches(radar, draws)
        ]
        self.set_scene(self.scene_of(targets), 0)
        self._transmitter = TransmitSide(radar, faults, draws)
        has_switch = faults.switch_loss_db or faults.switch_spike_db is not None
        self._switch = Switch(radar, faults, noise_rms) if has_switch else None
        self._receiver = ReceiveSide(radar, faults, noise_rms, self.scene.strongest, full_scale)
        self.reach = self._air.reach + self._transmitter.reach

    def scene_of(self, targets: Iterable[TargetLike]) -> Scene:
        radar, faults, bodies = self._radar, self._faults, as_targets(targets)
        points = [p for body in bodies for p in body.scatterers(radar, self._noise_power)]
        if faults.leakage_snr_db is not None:
            bodies = (Target(0.0, faults.leakage_snr_db), *bodies)
            gain = bodies[0].gain(radar, self._noise_power)
            points.insert(0, Scatterer(0.0, gain, 0.0, faults.mast_shake_m / 2, _MAST_HZ))
        paths = [
            self._air.to_point(
                p._replace(range_m=p.range_m + self._own_m, gain=p.gain / self._amplitude)
            )
            for p in points
        ]
        returns = [] if faults.lo_leak_dbc is None else [self._return_of(body) for body in bodies]
        gains = [abs(body.gain(radar, self._noise_power)) for body in bodies]
        return Scene(paths, returns, max(gains, default=0.0))

    def _return_of(self, target: Target) -> Return:
        step_m = target.speed_m_s / self._radar.tx_sample_rate_hz
        return Return(
            -self._carrier_hz * step_m / METRES_PER_SECOND_OF_DELAY,
            ratio_of(self._faults.lo_leak_dbc) * target.gain(self._radar, self._noise_power),
            int(min((target.range_m + self._own_m) / -step_m, _NEVER)) if step_m < 0 else _NEVER,
        )

    def set_scene(self, scene: Scene, since: int) -> None:
        """Moving targets start from their given ranges at sample `since`."""
        self.scene, self._since = scene, since

    def history(self, end: int) -> int:
        """How many past samples are needed up to sample `end`."""
        echoes = self._air.history([*self.scene.paths, *self._clutter], end - self._since)
        return max(echoes + self._transmitter.reach, self._switch.history if self._switch else 0)

    def write(
        self,
        given: Stretches,
        position: int,
        first: int,
        out: Array,
        echo_gain: float = 1.0,
        gain: float = 1.0,
    ) -> None:
        """Fill `out` from the scene's sample `first` on, which is sample `position` of `given`.

        That is what the transmitter got, from `history` samples before `out` to `reach` after.
        `gain` acts on all that is received, and `echo_gain` on the echoes besides.
        """
        here = self.history(first + len(out))
        count = here + len(out) + self.reach
        window = given.window(position - here, count)
        sent = self._transmitter.sent(window, first - here, count, echo_gain)
        start, elapsed = here - self._transmitter.reach, first - self._since
        out.view("u1").fill(0)
        for path in self.scene.paths:
            path.add(sent, start, elapsed, out)
        for path in self._clutter:
            path.add(sent, start, first, out)
        self._add_returns(elapsed, out, echo_gain)
        for add in self._stations:
            add(first, out)
        if self._switch:
            self._switch.act(given, position, out)
        if self._noise:
            self._noise(self._noise_drawn, out)
            self._noise_drawn += len(out)
        self._receiver.act(first, out, echo_gain, gain)

    def _add_returns(self, first: int, out: Array, gain: float) -> None:
        """All in one pass over the samples, until one of them ends."""
        done = 0
        while done < len(out) and (on := [r for r in self.scene.returns if r.until > first + done]):
            end = min(r.until for r in on) - first
            _kernels.add_tones([(r.cycles, gain * r.gain) for r in on], first + done, out[done:end])
            done = end
