"""Whether the pulses in a recording come when the settings say that they do.

This is PRI estimation: the strongest echo is followed from the start to the end, over ever longer
steps. A target may move, fade or lie anywhere, so its behaviour is only held against the recording
where no target could behave so, or where it is the direct path, at range zero.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..detection.settings import DetectorSettings
from ..options import named
from ..timing.framers import Framing
from ..timing.oscillators import MOST_CLOCK_ERROR
from ..timing.pulse_search import Echo
from ..units import format_quantity
from ..waveform.radar import Radar
from ..waveform.scale import format_length, scene_scale
from .probe import Finding, Probe

# For a target, on radio's scale: 2.5 and 10 ppm of drift.
_FAST_M_S, _IMPOSSIBLE_M_S = 375.0, 1500.0
_FAST_AT_ZERO_PPM = 0.5
_MOST_MOVING_SHARE = 0.03  # Of the PRI. An echo that moves by more is too stretched to compress.
# These bound the work. In points of the matched filter: one look for the period, and all looks.
_LONG_LOOK_POINTS, _MOST_FOLLOWED_POINTS = 2**19, 2**23
_MOST_SUMMED, _PAIRS, _MOST_SECOND_PULSES = 48, 16, 32
# At 13 dB with its carriers in, an echo's amplitude means something. At 23 dB noise cannot halve
# it. At 35 dB it is likelier the direct path than a target.
_LEAST_RAW_SNR, _CLEAR_SNR, _DIRECT_PATH_SNR = 20.0, 10**2.3, 10**3.5
# Echoes are alike if their amplitudes differ by this share, plus 2.5σ. Ghosts are 20% down.
_ALIKE_SHARE, _ALIKE_SIGMAS = 0.15, 2.5
# An echo is still there with the first share of its amplitude, and absent under the second.
_THERE_SHARE, _ABSENT_SHARE = 0.75, 0.3
# Of at least so many echoes, this share comes again if the timing is at fault; a few may be hit.
_LEAST_PAIRS, _RECURRING_SHARE = 4, 0.7
# A period needs so many pulses in step, and is believed without the rest after so many.
_LEAST_HITS, _ENOUGH_HITS = 3, 16
_MOST_MISSES = 3  # Then the echo is taken to have gone.
_OTHER_PERIOD_RATIO = 1.5  # Halfway between the PRI and its first multiple.
# In cells: the error of an echo's delay, a move that is surely none of that, the main lobe with
# its skirts, and a jump that is no mere spreading of an old echo.
_DELAY_ERROR_CELLS, _MOVED_CELLS, _LOBE_CELLS, _JUMP_CELLS = 0.15, 0.6, 1.5, 4
_REFERENCE_CELLS = 64  # Read beside an echo, for the CFAR.
_COHERENT_SHARE = 0.6  # A sum that keeps less of the amplitude has lost 4 dB.


@dataclass(frozen=True)
class Expectation:
    """What the flags and the metadata say of the pulses' timing."""

    radar: Radar
    pulses: int = 1  # Those that are summed as they are.
    follows: bool = False  # Whether the receiver finds the pulses itself.
    zero_m: float | None = None  # None unless it is stated.
    reports_far: bool = False  # Whether echoes that outlast their PRI are asked for.
    frequency_hz: float | None = None  # The radio's.

    @property
    def pri_s(self) -> float:
        return self.radar.pri_s

    @classmethod
    def of(
        cls, radar: Radar, pulses: int, settings: DetectorSettings, zero_is_stated: bool
    ) -> "Expectation":
        zero_m = settings.zero_range_m
        return cls(
            radar,
            1 if settings.doppler else pulses,
            Framing.of(pulses, settings).follows(radar),
            float(zero_m) if zero_is_stated and zero_m != "direct" else None,
            radar.wraps or (settings.max_range_m or 0) > radar.max_range_m,
            settings.frequency_hz,
        )


@dataclass(frozen=True)
class _Train:
    """One echo, `period` samples later at each of `pulses` pulses."""

    first: Echo
    period: float
    pulses: int
    hits: int
    jump: tuple[float, float] | None  # Near which place it moved, and by how much.


