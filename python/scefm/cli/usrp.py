"""scefm usrp"""

import math
import sys
from dataclasses import asdict
from pathlib import Path

from gnuradio import gr

from ..blocks.receiver import receiver
from ..blocks.sigmf_sink import RecordingSink
from ..blocks.subnyquist_decimator import subnyquist_decimator
from ..blocks.support.base import connect_channels
from ..detection.cpi import checked_pulses
from ..detection.settings import DetectorSettings
from ..errors import ScefmError, log, positive, whole
from ..radio.front_end import FrontEnd
from ..radio.simulated import DEFAULT_SCENE
from ..radio.span import Span
from ..recording import namespace
from ..recording.sample_types import SampleType
from ..recording.writer import RecordingWriter, recording_paths
from ..replay import side_files
from ..replay.speeds import tell_speeds
from ..units import format_quantity
from . import flags, radio_setup, reporting
from .running import run_graph

# How like the pulse to be sent a reference must be. That pulse after a radio's filters, or half of
# its band, scores over 0.7; another pulse scores under 0.3.
_LEAST_LIKENESS = 0.4


def add_arguments(parser: flags.Parser) -> None:
    radio_setup.add_arguments(parser)
    flags.add_stagger(parser)
    flags.add_detector(parser)
    group = reporting.add_arguments(parser)
    group.add_argument(
        "--record", type=Path, metavar="NAME", help="also record the samples as SigMF"
    )
    length = group.add_mutually_exclusive_group()
    length.add_argument("--frames", type=flags.count, metavar="N", help="stop after so many")
    flags.quantity(length, "--seconds", "seconds", "s", "or after so long, gaps and all (Ctrl-C)")


def _status(front_end: FrontEnd, lost_frames: int, reporter: reporting.Reporter) -> str:
    counts = {"frames": reporter.frames, "targets": reporter.targets, "lost": lost_frames}
    for name, count in front_end.events().items():
        if count or name in ("overflows", "underflows"):
            counts[name.replace("_", " ")] = count
    return ", ".join(f"{name} {count}" for name, count in counts.items())


def run(options: flags.Options) -> None:
    pulses = checked_pulses(1 if options.pulses is None else options.pulses)
    most_frames = None if options.frames is None else whole("--frames", options.frames, 1)
    recorded = [] if options.record is None else list(recording_paths(options.record))
    asked = flags.replay_options(options)
    sides = side_files.side_files(asked)
    reporting.check_outputs(options, recorded, sides)
    calibration = side_files.load_calibration(asked)

    front_end = radio_setup.open_front_end(options, DEFAULT_SCENE, calibration)
    radar, rate_hz, raw_type = front_end.radar, front_end.identity.rate_hz, SampleType.named("cf32")
    reference = side_files.load_reference(asked, rate_hz, raw_type)
    if reference is not None and reference.likeness(radar) < _LEAST_LIKENESS:
        raise ScefmError(
            f"{options.reference} is not the pulse that would be sent ({radar.label} at "
            f"{format_quantity(rate_hz, 'S/s')}); give the --rate, --modulus and other settings "
            "that it was measured with"
        )
    settings = side_files.detector_options(asked, calibration, reference)
    settings["frequency_hz"] = frequency_hz = front_end.identity.frequency_hz
    if not front_end.timed:
        settings.setdefault("zero_range_m", "direct")
    if options.background is not None:
        settings["background"] = side_files.load_background(asked, radar, rate_hz, raw_type)
    if options.seconds is not None:
        most_frames = math.ceil(
            positive("--seconds", options.seconds) / (pulses * radar.pri_s) - 1e-9
        )
    span = Span(pulses * radar.tx_pri_samples, most_frames, options.seconds is not None)
    front_end.limit_to(span)

    top_block, reporter = gr.top_block(), reporting.LiveReporter(options, radar, frequency_hz)
    chain = receiver(radar, pulses, diagnosis=False, on_frames=reporter, **settings)
    connect_channels(top_block, front_end.channels, front_end, chain)
    if options.record is not None:
        fields = {
            "core:hw": front_end.identity.device,
            "scefm:radio": asdict(front_end.identity),
            "scefm:receiver": namespace.encode_receiver(pulses, DetectorSettings(**settings)),
        }
        writer = RecordingWriter(
            options.record,
            radar,
            options.force,
            None,
            fields,
            frequency_hz,
            antennas_m=options.antennas_m,
        )
        adc = subnyquist_decimator(radar, channels=front_end.channels)
        connect_channels(top_block, front_end.channels, front_end, adc, RecordingSink(writer))
    reporter.attach(chain.detector.core)
    speeds = tell_speeds(radar, pulses, settings)
    log.info(
        "%s sends %s over %s, with the band's middle and the samples' 0 Hz at %s, at %s;"
        " 1 sample in %.4g is kept%s",
        front_end.identity.device,
        radar.label,
        format_quantity(radar.bandwidth_hz, "Hz"),
        format_quantity(front_end.identity.frequency_hz, "Hz"),
        format_quantity(rate_hz, "S/s"),
        radar.decimation,
        speeds and f"; {speeds}",
    )

    def status() -> str:
        return _status(front_end, span.lost_frames + chain.left_out_frames(), reporter)

    def show_status() -> None:
        if sys.stderr.isatty():
            share = chain.real_time_share()
            load = "" if share is None else f", load {share:.0%}"
            print(f"\r\x1b[K{status()}{load}", end="", file=sys.stderr, flush=True)

    interrupted = run_graph(top_block, show_status, span.close)
    reporter.finish(front_end.identity.device, radar.waveform)
    if not chain.detector.is_live:  # A live one has said so itself.
        for line in chain.detector.load_summary():
            log.info("%s", line)
    reporter.warn_of_a_long_gap(chain.detector.meter.longest_gap_s)
    log.info("%s", status())
    if not (reporter.frames or interrupted):
        raise ScefmError(
            "the radio's gaps left no frame whole; lower the rate (--rate), or sum fewer pulses "
            "(--pulses)"
        )
