"""Cleans the frames whose fit left something unlike noise, and fits them again.

It looks only at what the echoes do not explain. So a strong echo is never taken for a carrier or a
burst, and a clean frame costs nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from ...waveform.radar import Radar
from ..reports import STATUSES, new_rows
from ..search.fast_path import Fit
from .bursts import blanks_in, bursts_in
from .carriers import MOST_CARRIERS, ROUNDING, Carriers, tone_hz
from .clipping import clipped_parts

CARRIER = np.dtype([("row", "i8"), ("frequency_hz", "f8"), ("level", "f8")])
WHOLE_SAMPLE = 3  # The mark that leaves out both parts.
_MOST_PASSES = 5
# A frame is fitted again if its carriers now explain this many times a sample's noise more.
_WORTH_A_REFIT = 10.0
_MOST_LOST_SHARE = 0.5
# Leaving out clipped samples costs signal, so it must bring what is unexplained down to this share.
# It does not where the receiver compresses long before its rail.
_LEAST_CLIPPING_GAIN = 0.5


@dataclass
class Removed:
    """What was taken out of a run of frames. A carrier's level is over a sample's noise power."""

    carriers: Array = field(default_factory=lambda: np.zeros(0, CARRIER))
    samples: dict[str, int] = field(default_factory=dict)  # By cause.


def clean(
    fit: Fit, refit: Callable[[Array, Array], Fit], radar: Radar, model_error: float
) -> tuple[Fit, Removed]:
    """`refit` takes frames, and marks on what to leave out of them."""
    rows = np.flatnonzero(fit.frames["disturbed"])
    if len(rows) == 0:
        return fit, Removed()
    raw, every = fit.samples[rows], np.arange(len(rows))
    clipped = np.array([clipped_parts(frame.real if radar.real_adc else frame) for frame in raw])
    blank, bursts = blanks_in(raw, fit.residuals), np.zeros(raw.shape, bool)
    carriers = Carriers(len(rows), 1, radar.real_adc)

    def fitted_again(fit: Fit, which: Array) -> Fit:
        if len(which) == 0:
            return fit
        marks = clipped[which] | np.uint8(WHOLE_SAMPLE) * (blank[which] | bursts[which])
        frames = carriers.taken_from(which, raw[which, None])[:, 0]
        return fit.with_frames(rows[which], refit(frames, marks))

    power_before = _unexplained_power(fit, rows)
    fit = fitted_again(fit, every[(clipped | blank).any(axis=1)])
    in_vain = clipped.any(axis=1) & (
        _unexplained_power(fit, rows) > _LEAST_CLIPPING_GAIN * power_before
    )
    clipped[in_vain] = 0
    fit = fitted_again(fit, every[in_vain])
    least_noise = ROUNDING * np.abs(raw).max(axis=1).astype(float) ** 2
    active = every
    for _ in range(_MOST_PASSES):
        active = active[fit.frames["disturbed"][rows[active]]]
        if len(active) == 0:
            break
        heads, rest = fit.frames[rows[active]], fit.residuals_of(rows[active])
        noise_power = np.maximum(heads["noise_power"], least_noise[active])
        explained = fit.samples[rows[active]] - rest - heads["dc"][:, None].astype(np.complex64)
        lost = (clipped[active] != 0) | blank[active] | bursts[active]
        if fit.left_out is not None:
            lost |= fit.left_out[rows[active]] != 0
        explained[bursts[active]] = 0

        found = bursts_in(rest, lost, explained, model_error, noise_power, radar.pulse_samples)
        rest[lost | found] = 0
        before = _energy(rest)
        carriers.improve(active, rest[:, None], (lost | found)[:, None], least_noise[active])
        after = _energy(rest)
        gained = before - after > _WORTH_A_REFIT * np.maximum(noise_power, after / raw.shape[1])
        gained &= carriers.counts[active] > 1
        changed = gained | (found & ~lost).any(axis=1)
        bursts[active] |= found & ~lost
        active = active[changed]
        fit = fitted_again(fit, active)

    overwhelmed = carriers.counts > MOST_CARRIERS
    overwhelmed |= (bursts | (clipped != 0)).mean(axis=1) > _MOST_LOST_SHARE
    fit.frames["status"][rows[overwhelmed]] = STATUSES.index("obscured")
    causes = {"bursts": bursts, "clipping": clipped, "blanking": blank}
    counts = {cause: np.count_nonzero(marks) for cause, marks in causes.items()}
    return fit, Removed(_listed(carriers, rows, fit, radar), counts)


def _unexplained_power(fit: Fit, rows: Array) -> Array:
    """Of the numbers that were fitted."""
    power, disturbed = fit.frames["noise_power"][rows] / 2, fit.frames["disturbed"][rows]
    rest = fit.residuals_of(rows[disturbed])
    power[disturbed] = _energy(rest) / np.maximum(
        np.count_nonzero(rest.view(np.float32), axis=1), 1
    )
    return power


def _energy(rest: Array) -> Array:
    return np.square(rest.view(np.float32), dtype=float).sum(axis=1)


def _listed(carriers: Carriers, rows: Array, fit: Fit, radar: Radar) -> Array:
    tones = np.arange(MOST_CARRIERS + 1)
    frame, tone = np.nonzero((tones > 0) & (tones < carriers.counts[:, None]))
    return new_rows(
        CARRIER,
        row=rows[frame],
        frequency_hz=tone_hz(carriers.radians[frame, tone], radar),
        level=np.abs(carriers.amplitudes[frame, tone, 0]) ** 2
        / np.maximum(fit.frames["noise_power"][rows[frame]], 1e-300),
    )
