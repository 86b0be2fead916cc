"""Traces that lie close together: targets that pass each other, and echoes of one target."""

from collections.abc import Iterator, Sequence

from .sensor import Report, Sensor
from .trace import Trace

_MOST_NEIGHBOURS = 6
# Nearer than this, two echoes may be reported as one, somewhere near both.
_BLEND_CELLS = 1.5
# Farther apart than this, two reports can be believed.
_RESOLVED_CELLS = 0.7
_LONGEST_PASS_S = 10.0
# The echoes of one body differ in speed by no more than this. Without Doppler, speeds come from
# ranges that wander along the body, and differ far more.
_BODY_SPEED_M_S = 0.5
_BODY_SPEED_SHARE, _BODY_RATE_SHARE = 0.05, 0.75
_GLINT_SPEED_CELLS = 0.05
_HITS_TO_SETTLE = 6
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
        both_seen = one.expected(assigned.get(one)) and other.expected(assigned.get(other))
        if apart > (_RESOLVED_CELLS if both_seen else _BLEND_CELLS):
            continue
        if one.body is other.body or not (one.body.settled and other.body.settled):
            continue
        if one.hidden_s and other.hidden_s:
            passing = max(one.hidden_s, other.hidden_s) < _LONGEST_PASS_S
        else:
            slowest_m_s = blend_m / _LONGEST_PASS_S
            passing = one.speed_differs(other.motion.speed_m_s, other.motion.vv, slowest_m_s)
        if passing:
            hidden |= {one, other}
    return hidden


def _stands(trace: Trace) -> bool:
    return not trace.moved and 9 * trace.motion.vv < 4 * _BODY_SPEED_M_S**2


def _are_one_body(one: Trace, other: Trace, sensor: Sensor) -> bool:
    """Of two that are near. Still echoes are separate things, unless they moved together before."""
    both_stand = _stands(one) and _stands(other)
    blended = _cells_apart(one, other, sensor) < (_RESOLVED_CELLS if both_stand else _BLEND_CELLS)
    if blended and not (one.listed and other.listed):
        return True  # A fit that is slightly wrong leaves echoes there, at any speed.
    share = _BODY_SPEED_SHARE if one.has_speed else _BODY_RATE_SHARE
    slack_m_s = _BODY_SPEED_M_S + share * max(abs(t.motion.speed_m_s) for t in (one, other))
    if one.has_speed:
        slack_m_s += _GLINT_SPEED_CELLS * sensor.speed_cell_m_s
    if (one.has_speed or one.body is not other.body) and one.speed_differs(
        other.motion.speed_m_s, other.motion.vv, slack_m_s
    ):
        return False
    return blended or one.moved or other.moved


def group(traces: Sequence[Trace], length_m: float, sensor: Sensor) -> None:
    """Give each further echo of a target its `leader`. `traces` are confirmed, eldest first.

    A trace that has once stood alone is settled, and stays a target of its own in any crowd.
    """
    if all(trace.settled for trace in traces):
        return
    gap_m = max(length_m, 2 * sensor.cell_m) if length_m else _RESOLVED_CELLS * sensor.cell_m
    linked: dict[Trace, list[Trace]] = {trace: [] for trace in traces}
    for trace in traces:
        trace.moved = trace.body.moved or trace.speed_differs(0.0, 0.0, _BODY_SPEED_M_S, sigmas=5)
    for one, other in _close_pairs(traces, 1.5 * gap_m):
        near = one.body is other.body or other.motion.range_m - one.motion.range_m <= gap_m
        if near and _are_one_body(one, other, sensor):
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
        # An echo does not leave at once: those between may have faded, or glint upset a speed.
        if leader.listed or not trace.leader or trace.frames_astray >= _FRAMES_TO_PART:
            trace.leader, trace.frames_astray = (None if leader is trace else leader), 0
        else:
            trace.frames_astray += not trace.misses
        if trace.listed and trace.hits >= _HITS_TO_SETTLE and (trace.moved or _stands(trace)):
            trace.settled = True
