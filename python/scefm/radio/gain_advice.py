"""Which gain to move, and by about how much, for a good calibration."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..detection.cleaning.clipping import is_clipped
from ..detection.compression import compress, smooth_oversample
from ..options import named
from ..waveform.radar import Radar

_BEST_LEVEL_DB = -12.0  # Of full scale.
_ENOUGH_SNR_DB = 78.0  # More would not raise the dynamic range of a measured pulse.
_NOISE_PEAK_DB = 14.0  # Noise alone reaches this SNR somewhere in a profile.
_WEAK_SNR_DB = 35.0  # Under this, a failed calibration is put down to the gains.
# With no echo to go by, the cable may be what is missing, so the steps are cautious.
_BLIND_STEP_DB = 20.0
_LEAST_STEP_DB = 6.0  # A smaller change is not worth another calibration.


@dataclass(frozen=True)
class Gain:
    keyword: str
    now_db: float
    most_db: float


@dataclass(frozen=True)
class EchoLevel:
    """The strongest echo's level. `overdrive_db` is None unless it is clipped."""

    level_db: float
    snr_db: float
    overdrive_db: float | None

    @classmethod
    def of(cls, radar: Radar, first: Array, second: Array) -> "EchoLevel":
        """From two frames that are each a mean of PRIs, and differ by their noise."""
        oversample = smooth_oversample(radar)
        peak = np.abs(compress(first - first.mean(), radar, 1, oversample)).max()
        # The median passes over an echo that changed between them.
        noise = np.median(np.abs(first - second)) / math.sqrt(2 * math.log(2) * radar.pulse_samples)
        level_db, noise_db = (20 * math.log10(max(value, 1e-15)) for value in (peak, noise))
        overdrive_db = _overdrive_db(radar, first) if is_clipped(first) else None
        return cls(level_db, level_db - noise_db, overdrive_db)

    @property
    def unusable(self) -> bool:
        return self.overdrive_db is not None or self.snr_db < _WEAK_SNR_DB

    def __str__(self) -> str:
        if self.overdrive_db is not None:
            return "the echo is clipped"
        if self.snr_db < _NOISE_PEAK_DB:
            return "no echo shows above the noise"
        return f"the echo is only {self.snr_db:.0f} dB above the noise"


def _overdrive_db(radar: Radar, frame: Array) -> float:
    """A sinusoid of amplitude A spends (2/π)·acos(1/A) of its time beyond ±1."""
    parts = np.abs(frame.view(np.float32))
    share = np.count_nonzero(parts > 0.98 * parts.max()) / (2 * radar.pulse_samples)
    return -20 * math.log10(math.cos(math.pi / 2 * min(share, 0.99)))


def advice(echo: EchoLevel, tx: Gain, rx: Gain) -> str | None:
    """None if the gains are good. The receive gain is moved first, as far as mid-range, since
    that changes nothing on the air.
    """
    rx_over_middle_db = rx.now_db - round(rx.most_db / 2)
    if echo.overdrive_db is not None:
        rooms = [(rx, rx_over_middle_db), (tx, tx.now_db), (rx, rx.now_db)]
        return _moves("lower", echo.overdrive_db - _BEST_LEVEL_DB, rooms, "add attenuation")
    rooms = [(rx, -rx_over_middle_db), (tx, tx.most_db - tx.now_db), (rx, rx.most_db - rx.now_db)]
    if echo.snr_db < _NOISE_PEAK_DB:
        step_db = max(_BLIND_STEP_DB, -rx_over_middle_db)
        moves = _moves("raise", step_db, rooms, "use less attenuation, down to 30 dB")
        return f"check the cable or the antennas, and {moves}"
    step_db = min(_ENOUGH_SNR_DB - echo.snr_db, _BEST_LEVEL_DB - echo.level_db)
    longer_sum = f"raise {named('pulses')}"
    if step_db < _LEAST_STEP_DB:
        return longer_sum if echo.unusable else None
    return _moves("raise", step_db, rooms, longer_sum)


def _moves(verb: str, step_db: float, rooms: list[tuple[Gain, float]], otherwise: str) -> str:
    """Shares the step among the gains in order, each up to its room in all."""
    moved: dict[Gain, int] = {}
    for gain, room_db in rooms:
        share_db = min(round(step_db) - sum(moved.values()), int(room_db) - moved.get(gain, 0))
        if share_db > 0:
            moved[gain] = moved.get(gain, 0) + share_db
    if not moved:
        return f"{otherwise}, since the gains can go no further"
    sign = 1 if verb == "raise" else -1
    parts = (
        f"{named(gain.keyword)} by about {by_db} dB (to {gain.now_db + sign * by_db:g})"
        for gain, by_db in moved.items()
    )
    return f"{verb} {' and '.join(parts)}"
