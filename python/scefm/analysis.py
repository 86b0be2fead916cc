"""The paper's analysis, and the choice of a pulse. Needs no GNU Radio."""

from .core.design import PulseQuality, assess, design, lowest_eta
from .core.theory import (
    ambiguity,
    autocorrelation,
    detection_probability,
    false_alarm_probability,
    fold_crossings_s,
    folded_frequency_hz,
    ghost_probability,
    leakage,
    marcum_q,
    range_bound_m,
    rician_threshold,
    segment_durations_s,
)

__all__ = [
    "PulseQuality",
    "ambiguity",
    "assess",
    "autocorrelation",
    "design",
    "detection_probability",
    "false_alarm_probability",
    "fold_crossings_s",
    "folded_frequency_hz",
    "ghost_probability",
    "leakage",
    "lowest_eta",
    "marcum_q",
    "range_bound_m",
    "rician_threshold",
    "segment_durations_s",
]
