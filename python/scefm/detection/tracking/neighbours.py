"""Traces that lie close together: targets that pass each other, and echoes of one target."""

import math
from collections.abc import Iterator, Sequence

from .sensor import Report, Sensor
from .trace import Trace

_MOST_NEIGHBOURS = 6
# Nearer than this, two echoes may be reported as one, somewhere near both.
_BLEND_CELLS = 1.5
_LONGEST_PASS_S = 10.0
# The echoes of one body differ in speed by no more than this.
_BODY_SPEED_M_S, _BODY_SPEED_SHARE = 0.5, 0.05
_FRAMES_TO_PART = 10


def _close_pairs(traces: Sequence[Trace], within_m: float) -> Iterator[tuple[Trace, Trace]]:
    ordered = sorted(traces, key=lambda trace: trace.motion.range_m)
    for index, near in enumerate(ordered, 1):
        for far in ordered[index : index + _MOST_NEIGHBOURS]:
            if far.motion.range_m - near.motion.range_m > within_m:
                break
            yield near, far


def _cells_apart(one: Trace, other: Trace, sensor: Sensor) -> float:
    a, b = one.motion, other.motion
    return sensor.cells_apart(a.range_m - b.range_m, a.speed_m_s - b.speed_m_s)


def blends_with(trace: Trace, report: Report, sensor: Sensor) -> bool:
    speed_gap_m_s = 0.0 if report.speed_m_s is None else report.speed_m_s - trace.motion.speed_m_s
    return sensor.cells_apart(report.range_m - trace.motion.range_m, speed_gap_m_s) < _BLEND_CELLS


def hidden_in_passing(
    traces: Sequence[Trace], assigned: dict[Trace, Report], sensor: Sensor
) -> set[Trace]:
    """Those that pass too near each other to have a report each.

    A blend would drag both to one place and one speed, so they coast until they part.
    """
    hidden: set[Trace] = set()
    blend_m = _BLEND_CELLS * sensor.cell_m
    for one, other in _close_pairs(traces, blend_m):
        apart = _cells_apart(one, other, sensor)
        if apart > _BLEND_CELLS or (one in assigned and other in assigned and apart > 0.7):
            continue
        if (one.leader or one) is (other.leader or other):
            continue
        if one.hidden_s and other.hidden_s:
            passing = max(one.hidden_s, other.hidden_s) < _LONGEST_PASS_S
        else:
            slowest_m_s = blend_m / _LONGEST_PASS_S
            passing = one.speed_differs(other.motion.speed_m_s, other.motion.vv, slowest_m_s)
        if passing:
            hidden |= {one, other}
    return hidden


def _body_slack_m_s(trace: Trace) -> float:
    return _BODY_SPEED_M_S + _BODY_SPEED_SHARE * abs(trace.motion.speed_m_s)


def _are_one_body(one: Trace, other: Trace, sensor: Sensor) -> bool:
    """Still echoes are separate things, unless they moved together before."""
    if one.speed_differs(other.motion.speed_m_s, other.motion.vv, _body_slack_m_s(one)):
        return False
    if one.listed and other.listed:
        # An id is withdrawn only on good evidence, never for a speed that is still vague.
        doubt_m_s = 3 * math.sqrt(one.motion.vv + other.motion.vv)
        return doubt_m_s < _body_slack_m_s(one) < abs(one.motion.speed_m_s)
    return (
        (one.leader or one) is (other.leader or other)
        or any(trace.speed_differs(0.0, 0.0, _BODY_SPEED_M_S) for trace in (one, other))
        or _cells_apart(one, other, sensor) < 0.7
    )


def group(traces: Sequence[Trace], length_m: float, sensor: Sensor) -> None:
    """Give each further echo of a target its `leader`. `traces` are confirmed, eldest first."""
    if all(trace.settled for trace in traces):
        return
    gap_m = max(length_m, 2 * sensor.cell_m) if length_m else 0.7 * sensor.cell_m
    linked: dict[Trace, list[Trace]] = {trace: [] for trace in traces}
    for one, other in _close_pairs(traces, gap_m):
        if _are_one_body(one, other, sensor):
            linked[one].append(other)
            linked[other].append(one)
    leaders = {trace: trace for trace in traces if trace.settled}
    for start in sorted(traces, key=lambda trace: (not trace.settled, not trace.listed)):
        body = [start] if leaders.setdefault(start, start) is start else []
        for member in body:
            joining = [trace for trace in linked[member] if trace not in leaders]
            leaders.update(dict.fromkeys(joining, start))
            body += joining
    for trace, leader in leaders.items():
        if leader.listed or not trace.leader:
            trace.leader, trace.frames_astray = (None if leader is trace else leader), 0
        else:
            # The echoes between may only have faded, or glint may have upset a speed.
            trace.frames_astray += not trace.misses
            if trace.frames_astray > _FRAMES_TO_PART:
                trace.leader = None
        if trace.leader is None and 36 * trace.motion.vv < _body_slack_m_s(trace) ** 2:
            trace.settled = True
