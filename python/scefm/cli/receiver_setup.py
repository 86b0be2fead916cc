"""From the receiver's flags and files to the detector's options, for `range` and `usrp`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..detection.model.ambiguity import carrier_hz, folding_speed_m_s, speed_cell_m_s
from ..errors import ScefmError, log
from ..recording.calibration import Calibration
from ..recording.opening import open_recording, split_variable
from ..recording.recording import Recording
from ..recording.sample_types import SampleType
from ..recording.timeline import mean_pri
from ..units import format_quantity
from ..waveform.radar import Radar
from ..waveform.sampling import Sampler
from . import flags

if TYPE_CHECKING:
    from ..waveform.reference import Reference


def side_files(options: flags.Options) -> list[Path]:
    """Those that the receiver reads, and so no output may overwrite."""
    pulse = getattr(options.waveform, "path", None)
    named = (pulse, options.reference, options.calibration, options.background)
    return [split_variable(path)[0] for path in named if path is not None]


def _open_beside(
    path: Path, options: flags.Options, rate_hz: float, sample_type: SampleType, **more: Any
) -> Recording:
    """A side file has the main one's rate and format, unless it says otherwise."""
    return open_recording(
        path,
        variable=getattr(options, "variable", None),
        any_channel=True,
        fallback_type=sample_type,
        fallback_rate_hz=rate_hz,
        **more,
    )


def load_reference(
    options: flags.Options, rate_hz: float, sample_type: SampleType, tell: bool = True
) -> "Reference | None":
    if options.reference is None:
        return None
    if options.calibration is not None:
        raise ScefmError("a calibration holds its own reference; leave out --reference")
    from ..waveform.reference import Reference  # SciPy's splines are slow to import.

    # One pulse serves all antennas: the first one's, if the file has several.
    channels = getattr(options, "channel", None) or (options.antennas_m and [0])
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


def load_calibration(options: flags.Options) -> Calibration | None:
    if options.calibration is None:
        return None
    return Calibration.load(options.calibration)


def load_background(
    options: flags.Options, radar: Radar, rate_hz: float, sample_type: SampleType
) -> Array:
    """It comes from the same recorder as the main file, so it is read in the same way.

    With several antennas it has a row for each.
    """
    recording = _open_beside(
        options.background,
        options,
        rate_hz,
        sample_type,
        channel=getattr(options, "channel", None),
        antennas=len(options.antennas_m or [0]),
        layout=getattr(options, "layout", None),
        swap_iq=getattr(options, "swap_iq", False),
        header_bytes=getattr(options, "header_bytes", None),
        pri_s=radar.pri_s,
        duration_s=radar.duration_s,
    )
    if getattr(options, "format", None) and recording.sample_type.regrouped() == sample_type:
        recording = recording.as_type(sample_type)
    recording.check_pulse(radar)
    real = not recording.sample_type.is_complex
    sampler = Sampler(radar, recording.required_rate_hz(), real)
    if radar.period.denominator > 1 or sampler.input_period.denominator > 1:
        raise ScefmError(
            "a background needs a PRI of whole samples; without one, remove the still scene with "
            "--doppler and --min-speed"
        )
    recording.tell()
    is_aligned = options.zero_range_m == "direct"
    alone = (replace(recording, chosen=(channel,)) for channel in recording.chosen)
    pris = [mean_pri(each, sampler.input_pri_samples, is_aligned) for each in alone]
    # It is moved to the direct path first, which may lie between the ADC's samples.
    if not is_aligned or sampler.ratio.denominator > 1:
        pris = [sampler.one_pri(pri) for pri in pris]
    return np.array(pris) if options.antennas_m else pris[0]


def band_guess(radar: Radar) -> str:
    centre = format_quantity(radar.centre_hz + carrier_hz(radar), "Hz", 4)
    return f"with no --frequency, the band is taken to be on the air round {centre}"


def tell_speeds(radar: Radar, pulses: int, settings: dict[str, Any]) -> str:
    """What Doppler can tell apart, to follow a run's first words."""
    if not settings.get("doppler"):
        return ""
    frequency_hz = settings.get("frequency_hz")
    guess = f"{band_guess(radar)}; " if frequency_hz is None else ""
    return (
        f"{guess}a speed cell is {speed_cell_m_s(radar, pulses, frequency_hz):.4g} m/s, "
        f"and speeds fold at ±{folding_speed_m_s(radar, frequency_hz):.4g} m/s"
    )


def detector_options(
    options: flags.Options, calibration: Calibration | None, reference: "Reference | None"
) -> dict[str, Any]:
    """Flags win over the calibration."""
    measured = {} if calibration is None else calibration.detector_options(options.antennas_m)
    if calibration is not None and options.zero_range_m not in (None, "direct"):
        log.warning("--zero-range replaces the calibration's %.2f m", measured["zero_range_m"])
    if reference is not None:
        measured["reference"] = reference
    return measured | flags.detector_fields(options)
