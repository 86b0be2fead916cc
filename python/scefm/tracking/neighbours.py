"""Tracks that lie close together: merged measurements, extended targets and micro-Doppler.

Targets that pass coast through their blend. The echoes of one body are clustered by single
linkage. Its wheels and blades, which are weaker and have any speed, are never confirmed.
"""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterator, Sequence

from .kalman import SIGMAS
from .sensor import Report, Sensor
from .track_file import TrackFile

_MOST_NEIGHBOURS = 6  # Bounds the work in a crowd.
# Nearer than this, two echoes may be reported as one, somewhere near both.
_BLEND_CELLS = 1.5
# Farther apart than this, two reports can be believed.
_RESOLVED_CELLS = 0.7
_LONGEST_PASS_S = 10.0  # After so long a coast, a prediction is worth nothing.
# After so long, predicted angles no longer tell lanes apart.
_LONGEST_WAIT_S = 4.0
# The echoes of one body differ in speed by no more than this. Without Doppler, speeds come from
# ranges that wander along the body, and differ far more.
_BODY_SPEED_M_S = 0.5
_BODY_SPEED_SHARE, _BODY_RATE_SHARE = 0.05, 0.75
_GLINT_SPEED_CELLS = 0.05  # Unresolved echoes pull each other's speeds by about this.
# Twice what confirms a track, so that a body's other echoes have been confirmed by then.
_HITS_TO_SETTLE = 6
# An echo leaves its body only after so many frames away, or this many times the usual gap.
_FRAMES_TO_PART, _PARTING_GAPS = 10, 1.5
_MOVED_SIGMAS = 5  # It is asked in every frame and never undone, so it must be sure.
# A wheel or a blade is weaker than its body by at least this, on average.
_PART_DB = 3.0
# What a slightly wrong fit leaves of an echo has any angle, but is weaker by more than this.
_RESIDUE_DB = 15.0


def _close_pairs(
    tracks: Sequence[TrackFile], within_m: float
) -> Iterator[tuple[TrackFile, TrackFile]]:
    ordered = sorted(tracks, key=lambda track: track.filter.range_m)
    for index, near in enumerate(ordered, 1):
        for far in ordered[index : index + _MOST_NEIGHBOURS]:
            if far.filter.range_m - near.filter.range_m > within_m:
                break
            yield near, far


def _cells_apart(one: TrackFile, other: TrackFile, sensor: Sensor) -> float:
    a, b = one.filter, other.filter
    return sensor.cells_apart(a.range_m - b.range_m, a.speed_m_s - b.speed_m_s)


def blends_with(track: TrackFile, report: Report, sensor: Sensor) -> bool:
    speed_gap_m_s = 0.0 if report.speed_m_s is None else report.speed_m_s - track.filter.speed_m_s
    return sensor.cells_apart(report.range_m - track.filter.range_m, speed_gap_m_s) < _BLEND_CELLS


def hidden_in_passing(
    tracks: Sequence[TrackFile], assigned: dict[TrackFile, Report], sensor: Sensor
) -> set[TrackFile]:
    """Those that pass too near each other to have a report each.

    A blend would drag both to one place and one speed, so they coast until they part.
    """
    hidden: set[TrackFile] = set()
    blend_m = _BLEND_CELLS * sensor.cell_m
    for one, other in _close_pairs(tracks, blend_m):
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
            passing = one.speed_differs(other.filter.speed_m_s, other.filter.vv, slowest_m_s)
        if passing:
            hidden |= {one, other}
    return hidden


def still_blended(tracks: Sequence[TrackFile], assigned: dict[TrackFile, Report]) -> set[TrackFile]:
    """Those with angles that should have parted after a pass, but whose report could be either's.

    One of them may have braked. If they wait for a sharp angle each, that tells whose is whose.
    """
    waiting = [track for track in tracks if 0 < track.hidden_s < _LONGEST_WAIT_S]
    blended: set[TrackFile] = set()
    for pair in _close_pairs(waiting, math.inf):
        if any(track not in assigned or track.finds_vague(assigned[track]) for track in pair):
            reports = (assigned[track] for track in pair if track in assigned)
            if any(all(track.cost(report) is not None for track in pair) for report in reports):
                blended.update(pair)
    return blended


def _body_speed_m_s(sensor: Sensor) -> float:
    return _BODY_SPEED_M_S * sensor.scale.speed


def _stands(track: TrackFile, sensor: Sensor) -> bool:
    return not track.moved and SIGMAS**2 * track.filter.vv < (2 * _body_speed_m_s(sensor)) ** 2


