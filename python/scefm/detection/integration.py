"""Coherent integration: sums the pulses that meet the ADC alike, which loses nothing still."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels, limits
from ..arrays import Array
from ..errors import ScefmError
from ..waveform.periods import start_of
from ..waveform.radar import Radar
from .cleaning.bursts import LEAST_COMPARED_PULSES
from .cleaning.losses import lost_lines
from .cleaning.slow_time import sum_groups
from .cpi import Cpi, checked_pulses

# Fractional delays this close, in samples, are one.
SAME_DELAY = 1e-6
# Pulses are compared in groups that are longer than any packet, as far as so many samples allow.
_LEAST_GROUP_PULSES, _MOST_GROUP_PULSES, _MOST_GROUP_SAMPLES = 16, 128, 2**21


def alike_pulses(fractional_delays: Array) -> tuple[Array, Array]:
    """The distinct fractional delays, and which of them each pulse has."""
    ordered = np.sort(fractional_delays)
    distinct = ordered[np.diff(ordered, prepend=-np.inf) > SAME_DELAY]
    return distinct, distinct.searchsorted(fractional_delays, "right") - 1


def presummed(cpi: Cpi, radar: Radar, clean: bool) -> tuple[Cpi, float]:
    """One frame of a still scene in fewer pulses, and the share of it that bursts took.

    Each new pulse is scaled as a sum of their mean number, and weighed by its own.
    """
    distinct, groups = alike_pulses(cpi.fractional_delays_s[0] * radar.sample_rate_hz)
    if cpi.mask is not None or len(distinct) == cpi.pulses:
        return cpi, 0.0
    counts = np.bincount(groups)
    starts = np.concatenate([[0], np.cumsum(counts)])
    order, sums = np.argsort(groups, kind="stable"), []
    shares, lost = counts / counts.mean(), 0.0
    for pulses in cpi.samples[0]:
        if clean and counts.min() >= LEAST_COMPARED_PULSES:
            sums.append(np.empty((len(counts), cpi.size), np.complex64))
            lost += sum_groups(pulses[order], starts, radar.real_adc, sums[-1])
        else:
            sums.append(np.array([rows.sum(0) for rows in np.split(pulses[order], starts[1:-1])]))
    samples = (np.array([sums]) / shares[:, None]).astype(np.complex64)
    weights = np.tile(np.sqrt(shares), (1, cpi.channels, 1)) if len(distinct) > 1 else None
    fewer = Cpi(samples, distinct[None] / radar.sample_rate_hz, weights=weights)
    return fewer, lost / cpi.samples.size


class FrameSummer:
    """Sums every `pulses` PRIs of a stream that arrives in pieces of any size."""

    def __init__(self, pri_samples: int, pulses: int) -> None:
        self.pulses = checked_pulses(pulses)
        self.span = pri_samples * self.pulses
        self.position = 0
        self._pri_samples = pri_samples
        self._partial = np.zeros(pri_samples, dtype=np.complex64)

    def take(self, samples: Array, out: Array | None = None) -> tuple[int, Array]:
        """Returns how many samples were taken, and the frames that they complete, end to end.

        With `out`, all are taken and the frames are written there.
        """
        samples, size = np.ascontiguousarray(samples, dtype=np.complex64), self._pri_samples
        if out is None and self.pulses == 1 and self.position == 0 and len(samples) >= size:
            count = len(samples) - len(samples) % size
            return count, samples[:count]
        items = (self.position + len(samples)) // self.span * size
        frames = np.empty(items, dtype=np.complex64) if out is None else out[:items]
        head = (self.span - self.position) % self.span
        self._add(samples[:head], self._partial)
        if head and items:
            frames[:size] = self._partial
        body = max(0, len(samples) - head) // self.span * self.span
        self._add(samples[head : head + body], frames[size if head else 0 :])
        self._add(samples[head + body :], self._partial)
        return len(samples), frames

    def summary(self) -> list[str]:
        return []

    def _add(self, samples: Array, frames: Array) -> None:
        if len(samples) == 0:
            return
        _kernels.sum_pulses(
            samples.view(np.float32),
            2 * self.position,
            2 * self._pri_samples,
            self.pulses,
            frames.view(np.float32),
        )
        self.position = (self.position + len(samples)) % self.span


class CleaningSummer:
    """A `FrameSummer` that leaves out bursts. It holds a group of pulses at a time."""

    def __init__(self, pri_samples: int, pulses: int, real_samples: bool) -> None:
        self.pulses, self.span, self.position = pulses, pri_samples * pulses, 0
        self.summed_samples, self.left_out_samples = 0, 0.0
        self._pri_samples, self._real = pri_samples, real_samples
        most = min(_MOST_GROUP_PULSES, _MOST_GROUP_SAMPLES // pri_samples)
        groups = max(1, pulses // max(most, _LEAST_GROUP_PULSES))
        self._starts = np.arange(groups + 1) * pulses // groups
        self._waiting = np.empty(np.diff(self._starts).max() * pri_samples, np.complex64)
        self._partial = np.zeros(pri_samples, dtype=np.complex64)

    def take(self, samples: Array, out: Array | None = None) -> tuple[int, Array]:
        samples, size = np.ascontiguousarray(samples, dtype=np.complex64), self._pri_samples
        taken, items = len(samples), (self.position + len(samples)) // self.span * size
        frames = np.empty(items, dtype=np.complex64) if out is None else out[:items]
        room = frames.reshape(-1, size)
        while len(samples):
            group = int(np.searchsorted(self._starts, self.position // size, "right")) - 1
            starts = self._starts[group:] - self._starts[group]
            held = self.position - int(self._starts[group]) * size
            if held or len(samples) < starts[1] * size:
                count = min(len(samples), int(starts[1]) * size - held)
                self._waiting[held : held + count] = samples[:count]
                if held + count == starts[1] * size:
                    room = self._add(self._waiting[: held + count], starts[:2], group, room)
            else:
                if len(self._starts) == 2:
                    starts = np.arange(len(samples) // self.span + 1) * self.pulses
                starts = starts[starts * size <= len(samples)]
                count = int(starts[-1]) * size
                room = self._add(samples[:count], starts, group, room)
            samples, self.position = samples[count:], (self.position + count) % self.span
        return taken, frames

    def _add(self, samples: Array, starts: Array, first_group: int, room: Array) -> Array:
        """Returns the room that is left for frames."""
        count, groups = len(starts) - 1, len(self._starts) - 1
        sums = room[:count] if groups == 1 else np.empty((count, self._pri_samples), np.complex64)
        rows = samples.reshape(-1, self._pri_samples)
        self.summed_samples += len(samples)
        self.left_out_samples += sum_groups(rows, starts, self._real, sums)
        if groups == 1:
            return room[count:]
        for group, summed in enumerate(sums, first_group):
            self._partial = summed + self._partial if group else summed
        if first_group + count < groups:
            return room
        room[0] = self._partial
        return room[1:]

    def summary(self) -> list[str]:
        share = self.left_out_samples / max(1, self.summed_samples)
        return lost_lines({"bursts": share}, " of the sums")


def summer_for(radar: Radar, pulses: int, clean: bool) -> FrameSummer | CleaningSummer:
    pulses = checked_pulses(pulses)
    if (
        clean
        and pulses >= LEAST_COMPARED_PULSES
        and radar.pri_samples <= limits.MAX_CLEANED_SUM_PRI_SAMPLES
    ):
        return CleaningSummer(radar.pri_samples, pulses, radar.real_adc)
    return FrameSummer(radar.pri_samples, pulses)


def as_stream(samples: ArrayLike, radar: Radar) -> Array:
    rows = np.squeeze(samples)
    if rows.ndim > 1 and rows.shape[-1] % radar.period:
        raise ScefmError(
            f"give one row of samples, or rows of whole PRIs, not shape {rows.shape}; if each row "
            "is a window of its PRI, give the radar its window_s"
        )
    stream = rows.ravel()
    if stream.dtype.kind not in "iufc":
        raise ScefmError(f"samples must be numbers, not {stream.dtype}")
    if np.iscomplexobj(stream) == radar.real_adc:
        kind = "complex" if radar.real_adc else "real"
        raise ScefmError(f"the samples are {kind}, so use a Radar with real_adc={kind == 'real'}")
    return stream


def as_streams(samples: ArrayLike, radar: Radar, channels: int) -> list[Array]:
    """One for each channel. Several lie along the first axis."""
    if channels == 1:
        return [as_stream(samples, radar)]
    try:
        rows = np.asarray(samples)
    except ValueError:
        raise ScefmError("the channels must all have the same number of samples") from None
    if rows.ndim < 2 or len(rows) != channels:
        hint = "; transpose them" if rows.shape[-1:] == (channels,) else ""
        raise ScefmError(
            f"{channels} antennas need a row of samples each, not shape {rows.shape}{hint}"
        )
    return [as_stream(row, radar) for row in rows]


def check_length(count: int, radar: Radar, pulses: int) -> None:
    needed = start_of(checked_pulses(pulses) - 1, radar.period) + radar.pri_samples
    if count < needed:
        raise ScefmError(f"a frame needs {needed} samples, and there are only {count}")


def summed_frames(samples: ArrayLike, radar: Radar, pulses: int) -> Array:
    """One row for each whole frame of ADC samples."""
    if radar.period != radar.pri_samples:
        raise ScefmError("only PRIs of whole samples can be summed into a profile")
    stream = as_stream(samples, radar)
    check_length(len(stream), radar, pulses)
    return FrameSummer(radar.pri_samples, pulses).take(stream)[1].reshape(-1, radar.pri_samples)
