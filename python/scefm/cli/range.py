"""scefm range"""

from ..detection.settings import DetectorSettings
from ..errors import log
from ..options import options_of
from ..replay.plan import Replay
from ..replay.playing import Player
from ..replay.side_files import side_files
from ..tracking.settings import TrackerSettings
from . import INTERRUPTED, flags, recording_flags, reporting
from .running import interruption, progress_bar


def add_arguments(parser: flags.Parser) -> None:
    recording_flags.add_arguments(parser)
    recording_flags.add_part(parser)
    flags.add_radar(parser, "shift", defaults="the recording's, or else the paper's")
    flags.add(parser, options_of(DetectorSettings)["frequency_hz"])
    flags.add_antennas(parser)
    flags.add_detector(parser)
    reporting.add_arguments(parser)


def run(options: flags.Options) -> int:
    asked = flags.replay_options(options, has_part=True)
    read = [options.file, *side_files(asked)]
    reporting.check_outputs(options, [], read)  # Listing a file's arrays can be slow.
    replay = Replay(options.file, asked)
    recording = replay.recording
    reporting.check_outputs(options, [], [recording.data_path, recording.meta_path])
    player = Player(replay, track=options.track, **flags.given(options, TrackerSettings))
    if options.diagnosis:
        replay.diagnose(tell_notes=not options.json)
    reporter = reporting.Reporter(options, replay.radar)
    reporter.attach(player.pipeline.detector)
    replay.tell_assumptions(options.track, tell_notes=not options.json)
    with progress_bar(replay.frames, "frames") as show, interruption() as signalled:

        def poll() -> bool:
            show(reporter.frames)
            return signalled.is_set()

        player.play(reporter, poll)
    interrupted = signalled.is_set()
    reporter.finish(recording.name, replay.radar.waveform)
    player.tell_losses()
    if not (player.lost_frames or interrupted or options.json) and replay.rest > 0:
        log.info("the last %d samples make no whole frame", replay.rest)
    return INTERRUPTED if interrupted else 0
