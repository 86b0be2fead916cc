"""Reads a frame that came from outside, and says what is wrong with one that is malformed."""

from collections.abc import Mapping, Sequence
from typing import Any

from .. import limits
from ..errors import ScefmError, finite, whole
from .sensor import Report

MOST_REPORTS = 2 * limits.MAX_FITTED_TARGETS
LARGEST = 1e12  # Its square still fits a double with digits to spare.
# No deviation is taken as less, on radio's scale, so that a filter's covariance survives rounding.
LEAST_DEVIATION = 1e-6


def _member(what: str, items: Any, key: str) -> Any:
    if not isinstance(items, Mapping):
        raise ScefmError(f"{what} must be a dict, as the detector makes it, not {items!r:.40}")
    if key not in items:
        raise ScefmError(f"{what} has no {key!r}; give the tracker a detector's detections")
    return items[key]


def _number(target: Any, key: str, low: float, high: float = LARGEST) -> float:
    value = target.get(key) if type(target) is dict else None
    if type(value) is float and low <= value <= high:
        return value
    return finite(f"a target's {key}", _member("a target", target, key), low, high)


def _report(target: Any, least_deviation: float) -> Report:
    range_m = _number(target, "range_m", -LARGEST)
    range_std_m = max(_number(target, "range_std_m", 0.0), least_deviation)
    snr_db = _number(target, "snr_db", -1000.0, 1000.0)
    speed_m_s, speed_std_m_s, angle_deg, angle_std_deg = None, 0.0, None, 0.0
    if "speed_m_s" in target:
        speed_std_m_s = max(_number(target, "speed_std_m_s", 0.0), least_deviation)
        speed_m_s = _number(target, "speed_m_s", -LARGEST)
    if "angle_deg" in target:
        angle_std_deg = max(_number(target, "angle_std_deg", 0.0), least_deviation)
        angle_deg = _number(target, "angle_deg", -90.0, 90.0)
    return Report(range_m, range_std_m, snr_db, speed_m_s, speed_std_m_s, angle_deg, angle_std_deg)


def read_frame(frame: Any, least_deviation: float) -> tuple[int, float, list[Report], bool]:
    """The arguments of `Tracker.step`, from a frame as a dict."""
    number = whole("a frame's number", _member("a frame", frame, "frame"))
    time_s = finite("a frame's time_s", _member("a frame", frame, "time_s"), -LARGEST, LARGEST)
    targets, status = _member("a frame", frame, "targets"), frame.get("status", "ok")
    if not isinstance(targets, Sequence) or isinstance(targets, str):
        raise ScefmError(f"a frame's targets must be a list, not {targets!r:.40}")
    if not isinstance(status, str):
        raise ScefmError(f"a frame's status must be text, such as 'ok', not {status!r:.40}")
    if len(targets) > MOST_REPORTS:
        raise ScefmError(
            f"a frame has {len(targets)} targets, and the tracker's limit is {MOST_REPORTS}; "
            "lower the detector's pfa or its most targets"
        )
    return number, time_s, [_report(target, least_deviation) for target in targets], status == "ok"
