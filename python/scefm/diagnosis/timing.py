"""Whether the pulses in a recording come when the settings say that they do.

The strongest echo is followed from the start to the end, over ever longer steps. A target may move,
fade or lie anywhere, so its behaviour is only held against the recording where no target could
behave so, or where it is the direct path, at range zero.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..timing.sighting import Sighting
from ..units import METRES_PER_SECOND_OF_DELAY, format_quantity
from .probe import Finding, Probe

_DIRECT = "--zero-range direct"
# As a target's speed, 1 ppm is 150 m/s.
_FAST_PPM, _IMPOSSIBLE_PPM, _FAST_AT_ZERO_PPM = 2.5, 10.0, 0.5
_WORST_CLOCK_PPM = 200.0
_LONG_LOOK_POINTS, _MOST_FOLLOWED_POINTS = 2**19, 2**23
_MOST_SUMMED, _PAIRS = 48, 16
_LEAST_RAW_SNR, _CLEAR_SNR, _DIRECT_PATH_SNR = 20.0, 10**2.3, 10**3.5


@dataclass(frozen=True)
class Expectation:
    """What the flags and the metadata say of the pulses' timing."""

    pri_s: float
    pulses: int = 1  # Those that are summed as they are.
    follows: bool = False  # Whether the receiver finds the pulses itself.
    zero_m: float | None = None  # None unless it is stated.
    reports_far: bool = False  # Whether echoes that outlast their PRI are asked for.
    frequency_hz: float | None = None  # The radio's.


@dataclass(frozen=True)
class _Track:
    """One echo, `period` samples later at each of `pulses` pulses."""

    first: Sighting
    period: float
    pulses: int
    hits: int
    jump: tuple[float, float] | None  # Near which place it moved, and by how much.


def timing_finding(probe: Probe, seen: list[Sighting], expected: Expectation) -> Finding | None:
    first = _leader(probe, seen)
    if first.share * probe.search.length < _LEAST_RAW_SNR:
        return None  # Under carriers, amplitudes say nothing.
    period = probe.pri if probe.recording.row_samples else _period(probe, first, seen)
    track = _follow(probe, first, period)
    finding = _wrong_pri(probe, track, expected)
    if finding is None and not expected.follows:
        checks = (_drift, _jump, _mid_pulse, _rotation, _unknown_start)
        finding = next(filter(None, (check(probe, track, expected) for check in checks)), None)
    if finding and finding.urgent and _wanders(probe, track):
        return None
    if finding and probe.recording.radar_fields.get("pri_s") == expected.pri_s:
        # Its recorder vouches for the PRI, so this may be an odd scene.
        return Finding(finding.text, certain=False) if finding.urgent else None
    return finding


def _wanders(probe: Probe, track: _Track) -> bool:
    """An echo that lies anywhere from pulse to pulse fits some drift, jump or period by chance.

    After a true fault of timing, nearly every echo like it comes again a period later.
    """
    most = _MOST_FOLLOWED_POINTS / 2 / probe.search.phases
    count = min(_PAIRS * min(track.period, probe.pri) + probe.search.end_of(0), most)
    count = max(count, min(4 * track.period, most))
    places = _alike(probe.sightings(track.first.delay, count, 1), track.first)[:_PAIRS]
    later = [place + track.period for place in places if probe.holds(place + track.period)]
    again = [abs(probe.amplitude(place)) > 0.75 * track.first.amplitude for place in later]
    return len(again) >= 4 and bool(np.mean(again) < 0.7)


def _leader(probe: Probe, seen: list[Sighting]) -> Sighting:
    """A ghost that the recording's start cuts off seems stronger than it is, so it comes last."""
    strongest = max(each.amplitude for each in seen)
    strong = [each for each in seen if each.amplitude > 0.85 * strongest]
    cut_before = probe.start - probe.search.length / 32
    return min(strong, key=lambda each: (each.delay < cut_before, each.delay))


def _alike(seen: list[Sighting], model: Sighting) -> list[float]:
    doubt = 0.15 + 2.5 / math.sqrt(model.snr)
    return [each.delay for each in seen if abs(each.amplitude / model.amplitude - 1) < doubt]


def _near(probe: Probe, places: list[float], place: float) -> float | None:
    nearest = min(places, key=lambda each: abs(each - place), default=math.inf)
    return nearest if abs(nearest - place) < 0.5 * probe.search.cell else None


