"""From a reference, a calibration and a background to the detector's options."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import ScefmError, log
from ..options import named
from ..recording.calibration import Calibration
from ..recording.opening import open_recording, split_variable
from ..recording.recording import Recording
from ..recording.sample_types import SampleType
from ..recording.timeline import mean_pri
from ..waveform.radar import Radar
from ..waveform.sampling import Sampler
from .options import ReplayOptions

if TYPE_CHECKING:
    from ..waveform.reference import Reference


def _is_path(given: Any) -> bool:
    return isinstance(given, str | PathLike)


def side_files(options: ReplayOptions) -> list[Path]:
    """Those that the receiver reads, and so no output may overwrite."""
    pulse = getattr(options.radar.get("waveform"), "path", None)
    named = (pulse, options.reference, options.calibration, options.background)
    return [split_variable(path)[0] for path in named if isinstance(path, str | PathLike)]


def _open_beside(
    path: Path, options: ReplayOptions, rate_hz: float, sample_type: SampleType, **more: Any
) -> Recording:
    """A side file has the main one's rate and format, unless it says otherwise."""
    return open_recording(
        path,
        variable=options.variable,
        any_channel=True,
        fallback_type=sample_type,
        fallback_rate_hz=rate_hz,
        **more,
    )


def load_reference(
    options: ReplayOptions, rate_hz: float, sample_type: SampleType, tell: bool = True
) -> "Reference | None":
    if options.reference is None:
        return None
    if options.calibration is not None:
        raise ScefmError(f"a calibration holds its own reference; leave out {named('reference')}")
    if not _is_path(options.reference):
        if not hasattr(options.reference, "value_and_slope"):
            raise ScefmError(
                f"{named('reference')} must be a file or a scefm.Reference, not "
                f"{options.reference!r:.40}"
            )
        return options.reference
    from ..waveform.reference import Reference  # SciPy's splines are slow to import.

    # One pulse serves all antennas: the first one's, if the file has several.
    channels = options.channel or (options.antennas_m and [0])
    first = channels and channels[0]
    recording = _open_beside(options.reference, options, rate_hz, sample_type, channel=first)
    if options.antennas_m and recording.starts_anywhere and not sample_type.is_complex:
        # Beside microphones' channels, stereo is not I and Q either.
        recording = recording.as_type(replace(recording.sample_type, is_complex=False))
    if tell:
        recording.tell()
    try:
        if recording.row_samples is not None:
            raise ScefmError("it has several rows; save the pulse as one row of samples")
        return Reference(
            recording.read_all(limits.MAX_TIME_BANDWIDTH), recording.required_rate_hz()
        )
    except ScefmError as error:
        raise ScefmError(f"{options.reference}: {error}") from None


def load_calibration(options: ReplayOptions) -> Calibration | None:
    return None if options.calibration is None else Calibration.load(options.calibration)


def load_background(
    options: ReplayOptions, radar: Radar, rate_hz: float, sample_type: SampleType
) -> Array:
    """It comes from the same recorder as the main file, so it is read in the same way.

    With several antennas it has a row for each.
    """
    if not _is_path(options.background):
        return options.background
    recording = _open_beside(
        options.background,
        options,
        rate_hz,
        sample_type,
        channel=options.channel,
        antennas=len(options.antennas_m or [0]),
        layout=options.layout,
        swap_iq=options.swap_iq,
        header_bytes=options.header_bytes,
        pri_s=radar.pri_s,
        duration_s=radar.duration_s,
    )
    if options.format and recording.sample_type.regrouped() == sample_type:
        recording = recording.as_type(sample_type)
    recording.check_pulse(radar)
    real = not recording.sample_type.is_complex
    sampler = Sampler(radar, recording.required_rate_hz(), real)
    if radar.period.denominator > 1 or sampler.input_period.denominator > 1:
        raise ScefmError(
            "a background needs a PRI of whole samples; without one, remove the still scene with "
            f"{named('doppler')} and {named('min_speed_m_s')}"
        )
    recording.tell()
    is_aligned = options.detector.get("zero_range_m") == "direct"
    alone = (replace(recording, chosen=(channel,)) for channel in recording.chosen)
    pris = [mean_pri(each, sampler.input_pri_samples, is_aligned) for each in alone]
    # It is moved to the direct path first, which may lie between the ADC's samples.
    if not is_aligned or sampler.ratio.denominator > 1:
        pris = [sampler.one_pri(pri) for pri in pris]
    return np.array(pris) if options.antennas_m else pris[0]


def detector_options(
    options: ReplayOptions, calibration: Calibration | None, reference: "Reference | None"
) -> dict[str, Any]:
    """What is asked wins over the calibration."""
    measured = {} if calibration is None else calibration.detector_options(options.antennas_m)
    if calibration is not None and options.detector.get("zero_range_m") not in (None, "direct"):
        log.warning(
            f"{named('zero_range_m')} replaces the calibration's %.2f m", measured["zero_range_m"]
        )
    if reference is not None:
        measured["reference"] = reference
    return measured | options.detector
