"""Is a recording being read as it was meant? A test of hypotheses, by the blind pulse search.

If its first PRIs hold the pulse, only their timing is checked. If not, the likely mistakes are
tried in turn. None is blamed unless it shows a pulse where the given reading shows none.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import ScefmError, log
from ..options import named
from ..recording.recording import Recording
from ..recording.timeline import Run, plan_runs, read_stretch, stretches
from ..timing.oscillators import most_offset_hz
from ..timing.pulse_search import Echo, PulseSearch, normalised
from ..units import format_quantity
from ..waveform.down_chirp import DownChirp
from ..waveform.radar import Radar
from ..waveform.sweep import WAVEFORMS
from .band import other_band
from .foreign import foreign_period, has_constant_envelope
from .probe import Finding, Probe, in_one_line
from .sample_types import garbage, other_sign, other_types
from .timing import Expectation, timing_finding

# In points of correlation. The longest PRI that is examined, and the least and most of one look.
_MOST_PRI_POINTS, _LEAST_POINTS, _MOST_POINTS = 2**21, 2**16, 2**22
_MARGIN = 2.2  # By which another reading must beat the given one, in power.
_TIE_SHARE = 0.98  # Readings that explain so nearly the same are named together.
_SMALL_SHARE = 0.4  # The right pulse explains more of a lone strong echo, even when distorted.
_SAME_PERIOD_SAMPLES = 2  # The autocorrelation's peak is placed no better.


@dataclass(frozen=True)
class _Trial:
    """Another reading, and the options that ask for it."""

    flags: tuple[str, ...]
    causes: tuple[str, ...]
    recording: Recording
    search: PulseSearch


def check_reading(
    recording: Recording,
    runs: list[Run],
    pri_samples: float,
    radar: Radar,
    reference: Any,
    expected: Expectation,
    tell_notes: bool,
) -> None:
    """Raises ScefmError if the recording is misread, and warns if it may be."""
    findings = findings_of(recording, runs, pri_samples, radar, reference, expected)
    text = f"{recording.name}: {in_one_line(findings)}"
    if any(each.certain for each in findings):
        raise ScefmError(f"{text} ({named('diagnosis', False)} ranges it as it is)")
    if any(each.urgent for each in findings):
        log.warning("%s", text)
    elif findings and tell_notes:
        log.info("%s", text)


def findings_of(
    recording: Recording,
    runs: list[Run],
    pri_samples: float,
    radar: Radar,
    reference: Any,
    expected: Expectation,
) -> list[Finding]:
    search = PulseSearch(reference or radar.sweep, recording.required_rate_hz(), pri_samples)
    if pri_samples * search.phases > _MOST_PRI_POINTS or search.length > pri_samples + 1:
        return []
    probe = Probe(recording, runs, pri_samples, search)
    seen = probe.echoes(probe.start, 2 * pri_samples + search.length)
    views = [] if seen else _views(recording, runs, pri_samples, search, expected.pulses)
    for place, samples in views:
        if search.find(samples):
            if place is None:
                return []
            seen = probe.echoes(probe.start + place, len(samples))
            break
    strongest = max(seen, key=lambda each: each.amplitude, default=None)
    if strongest and (finding := other_sign(probe, strongest.delay)):
        return [finding]
    if reference is None and not recording.radar_fields:
        least_hz = most_offset_hz(probe.rate_hz, expected.frequency_hz, radar.wave_speed_m_s)
        if finding := other_band(probe, radar.sweep, least_hz):
            return [finding]
    if strongest is None or _fits_badly(probe, strongest):
        views = views or _views(recording, runs, pri_samples, search, expected.pulses)
        given = [search.best(samples) for _, samples in views]
        if trials := _best_trials(probe, runs, radar, reference, expected.pulses, given):
            return _advice(trials, recording, runs, pri_samples, expected)
        start = views[0][1]
        if finding := garbage(recording, start) or _foreign_pulse(probe, start, given[0], expected):
            return [finding]
    finding = timing_finding(probe, seen, expected) if seen else None
    return [finding] if finding else []


def _is_small(probe: Probe, share: float) -> bool:
    """Half of a real echo is its mirror image."""
    return share < _SMALL_SHARE / (1 if probe.recording.sample_type.is_complex else 2)


def _fits_badly(probe: Probe, echo: Echo) -> bool:
    """A pulse of a similar sweep is partly compressed, though it fills the samples alone."""
    if not _is_small(probe, echo.share):
        return False
    samples = probe.read(echo.delay, probe.search.end_of(0))[1]
    return has_constant_envelope(normalised(samples)[1][-probe.search.length :])


def _views(
    recording: Recording, runs: list[Run], pri: float, search: PulseSearch, pulses: int
) -> list[tuple[int | None, Array]]:
    """The start, the middle, and for echoes too weak to be seen singly, a frame's sum."""
    stretch = next(stretches(runs))
    total = sum(run.count for run in stretch)
    count = math.ceil(max(2 * pri + search.length, _LEAST_POINTS / search.phases))
    places = [0, total // 2] if total > 2 * count else [0]
    views: list[tuple[int | None, Array]]
    views = [(place, read_stretch(recording, stretch, place, count)) for place in places]
    pulses = min(pulses, int(min(total, _MOST_POINTS) // pri))
    if pulses > 1:
        samples = normalised(read_stretch(recording, stretch, 0, math.ceil(pulses * pri) + 1))[1]
        starts = np.round(np.arange(pulses) * pri).astype(int)
        views.append((None, sum(samples[start:][: int(pri)] for start in starts)))  # type: ignore[arg-type]
    return views


def _best_trials(
    probe: Probe, runs: list[Run], radar: Radar, reference: Any, pulses: int, given: list[Echo]
) -> list[_Trial]:
    """The readings that explain most of a pulse, if any shows one."""
    # A faint echo may just pass for a wrong pulse where it just fails for the right one.
    least_contrast = _MARGIN * max(each.contrast for each in given)
    least_snr = _MARGIN * max(each.snr for each in given)
    shares = []
    for trial in _trials(probe, radar, reference):
        its_runs = _runs_as(trial.recording, probe.recording, runs)
        views = _views(trial.recording, its_runs, probe.pri, trial.search, pulses)
        found = [each for _, samples in views for each in trial.search.find(samples)]
        alike = _lies_alike(trial.recording, probe.recording)
        found = [e for e in found if (e.snr > least_snr if alike else e.contrast > least_contrast)]
        shares.append((max((each.clean_share for each in found), default=0.0), trial))
    best = max((share for share, _ in shares), default=0.0)
    return [trial for share, trial in shares if share > _TIE_SHARE * best]


def _lies_alike(recording: Recording, given: Recording) -> bool:
    return replace(recording, swap_iq=given.swap_iq) == given


def _runs_as(recording: Recording, given: Recording, runs: list[Run]) -> list[Run]:
    """Another type or layout moves the gaps and PRIs, so only the first capture is used."""
    if _lies_alike(recording, given):
        return runs
    first = next(each for each in recording.captures if each.count)
    return plan_runs(replace(recording, captures=[first], row_samples=None), 1)


def _trials(probe: Probe, radar: Radar, reference: Any) -> Iterator[_Trial]:
    given = probe.recording
    yield from _other_pulses(probe, radar, reference)
    if given.other_layout is not None:
        layout, stream = given.other_layout
        whole = [replace(given.captures[0], byte_offset=0)]
        recording = replace(given, captures=whole, stream=stream, row_samples=None)
        flag = (
            f"{named('layout', layout)} if each of those is a pulse, or else save one row of "
            "samples"
        )
        yield _Trial((flag,), (f"its samples run along its {layout}",), recording, probe.search)
    for recording in (given, *other_types(given)):
        base = _Trial((), (), given, probe.search)
        if recording is not given:
            name = recording.sample_type.short_name
            cause = f"its samples are {name}, not {given.sample_type.short_name}"
            base = _Trial((named("format", name),), (cause,), recording, probe.search)
            yield base
        if recording.sample_type.is_complex:
            flag = f"no {named('swap_iq')}" if given.swap_iq else named("swap_iq", True)
            cause = f"I and Q are {'not ' if given.swap_iq else ''}exchanged"
            swapped = replace(recording, swap_iq=not given.swap_iq)
            yield _Trial((*base.flags, flag), (*base.causes, cause), swapped, probe.search)


def _other_pulses(probe: Probe, radar: Radar, reference: Any) -> Iterator[_Trial]:
    recording = probe.recording

    def trial(flag: str, cause: str, pulse: Any) -> _Trial:
        return _Trial((flag,), (cause,), recording, PulseSearch(pulse, probe.rate_hz, probe.pri))

    if isinstance(reference, DownChirp):
        yield trial(f"no {named('down_chirp')}", "the pulse sweeps upwards", radar.sweep)
    if reference is not None:
        return
    if radar.own_pulse is None:
        yield trial(named("down_chirp", True), "the pulse sweeps downwards", DownChirp(radar))
    for name in () if recording.radar_fields else WAVEFORMS:
        if name != radar.waveform and (name != "hfm" or radar.f_low_hz > 1e-9 * radar.bandwidth_hz):
            sweep = radar.sweep.named(name)
            yield trial(named("waveform", name), f"the pulse is not {radar.label}", sweep)


def _advice(
    trials: list[_Trial], given: Recording, runs: list[Run], pri: float, expected: Expectation
) -> list[Finding]:
    """With whatever would be found next, so that the second command is the right one."""
    fewest = min(len(each.flags) for each in trials)
    trials = [each for each in trials if len(each.flags) == fewest]
    # Undoing a flag is a likelier remedy than adding its twin.
    trials = [each for each in trials if each.flags[-1].startswith("no ")] or trials[::-1][:2]
    causes = ", or ".join(" and ".join(each.causes) for each in trials)
    flags = " or ".join(" ".join(each.flags) for each in trials)
    findings = [Finding(f"{causes}; give {flags}".replace("; give no ", "; leave out "))]
    best = trials[0]
    if best.recording.stream == given.stream:
        probe = Probe(best.recording, _runs_as(best.recording, given, runs), pri, best.search)
        seen = probe.echoes(probe.start, 2 * pri + best.search.length)
        if seen and (finding := timing_finding(probe, seen, expected)) and finding.urgent:
            findings.append(finding)
    return findings


def _foreign_pulse(
    probe: Probe, samples: Array, best: Echo, expected: Expectation
) -> Finding | None:
    period = foreign_period(samples, probe.search.length)
    if period is None or not _is_small(probe, best.share):
        return None
    # At another period it may be another station's; a mistuned one may yet be followed.
    ours = abs(math.remainder(period, probe.pri)) <= _SAME_PERIOD_SAMPLES and not expected.follows
    return Finding(
        f"a strong pulse comes again after {format_quantity(period / probe.rate_hz, 's', 5)}, but "
        f"it is not the one described; check {named('rate_hz')}, {named('waveform')}, "
        f"{named('modulus')}, {named('f_low_hz')}, {named('bandwidth_hz')}, {named('duration_s')} "
        f"and {named('pri_s')}, or give it with {named('reference')}",
        certain=ours,
    )
