"""Finds stretches of samples that are far louder than those round them, and blank ones."""

import numpy as np

from ...arrays import Array

# A block is loud at this many times the usual power; eight samples of noise never are.
LOUD_RATIO = 6.0
_LEAST_BLOCK = 8
_BLOCKS_IN_A_PULSE = 32
# Echoes and clutter last a pulse at least, so they fill over half of this window and set its
# median. A burst that lasts as long is left to the floor.
_WINDOW_PULSES = 1.6
# Clutter fades, and so swings further from block to block than noise does.
_FADING = 2.0
_LEAST_BLANK = 32


def block_powers(samples: Array, block: int) -> Array:
    """The mean power in each block of the last axis. The last block takes the remainder."""
    size = samples.shape[-1]
    starts = np.arange(max(1, size // block)) * block
    parts = np.ascontiguousarray(samples).view(np.float32).astype(float)
    return np.add.reduceat(parts * parts, 2 * starts, axis=-1) / np.diff(starts, append=size)


def by_sample(blocks: Array, block: int, size: int) -> Array:
    return np.repeat(blocks, np.diff(np.arange(blocks.shape[-1]) * block, append=size), axis=-1)


def bursts_in(
    rest: Array,
    lost: Array,
    explained: Array,
    model_error: float,
    noise_power: Array,
    pulse_samples: float,
) -> Array:
    """Which samples of each frame lie in a burst. `rest` is what the fit has not `explained`."""
    from scipy import ndimage  # Slow to import, and most runs never need it.

    block = max(_LEAST_BLOCK, round(pulse_samples / _BLOCKS_IN_A_PULSE))
    power = block_powers(rest, block)
    quiet = np.maximum(noise_power[:, None], 0 * power)
    suspect = np.flatnonzero((power > LOUD_RATIO * quiet).any(axis=1))
    window = (1, min(max(5, round(_WINDOW_PULSES * pulse_samples / block) | 1), power.shape[1]))
    # What is lost already must not make the samples beside it look loud.
    heard = block_powers((~lost[suspect]).astype(np.complex64), block)
    heard_power = np.where(heard > 0, power[suspect] / np.maximum(heard, 1e-9), np.inf)
    usual = ndimage.median_filter(heard_power, window, mode="wrap")
    # What a strong echo's model misses is no burst, at its edges least of all.
    missed_share = np.clip(10 * model_error, 1e-3, 1e-2)
    echoes = ndimage.maximum_filter1d(block_powers(explained[suspect], block), 7, mode="wrap")
    usual += _FADING * np.maximum(usual - quiet[suspect], 0)
    quiet[suspect] = np.maximum(quiet[suspect], usual) + missed_share * echoes
    loud = power > LOUD_RATIO * quiet
    # Under a strong echo, the fit can imitate a burst's last few samples with false targets.
    beside = ndimage.maximum_filter1d(loud[suspect], 3, mode="wrap")
    loud[suspect] |= beside & (echoes > LOUD_RATIO * noise_power[suspect, None])
    return by_sample(loud, block, rest.shape[1])


def blanks_in(frames: Array, rest: Array) -> Array:
    """Runs of exact zeros in frames that are noisy elsewhere, as a gated receiver gives."""
    from scipy import ndimage

    blank = np.zeros(frames.shape, bool)
    for row in np.flatnonzero(np.count_nonzero(frames == 0, axis=1) >= _LEAST_BLANK):
        heard = frames[row] != 0
        if np.mean(np.abs(rest[row, heard]) > 0.3 * np.abs(frames[row, heard])) > 0.5:
            blank[row] = ~ndimage.minimum_filter1d(
                ndimage.maximum_filter1d(heard, _LEAST_BLANK + 1), _LEAST_BLANK + 1
            )
    return blank
