"""scefm range"""

from ..errors import log
from ..replay.flowgraph import connected, tell_losses
from ..replay.plan import Replay
from ..replay.side_files import side_files
from . import INTERRUPTED, flags, recording_flags, reporting
from .running import progress_bar, run_graph


def add_arguments(parser: flags.Parser) -> None:
    recording_flags.add_arguments(parser)
    recording_flags.add_part(parser)
    flags.add_radar(parser, "shift", defaults="the recording's, or else the paper's")
    summary = "the radio frequency of the samples' 0 Hz; 0 for no carrier (the recording's)"
    flags.quantity(parser, "--frequency", "frequency_hz", "Hz", summary)
    flags.add_antennas(parser)
    flags.add_detector(parser)
    reporting.add_arguments(parser)


def run(options: flags.Options) -> int:
    asked = flags.replay_options(options, has_part=True)
    read = [options.file, *side_files(asked)]
    reporting.check_outputs(options, [], read)  # Listing a file's arrays can be slow.
    replay = Replay(options.file, asked)
    recording, settings = replay.recording, replay.settings
    reporting.check_outputs(options, [], [recording.data_path, recording.meta_path])
    reporter = reporting.Reporter(
        options, replay.radar, settings.get("frequency_hz"), settings.get("reference")
    )
    top_block, chain = connected(replay, reporter)
    if not options.no_diagnosis:
        replay.diagnose(tell_notes=not options.json)
    reporter.attach(chain)
    replay.tell_assumptions(options.track, tell_notes=not options.json)
    with progress_bar(replay.frames, "frames") as show:
        interrupted = run_graph(top_block, lambda: show(reporter.frames))
    reporter.finish(recording.name, replay.radar.waveform)
    tell_losses(replay, reporter.frames, reporter.lost_frames)
    if not (reporter.lost_frames or interrupted or options.json) and replay.rest > 0:
        log.info("the last %d samples make no whole frame", replay.rest)
    return INTERRUPTED if interrupted else 0
