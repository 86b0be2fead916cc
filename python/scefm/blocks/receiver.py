"""Decimator, matched filter and detector in one block."""

from collections.abc import Callable
from typing import Any

from gnuradio import gr

from ..detection.reports import Batch
from ..options import check_switches
from ..pipeline.decimator import Decimator
from ..pipeline.watches import ClipWatch, MisreadingWatch
from ..waveform.antennas import checked_antennas
from ..waveform.radar import Radar, checked_radar
from .ghost_detector import ghost_detector
from .matched_filter import matched_filter
from .subnyquist_decimator import subnyquist_decimator
from .support.base import connect_channels
from .support.ownership import export_messages


class receiver(gr.hier_block2):
    """From samples to targets. It also warns if its input is clipped, or seems misread.

    Input: samples at `input_rate_hz`. By default that is the radar's transmit rate, or its ADC's if
    the stream shows so. With `antennas_m` there is one for each antenna.
    Messages `detections` and `display`: those of `ghost_detector`.

    The arguments are those of `subnyquist_decimator`, `matched_filter` and `ghost_detector`.
    With `diagnosis`, the start of a recording or a foreign stream is checked as by `diagnose`.
    """

    def __init__(
        self,
        radar: Radar,
        pulses: int = 1,
        *,
        input_rate_hz: float | None = None,
        real_input: bool = False,
        wait_for_sync: bool = False,
        on_frames: Callable[[Batch], object] | None = None,
        live: bool | None = None,
        diagnosis: bool = True,
        **options: Any,
    ) -> None:
        check_switches(diagnosis=diagnosis)
        item_bytes = gr.sizeof_float if real_input else gr.sizeof_gr_complex
        channels = len(checked_antennas(options.get("antennas_m")) or [0])
        inputs = gr.io_signature(channels, channels, item_bytes)
        gr.hier_block2.__init__(self, "scefm_receiver", inputs, gr.io_signature(0, 0, 0))
        decimator = Decimator(checked_radar(radar), input_rate_hz, real_input)
        self.detector = ghost_detector(radar, on_frames=on_frames, live=live, **options)
        framing = self.detector.core.framing(pulses)
        self._filter = matched_filter(
            radar,
            pulses,
            reference=framing.reference,
            wait_for_sync=wait_for_sync,
            clean=framing.clean,
            doppler=framing.keep_apart,
            follow_direct=framing.follow,
            frequency_hz=framing.frequency_hz,
            channels=channels,
        )
        if diagnosis:
            watch = MisreadingWatch(self._filter.framer, self.detector.core)
            self._filter.watches = [*self._filter.watches, watch]
        chain: list[Any] = [self._filter]
        if decimator.changes_samples:
            chain.insert(0, subnyquist_decimator(radar, input_rate_hz, real_input, channels))
        chain[0].watches = [*chain[0].watches, ClipWatch(decimator.sampler.input_pri_samples)]
        connect_channels(self, channels, self, *chain)
        self.connect(self._filter, self.detector)
        for port in ("detections", "display"):
            export_messages(self, self.detector, port)

    def summary(self) -> list[str]:
        """What was removed so far and what it cost, in words. It is logged at the end of a run."""
        return self._filter.summary() + self.detector.summary()

    def real_time_share(self) -> float | None:
        """The time that the detector took over this run's frames, over the time that they span."""
        return self.detector.real_time_share()

    def left_out_frames(self) -> int:
        """How many of this run's `lost_frames` the detector had no time for."""
        return self.detector.left_out_frames()

    def set_pfa(self, pfa: float) -> None:
        self.detector.set_pfa(pfa)
