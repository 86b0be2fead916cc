"""scefm demo"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from gnuradio import gr

from ..analysis.folding import price_in_words
from ..analysis.scoring import match_reports
from ..blocks.channel import channel
from ..blocks.pulse_source import pulse_source
from ..blocks.receiver import receiver
from ..blocks.support.snapshots import SnapshotKeeper
from ..detection.reports import Frame
from ..detection.snapshot import Snapshot
from ..errors import ScefmError
from ..plots.figure import check_picture_path, save
from ..plots.profiles import demo_figure, worst_ghost
from ..recording.files import default_path
from ..simulation.scene import PAPER_SCENE, Target, scaled_to
from ..units import format_quantity
from ..waveform.radar import Radar
from ..waveform.scale import more_decimals
from . import flags, scene_flags
from .running import run_graph

# Strong enough for the ghosts to stand clear of the noise.
_SCENE = tuple(replace(target, snr_db=30.0) for target in PAPER_SCENE)


def add_arguments(parser: flags.Parser) -> None:
    parser.add_argument("--plot", type=Path, metavar="FILE", help="the picture (scefm-demo.png)")
    flags.add_force(parser)
    flags.add_radar(parser, "real-adc")
    scene_flags.add_scene(parser, "scene (by default 30 dB at 20 m and 21.4 m)")


def _range_once(radar: Radar, targets: tuple[Target, ...], seed: int) -> Snapshot:
    top_block, keeper, chain = gr.top_block(), SnapshotKeeper(), receiver(radar)
    top_block.connect(pulse_source(radar, 1), channel(radar, targets, seed=seed), chain)
    top_block.msg_connect(chain, "display", keeper, "display")
    if run_graph(top_block) or (snapshot := keeper.first_snapshot()) is None:
        raise KeyboardInterrupt
    return snapshot


def _measured(frame: Frame, targets: tuple[Target, ...], radar: Radar) -> Iterator[str]:
    matches, form = match_reports(frame, targets, radar.cell_m), f".{3 + more_decimals(radar)}f"
    for index, target in enumerate(targets):
        measured = "missed"
        if index in matches:
            found = frame.targets[matches[index]]
            measured = f"measured at {found.range_m:{form}} ± {found.range_std_m:{form}} m"
        yield f"  {target.range_m:{form}} m is {measured}"


def _score(frame: Frame, targets: tuple[Target, ...], radar: Radar) -> str:
    found = len(match_reports(frame, targets, radar.cell_m))
    return f"{found} of {len(targets)} targets found, {len(frame.targets) - found} false"


def run(options: flags.Options) -> None:
    asked = flags.radar(options)
    targets = scene_flags.scene(options, scaled_to(asked, _SCENE), asked)
    if not targets:
        raise ScefmError("the demo needs a target; leave out --empty")
    path = options.plot or default_path("scefm-demo", ".png", options.force)
    check_picture_path(path, options.force)
    radars = [replace(asked, waveform="lfm"), asked]
    if options.modulus is None:
        radars.append(replace(asked, waveform="scefm", modulus="auto"))
    story = (
        f"A {format_quantity(asked.bandwidth_hz, 'Hz')} chirp is sampled at "
        f"{format_quantity(asked.sample_rate_hz, 'S/s')}.\n{price_in_words(asked)}\n"
        "Under Nyquist's rate targets cast ghosts. SC-EFM at its best m spreads them thin, and "
        "the detector rejects the rest."
    )
    print(story)
    runs = [(radar, _range_once(radar, targets, options.seed)) for radar in dict.fromkeys(radars)]
    for radar, snapshot in runs:
        print(f"\n{radar.label}\n  {worst_ghost(snapshot, targets, radar).words}")
        print(f"  ghost-aware detector: {_score(snapshot.frame, targets, radar)}")
    print(*_measured(snapshot.frame, targets, radar), sep="\n")
    save(demo_figure(runs, targets, story), path, options.force)
    print(f"\nThe picture is in {path}")