def _period(probe: Probe, first: Sighting, seen: list[Sighting]) -> float:
    """The shortest step at which the echo keeps coming; the PRI if there is none."""
    places = [each for each in _alike(seen, first) if each > first.delay + probe.search.length]
    if places and _near(probe, places[:1], first.delay + probe.pri) is not None:
        return probe.pri
    count = max(5 * probe.pri, _LONG_LOOK_POINTS / probe.search.phases)
    if _near(probe, places, first.delay + probe.pri) is not None:
        count = 4 * probe.pri
    start, samples = probe.read(first.delay, count, 1)
    places = [start + each for each in _alike(probe.search.find(samples), first)]
    last = min(start + len(samples) - probe.search.end_of(0), max(places, default=0) + probe.pri)
    for second in [each for each in places if each > first.delay + probe.search.length][:32]:
        hits, step = 2, second - first.delay
        while (found := _near(probe, places, first.delay + hits * step)) is not None:
            hits, step = hits + 1, (found - first.delay) / hits
        to_the_end = first.delay + hits * step > last or hits > 16
        if to_the_end and hits >= 3 and hits * step > 1.5 * probe.pri:
            return step if step < probe.pri / 1.5 or _skips_pris(probe, first, step) else probe.pri
    return probe.pri


def _skips_pris(probe: Probe, first: Sighting, step: float) -> bool:
    """A faint or disturbed echo is sighted only now and then, but is there in every PRI."""
    between = [number * probe.pri for number in range(1, 9)]
    between = [each for each in between if abs(math.remainder(each, step)) > probe.search.cell]
    places = [first.delay + each for each in between if probe.holds(first.delay + each)]
    sizes = [abs(probe.amplitude(place)) for place in places]
    return bool(sizes) and bool(np.median(sizes) < 0.3 * first.amplitude)


