"""The paper's analysis, the choice of a pulse and the link budget. Needs no GNU Radio."""

from .folding import folding_loss_db, nyquist_rate_hz
from .link import Link, LinkBudget, link_budget
from .pulse_design import PulseQuality, assess, design, lowest_eta
from .theory import (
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

__all__ = [name for name, value in list(globals().items()) if callable(value)]
