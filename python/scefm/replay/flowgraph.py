"""The blocks that play a recording into the receiver."""

from collections.abc import Callable
from typing import Any

from gnuradio import gr

from ..blocks.receiver import receiver
from ..blocks.sigmf_source import RecordingSource
from ..blocks.support.base import connect_channels
from ..errors import log
from .plan import Replay


def connected(replay: Replay, on_frames: Callable[[Any], object]) -> tuple[gr.top_block, receiver]:
    recording, top_block = replay.recording, gr.top_block()
    chain = receiver(
        replay.radar,
        replay.pulses,
        input_rate_hz=replay.rate_hz,
        real_input=not recording.sample_type.is_complex,
        on_frames=on_frames,
        diagnosis=False,  # The replay's own sees the whole file.
        **replay.settings,
    )
    runs, chain.detector.selection = replay.part_to_play()
    source = RecordingSource(recording, runs, replay.period)
    connect_channels(top_block, len(recording.chosen), source, chain)
    return top_block, chain


def tell_losses(replay: Replay, frames: int, lost_frames: int) -> None:
    if replay.options.part and not frames:
        log.warning("no whole frame starts within this part of %s", replay.recording.name)
    elif lost_frames:
        cause = "or could not be placed" if replay.expected.follows else "in the recording"
        so_far = ", up to this part's end" if replay.options.part else ""
        log.warning("%d frames were lost to gaps %s%s", lost_frames, cause, so_far)
