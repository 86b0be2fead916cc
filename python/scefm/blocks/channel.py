"""The simulated channel."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..arrays import Array
from ..simulation.propagation import DEFAULT_NOISE_POWER, Propagation
from ..simulation.scene import PAPER_SCENE, TargetLike
from ..simulation.surroundings import Surroundings
from ..waveform.radar import Radar
from .support import tags
from .support.base import checked_radar
from .support.lookahead import LookaheadBlock

# A target moved while running needs the samples that were sent before the move.
_KEPT_PRIS = 2


class channel(LookaheadBlock):
    """Delays its input to each target's range and back, sums the echoes and adds noise.

    Input and output: complex samples at the transmit rate. Tags keep their place.

    Args:
        targets: `Target`s, or tuples (range_m, snr_db, phase_rad, speed_m_s).
        noise_power: In one sample. Targets' SNRs are relative to it.
        seed: The noise's; with None no noise is added.
        carrier_hz: The radio frequency of 0 Hz in the stream, for moving targets' Doppler shift.
            By default the radar's band is taken to be on the air as it is, before any shift.
        surroundings: Clutter, carriers and bursts.
    """

    def __init__(
        self,
        radar: Radar,
        targets: Iterable[TargetLike] = PAPER_SCENE,
        noise_power: float = DEFAULT_NOISE_POWER,
        seed: int | None = 0,
        carrier_hz: float | None = None,
        surroundings: Surroundings | None = None,
    ) -> None:
        propagation = Propagation(checked_radar(radar), noise_power, seed, carrier_hz, surroundings)
        super().__init__("scefm_channel", np.complex64, np.complex64, propagation.reach)
        self._propagation = propagation
        self._pri_samples = radar.tx_pri_samples
        self._pri_origin = 0
        self._wanted = self._paths = propagation.paths_to(targets)
        propagation.set_paths(self._paths, 0)

    def set_targets(self, targets: Iterable[TargetLike]) -> None:
        """Replace the scene from the next PRI on."""
        self._wanted = self._propagation.paths_to(targets)

    def process(self, inputs: Sequence[Array], outputs: Sequence[Array]) -> int:
        position = self.nitems_read(0)
        count = min(self.usable(inputs[0]), len(outputs[0]))
        if count == 0:
            return 0
        syncs, count = tags.until_next(self, count, tags.SYNC_KEY)
        if syncs and not self.upstream.transmitted:
            self._pri_origin = position
        wanted = self._wanted
        if wanted is not self._paths:
            if to_next_pri := (self._pri_origin - position) % self._pri_samples:
                count = min(count, to_next_pri)
            else:
                self._paths = wanted
                self._propagation.set_paths(wanted, position)
        history = max(self._propagation.history(position + count), _KEPT_PRIS * self._pri_samples)
        window, here = self.advance(inputs[0], count, history)
        self._propagation.write(window, here, position, outputs[0][:count])
        for tag in self.get_tags_in_window(0, 0, count):
            self.add_item_tag(0, tag)
        self.consume(0, count)
        return count
