"""The whole receiver on an array, with no flowgraph."""

from typing import Any

from numpy.typing import ArrayLike

from ..detection.integration import as_stream, check_length
from ..detection.receiver import Receiver
from ..detection.reports import Frame
from ..detection.settings import DetectorSettings
from ..errors import log
from ..timing.framers import Framing
from ..timing.sync import FrameCounter
from ..waveform.radar import Radar


def detect(samples: ArrayLike, radar: Radar, pulses: int = 1, **options: Any) -> list[Frame]:
    """Find the targets in ADC samples: one `Frame` for each `pulses` PRIs.

    The samples start on a PRI, unless `zero_range_m` is "direct".
    `options` are those of `ghost_detector`: `pfa`, `doppler`, `min_range_m` and so on.
    """
    detector = Receiver(radar, DetectorSettings(**options))
    stream = as_stream(samples, radar)
    check_length(len(stream), radar, pulses)
    framer = Framing.of(pulses, detector.settings).framer(radar)
    counter, reports = FrameCounter(radar, framer.pulses), list[Frame]()
    for frames in framer.take(stream) + framer.finish():
        counter.skip_to(frames.first)
        reports += detector.detect(frames.cpi, counter.stamp)
        counter.count_frames(len(frames.cpi))
    if (probe := framer.probe.take()) is not None:
        detector.check_probe(probe, counter.stamp)
    for line in framer.summary() + detector.summary.lines():
        log.info("%s", line)
    return reports
