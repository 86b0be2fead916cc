"""The simulated radio's analogue side: from samples sent to samples received."""

from collections.abc import Sequence

from .._kernels import Stretches
from ..arrays import Array
from ..simulation.faults import Faults
from ..simulation.scene import Target
from ..simulation.signal_path import DEFAULT_NOISE_POWER, SignalPath
from ..simulation.surroundings import Surroundings
from ..waveform.radar import Radar

MOST_TX_GAIN_DB, MOST_RX_GAIN_DB = 89.75, 76.0
# Of full scale: the ADC's own noise, and the amplifiers' at a gain of 0.
_ADC_NOISE_DB, _THERMAL_NOISE_DB = -70.0, -103.0


class Air:
    """Positions count samples of the device's clock."""

    def __init__(
        self,
        radar: Radar,
        amplitude: float,
        frequency_hz: float,
        targets: tuple[Target, ...],
        faults: Faults,
        seed: int,
        surroundings: Surroundings | None,
        sent: Stretches,
        antennas_m: Sequence[float] | None,
    ) -> None:
        """`sent` is the transmit queue, which outlasts a run."""
        scene = targets, DEFAULT_NOISE_POWER, seed, frequency_hz, surroundings
        self._path = SignalPath(
            radar, *scene, faults, amplitude, full_scale=1.0, antennas_m=antennas_m
        )
        self._origin: int | None = None  # The scene starts with the first sample received.
        self._path_loss_db = faults.path_loss_db
        self._to_sent_level = amplitude / (self._path.scene.strongest or 1)
        self._sent = sent
        self.lookahead = self._path.reach

    def send(self, position: int, samples: Array) -> None:
        self._sent.append(position, samples)

    def forget_before(self, position: int) -> None:
        elapsed = 0 if self._origin is None else position - self._origin
        self._sent.forget_before(position - self._path.history(elapsed))

    def _scales(self, tx_gain_db: float, rx_gain_db: float) -> tuple[float, float]:
        """By how much the echoes' and the noise's amplitudes differ from those of the scene."""
        if self._path_loss_db is None:
            return 1.0, 1.0
        echo_db = tx_gain_db - MOST_TX_GAIN_DB - self._path_loss_db + rx_gain_db
        noise_power = 10 ** (_ADC_NOISE_DB / 10) + 10 ** ((_THERMAL_NOISE_DB + rx_gain_db) / 10)
        return 10 ** (echo_db / 20) * self._to_sent_level, (
            noise_power / DEFAULT_NOISE_POWER
        ) ** 0.5

    def receive(
        self, position: int, outs: Sequence[Array], tx_gain_db: float, rx_gain_db: float
    ) -> None:
        """Needs all that is sent up to `lookahead` samples after the last one."""
        if self._origin is None:
            self._origin = position
        elapsed = position - self._origin
        echo_scale, noise_scale = self._scales(tx_gain_db, rx_gain_db)
        self._path.write(self._sent, position, elapsed, outs, echo_scale / noise_scale, noise_scale)