def timing_finding(probe: Probe, seen: list[Echo], expected: Expectation) -> Finding | None:
    first = _leader(probe, seen)
    if first.share * probe.search.length < _LEAST_RAW_SNR:
        return None  # Under carriers, amplitudes say nothing.
    period = probe.pri if probe.recording.row_samples else _period(probe, first, seen)
    train = _follow(probe, first, period)
    finding = _wrong_pri(probe, train, expected)
    if finding is None and not expected.follows:
        checks = (_drift, _jump, _mid_pulse, _rotation, _unknown_start)
        finding = next(filter(None, (check(probe, train, expected) for check in checks)), None)
    if finding and finding.urgent and _wanders(probe, train):
        return None
    if finding and probe.recording.radar_fields.get("pri_s") == expected.pri_s:
        # Its recorder vouches for the PRI, so this may be an odd scene.
        return Finding(finding.text, certain=False) if finding.urgent else None
    return finding


def _wanders(probe: Probe, train: _Train) -> bool:
    """An echo that lies anywhere from pulse to pulse fits some drift, jump or period by chance.

    After a true fault of timing, nearly every echo like it comes again a period later.
    """
    most = _MOST_FOLLOWED_POINTS / 2 / probe.search.phases
    count = min(_PAIRS * min(train.period, probe.pri) + probe.search.end_of(0), most)
    count = max(count, min(_LEAST_PAIRS * train.period, most))
    places = _alike(probe.echoes(train.first.delay, count, 1), train.first)[:_PAIRS]
    later = [place + train.period for place in places if probe.holds(place + train.period)]
    again = [abs(probe.amplitude(place)) > _THERE_SHARE * train.first.amplitude for place in later]
    return len(again) >= _LEAST_PAIRS and bool(np.mean(again) < _RECURRING_SHARE)


def _leader(probe: Probe, seen: list[Echo]) -> Echo:
    """A ghost that the recording's start cuts off seems stronger than it is, so it comes last."""
    strongest = max(each.amplitude for each in seen)
    strong = [each for each in seen if each.amplitude > (1 - _ALIKE_SHARE) * strongest]
    cut_before = probe.start - probe.search.length / 32
    return min(strong, key=lambda each: (each.delay < cut_before, each.delay))


def _alike(seen: list[Echo], model: Echo) -> list[float]:
    tolerance = _ALIKE_SHARE + _ALIKE_SIGMAS / math.sqrt(model.snr)
    return [each.delay for each in seen if abs(each.amplitude / model.amplitude - 1) < tolerance]


def _near(probe: Probe, places: list[float], place: float) -> float | None:
    nearest = min(places, key=lambda each: abs(each - place), default=math.inf)
    return nearest if abs(nearest - place) < 0.5 * probe.search.cell else None


def _period(probe: Probe, first: Echo, seen: list[Echo]) -> float:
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
    seconds = [each for each in places if each > first.delay + probe.search.length]
    for second in seconds[:_MOST_SECOND_PULSES]:
        hits, step = 2, second - first.delay
        while (found := _near(probe, places, first.delay + hits * step)) is not None:
            hits, step = hits + 1, (found - first.delay) / hits
        to_the_end = first.delay + hits * step > last or hits > _ENOUGH_HITS
        if to_the_end and hits >= _LEAST_HITS and hits * step > _OTHER_PERIOD_RATIO * probe.pri:
            is_shorter = step < probe.pri / _OTHER_PERIOD_RATIO
            return step if is_shorter or _skips_pris(probe, first, step) else probe.pri
    return probe.pri


def _skips_pris(probe: Probe, first: Echo, step: float) -> bool:
    """A faint or disturbed echo is found only now and then, but is there in every PRI."""
    between = [number * probe.pri for number in range(1, 9)]
    between = [each for each in between if abs(math.remainder(each, step)) > probe.search.cell]
    places = [first.delay + each for each in between if probe.holds(first.delay + each)]
    sizes = [abs(probe.amplitude(place)) for place in places]
    return bool(sizes) and bool(np.median(sizes) < _ABSENT_SHARE * first.amplitude)