def _follow(probe: Probe, first: Sighting, period: float) -> _Track:
    track, misses = _Track(first, period, 0, 1, None), 0
    last = math.floor((probe.end - probe.search.end_of(first.delay)) / period + 0.02)
    most = max(3, _MOST_FOLLOWED_POINTS // round(period * probe.search.phases))
    steps = [1, 2, *(3**power for power in range(1, 30))]
    steps = [*(step for step in steps if step < last - 2), last - 2, last]
    for number in [step for step in steps if step > 0][:most]:
        place = first.delay + number * track.period
        if not probe.holds(place):
            continue
        reach = min(probe.search.length + 64 * probe.search.cell, period)
        near_by = probe.sightings(place, probe.search.end_of(0) + reach, reach)
        if (found := _near(probe, _alike(near_by, first), place)) is not None:
            track = _Track(first, (found - first.delay) / number, number, track.hits + 1, None)
        elif jump := _moved(probe, track, place):
            return replace(track, jump=jump)
        elif (misses := misses + 1) == 3:
            break
    return track


def _moved(probe: Probe, track: _Track, due: float) -> tuple[float, float] | None:
    """Where an echo like it now comes twice running, and did not before."""
    first, period = track.first, track.period
    if first.snr < _CLEAR_SNR or abs(probe.amplitude(due)) > 0.5 * first.amplitude:
        return None
    was, span = first.delay + track.pulses * period, period + probe.search.end_of(0)
    before = [each.delay - was for each in probe.sightings(was - period, span + 2, 2)]
    now = [each - due for each in _alike(probe.sightings(due, period + span, period), first)]
    for shift in now:
        is_new = all(
            abs(math.remainder(shift - old, period)) > 4 * probe.search.cell for old in before
        )
        if is_new and _near(probe, now, shift + period) is not None:
            return due, math.remainder(shift, period)
    return None


def _delay(probe: Probe, track: _Track, expected: Expectation) -> float:
    """Of the first sighting from range zero, within half a PRI either way."""
    zero = (expected.zero_m or 0.0) / METRES_PER_SECOND_OF_DELAY * probe.rate_hz
    return math.remainder(track.first.delay - zero, probe.pri)


def _at_zero(probe: Probe, track: _Track, expected: Expectation) -> bool:
    return abs(_delay(probe, track, expected)) < 1.5 * probe.search.cell


def _metres(probe: Probe, samples: float) -> str:
    return f"{samples / probe.rate_hz * METRES_PER_SECOND_OF_DELAY:.1f} m"


def _ppm(probe: Probe, track: _Track, expected: Expectation) -> float:
    """By how much the pulses come late; 0 unless the echo has left its cell."""
    late = track.period - probe.pri
    if track.hits < 3 or abs(late) * track.pulses < 0.6 * probe.search.cell:
        return 0.0
    return 1e6 * late / (expected.pri_s * probe.rate_hz)


def _shown_pri(probe: Probe, track: _Track) -> str:
    """The plainest PRI that the samples allow."""
    doubt = 0.15 * probe.search.cell / track.pulses
    # Most PRIs are a whole number of samples, or of hertz as a frequency.
    for period in (
        round(track.period),
        probe.rate_hz / float(f"{probe.rate_hz / track.period:.2g}"),
    ):
        if abs(period - track.period) < doubt:
            return format_quantity(period / probe.rate_hz, "s", 12).replace(" ", "")
    digits = math.ceil(math.log10(track.period / doubt)) + 1
    return format_quantity(track.period / probe.rate_hz, "s", digits).replace(" ", "")


def _wrong_pri(probe: Probe, track: _Track, expected: Expectation) -> Finding | None:
    if abs(_ppm(probe, track, expected)) < _WORST_CLOCK_PPM or probe.recording.row_samples:
        return None
    shown = _shown_pri(probe, track)
    return Finding(
        f"its pulses come every {shown}, not every {format_quantity(expected.pri_s, 's')}; give "
        f"--pri {shown}, or check --rate"
    )


def _drift(probe: Probe, track: _Track, expected: Expectation) -> Finding | None:
    ppm, at_zero = _ppm(probe, track, expected), _at_zero(probe, track, expected)
    if abs(ppm) < (_FAST_AT_ZERO_PPM if at_zero else _FAST_PPM):
        return None
    certain = at_zero or abs(ppm) > _IMPOSSIBLE_PPM
    walk = _metres(probe, abs(track.period - probe.pri) * track.pulses)
    pri = "" if probe.recording.row_samples else f", or --pri {_shown_pri(probe, track)}"
    return Finding(
        f"the strongest echo drifts by {ppm:+.1f} ppm, {walk} in {track.pulses} pulses; "
        f"{'unless it is so fast a target, ' * (not certain)}give {_DIRECT} if the radios have "
        f"two clocks{pri}",
        certain,
    )


def _jump(probe: Probe, track: _Track, expected: Expectation) -> Finding | None:
    at_zero = _at_zero(probe, track, expected)
    if track.jump is None or not (at_zero or track.hits >= 2):
        return None
    place, shift = track.jump
    return Finding(
        f"the strongest echo jumps by {_metres(probe, shift)} before pulse "
        f"{round(place / probe.pri) + 1}, as after a stale start or dropped samples; "
        f"give {_DIRECT}",
        certain=at_zero or track.first.snr > _DIRECT_PATH_SNR,
    )


def _mid_pulse(probe: Probe, track: _Track, expected: Expectation) -> Finding | None:
    """The strongest echo outlasts its PRI, and its end is the recording's start."""
    if expected.zero_m is not None or expected.reports_far:
        return None
    if track.hits < 2 and probe.holds(track.first.delay + track.period):
        return None  # It never comes again, so it is no direct path.
    delay = track.first.delay % probe.pri - probe.pri
    if delay > -0.6 * probe.search.cell or probe.search.end_of(delay) < 3 * max(
        1, probe.search.cell
    ):
        return None
    # Its own sighting says where it is; a period earlier, the same says where the end is.
    earlier = (
        track.first.delay - math.ceil((track.first.delay - probe.start) / probe.pri) * track.period
    )
    if not 0.5 < abs(probe.amplitude(earlier)) / track.first.amplitude < 2:
        return None
    return Finding(
        f"it starts {format_quantity(-delay / probe.rate_hz, 's', 3)} into a pulse; give "
        f"{_DIRECT}, or --zero-range 0 if that is a far echo"
    )


def _rotation(probe: Probe, track: _Track, expected: Expectation) -> Finding | None:
    """Whether the echo's phase turns so fast that the sum of a frame's pulses loses it."""
    count = min(expected.pulses, track.pulses + 1)
    if count < 2:
        return None
    numbers = np.arange(count)
    if count > _MOST_SUMMED:  # An even choice could fall in step with the turning.
        numbers = np.append([0, 1], np.random.default_rng(0).choice(count, _MOST_SUMMED))
    places = [track.first.delay + number * probe.pri for number in numbers]
    values = np.array([probe.amplitude(place) for place in places if probe.holds(place)])
    if len(values) < 2 or not abs(values.sum()) < 0.6 * np.abs(values).sum():
        return None
    turn_hz = np.angle(values[1] * values[0].conj()) / (2 * np.pi * expected.pri_s)
    certain = _at_zero(probe, track, expected)
    return Finding(
        f"the strongest echo's phase turns at about {format_quantity(turn_hz, 'Hz', 2)}, so a sum "
        f"of {expected.pulses} pulses loses it; give {_DIRECT} if the radios are tuned apart"
        + ", or fewer --pulses if it moves"
        * (not certain),
        certain,
    )


def _unknown_start(probe: Probe, track: _Track, expected: Expectation) -> Finding | None:
    """A start between pulses cannot be told from a far target, so it can only be pointed out."""
    anywhere = probe.recording.starts_anywhere
    if expected.zero_m is not None or _at_zero(probe, track, expected) or track.hits < 2:
        return None
    if not anywhere and track.first.snr < _DIRECT_PATH_SNR:
        return None
    return Finding(
        "ranges count from its first sample, which puts the strongest echo at "
        f"{_metres(probe, track.first.delay % probe.pri)}; if that is the direct path, "
        f"give {_DIRECT}",
        certain=False,
        urgent=anywhere,
    )
