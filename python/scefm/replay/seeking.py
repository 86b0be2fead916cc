"""Which samples to play for part of a recording, so that its reports are those of the whole.

The recording's head is played first, since the receiver calibrates on it. Then come the frames
since the receiver's last restart, in which it learns its surroundings again, and then the part.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..detection.cadence import Cadence
from ..detection.settings import DetectorSettings
from ..errors import ScefmError
from ..recording.parts import Stretch
from ..recording.recording import Recording
from ..recording.timeline import Run
from ..timing import recovery
from ..timing.oscillators import MOST_CLOCK_ERROR
from ..waveform.radar import Radar
from ..waveform.sampling import Sampler

# A followed pulse is sought at most every so many pulses. Over these, a clock that wanders by
# 0.1 ppm stays within `_DOUBT_SHARE`. A longer way is covered in `_MOST_LOOKS` all the same.
_PULSES_PER_LOOK, _MOST_LOOKS = 2**18, 16
# A pulse that comes up to this share of a PRI late is the one expected. One that seems later still
# is the next pulse, come early, since samples get lost and are never added.
_DOUBT_SHARE = 1 / 16
# A followed pulse is played from this share of a PRI before it, which is clear of the pulse before.
_LEAD_SHARE = 1 / 4


@dataclass(frozen=True)
class _Sighting:
    pulse: int
    position: float
    period: float

    def position_of(self, pulse: int) -> float:
        return self.position + (pulse - self.pulse) * self.period


class Seeker:
    """Chooses the runs to play. If the receiver `follows` the direct path, it must find them."""

    def __init__(
        self,
        recording: Recording,
        stretches: list[Stretch],
        radar: Radar,
        pulses: int,
        settings: DetectorSettings,
        follows: bool,
    ) -> None:
        self._recording, self._stretches, self._radar = recording, stretches, radar
        self._pulses, self._settings = pulses, settings
        self._follows = follows and not stretches[0].sync.is_timed
        self._sampler = Sampler(radar, recording.required_rate_hz(), radar.real_adc)
        self._settling = self._timing(stretches[0]).settling_pulses if self._follows else 0

    def runs_for(self, numbers: range) -> list[Run]:
        pulses, spare = self._pulses, self._settling
        is_general = self._settings.needs_general_search or self._radar.period % 1 != 0
        # Followed pulses that turn out to drift cannot be summed, so either search may get them.
        searches = {is_general, is_general or (self._follows and pulses > 1)}
        cadences = (Cadence.of(self._radar, pulses, each) for each in searches)
        run_in = min(cadence.last_restart(numbers.start) for cadence in cadences)
        first = (run_in - math.ceil(spare / pulses)) * pulses
        # The head has two frames' pulses, since its first whole frame may start up to one frame in.
        # The part has one frame more, since a followed pulse is confirmed by a later one.
        whole = (each for each in self._stretches if each.end_pulse - each.pulse >= pulses)
        head = next(whole, self._stretches[0]).pulse + 2 * pulses + 2 * spare
        end = (numbers.stop + 1) * pulses + 2 * spare
        spans = [(0, end)] if first <= head + spare else [(0, head), (first, end)]
        return [run for span in spans for each in self._stretches for run in self._cut(each, *span)]

    def _cut(self, stretch: Stretch, first: int, end: int) -> list[Run]:
        if end <= stretch.pulse:
            return []
        first = max(first, stretch.pulse)
        start = stretch.position_of(first)
        count = stretch.position_of(end) - start
        if self._follows:
            count += math.ceil(MOST_CLOCK_ERROR * count + stretch.period)
            # Each loss of samples can put the pulses' count ahead of the samples'.
            is_within = start < 2 * stretch.count
            if first > -(-stretch.pulse // self._pulses) * self._pulses and is_within:
                # Whole steps of the decimator keep the samples that the whole run keeps.
                step = self._sampler.ratio.numerator
                found = self._position_of(stretch, first) - _LEAD_SHARE * float(stretch.period)
                start += max(round((found - start) / step), -(start // step)) * step
        return stretch.cut(start, start + count, first)

    def _position_of(self, stretch: Stretch, pulse: int) -> float:
        """Where the direct path of this pulse is, by short looks from the stretch's start on."""
        start = -(-stretch.pulse // self._pulses) * self._pulses
        known = self._look(stretch, start, stretch.position_of(start))
        if known is None:
            return stretch.position_of(pulse)
        looks = min(math.ceil((pulse - start) / _PULSES_PER_LOOK), _MOST_LOOKS)
        for number in np.linspace(start, pulse, looks + 1)[1:].astype(int).tolist():
            before = math.floor(known.position_of(number) - _LEAD_SHARE * known.period)
            last = stretch.count - (self._settling + 1) * math.ceil(known.period)
            if seen := self._look(stretch, number, max(0, min(before, last))):
                since = (seen.position - known.position) / ((known.period + seen.period) / 2)
                count = known.pulse + math.ceil(since - _DOUBT_SHARE)
                known = _Sighting(count, seen.position, seen.period)
        return known.position_of(pulse)

    def _look(self, stretch: Stretch, pulse: int, start: int) -> _Sighting | None:
        end = start + (self._settling + 1) * math.ceil(stretch.period)
        if start >= stretch.count:
            return None
        timing = self._timing(stretch)
        timing.restart(pulse)
        try:
            timing.take(stretch.sampled(self._recording, self._sampler, pulse, start, end)[0])
            timing.finish()
        except ScefmError:  # The transmitter may have paused.
            return None
        if timing.first_found is None:
            return None
        number, position = timing.first_found
        period = float(stretch.period) * (1 + 1e-6 * timing.clock_ppm)
        return _Sighting(number, start + position * float(self._sampler.ratio), period)

    def _timing(self, stretch: Stretch) -> Any:
        radar, settings = stretch.sync.applied_to(self._radar), self._settings
        frequency_hz = settings.frequency_hz or stretch.sync.frequency_hz or None
        return recovery.TimingRecovery(radar, settings.reference, float(radar.period), frequency_hz)
