"""Runs the diagnosis once, on the start of a stream that came from outside the flowgraph."""

import numpy as np

from ...arrays import Array
from ...detection.settings import DetectorSettings
from ...diagnosis.probe import in_one_line
from ...errors import log
from ...scripting.diagnosing import findings_in
from ...waveform.radar import Radar

# So many PRIs show a drift of a few ppm. The bounds are on the memory, and on the wait.
_PRIS, _MOST_SAMPLES, _MOST_S = 256, 2**22, 2.0


class MisreadingWatch:
    def __init__(self, pulses: int, settings: DetectorSettings, zero_is_stated: bool) -> None:
        self._pulses, self._settings = pulses, settings.for_channel(0)
        self._zero_is_stated, self._pieces, self._count = zero_is_stated, list[Array](), 0
        self.is_done = False

    def see(self, samples: Array, radar: Radar) -> None:
        """ADC samples, from a PRI's start on."""
        if self.is_done:
            return
        wanted = min(_PRIS * radar.pri_samples, _MOST_S * radar.sample_rate_hz)
        wanted = min(max(wanted, 3 * radar.pri_samples), _MOST_SAMPLES)
        self._pieces.append(samples[: int(wanted) - self._count].copy())
        self._count += len(self._pieces[-1])
        if self._count >= int(wanted):
            self.finish(radar)

    def finish(self, radar: Radar) -> None:
        """At a gap, or the stream's end. After less than a PRI, it goes on looking."""
        pieces, count, self._pieces, self._count = self._pieces, self._count, [], 0
        if count < min(radar.pri_samples, _MOST_SAMPLES):
            return
        self.is_done, samples = True, np.concatenate(pieces)
        arguments = self._pulses, self._settings, self._zero_is_stated
        findings = findings_in(samples, None, radar, *arguments)
        if any(each.urgent for each in findings):
            log.warning("the receiver's input: %s", in_one_line(findings))
