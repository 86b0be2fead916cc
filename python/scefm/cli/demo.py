"""scefm demo"""

from dataclasses import replace
from pathlib import Path

from gnuradio import gr

from ..blocks.channel import channel
from ..blocks.pulse_source import pulse_source
from ..blocks.receiver import receiver
from ..blocks.snapshots import SnapshotKeeper
from ..core.design import assess
from ..core.detection import Snapshot
from ..core.errors import ScefmError
from ..core.radar import Radar
from ..core.reports import Frame
from ..core.scene import PAPER_SCENE, Target, match_reports
from ..core.units import format_quantity
from ..plots.figure import check_picture_path, save
from ..plots.profiles import demo_figure
from ..recording.files import default_path
from . import flags
from .running import run_graph

# Strong enough for the ghosts to stand clear of the noise.
_SCENE = tuple(replace(target, snr_db=30.0) for target in PAPER_SCENE)


def add_arguments(parser: flags.Parser) -> None:
    parser.add_argument("--plot", type=Path, metavar="FILE", help="the picture (scefm-demo.png)")
    flags.add_force(parser)
    flags.add_radar(parser, "real-adc")
    flags.add_scene(parser, "scene (by default 30 dB at 20 m and 21.4 m)")


def _range_once(radar: Radar, targets: tuple[Target, ...], seed: int) -> tuple[Snapshot, Frame]:
    """The ghost-aware detector's view of one pulse, and the paper's threshold's report on it."""
    top_block, keeper = gr.top_block(), SnapshotKeeper()
    air, ghost_aware = channel(radar, targets, seed=seed), receiver(radar)
    thresholded: list[Frame] = []
    top_block.connect(pulse_source(radar, 1), air, ghost_aware)
    top_block.connect(air, receiver(radar, method="threshold", on_frames=thresholded.extend))
    top_block.msg_connect(ghost_aware, "display", keeper, "display")
    if run_graph(top_block) or (snapshot := keeper.first_snapshot()) is None:
        raise KeyboardInterrupt
    return snapshot, thresholded[0]


def _score(frame: Frame, targets: tuple[Target, ...], radar: Radar) -> str:
    found = len(match_reports(frame, targets, radar.cell_m))
    return f"{found} of {len(targets)} targets found, {len(frame.targets) - found} false"


def run(options: flags.Options) -> None:
    asked, targets = flags.radar(options), flags.scene(options, _SCENE)
    if not targets:
        raise ScefmError("the demo needs a target; leave out --empty")
    path = options.plot or default_path("scefm-demo", ".png", options.force)
    check_picture_path(path, options.force)
    radars = [replace(asked, waveform="lfm"), asked]
    if options.modulus is None:
        radars.append(replace(asked, waveform="scefm", modulus="auto"))
    print(
        f"A {format_quantity(asked.bandwidth_hz, 'Hz')} chirp, sampled at "
        f"{format_quantity(asked.sample_rate_hz, 'S/s')} with no anti-alias filter."
    )
    runs = []
    for radar in dict.fromkeys(radars):
        snapshot, thresholded = _range_once(radar, targets, options.seed)
        runs.append((radar, snapshot))
        print(f"\n{radar.label}: worst ghost {assess(radar).ghost_db:.1f} dB")
        matches = match_reports(snapshot.frame, targets, radar.cell_m)
        for index, target in enumerate(targets):
            measured = "missed"
            if index in matches:
                found = snapshot.frame.targets[matches[index]]
                measured = f"measured {found.range_m:8.3f} ± {found.range_std_m:.3f} m"
                measured += f", {found.snr_db:.1f} dB"
            print(f"  true {target.range_m:8.3f} m   {measured}")
        print(f"  plain threshold:      {_score(thresholded, targets, radar)}")
        print(f"  ghost-aware detector: {_score(snapshot.frame, targets, radar)}")
    save(demo_figure(runs, targets), path, options.force)
    print(f"\nThe picture is in {path}")
