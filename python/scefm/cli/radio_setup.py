"""From the radio's flags to a front end, for `usrp` and `calibrate`."""

from dataclasses import replace
from typing import Any

from ..errors import ScefmError, log
from ..radio import makes
from ..radio.front_end import FrontEnd
from ..radio.options import CENTRE_FREQUENCY, RadioOptions
from ..radio.presets import PRESETS
from ..radio.simulated import SIMULATED_FREQUENCY_HZ, SimulatedRadio
from ..recording.calibration import Calibration
from ..simulation.scene import Target
from . import fault_flags, flags, link_flags, radio_pulse, scene_flags

DEFAULT_MAKE = "usrp"


def add_arguments(parser: flags.Parser) -> None:
    parser.set_defaults(make=DEFAULT_MAKE)
    group = parser.add_argument_group("radio")
    flags.add(group, CENTRE_FREQUENCY)
    group.add_argument(
        "--preset", choices=PRESETS, type=str.lower, help="the model (the B210's pulse)"
    )
    group.add_argument(
        "--args", default="", help="UHD's device arguments, such as addr=… or serial=…"
    )
    flags.quantity(
        group, "--rate", "rate_hz", "Hz", "the radio's sample rate (a side file's, or the preset's)"
    )
    flags.add(group, *flags.flagged(RadioOptions), take_defaults=True)
    flags.add_antennas(group)
    flags.add_radar(parser, defaults="the calibration's or the background's, or else the preset's")
    group = scene_flags.add_scene(parser, "simulated radio")
    scene_flags.add_surroundings(group)
    group.add_argument("--simulate", action="store_true", help="use no hardware")
    fault_flags.add_argument(group)


def open_front_end(
    options: flags.Options,
    default_scene: tuple[Target, ...],
    calibration: Calibration | None = None,
    needs_silence: bool = False,
) -> FrontEnd:
    """With `needs_silence`, only every other one of back-to-back pulses is sent."""
    device: Any = options.args
    faults = fault_flags.faults(options)
    has_scene = options.target or options.empty or scene_flags.surroundings(options)
    if not options.simulate and (options.fault or has_scene or link_flags.given(options)):
        raise ScefmError(
            "--fault and the scene's flags are for the simulated radio; add --simulate"
        )
    settings = flags.given(options, RadioOptions)
    settings |= {"preset": options.preset, "antennas_m": options.antennas_m}
    radar = radio_pulse.radar(options, calibration, faults.rate_error)
    if options.simulate:
        if faults.path_loss_db is not None and scene_flags.has_rcs(options):
            raise ScefmError("the path-loss fault and an RCS both set an echo's level; give one")
        middle_hz = SIMULATED_FREQUENCY_HZ if options.frequency_hz is None else options.frequency_hz
        scene = scene_flags.scene(options, default_scene, radar.centred(), middle_hz)
        device = SimulatedRadio(scene, faults, options.seed, scene_flags.surroundings(options))
    if needs_silence and radar.wraps:
        radar = replace(radar, pri_s=2 * radar.pri_s)
        log.info("a pulse's ends are measured in silence, so every other pulse is left out")
    make = "simulated" if options.simulate else options.make
    front_end = makes.open_front_end(
        make, radar, options.frequency_hz, device, calibration=calibration, **settings
    )
    if front_end.longest_sum is not None and (options.pulses or 1) > front_end.longest_sum:
        raise ScefmError(
            f"with this PRI a frame can sum {front_end.longest_sum} pulses; lower --pulses, or "
            "leave 4 us and a tenth of the PRI between one pulse's end and the next"
        )
    return front_end
