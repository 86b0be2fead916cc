"""scefm simulate"""

import math
import shutil
from dataclasses import asdict
from pathlib import Path

from gnuradio import gr

from ..blocks.channel import channel
from ..blocks.pulse_source import pulse_source
from ..blocks.sigmf_sink import RecordingSink
from ..blocks.subnyquist_decimator import subnyquist_decimator
from ..blocks.support.base import connect_channels
from ..detection.cpi import checked_pulses
from ..errors import ScefmError, log, whole
from ..recording.files import check_free
from ..recording.sample_types import SampleType
from ..recording.writer import RecordingWriter, recording_paths
from ..simulation.antennas import antennas_at
from ..simulation.impairments import peak_with
from ..simulation.scene import PAPER_SCENE, scaled_to
from ..units import format_quantity
from . import INTERRUPTED, fault_flags, flags, scene_flags
from .running import progress_bar, run_graph

_NOISE_PEAKS = 5


def add_arguments(parser: flags.Parser) -> None:
    parser.add_argument("name", type=Path, help="the recording's name, without .sigmf-meta")
    parser.add_argument("--frames", type=flags.count, default=10, metavar="N", help="how many (10)")
    flags.add_pulses(parser)
    parser.add_argument("--format", help="the samples' type (cf32; rf32 with a real ADC)")
    flags.add_force(parser)
    flags.add_antennas(parser)
    flags.add_radar(parser, "shift", "tx-rate", "real-adc")
    scene = scene_flags.add_scene(
        parser, "scene (by default the paper's: 25 dB at 20 m and 21.4 m)"
    )
    scene_flags.add_surroundings(scene)
    fault_flags.add_argument(scene, analogue_only=True)
    scene.add_argument("--noise-free", action="store_true", help="add no noise")
    flags.add_stagger(parser)
    scene.add_argument(
        "--frequency",
        "--carrier",
        dest="frequency_hz",
        type=flags.number("Hz"),
        metavar="HZ",
        help="the radio frequency of the samples' 0 Hz, for Doppler; 0 for no carrier",
    )


def run(options: flags.Options) -> int:
    sample_type = SampleType.named(options.format or ("rf32" if options.real_adc else "cf32"))
    if options.real_adc and sample_type.is_complex:
        raise ScefmError(f"a real ADC gives no {options.format}; use a format such as rf32 or ri16")
    options.real_adc = not sample_type.is_complex
    radar = flags.radar(options)
    targets = scene_flags.scene(options, scaled_to(radar, PAPER_SCENE), radar, options.frequency_hz)
    radar = radar.staggered() if options.stagger else radar
    pulses = whole("--frames", options.frames, 1)
    pulses *= checked_pulses(1 if options.pulses is None else options.pulses)
    for path in recording_paths(options.name):
        check_free(path, options.force)
    channels = len(options.antennas_m or [0])
    size_bytes = channels * pulses * radar.pri_samples * sample_type.size_bytes
    if size_bytes > (free_bytes := shutil.disk_usage(options.name.parent).free):
        raise ScefmError(
            f"the recording needs {format_quantity(size_bytes, 'B', 3)}, and the disk has "
            f"{format_quantity(free_bytes, 'B', 3)} free; simulate fewer frames"
        )

    # The gain is set as an operator would: as high as will not clip.
    surroundings, faults = scene_flags.surroundings(options), fault_flags.faults(options)
    parts = [part for target in targets for part in target.scatterers(radar, 1.0)]
    peak = _NOISE_PEAKS + 1.3 * sum(abs(part.gain) for part in parts) + surroundings.peak(radar)
    peak = peak_with(faults, radar, peak)
    peak *= max(1, *(abs(a.gain) for a in antennas_at(options.antennas_m, radar, 0.0, faults)))
    noise_power = math.pow(0.9 / peak, 2)
    seed = None if options.noise_free else options.seed
    air = channel(
        radar,
        targets,
        noise_power,
        seed,
        options.frequency_hz,
        surroundings,
        faults=faults,
        antennas_m=options.antennas_m,
    )
    source, adc = pulse_source(radar, pulses), subnyquist_decimator(radar, channels=channels)
    truth = [
        asdict(target) | {"amplitude": abs(target.gain(radar, noise_power))} for target in targets
    ]
    if channels == 1:
        truth = [{k: v for k, v in each.items() if k != "angle_deg"} for each in truth]
    fields = {"scefm:targets": truth, "scefm:noise_power": 0.0 if seed is None else noise_power}
    writer = RecordingWriter(
        options.name, radar, options.force, sample_type, fields, antennas_m=options.antennas_m
    )
    if any(target.range_m > radar.max_range_m for target in targets):
        log.warning("scefm range reports nothing beyond %.5g m unless told to", radar.max_range_m)
    top_block, sink = gr.top_block(), RecordingSink(writer)
    top_block.connect(source, air)
    connect_channels(top_block, channels, air, adc, sink)
    with progress_bar(pulses, "pulses") as show:
        interrupted = run_graph(top_block, lambda: show(writer.written // radar.pri_samples))
    print(
        f"Wrote {writer.written} samples of {radar.label} at "
        f"{format_quantity(radar.sample_rate_hz, 'S/s')} to {writer.meta_path} and its data file."
    )
    return INTERRUPTED if interrupted else 0