def _follow(probe: Probe, first: Echo, period: float) -> _Train:
    train, misses = _Train(first, period, 0, 1, None), 0
    last = math.floor((probe.end - probe.search.end_of(first.delay)) / period + 0.02)
    most = max(3, _MOST_FOLLOWED_POINTS // round(period * probe.search.phases))
    steps = [1, 2, *(3**power for power in range(1, 30))]
    steps = [*(step for step in steps if step < last - 2), last - 2, last]
    for number in [step for step in steps if step > 0][:most]:
        place = first.delay + number * train.period
        if not probe.holds(place):
            continue
        reach = min(probe.search.length + _REFERENCE_CELLS * probe.search.cell, period)
        near_by = probe.echoes(place, probe.search.end_of(0) + reach, reach)
        if (found := _near(probe, _alike(near_by, first), place)) is not None:
            train = _Train(first, (found - first.delay) / number, number, train.hits + 1, None)
        elif jump := _moved(probe, train, place):
            return replace(train, jump=jump)
        elif (misses := misses + 1) == _MOST_MISSES:
            break
    return train


def _moved(probe: Probe, train: _Train, due: float) -> tuple[float, float] | None:
    """Where an echo like it now comes twice running, and did not before."""
    first, period = train.first, train.period
    if first.snr < _CLEAR_SNR or abs(probe.amplitude(due)) > 0.5 * first.amplitude:
        return None
    was, span = first.delay + train.pulses * period, period + probe.search.end_of(0)
    before = [each.delay - was for each in probe.echoes(was - period, span + 2, 2)]
    now = [each - due for each in _alike(probe.echoes(due, period + span, period), first)]
    for shift in now:
        is_new = all(
            abs(math.remainder(shift - old, period)) > _JUMP_CELLS * probe.search.cell
            for old in before
        )
        if is_new and _near(probe, now, shift + period) is not None:
            return due, math.remainder(shift, period)
    return None


def _delay(probe: Probe, train: _Train, expected: Expectation) -> float:
    """Of the first echo from range zero, within half a PRI either way."""
    zero = expected.radar.delay_of(expected.zero_m or 0.0) * probe.rate_hz
    return math.remainder(train.first.delay - zero, probe.pri)


def _at_zero(probe: Probe, train: _Train, expected: Expectation) -> bool:
    return abs(_delay(probe, train, expected)) < _LOBE_CELLS * probe.search.cell


def _metres(probe: Probe, expected: Expectation, samples: float) -> str:
    return format_length(expected.radar.range_of(samples / probe.rate_hz), expected.radar, 1)


def _ppm(probe: Probe, train: _Train, expected: Expectation) -> float:
    """By how much the pulses come late; 0 unless the echo has left its cell."""
    late = train.period - probe.pri
    if train.hits < _LEAST_HITS or abs(late) * train.pulses < _MOVED_CELLS * probe.search.cell:
        return 0.0
    return 1e6 * late / (expected.pri_s * probe.rate_hz)


def _ppm_of(speed_m_s: float, radar: Radar) -> float:
    """The drift that a target makes at this speed, on the radar's scale. In sound it is large."""
    return 1e6 * radar.delay_of(speed_m_s * scene_scale(radar).speed)


def _shown_pri(probe: Probe, train: _Train) -> str:
    """The plainest PRI that the samples allow."""
    error = _DELAY_ERROR_CELLS * probe.search.cell / train.pulses
    # Most PRIs are a whole number of samples, or of hertz as a frequency.
    for period in (
        round(train.period),
        probe.rate_hz / float(f"{probe.rate_hz / train.period:.2g}"),
    ):
        if abs(period - train.period) < error:
            return format_quantity(period / probe.rate_hz, "s", 12).replace(" ", "")
    digits = math.ceil(math.log10(train.period / error)) + 1
    return format_quantity(train.period / probe.rate_hz, "s", digits).replace(" ", "")


def _wrong_pri(probe: Probe, train: _Train, expected: Expectation) -> Finding | None:
    ppm, radar = abs(_ppm(probe, train, expected)), expected.radar
    if ppm < 1e6 * MOST_CLOCK_ERROR or probe.recording.row_samples:
        return None
    shown = _shown_pri(probe, train)
    # In sound, a walker's echo drifts far more than any clock.
    may_move = ppm < min(_ppm_of(_FAST_M_S, radar), 1e6 * _MOST_MOVING_SHARE)
    if may_move and not (expected.follows or _at_zero(probe, train, expected)):
        speed_m_s = radar.range_of(train.period / probe.pri - 1)
        return Finding(
            f"the strongest echo moves at {speed_m_s:+.2g} m/s; if it is the direct path, give "
            f"{named('pri_s', shown)} and {named('zero_range_m', 'direct')}",
            certain=False,
            urgent=probe.recording.starts_anywhere,
        )
    return Finding(
        f"its pulses come every {shown}, not every {format_quantity(expected.pri_s, 's')}; give "
        f"{named('pri_s', shown)}, or check {named('rate_hz')}"
    )


def _drift(probe: Probe, train: _Train, expected: Expectation) -> Finding | None:
    ppm, at_zero = _ppm(probe, train, expected), _at_zero(probe, train, expected)
    if abs(ppm) < (_FAST_AT_ZERO_PPM if at_zero else _ppm_of(_FAST_M_S, expected.radar)):
        return None
    certain = at_zero or abs(ppm) > _ppm_of(_IMPOSSIBLE_M_S, expected.radar)
    walk = _metres(probe, expected, abs(train.period - probe.pri) * train.pulses)
    pri = "" if probe.recording.row_samples else f", or {named('pri_s', _shown_pri(probe, train))}"
    return Finding(
        f"the strongest echo drifts by {ppm:+.1f} ppm, {walk} in {train.pulses} pulses; "
        f"{'' if certain else 'unless it is so fast a target, '}give "
        f"{named('zero_range_m', 'direct')} if the radios have two clocks{pri}",
        certain,
    )


def _jump(probe: Probe, train: _Train, expected: Expectation) -> Finding | None:
    at_zero = _at_zero(probe, train, expected)
    if train.jump is None or not (at_zero or train.hits >= 2):
        return None
    place, shift = train.jump
    return Finding(
        f"the strongest echo jumps by {_metres(probe, expected, shift)} before pulse "
        f"{round(place / probe.pri) + 1}, as after a stale start or dropped samples; give "
        f"{named('zero_range_m', 'direct')}",
        certain=at_zero or train.first.snr > _DIRECT_PATH_SNR,
    )


def _mid_pulse(probe: Probe, train: _Train, expected: Expectation) -> Finding | None:
    """The strongest echo outlasts its PRI, and its end is the recording's start."""
    if expected.zero_m is not None or expected.reports_far:
        return None
    if train.hits < 2 and probe.holds(train.first.delay + train.period):
        return None  # It never comes again, so it is no direct path.
    delay = train.first.delay % probe.pri - probe.pri
    least_rest = 2 * _LOBE_CELLS * max(1, probe.search.cell)
    if delay > -_MOVED_CELLS * probe.search.cell or probe.search.end_of(delay) < least_rest:
        return None
    # The cut pulse must be there, a whole number of periods before the first whole one.
    earlier = (
        train.first.delay - math.ceil((train.first.delay - probe.start) / probe.pri) * train.period
    )
    if not 0.5 < abs(probe.amplitude(earlier)) / train.first.amplitude < 2:
        return None
    return Finding(
        f"it starts {format_quantity(-delay / probe.rate_hz, 's', 3)} into a pulse; give "
        f"{named('zero_range_m', 'direct')}, or {named('zero_range_m', '0')} if that is a far echo"
    )


def _rotation(probe: Probe, train: _Train, expected: Expectation) -> Finding | None:
    """Whether the echo's phase turns so fast that the sum of a frame's pulses loses it."""
    count = min(expected.pulses, train.pulses + 1)
    if count < 2:
        return None
    numbers = np.arange(count)
    if count > _MOST_SUMMED:  # An even choice could fall in step with the turning.
        numbers = np.append([0, 1], np.random.default_rng(0).choice(count, _MOST_SUMMED))
    places = [train.first.delay + number * probe.pri for number in numbers]
    fits = [probe.measure(place) for place in places if probe.holds(place)]
    # By the share that each explains, so that a pulse under another station counts for little.
    values = np.array([share * np.exp(1j * np.angle(amplitude)) for amplitude, share in fits])
    if len(values) < 2 or not abs(values.sum()) < _COHERENT_SHARE * np.abs(values).sum():
        return None
    turn_hz = np.angle(values[1] * values[0].conj()) / (2 * np.pi * expected.pri_s)
    certain = _at_zero(probe, train, expected)
    if_moving = (
        "" if certain else f"{named('doppler')} or fewer {named('pulses')} if it is a mover, and "
    )
    return Finding(
        f"the strongest echo's phase turns at about {format_quantity(turn_hz, 'Hz', 2)}, so a sum "
        f"of {expected.pulses} pulses weakens it; give {if_moving}"
        f"{named('zero_range_m', 'direct')} if the radios are tuned apart",
        certain,
    )


def _unknown_start(probe: Probe, train: _Train, expected: Expectation) -> Finding | None:
    """A start between pulses cannot be told from a far target, so it can only be pointed out."""
    anywhere = probe.recording.starts_anywhere
    if expected.zero_m is not None or _at_zero(probe, train, expected) or train.hits < 2:
        return None
    if not anywhere and train.first.snr < _DIRECT_PATH_SNR:
        return None
    return Finding(
        "ranges count from its first sample, which puts the strongest echo at "
        f"{_metres(probe, expected, train.first.delay % probe.pri)}; if that is the direct path, "
        f"give {named('zero_range_m', 'direct')}",
        certain=False,
        urgent=anywhere,
    )
