"""Pulse blanking: finds blocks of samples that are far louder than is usual there, and blank ones.

Along slow time, "usual" is the same block in the frame's quieter pulses. Along fast time it is the
median of the blocks round it.
"""

import numpy as np

from ...arrays import Array
from ..cpi import NO_WEIGHT
from ..settings import DetectorSettings

# Fewer pulses cannot outvote one that is hit.
LEAST_COMPARED_PULSES = 3
# So many of a frame's pulses are taken to be free of bursts at each place.
_QUIET_SHARE = 0.25
# A pulse is weighed down from this ratio on, and so many deviations of its measure more. Less would
# win under 0.1 dB.
_NOISY_RATIO, _CHANCE_DEVIATIONS = 1.5, 12.0
# A pulse that would count for less than this is dropped: its noise is seldom white.
_LEAST_SHARE = 0.15
# Fewer samples would scatter too much, and a longer block would cost a short burst too much.
_LEAST_BLOCK, _BLOCKS_IN_A_PULSE = 8, 32
# Echoes and clutter last a pulse at least, so they fill over half of this window and set its
# median. A burst that lasts as long is left to the CFAR.
_WINDOW_PULSES, _LEAST_WINDOW_BLOCKS = 1.6, 5
# Clutter fades, and so swings further from block to block than noise does.
_FADING = 2.0
# What a strong echo's model misses is no burst: ten times its stated error, within these shares.
_MISSED_SHARES = (1e-3, 1e-2)
# Its edges ring over so many blocks.
_RINGING_BLOCKS = 7
# So many zeros in a row show a blanked receiver. A coarse quantiser gives fewer.
_LEAST_BLANK = 32
# A switch's spike lasts under this share of a pulse. Noise is this far over its median in one
# sample of a million.
_MOST_SPIKE_SHARE, _SPIKE_RATIO = 1 / 16, 20.0
# A sample is noisy if the fit leaves over this share of its amplitude.
_NOISY_SHARE = 0.3


def block_powers(samples: Array, block: int) -> Array:
    """The mean power in each block of the last axis. The last block takes the remainder."""
    size = samples.shape[-1]
    starts = np.arange(max(1, size // block)) * block
    parts = np.square(np.ascontiguousarray(samples).view(np.float32), dtype=float)
    return np.add.reduceat(parts, 2 * starts, axis=-1) / np.diff(starts, append=size)


def by_sample(blocks: Array, block: int, size: int) -> Array:
    return np.repeat(blocks, np.diff(np.arange(blocks.shape[-1]) * block, append=size), axis=-1)


def quiet_level(power: Array) -> Array:
    """Of each block, in the quieter pulses. Pulses are the last axis but one; inf is unheard."""
    rank = int(_QUIET_SHARE * power.shape[-2] + 0.25)
    return np.partition(power, rank, axis=-2)[..., rank : rank + 1, :]


def pulse_weights(ratios: Array, block: int) -> Array:
    """What brings each pulse's noise to the quieter ones'; 1 unless it is clearly higher.

    `ratios` are its blocks' powers over their usual ones, by frame, pulse and block. A quarter of
    them decides, so that only what fills the pulse counts.
    """
    levels = quiet_level(ratios.swapaxes(1, 2))[:, 0]
    usual = quiet_level(np.where(levels > 0, levels, np.inf)[:, :, None])[:, 0]
    is_noisy = levels > usual * (
        _NOISY_RATIO + _CHANCE_DEVIATIONS / np.sqrt(block * ratios.shape[2])
    )
    shares = np.divide(usual, levels, where=is_noisy, out=np.ones(levels.shape))
    return np.where(shares > _LEAST_SHARE, np.sqrt(shares), NO_WEIGHT)


def bursts_in(
    rest: Array,
    lost: Array,
    explained: Array,
    noise_power: Array,
    pulse_samples: float,
    settings: DetectorSettings,
) -> Array:
    """Which samples lie in a burst. `rest` is what the fit has not `explained`.

    Those and `lost` are by frame, pulse and fast time.
    """
    ratio, (_, pulses, size) = settings.search_rules.burst_ratio, rest.shape
    block = max(_LEAST_BLOCK, round(pulse_samples / _BLOCKS_IN_A_PULSE))
    power, noise = block_powers(rest, block), noise_power[:, None, None]
    if not np.any(power > ratio * noise):
        return np.zeros(rest.shape, bool)
    from scipy import ndimage  # Slow to import, and most runs never need it.

    # What is lost already must not make the samples beside it look loud.
    heard = block_powers((~lost).astype(np.complex64), block)
    heard_power = np.where(heard > 0, power / np.maximum(heard, 1e-9), np.inf)
    echoes = ndimage.maximum_filter1d(block_powers(explained, block), _RINGING_BLOCKS, mode="wrap")
    missed = np.clip(10 * settings.model_error, *_MISSED_SHARES) * echoes
    loud = np.zeros(power.shape, bool)
    if pulses >= LEAST_COMPARED_PULSES:
        heard_power = quiet_level(heard_power)
        usual = np.maximum(noise, heard_power + _FADING * np.maximum(heard_power - noise, 0))
        loud = power > ratio * (usual + missed)
        # Bursts in a few pulses come first. Those in all pulses are sought in a later pass.
        power = np.where(loud.any(axis=(1, 2), keepdims=True), 0, quiet_level(power))
    width = max(_LEAST_WINDOW_BLOCKS, round(_WINDOW_PULSES * pulse_samples / block) | 1)
    usual = ndimage.median_filter(heard_power, (1, 1, min(width, power.shape[2])), mode="wrap")
    usual = np.maximum(noise, usual + _FADING * np.maximum(usual - noise, 0))
    loud |= power > ratio * (usual + missed)
    # Under a strong echo, the fit can imitate a burst's last few samples with false targets.
    loud |= ndimage.maximum_filter1d(loud, 3, mode="wrap") & (echoes > ratio * noise)
    return by_sample(loud, block, size)


def spike_length(samples: Array, pulse_samples: float) -> int:
    """How many of the first samples after a switch has opened are far louder than the next.

    Behind samples that are left out, the fit would take such a spike for the end of an echo.
    """
    most = max(_LEAST_BLOCK, int(_MOST_SPIKE_SHARE * pulse_samples))
    power = np.abs(samples[: 4 * most].astype(complex)) ** 2
    if len(power) == 0:
        return 0
    loud = np.flatnonzero(power[:most] > _SPIKE_RATIO * np.median(power))
    # The spike dies away in the sample after its last loud one.
    return int(loud[-1]) + 2 if len(loud) else 0


def blanks_in(frames: Array, rest: Array, pulse_samples: float) -> Array:
    """Runs of exact zeros in frames that are noisy elsewhere, as a gated receiver gives, each with
    the spike that its switch leaves.
    """
    blank = np.zeros(frames.shape, bool)
    for index in np.flatnonzero(np.count_nonzero(frames == 0, axis=(1, 2)) >= _LEAST_BLANK):
        from scipy import ndimage

        heard = frames[index] != 0
        if np.mean(np.abs(rest[index, heard]) > _NOISY_SHARE * np.abs(frames[index, heard])) > 0.5:
            widened = ndimage.maximum_filter1d(heard, _LEAST_BLANK + 1)
            blank[index] = ~ndimage.minimum_filter1d(widened, _LEAST_BLANK + 1)
            for pulse, last in np.argwhere(blank[index, :, :-1] & ~blank[index, :, 1:]):
                spike = spike_length(frames[index, pulse, last + 1 :], pulse_samples)
                blank[index, pulse, last + 1 : last + 1 + spike] = True
    return blank
