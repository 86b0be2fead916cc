"""From the radio's flags to a front end, for `usrp` and `calibrate`."""

import argparse
from typing import Any

from ..errors import ScefmError
from ..radio.faults import Faults
from ..radio.front_end import DEFAULT_AMPLITUDE, DEFAULT_LEAD_S, usrp_radar
from ..radio.presets import PRESETS
from ..radio.simulated import SimulatedRadio
from ..recording.calibration import Calibration
from ..simulation.scene import Target
from . import flags, radio_pulse

# Each name's field, and the value that it has when none is given.
_FAULTS: dict[str, tuple[str, float | bool]] = {
    "coerced-rate": ("rate_error", 0.024),
    "delay": ("delay_samples", 47.3),
    "overflow": ("overflows_per_s", 5.0),
    "underflow": ("underflows_per_s", 5.0),
    "late-start": ("late_start", True),
    "silence": ("silence", True),
    "missing": ("missing", True),
    "leakage": ("leakage_snr_db", 60.0),
    "dc-offset": ("dc_offset", 10.0),
    "ripple": ("ripple_db", 1.0),
    "phase-ripple": ("phase_ripple_rad", 0.1),
    "clipping": ("clipping_db", 3.0),
    "ramp": ("ramp_s", 1e-6),
    "tuning-step": ("tuning_step_hz", 4.77),
    "no-timestamps": ("no_timestamps", True),
    "narrow-band": ("bandwidth_hz", 120e6),
    "slow-link": ("link_rate_hz", 30.72e6),
    "slow-clock": ("clock_limit_hz", 250e6),
    "path-loss": ("path_loss_db", 30.0),
    "long-queue": ("queue_s", 0.26),
    "lost-packets": ("lost_packets_per_s", 5.0),
    "lost-events": ("lost_events_share", 0.5),
    "clock-cycle": ("cycle_samples", 4),
}


def _fault(text: str) -> tuple[str, float | bool]:
    name, _, value = text.partition("=")
    if name not in _FAULTS or (value and isinstance(_FAULTS[name][1], bool)):
        raise argparse.ArgumentTypeError(f"{text!r:.40} is none of {', '.join(_FAULTS)}")
    field, default = _FAULTS[name]
    unit = {"hz": "Hz", "db": "dB"}.get(
        field.rpartition("_")[2], "s" * (name in ("ramp", "long-queue"))
    )
    return field, flags.number(unit)(value) if value else default


def add_arguments(parser: flags.Parser) -> None:
    group = parser.add_argument_group("radio")
    flags.quantity(
        group, "--frequency", "frequency_hz", "Hz", "the band's centre; you must give it"
    )
    group.add_argument(
        "--preset", choices=PRESETS, type=str.lower, help="the model (the B210's pulse)"
    )
    group.add_argument(
        "--args", default="", help="UHD's device arguments, such as addr=… or serial=…"
    )
    flags.quantity(
        group, "--rate", "rate_hz", "Hz", "the radio's sample rate (a side file's, or the preset's)"
    )
    flags.quantity(group, "--tx-gain", "tx_gain_db", "dB", "(0)", default=0.0)
    flags.quantity(group, "--rx-gain", "rx_gain_db", "dB", "(0)", default=0.0)
    summary = f"of the DAC's full scale ({DEFAULT_AMPLITUDE})"
    flags.quantity(group, "--amplitude", "amplitude", "", summary, default=DEFAULT_AMPLITUDE)
    group.add_argument("--tx-antenna", default="TX/RX", metavar="PORT", help="(TX/RX)")
    group.add_argument("--rx-antenna", default="RX2", metavar="PORT", help="(RX2)")
    summary = f"how far ahead the start is set ({DEFAULT_LEAD_S})"
    flags.quantity(group, "--lead", "lead_s", "s", summary, default=DEFAULT_LEAD_S)
    flags.add_radar(parser, defaults="the calibration's or the background's, or else the preset's")
    group = flags.add_scene(parser, "simulated radio")
    flags.add_surroundings(group)
    group.add_argument("--simulate", action="store_true", help="use no hardware")
    group.add_argument(
        "--fault",
        action="append",
        type=_fault,
        default=[],
        metavar="NAME[=VALUE]",
        help=", ".join(_FAULTS),
    )


def faults(options: flags.Options) -> Faults:
    return Faults(**dict(options.fault))


def open_front_end(
    options: flags.Options,
    default_scene: tuple[Target, ...],
    calibration: Calibration | None = None,
) -> usrp_radar:
    device: Any = options.args
    if options.simulate:
        scene = flags.scene(options, default_scene)
        device = SimulatedRadio(scene, faults(options), options.seed, flags.surroundings(options))
    elif options.fault or options.target or options.empty or flags.surroundings(options):
        raise ScefmError(
            "--fault and the scene's flags are for the simulated radio; add --simulate"
        )
    passed = (
        "preset",
        "tx_gain_db",
        "rx_gain_db",
        "amplitude",
        "tx_antenna",
        "rx_antenna",
        "lead_s",
    )
    settings = {name: getattr(options, name) for name in passed}
    if options.simulate:
        settings["preset"] = options.preset or radio_pulse.DEFAULT_PRESET
    radar = radio_pulse.radar(options, calibration, faults(options).rate_error)
    front_end = usrp_radar(radar, options.frequency_hz, device, calibration=calibration, **settings)
    if front_end.longest_sum is not None and (options.pulses or 1) > front_end.longest_sum:
        raise ScefmError(
            f"with this PRI a frame can sum {front_end.longest_sum} pulses; lower --pulses, or "
            "leave 4 us between one pulse's end and the next"
        )
    return front_end
