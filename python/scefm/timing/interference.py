"""Notch filters and a defruiter, for what looks for the pulse. The rows keep their samples.

The notches are the projection x − QQᴴx, where Q spans DC and the carriers over a pulse's length.
"""

import numpy as np

from ..arrays import Array, Floats
from ..detection.cleaning.carriers import Carriers
from ..detection.cpi import ROUNDING

# A notch costs two of a pulse's samples, so these keep the loss under a tenth.
_MOST_NOTCHES, _SAMPLES_PER_NOTCH = 8, 24
# Carriers are sought in rows of so many pulse lengths, which places each well inside its notch.
_ROW_LENGTHS = 8
_ROWS = 2
# A tone that would take more of the pulse's energy with it is left in.
_MOST_SHARE = 0.2
# Tones that differ by less than this share of their size need no notch each.
_SAME_TONE = 1e-4
# Samples are compared in parts, so many to a pulse. A part holds a burst at this many times the
# power that it has in the quietest PRI.
_PARTS_IN_A_PULSE, _BURST_RATIO = 8, 8.0


def power_of(samples: Array) -> Array:
    return samples.real**2 + samples.imag**2 if np.iscomplexobj(samples) else samples**2


def running(values: Array, count: int) -> Array:
    """The `count` values round each one, as a row, mirrored at the ends; `count` is odd."""
    last = len(values) - 1
    places = np.abs(np.arange(last + 1)[:, None] + np.arange(-(count // 2), count // 2 + 1))
    return values.take(last - np.abs(last - places), mode="clip")


def find_carriers(samples: Array, width: int, pri: float) -> Floats:
    """Their frequencies in radians a sample, strongest first. `width` is the pulse's."""
    # No longer than a PRI, or the pulses' own comb of lines would show.
    size = min(int(pri), _ROW_LENGTHS * width, len(samples))
    rows = samples[: len(samples) // size * size].reshape(-1, size)
    power = power_of(rows).mean(axis=1, dtype=float)
    # A carrier is in every row, and is plainest in those that packets have spared.
    quietest = np.argsort(np.where(power > 0, power, np.inf))[:_ROWS]
    if not power[quietest[0]] > 0:
        return np.zeros(0)
    rest = rows[None, quietest].astype(np.complex64)
    tones = Carriers(1, len(quietest), not np.iscomplexobj(samples))
    tones.improve(np.arange(1), rest, np.zeros(rest.shape, bool), ROUNDING * power[quietest[:1]])
    strongest = 1 + np.argsort(-power_of(tones.amplitudes[0, 1 : tones.counts[0]]).sum(axis=1))
    return tones.radians[0, strongest[: min(_MOST_NOTCHES, width // _SAMPLES_PER_NOTCH)]]


class Notches:
    """Projects DC and carriers out of stretches as long as `pulse`."""

    def __init__(self, carriers: Floats, pulse: Array, real: bool) -> None:
        self._width = width = len(pulse)
        most = _MOST_SHARE * width * power_of(pulse).sum()
        columns = [np.zeros(width)]
        for index, frequency in enumerate([0.0, *carriers]):
            tone = np.exp(1j * frequency * np.arange(width))
            if abs(np.sum(tone.conj() * pulse)) ** 2 < most:
                # The second column lets a carrier wander.
                columns += [tone, tone * np.linspace(-1, 1, width)] if index else [tone]
        tones = np.array(columns, dtype=complex).T
        basis, sizes, _ = np.linalg.svd(
            np.hstack([tones.real, tones.imag]) if real else tones, full_matrices=False
        )
        basis = basis[:, sizes > _SAME_TONE * sizes[0]]
        self._basis = basis.astype(np.float32 if real else np.complex64)

    def applied(self, stretches: Array) -> Array:
        flat = stretches.reshape(-1, self._width)
        return (flat - np.dot(flat @ self._basis.conj(), self._basis.T)).reshape(stretches.shape)

    def applied_along(self, samples: Array) -> Array:
        """To a stream, one stretch after another."""
        whole = len(samples) // self._width * self._width
        cleaned = np.empty_like(samples)
        cleaned[-self._width :] = self.applied(samples[-self._width :])
        cleaned[:whole] = self.applied(samples[:whole])
        return cleaned


def asynchronous(samples: Array, width: int, pri: float) -> Array:
    """Which samples are far louder than at the same time in another PRI, as a defruiter finds."""
    step = max(1, width // _PARTS_IN_A_PULSE)
    means = np.add.reduceat(power_of(samples), np.arange(0, len(samples), step)) / step
    loudest = running(means, 3).max(axis=1)
    slots = (np.arange(len(means)) * step % pri / step).astype(int)
    usual = np.full(slots.max() + 1, np.inf)
    np.minimum.at(usual, slots, loudest)
    is_loud = loudest > _BURST_RATIO * running(usual, 3).max(axis=1)[slots]
    return np.repeat(is_loud, step)[: len(samples)]