def _differ_in_speed(one: TrackFile, other: TrackFile, sensor: Sensor) -> bool:
    """By more than the echoes of one rigid body do."""
    share = _BODY_SPEED_SHARE if one.has_speed else _BODY_RATE_SHARE
    slack_m_s = _body_speed_m_s(sensor) + share * max(abs(t.filter.speed_m_s) for t in (one, other))
    if one.has_speed:
        slack_m_s += _GLINT_SPEED_CELLS * sensor.speed_cell_m_s
    return one.speed_differs(other.filter.speed_m_s, other.filter.vv, slack_m_s)


def _are_one_body(one: TrackFile, other: TrackFile, length_m: float, sensor: Sensor) -> bool:
    """Of two that are near. Still echoes are separate things, unless they moved together before."""
    both_stand = _stands(one, sensor) and _stands(other, sensor)
    blended = _cells_apart(one, other, sensor) < (_RESOLVED_CELLS if both_stand else _BLEND_CELLS)
    if one.is_beside(other, length_m) and (
        not blended or abs(one.snr_db - other.snr_db) < _RESIDUE_DB
    ):
        return False
    if blended and not (one.listed and other.listed):
        return True  # A fit that is slightly wrong leaves echoes there, at any speed.
    if (one.has_speed or one.body is not other.body) and _differ_in_speed(one, other, sensor):
        return False
    return blended or one.moved or other.moved


def _gap_m(length_m: float, sensor: Sensor) -> float:
    return max(length_m, 2 * sensor.cell_m) if length_m else _RESOLVED_CELLS * sensor.cell_m


def moving_parts(
    candidates: Collection[TrackFile], tracks: Sequence[TrackFile], length_m: float, sensor: Sensor
) -> set[TrackFile]:
    """Those of `candidates` that stay beside a stronger echo, though their speed is another."""
    parts: set[TrackFile] = set()
    if not length_m or not any(track.has_speed for track in candidates):
        return parts
    bodies = sorted(tracks, key=lambda track: track.filter.range_m)
    ranges_m, gap_m = [body.filter.range_m for body in bodies], _gap_m(length_m, sensor)
    for track in candidates:
        middle = bisect_left(ranges_m, track.filter.range_m)
        for body in bodies[max(middle - 2 * _MOST_NEIGHBOURS, 0) : middle + 2 * _MOST_NEIGHBOURS]:
            speed_m_s = body.filter.speed_m_s
            # What stands has no wheels that turn. A drone may hover, but is small.
            moves = body.speed_differs(0.0, 0.0, _body_speed_m_s(sensor))
            reach_m = gap_m if moves else sensor.cell_m
            if (
                body.snr_db > track.snr_db + _PART_DB
                and abs(body.filter.range_m - track.filter.range_m) < reach_m
                and body.misses < body.hits
                and (not track.is_rigid or _differ_in_speed(track, body, sensor))
                and not track.has_travelled(speed_m_s)
                and not body.is_beside(track, length_m)
            ):
                parts.add(track)
                break
    return parts


def group(tracks: Sequence[TrackFile], length_m: float, sensor: Sensor) -> None:
    """Give each further echo of a target its `leader`. `tracks` are confirmed, eldest first.

    A track that has once stood alone is settled, and stays a target of its own in any crowd.
    """
    if all(track.settled for track in tracks):
        return
    gap_m = _gap_m(length_m, sensor)
    linked: dict[TrackFile, list[TrackFile]] = {track: [] for track in tracks}
    for track in tracks:
        track.moved = track.body.moved or track.speed_differs(
            0.0, 0.0, _body_speed_m_s(sensor), _MOVED_SIGMAS
        )
    for one, other in _close_pairs(tracks, _PARTING_GAPS * gap_m):
        near = one.body is other.body or other.filter.range_m - one.filter.range_m <= gap_m
        if near and _are_one_body(one, other, length_m, sensor):
            linked[one].append(other)
            linked[other].append(one)
    leaders = {track: track for track in tracks if track.settled}
    for start in sorted(tracks, key=lambda track: (not track.settled, not track.listed)):
        body = [start] if leaders.setdefault(start, start) is start else []
        for member in body:
            joining = [track for track in linked[member] if track not in leaders]
            leaders.update(dict.fromkeys(joining, start))
            body += joining
    for track, leader in leaders.items():
        # An echo does not leave at once: those between may have faded, or glint upset a speed.
        if leader.listed or not track.leader or track.frames_astray >= _FRAMES_TO_PART:
            track.leader, track.frames_astray = (None if leader is track else leader), 0
        else:
            track.frames_astray += not track.misses
        if (
            track.listed
            and track.hits >= _HITS_TO_SETTLE
            and (track.moved or _stands(track, sensor))
        ):
            track.settled = True
