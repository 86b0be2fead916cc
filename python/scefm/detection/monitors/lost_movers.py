"""Whether summing a frame's pulses is erasing a target that moves.

A Doppler filter bank with an energy detector says cheaply whether anything moves. Only then is the
frame searched in range and speed.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...errors import ScefmError, log
from ...options import named
from ...waveform import fourier
from ..cpi import Cpi
from ..fit import Fit
from ..fitting import Fitter
from ..model.ambiguity import speed_cell_m_s
from ..model.signal import SignalModel
from ..range_scale import RangeScale
from ..reports import Batch
from ..request import Request
from ..search.detector import Ability
from .monitor import Monitor, Observation

# One frame in so many samples is looked at, which is a few times a minute on a USRP.
PROBE_PERIOD_SAMPLES = 2**26
# The check is repeated through a run, so its false-alarm rate is far under the detector's.
_PFA = 1e-11
# A mover counts as lost if the sum takes the first of these. The loss is capped, as a null's is
# not known.
_LEAST_LOSS_DB, _MOST_LOSS_DB = 6.0, 40.0
# Of a longer frame, only the first pulses are looked at, and only the strongest echoes.
_MOST_SAMPLES, _MOST_ECHOES = 2**21, 8
# So many bandwidths up, a target does not migrate; this stands in for a carrier that is not known.
_HIGH_CARRIER = 1e4
# The energy in a pulse's length of one Doppler bin must be so many deviations over the usual.
# Noise is, in about one frame of a hundred, and a mover of radar B from about 19 dB on.
_MOVING_DEVIATIONS = 4.8
# Of two guesses at the carrier, the stated one stands unless the other fits by this much better.
_BETTER_DB = 0.05


@dataclass(frozen=True)
class LostMover:
    """`snr_db` is what Doppler would give it, and `loss_db` what the sum takes from that.

    The speed is None if the radio frequency is not known.
    """

    range_m: float
    speed_m_s: float | None
    snr_db: float
    loss_db: float


class LostMovers(Monitor):
    """Looks for a lost mover now and then, and warns of the first."""

    _told, _unchecked_samples = False, PROBE_PERIOD_SAMPLES

    def see(self, seen: Observation, fit: Fit, batch: Batch) -> None:
        # Without the stages, nothing sums the pulses.
        if seen.cpi.pulses > 1 and Ability.STAGES in seen.abilities:
            self._unchecked_samples += seen.cpi.samples.size
            if self._unchecked_samples >= PROBE_PERIOD_SAMPLES:
                self.see_probe(seen)

    def see_probe(self, seen: Observation) -> None:
        stamp, self._unchecked_samples = seen.stamp, 0
        if self._told or seen.scale.settings.doppler:
            return
        try:
            mover = strongest_lost(seen)
        except ScefmError as error:
            self._told = True
            log.warning(
                f"something seems to move, which summing {stamp.pulses} pulses may erase, and it "
                f"cannot be searched for: {error}"
            )
            return
        if mover is not None:
            self._told = True
            speed = "" if mover.speed_m_s is None else f" at {mover.speed_m_s:.3g} m/s"
            log.warning(
                f"something near {mover.range_m:.0f} m moves{speed}, and summing {stamp.pulses} "
                f"pulses takes {min(mover.loss_db, mover.snr_db):.0f} dB of its "
                f"{mover.snr_db:.0f}; use {named('doppler', True)}, or sum fewer"
            )


def strongest_lost(seen: Observation) -> LostMover | None:
    """In the first frame, if as many pulses are summed as its stamp says. It may hold fewer."""
    cpi, model, scale = seen.cpi, seen.model, seen.scale
    summed = max(seen.stamp.pulses, cpi.pulses)
    cpi = cpi[:1].channel(0).with_pulses(slice(max(4, _MOST_SAMPLES // cpi.size)))
    if min(cpi.pulses, summed) < 2 or not len(cpi) or not _may_move(cpi.rows[0], model):
        return None
    radar, frequency_hz = model.radar, scale.settings.frequency_hz
    try:
        known_db, known = _look(cpi, summed, model, scale, frequency_hz)
        if frequency_hz is not None:
            return known
    except ScefmError:  # The band is not on the air as it is, so its carrier is unknown.
        known_db, known = -math.inf, None
    high_hz = _HIGH_CARRIER * radar.bandwidth_hz - radar.centre_hz
    snr_db, lost = _look(cpi, summed, model, scale, high_hz)
    return known if known_db > snr_db - _BETTER_DB else lost and replace(lost, speed_m_s=None)


def _may_move(rows: Array, model: SignalModel) -> bool:
    """Whether some Doppler bin holds more than the others in a pulse's length of fast time."""
    pulses, size = rows.shape
    peak = np.abs(rows.view(np.float32)).max()
    if not 0 < peak < math.inf:
        return False
    spectra = fourier.fft(((rows - rows.mean(0)) / peak).T, 2 * pulses).T.copy()
    step = max(1, round(model.radar.pulse_samples / 4))
    parts = spectra[:, : size // step * step].view(np.float32).reshape(2 * pulses, -1, 2 * step)
    sums = np.cumsum(
        np.pad(np.einsum("dbn,dbn->db", parts, parts), ((0, 0), (1, 0))), axis=1, dtype=float
    )
    energy = sums[:, 4:] - sums[:, :-4] if sums.shape[1] > 4 else sums[:, -1:]
    values = 4 * step / (1 + model.radar.real_adc)
    return bool(energy.max() > np.median(energy) * (1 + _MOVING_DEVIATIONS / math.sqrt(values)))


def _look(
    cpi: Cpi, summed: int, model: SignalModel, scale: RangeScale, frequency_hz: float | None
) -> tuple[float, LostMover | None]:
    """The strongest mover's SNR, and the strongest that is lost."""
    radar = model.radar
    settings = replace(
        scale.settings.for_a_sum(),
        pfa=_PFA,
        max_targets=_MOST_ECHOES,
        background=None,
        rules=None,
        doppler=True,
        frequency_hz=frequency_hz,
        # Any minimum turns the MTI filter on, which needs three pulses.
        min_speed_m_s=1e-3 * speed_cell_m_s(radar, cpi.pulses, frequency_hz) * (cpi.pulses > 2),
    )
    fitter = Fitter(SignalModel(radar, settings, model.response))
    while True:
        try:
            fitter.detector(cpi.pulses).workspace_bytes(cpi.pulses)
            break
        except ScefmError:  # A fast target migrates too far in so many pulses.
            if cpi.pulses < 6:
                raise
            cpi = cpi.with_pulses(slice(cpi.pulses // 2))
    echoes = fitter.fit(cpi, Request(settings)).echoes
    best_db, lost = -math.inf, None
    for mover in np.sort(replace(scale, settings=settings).targets(echoes), order="snr_db"):
        turn = mover["speed_m_s"] / speed_cell_m_s(radar, 1, frequency_hz)
        kept = (np.sinc(summed * turn) / np.sinc(turn)) ** 2
        loss_db = -10 * math.log10(max(kept, 10 ** (-_MOST_LOSS_DB / 10)))
        best_db = float(mover["snr_db"]) + 10 * math.log10(summed / cpi.pulses)
        if loss_db >= _LEAST_LOSS_DB:
            lost = LostMover(float(mover["range_m"]), float(mover["speed_m_s"]), best_db, loss_db)
    return best_db, lost
