"""The simulated channel."""

from collections.abc import Iterable, Sequence

import numpy as np
import pmt

from .._kernels import Stretches
from ..arrays import Array
from ..errors import ScefmError
from ..simulation.faults import Faults, check_analogue, checked_faults
from ..simulation.scene import PAPER_SCENE, TargetLike, scaled_to
from ..simulation.signal_path import DEFAULT_NOISE_POWER, SignalPath
from ..simulation.surroundings import Surroundings
from ..waveform.periods import start_of, to_next_pulse
from ..waveform.radar import Radar, check_transmittable, checked_radar
from .pulse_source import PulseTrain
from .support import tags
from .support.lookahead import LookaheadBlock

# A target moved while running needs the samples that were sent before the move.
_KEPT_PRIS = 2
# An input that differs by more is not the radar's own pulse train, and its past is unknown.
_OTHER_INPUT_SHARE = 0.1


class channel(LookaheadBlock):
    """Delays its input to each target's range and back, sums the echoes and adds noise.

    Input and output: complex samples at the transmit rate. Tags keep their place. Back-to-back
    pulses are taken to have been sent before the start too.

    Args:
        targets: `Target`s, or tuples (range_m, snr_db, phase_rad, speed_m_s, angle_deg), which
            "car" or "drone" may precede.
        noise_power: In one sample. Targets' SNRs are relative to it.
        seed: The noise's; with None no noise is added.
        frequency_hz: The radio frequency of 0 Hz in the stream, for moving targets' Doppler shift.
            By default the radar's band is taken to be on the air as it is, before any shift. The
            sync tags pass it on to the receiver and to a recording. `carrier_hz` is the same.
        surroundings: Clutter and other stations.
        faults: A radio's analogue ones, such as `Faults.ordinary()`; others are refused. Levels
            against the pulse hold for one of unit amplitude.
        antennas_m: The positions of two to eight receive antennas on a line. Each has an output.
    """

    def __init__(
        self,
        radar: Radar,
        targets: Iterable[TargetLike] = PAPER_SCENE,
        noise_power: float = DEFAULT_NOISE_POWER,
        seed: int | None = 0,
        carrier_hz: float | None = None,
        surroundings: Surroundings | None = None,
        frequency_hz: float | None = None,
        faults: Faults | None = None,
        antennas_m: Sequence[float] | None = None,
    ) -> None:
        if None not in (carrier_hz, frequency_hz) and carrier_hz != frequency_hz:
            raise ScefmError("carrier_hz is another name for frequency_hz; give one of them")
        carrier_hz = carrier_hz if frequency_hz is None else frequency_hz
        check_transmittable(checked_radar(radar))
        check_analogue(faults := checked_faults(faults))
        path = SignalPath(
            radar,
            scaled_to(radar, PAPER_SCENE) if targets is PAPER_SCENE else targets,
            noise_power,
            seed,
            carrier_hz,
            surroundings,
            faults,
            antennas_m=antennas_m,
        )
        super().__init__("scefm_channel", np.complex64, np.complex64, path.reach, 1, path.channels)
        self._path, self._radar = path, radar
        self._period, self._frequency_hz = radar.tx_period, carrier_hz
        self._pri_origin, self._sent = 0, Stretches()
        self._before = 0  # The input's first sample is this one of those sent.
        self._wanted = path.scene

    def set_targets(self, targets: Iterable[TargetLike]) -> None:
        """Replace the scene from the next PRI on."""
        self._wanted = self._path.scene_of(targets)

    def _start_sending(self, first: Array, count: int) -> None:
        """Back-to-back pulses were on the air already, so the first PRI has its wrapped echoes."""
        self._sent, self._before = Stretches(), count
        if self._radar.wraps:
            train = np.empty(count + len(first), np.complex64)
            PulseTrain(self._radar, 1.0).write(-count, train)
            own = train[count:]
            gain = np.vdot(own, first) / np.vdot(own, own) if own.any() else 1.0
            if np.linalg.norm(first - gain * own) <= _OTHER_INPUT_SHARE * np.linalg.norm(first):
                self._sent.append(0, train[:count] * np.complex64(gain))

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        position = self.nitems_read(0)
        count = min(self.usable(inputs[0]), len(outputs[0]))
        if count == 0:
            return 0
        syncs, count = tags.until_next(self, count, tags.SYNC_KEY)
        if syncs and not self.upstream.transmitted:
            pulse = tags.decode_sync(syncs[-1].value).pulse or 0
            self._pri_origin = position - start_of(pulse, self._period)
        wanted = self._wanted
        if wanted is not self._path.scene:
            if to_next_pri := to_next_pulse(position - self._pri_origin, self._period):
                count = min(count, to_next_pri)
            else:
                self._path.set_scene(wanted, position)
        history = max(self._path.history(position + count), int(_KEPT_PRIS * self._period))
        if position == 0:
            self._start_sending(inputs[0][: self.reach], history)
        place = self._before + position
        self._sent.append(place, inputs[0][: count + self.reach])
        self._path.write(self._sent, place, position, [out[:count] for out in outputs])
        self._sent.forget_before(place + count - history)
        for tag in self.get_tags_in_window(0, 0, count):
            if self._frequency_hz is not None and pmt.eq(tag.key, tags.SYNC_KEY):
                tag.value = tags.with_keys(tag.value, frequency_hz=float(self._frequency_hz))
            for port in range(len(outputs)):
                self.add_item_tag(port, tag)
        self.consume(0, count)
        return count
