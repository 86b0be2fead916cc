"""The receiver's settings from a caller's keywords, for scripts and blocks alike."""

from dataclasses import fields
from typing import Any

from ..detection.settings import DetectorSettings
from ..errors import check_names
from ..options import declare
from ..options.kinds import File, Switch
from ..recording.calibration import Calibration

DETECTOR_OPTIONS = tuple(each.name for each in fields(DetectorSettings))
CALIBRATION = declare(
    "calibration",
    None,
    File(),
    "a file from scefm calibrate",
    "It gives the measured pulse, the zero range and the dynamic range.",
    label="Calibration File",
)
DIAGNOSIS = declare(
    "diagnosis",
    True,
    Switch(),
    "check whether the recording seems to be misread",
    flag="--no-diagnosis",
    label="",
)


def calibrated_settings(calibration: Calibration | None, **options: Any) -> DetectorSettings:
    """The calibration gives the reference, zero range and dynamic range, unless `options` do.

    An option of None is one that was not given.
    """
    check_names(options, DETECTOR_OPTIONS, also=("calibration", "pulses"))
    measured = calibration.detector_options(options.get("antennas_m")) if calibration else {}
    given = {name: value for name, value in options.items() if value is not None}
    return DetectorSettings(**measured | given)
