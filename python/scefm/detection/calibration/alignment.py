"""Aligns a background with the frames by cross-correlation; it may start anywhere in the PRI."""

import numpy as np

from ...errors import ScefmError
from ...waveform.radar import Radar
from ..cpi import Cpi
from ..model.background import Background
from ..model.pulse import pulse_model
from ..settings import DetectorSettings
from .direct_path import DirectPath, measure_direct_path, summed_frame

# A background that lies further off leaves its echoes only 25 dB down, where they pass for targets.
_MOST_MISALIGNMENT_CELLS = 0.03


def aligned_background(
    cpi: Cpi, in_frames: DirectPath, radar: Radar, settings: DetectorSettings
) -> tuple[DirectPath, float]:
    """The direct path as the background shows it, and how late that lies in the frames."""
    assert settings.background is not None
    background, cell = (
        Background(settings.background, radar),
        pulse_model(radar, settings.reference).cell,
    )
    is_sound = np.isfinite(cpi.rows).all(axis=(1, 2)) & cpi.rows.any(axis=(1, 2))
    frame, late = summed_frame(cpi, int(np.argmax(is_sound)), radar, settings.clean)
    delay = background.delay_in(frame.rows[0, 0]) + late
    direct = measure_direct_path(Cpi.of_sums(background.at(np.array(delay))), radar, settings)
    if direct is None:
        raise ScefmError("the background shows no direct path to take zero range from")
    apart = abs(direct.delay - in_frames.delay)
    if not background.is_continuous and apart > _MOST_MISALIGNMENT_CELLS * cell:
        raise ScefmError(
            f"the background's direct path lies {apart:.2g} of a sample from the recording's, and "
            "under the Nyquist rate it cannot be moved between samples; record both with one clock "
            "or at the full rate, or remove the still scene with Doppler and a minimum speed"
        )
    return direct, delay
